"""Dynare's operators and functions, in terms that work on numbers and on traced symbols."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special


def _arcsin(x: Any) -> Any:
    return 2 * np.arctan(x / (1 + np.sqrt(1 - x * x)))


def _normpdf(x: Any, mean: Any = 0, sd: Any = 1) -> Any:
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(math.tau))


def _is_plain(x: Any) -> bool:
    return isinstance(x, float | np.ndarray)


def _log_gamma(x: Any) -> Any:
    """For x > 0. Stirling's series at x + 16 is exact to rounding, and recursion leads back."""
    far = x + 16
    series = sum(
        special.bernoulli(n)[n] / (n * (n - 1)) / far ** float(n - 1) for n in range(2, 12, 2)
    )
    steps = sum(np.log(x + step) for step in range(16))
    return (far - 0.5) * np.log(far) - far + math.log(math.tau) / 2 + series - steps


def _as_number(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: test(a, b) * 1


COMPARISONS = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "negative": operator.neg,
    **{sign: _as_number(test) for sign, test in COMPARISONS.items()},
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sign", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "sinh", "cosh", "tanh")},
    "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "asin": _arcsin,
    "acos": lambda x: math.pi / 2 - _arcsin(x),
    "atan": np.arctan,
    "asinh": lambda x: np.log(x + np.sqrt(x * x + 1)),
    "acosh": lambda x: np.log(x + np.sqrt(x * x - 1)),
    "atanh": lambda x: np.log((1 + x) / (1 - x)) / 2,
    "erf": special.erf,
    "erfc": lambda x: 2 * special.ndtr(-math.sqrt(2) * x),
    "normcdf": lambda x, mean=0, sd=1: special.ndtr((x - mean) / sd),
    "normpdf": _normpdf,
    # At a tie, Dynare takes the derivative of the first argument.
    "max": np.maximum,
    "min": lambda a, b: np.minimum(b, a),
}
# Matlab's own, which Dynare allows outside the model block, or there as external functions.
MATLAB_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda x: np.copysign(np.floor(abs(x) + 0.5), x),
    "log2": lambda x: np.log2(x) if _is_plain(x) else np.log(x) / math.log(2),
    "log1p": np.log1p,
    "expm1": np.expm1,
    "gamma": lambda x: special.gamma(x) if _is_plain(x) else np.exp(_log_gamma(x)),
    "gammaln": lambda x: special.gammaln(x) if _is_plain(x) else _log_gamma(x),
    "logncdf": lambda x, mean=0, sd=1: special.ndtr((np.log(x) - mean) / sd),
    "lognpdf": lambda x, mean=0, sd=1: _normpdf(np.log(x), mean, sd) / x,
    "norminv": lambda p, mean=0, sd=1: mean + sd * special.ndtri(p),
}
ONLY_ON_NUMBERS = {"floor", "ceil", "round", "norminv"}
EVERY_OPERATION = OPERATORS | FUNCTIONS | MATLAB_FUNCTIONS


def argument_counts(function: str) -> tuple[int, ...]:
    return (
        (1, 3)
        if function.startswith(("norm", "logn"))
        else (2,)
        if function in ("max", "min")
        else (1,)
    )
