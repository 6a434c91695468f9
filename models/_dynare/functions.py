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
# Matlab's own, which Dynare allows outside the model block.
MATLAB_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "floor": np.floor,
    "ceil": np.ceil,
    "round": lambda x: np.copysign(np.floor(abs(x) + 0.5), x),
    "log2": np.log2,
    "log1p": np.log1p,
    "expm1": np.expm1,
    "gamma": special.gamma,
    "norminv": lambda p, mean=0, sd=1: mean + sd * special.ndtri(p),
}
EVERY_OPERATION = OPERATORS | FUNCTIONS | MATLAB_FUNCTIONS


def argument_counts(function: str) -> tuple[int, ...]:
    return (1, 3) if function.startswith("norm") else (2,) if function in ("max", "min") else (1,)
