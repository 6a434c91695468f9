"""The exponential, the logarithm and powers of lanes, to a few units in the last place.

LLVM would call the C library once a lane, which takes five times as long.
"""

import math
import struct
from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from dsolve._support.intrinsics.llvm import FLOATS, LANES, WIDTH, built_in, operation

_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FRACTION_BITS, _BIAS = 52, 1023
_ROUNDER = 1.5 * 2**52  # Adding it rounds to a whole number, which is left in the lowest bits.
_LEAST_NORMAL = 2.0**-1022
# log 2 in two parts. The first is short, so that its product with an exponent is exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 14)]
_ATANH_SERIES = [2 / n for n in range(3, 23, 2)]


class _Code:
    """Arithmetic on vectors of floats, in which a Python number is a constant."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def __call__(self, instruction: str, *values: Any) -> Any:
        return getattr(self.builder, instruction)(*map(_vector, values))

    def muladd(self, *values: Any) -> Any:
        return built_in(self.builder, "fmuladd", *map(_vector, values))

    def test(self, a: Any, sign: str, b: Any) -> Any:
        return self.builder.fcmp_ordered(sign, _vector(a), _vector(b))

    def words(self, x: Any) -> Any:
        return self.builder.bitcast(x, _WORDS)

    def floats(self, words: Any) -> Any:
        return self.builder.bitcast(words, FLOATS)

    def series(self, x: Any, coefficients: Sequence[Any]) -> Any:
        """By Estrin's scheme, whose products do not wait on each other."""
        while len(coefficients) > 1:
            pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
            odd_one = coefficients[-1:] if len(coefficients) % 2 else []
            coefficients = [*(self.muladd(b, x, a) for a, b in pairs), *odd_one]
            x = self("fmul", x, x)
        return coefficients[0]

    def rounded(self, x: Any) -> Any:
        return self("fsub", self("fadd", x, _ROUNDER), _ROUNDER)

    def power_of_two(self, n: Any) -> Any:
        return self.floats(self("shl", self.words(self("fadd", n, _ROUNDER + _BIAS)), 52))

    def small_exp(self, x: Any) -> Any:
        """For |x| up to log(2) / 2."""
        return self("fadd", self.muladd(self("fmul", x, x), self.series(x, _EXP_SERIES), x), 1.0)

    def split_log(self, x: Any) -> tuple[Any, Any]:
        """n and log(m), for a normal x = m 2^n with m between sqrt(1/2) and sqrt(2)."""
        one, least = _bits(1.0), _bits(math.sqrt(0.5))
        moved = self("add", self.words(x), one - least)
        biased = self.floats(self("or_", self("lshr", moved, _FRACTION_BITS), _bits(2.0**52)))
        m = self.floats(self("add", self("and_", moved, 2**_FRACTION_BITS - 1), least))
        s = self("fdiv", self("fsub", m, 1.0), self("fadd", m, 1.0))
        square = self("fmul", s, s)
        rest = self.series(square, _ATANH_SERIES)
        log = self.muladd(self("fmul", s, square), rest, self("fadd", s, s))
        return self("fsub", biased, 2.0**52 + _BIAS), log


def _vector(value: Any) -> Any:
    if isinstance(value, int | float):
        return (_WORDS if isinstance(value, int) else FLOATS)([value] * WIDTH)
    return value


def _bits(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])


@operation(LANES, LANES)
def exp(builder: Any, x: Any) -> Any:
    code = _Code(builder)
    for sign, end in (("<", -750.0), (">", 750.0)):
        x = code("select", code.test(x, sign, end), end, x)
    n = code.rounded(code("fmul", x, 1 / math.log(2)))
    rest = code.muladd(n, -_LOG_2_REST, code.muladd(n, -_LOG_2, x))
    half = code.rounded(code("fmul", n, 0.5))  # In two factors, 2^n may overflow or underflow.
    result = code("fmul", code.small_exp(rest), code.power_of_two(half))
    return code("fmul", result, code.power_of_two(code("fsub", n, half)))


@operation(LANES, LANES)
def log(builder: Any, x: Any) -> Any:
    code = _Code(builder)
    is_tiny = code.test(x, "<", _LEAST_NORMAL)
    n, rest = code.split_log(code("select", is_tiny, code("fmul", x, 2.0**54), x))
    n = code("select", is_tiny, code("fsub", n, 54.0), n)
    result = code.muladd(n, _LOG_2, code.muladd(n, _LOG_2_REST, rest))
    result = code("select", code.test(x, "<", math.inf), result, x)
    otherwise = code("select", code.test(x, "==", 0.0), -math.inf, math.nan)
    return code("select", code.test(x, ">", 0.0), result, otherwise)


@operation(LANES, LANES, LANES)
def usual_power(builder: Any, x: Any, p: Any) -> Any:
    """x ** p. It is NaN unless x is positive, and x and the result are of an ordinary size."""
    code = _Code(builder)
    n, rest = code.split_log(x)
    # A short part of p times n is exact, so the error does not grow with the size of x.
    short = code.floats(code("and_", code.words(p), -(2**20)))
    exact = code("fmul", short, n)
    small = code.muladd(
        code("fmul", p, 1 / math.log(2)), rest, code("fmul", code("fsub", p, short), n)
    )
    whole = code.rounded(code("fadd", exact, small))
    left = code("fmul", code("fadd", code("fsub", exact, whole), small), math.log(2))
    result = code("fmul", code.small_exp(left), code.power_of_two(whole))
    is_usual = code("and_", code.test(x, ">", _LEAST_NORMAL), code.test(x, "<", math.inf))
    is_usual = code("and_", is_usual, code.test(built_in(builder, "fabs", whole), "<", 1000.0))
    return code("select", is_usual, result, math.nan)
