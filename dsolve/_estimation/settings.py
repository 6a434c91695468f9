"""The options of an estimator, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dsolve._estimation import stacks
from dsolve._estimation.covariance import KERNELS, Covariance
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, unknown_name

ESTIMATORS = ("one-step", "two-step", "iterated", "cue")
_ALIASES = {"continuously-updated": "cue", "qs": "quadratic-spectral", "newey-west": "bartlett"}

Bounds = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Settings:
    """Everything about an estimator but the conditions and the data."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    estimator: str
    covariance: Covariance
    weight: Array | None

    def check_size(self, observations: int, conditions: int) -> None:
        """Refuse conditions that cannot determine the parameters."""
        if observations <= conditions:
            raise InputError(
                f"There are {observations} observation(s) for {conditions} condition(s), and GMM "
                "needs more observations than conditions.",
                "Use a longer sample. A moment function must return one row for each observation, "
                "not transposed and not averaged.",
            )
        if conditions < len(self.names):
            raise InputError(
                f"Too few conditions: {conditions} for {len(self.names)} parameters "
                f"({', '.join(self.names)}).",
                "Add conditions or instruments, or fix a parameter.",
            )
        if self.weight is not None and len(self.weight) != conditions:
            raise InputError(
                f"weight must be {conditions} x {conditions}, one row for each condition, not "
                f"{len(self.weight)} x {len(self.weight)}."
            )


def checked_settings(
    start: Any,
    estimator: str,
    weight: Any,
    bounds: Bounds | None,
    hac: str | None,
    bandwidth: float | None,
    center: bool,
) -> Settings:
    values = named_numbers("start", start)
    names, first = tuple(values), np.array(list(values.values()))
    lower, upper = _box(bounds, names)
    for name, value, low, high in zip(names, first, lower, upper, strict=True):
        if not low <= value <= high:
            raise InputError(
                f"The start {name}={value:g} lies outside its bounds ({low:g}, {high:g}).",
                "Start inside them.",
            )
    if hac is None and bandwidth is not None:
        raise InputError("A bandwidth needs a kernel.", "Set hac to bartlett, for example.")
    if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < np.inf):
        raise InputError(
            f"bandwidth must be a positive number, not {bandwidth!r}.",
            "Leave it out for the automatic one.",
        )
    if center not in (True, False):
        raise InputError(f"center must be True or False, not {center!r}.")
    covariance = Covariance(
        None if hac is None else _choice("HAC kernel", hac, tuple(KERNELS)),
        None if bandwidth is None else float(bandwidth),
        bool(center),
    )
    estimator = _choice("estimator", estimator, ESTIMATORS)
    return Settings(names, first, lower, upper, estimator, covariance, _checked_weight(weight))


def named_numbers(argument: str, given: Any) -> dict[str, float]:
    """Finite numbers by name. Those of a plain sequence are named theta0, theta1 and so on."""
    try:
        if isinstance(given, Mapping | pd.Series):
            values = {str(name): float(value) for name, value in given.items()}
        else:
            values = {f"theta{i}": float(value) for i, value in enumerate(np.atleast_1d(given))}
    except TypeError, ValueError:
        values = {}
    if not values or not np.isfinite(list(values.values())).all():
        raise InputError(
            f"{argument} must give a finite number for each parameter, as in {{'beta': 0.99}}, not "
            f"{given!r}."
        )
    return values


def checked_level(level: float) -> float:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def _choice(kind: str, given: object, known: tuple[str, ...]) -> str:
    name = str(given).lower().replace("_", "-").replace(" ", "-")
    name = _ALIASES.get(name, name)
    if name not in known:
        raise unknown_name(kind, given, known)
    return name


def _box(bounds: Bounds | None, names: tuple[str, ...]) -> tuple[Array, Array]:
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    if not isinstance(bounds, Mapping | None):
        raise InputError("bounds must be a dict such as {'beta': (0, 1), 'gamma': (0, None)}.")
    for name, pair in (bounds or {}).items():
        if name not in names:
            raise unknown_name("parameter in bounds", name, names)
        position = names.index(name)
        try:
            low, high = pair
            lower[position] = -np.inf if low is None else low
            upper[position] = np.inf if high is None else high
        except TypeError, ValueError:
            lower[position] = np.nan
        if not lower[position] < upper[position]:
            raise InputError(
                f"The bounds of {name} must be (low, high) with low below high, not {pair!r}."
            )
    return lower, upper


def _checked_weight(weight: Any) -> Array | None:
    if weight is None:
        return None
    try:
        matrix = np.array(weight, dtype=float, ndmin=2)
    except TypeError, ValueError:
        matrix = np.array([[np.nan]])
    if matrix.shape != (len(matrix),) * 2 or not np.isfinite(matrix).all():
        raise InputError("weight must be a square matrix of finite numbers.")
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    # The inverse of a nearly singular matrix is symmetric to a few digits only.
    if (np.abs(matrix - matrix.T) > 1e-6 * np.outer(sizes, sizes)).any():
        raise InputError("The weight matrix is not symmetric.", "Pass (W + W.T) / 2.")
    matrix = (matrix + matrix.T) / 2
    dependent = stacks.whitener(matrix[None])[1][0]
    if dependent >= 0:
        raise InputError(
            f"The weight matrix is singular or not positive definite, from its row {dependent} on.",
            "To give a condition no weight, leave the condition out.",
        )
    return matrix
