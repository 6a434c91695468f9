"""The elementary operations of a graph, each on arrays and as source text."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from dsolve.models import crra
from dsolve.models._internal import NEARLY_LOG

# Closer to gamma = 1 than this, the constant in CRRA utility costs three digits or more.
_LARGE_CONSTANT = 1e-3


@dataclass(frozen=True)
class Operation:
    """One operation: on arrays, and as source text on scalars."""

    on_arrays: Callable[..., Any]
    source: str
    # Source text for the branch that it takes, if it has a kink or a jump.
    branch: str | None = None


def _comparison(function: Callable[..., Any], sign: str) -> Operation:
    test = f"(1.0 if {{0}} {sign} {{1}} else 0.0)"
    return Operation(lambda a, b: function(a, b) * 1.0, test, branch=test)


def _with_slack(test: str, on_arrays: Callable[..., Any]) -> Operation:
    source = f"(1.0 if {test} else 0.0)"
    return Operation(lambda *arguments: on_arrays(*arguments) * 1.0, source, branch=source)


def _crra_source(band: float) -> str:
    """With no constant where gamma is within `band` of 1."""
    return (
        "(-math.inf if {0} < 0.0 else math.log({0}) if {1} == 1.0"
        " else math.expm1((1.0 - {1}) * math.log({0})) / (1.0 - {1})"
        f" if abs(1.0 - {{1}}) < {band} else {{0}} ** (1.0 - {{1}}) / (1.0 - {{1}}))"
    )


def _crra_constant(gamma: float) -> float:
    return 1 / (1 - gamma) if NEARLY_LOG <= abs(1 - gamma) < _LARGE_CONSTANT else 0.0


def _libm(function: Callable[..., Any], name: str) -> Operation:
    return Operation(function, f"math.{name}({{0}})")


_IS_LESS = "(1.0 if {0} < {1} else 0.0)"
_IS_NEGATIVE = "(1.0 if {0} < 0.0 else 0.0)"

OPERATIONS = {
    "add": Operation(np.add, "{0} + {1}"),
    "subtract": Operation(np.subtract, "{0} - {1}"),
    "multiply": Operation(np.multiply, "{0} * {1}"),
    "divide": Operation(np.divide, "{0} / {1}"),
    "negative": Operation(np.negative, "-{0}"),
    "power": Operation(np.power, "{0} ** {1}"),
    "exp": _libm(np.exp, "exp"),
    "expm1": _libm(np.expm1, "expm1"),
    "log": _libm(np.log, "log"),
    "sqrt": _libm(np.sqrt, "sqrt"),
    "sin": _libm(np.sin, "sin"),
    "cos": _libm(np.cos, "cos"),
    "tanh": _libm(np.tanh, "tanh"),
    "arctan": _libm(np.arctan, "atan"),
    "erf": _libm(special.erf, "erf"),
    "absolute": Operation(np.absolute, "abs({0})", branch=_IS_NEGATIVE),
    "minimum": Operation(np.minimum, "({0} if {0} < {1} else {1})", branch=_IS_LESS),
    "maximum": Operation(np.maximum, "({1} if {0} < {1} else {0})", branch=_IS_LESS),
    "less": _comparison(np.less, "<"),
    "less_equal": _comparison(np.less_equal, "<="),
    "equal": _comparison(np.equal, "=="),
    # Comparisons in which a gap within the third argument counts as none.
    "clearly_less": _with_slack("{0} < {1} - {2}", lambda a, b, slack: a < b - slack),
    "nearly_less": _with_slack("{0} <= {1} + {2}", lambda a, b, slack: a <= b + slack),
    "nearly_equal": _with_slack("abs({0} - {1}) <= {2}", lambda a, b, slack: abs(a - b) <= slack),
    "size": Operation(
        lambda x: np.where(np.isfinite(x), np.abs(x), 0.0),
        "(abs({0}) if abs({0}) < math.inf else 0.0)",
    ),
    "where": Operation(np.where, "({1} if {0} != 0.0 else {2})"),
    "crra": Operation(crra, _crra_source(NEARLY_LOG)),
    # These two add up to crra.
    "crra_core": Operation(
        lambda c, gamma: crra(c, gamma) - _crra_constant(gamma), _crra_source(_LARGE_CONSTANT)
    ),
    "crra_constant": Operation(
        _crra_constant,
        f"(1.0 / (1.0 - {{0}}) if {NEARLY_LOG} <= abs(1.0 - {{0}}) < {_LARGE_CONSTANT} else 0.0)",
    ),
    # The derivative of log and of crra: NaN where they are undefined.
    "marginal_utility": Operation(
        lambda c, gamma: np.where(c < 0, np.nan, np.power(c, -gamma)),
        "(math.nan if {0} < 0.0 else 1.0 / {0} if {1} == 1.0 else {0} ** -{1})",
    ),
    # x ** p from x ** (p + 1), which saves a call of pow in each derivative.
    "lower_power": Operation(
        lambda _, x, p: np.power(x, p), "({0} / {1} if {1} != 0.0 else {1} ** {2})"
    ),
}
