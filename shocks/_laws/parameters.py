"""Checks of a law's parameters, and the value semantics that the built-in laws share."""

import inspect
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from dsolve._support.arrays import Array, finite_array, number
from dsolve._support.errors import InputError, require_known
from dsolve.shocks._laws.base import Law

# Eigenvalues of a correlation matrix below this are rounding error.
ROUNDING = 1e-12


class FrozenLaw(Law):
    """A law that is compared, hashed, printed and pickled by its arguments."""

    _keywords: ClassVar[tuple[str, ...]]

    @property
    def _arguments(self) -> dict[str, Any]:
        """Keywords that build this law again, as plain numbers and lists."""
        values = {name: getattr(self, name) for name in self._keywords}
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in values.items()}

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return (type(self), *(_hashable(value) for value in self._arguments.values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenLaw) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"{type(self).__name__}({arguments})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A law cannot change. Build a new one with another {name}.")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError("A law cannot change.")


def _rebuild(kind: type[FrozenLaw], arguments: dict[str, Any]) -> FrozenLaw:
    return kind(**arguments)


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def standard_deviation(name: str, value: object) -> float:
    """`value` as a standard deviation whose square a float can hold."""
    sd = number(name, value)
    if sd < 0:
        raise InputError(f"{name} is a standard deviation and cannot be negative, but is {sd}.")
    if sd and not 1e-140 < sd < 1e140:
        raise InputError(f"{name}={sd} is too extreme to square.", "Change the units.")
    return sd


def stationary_root(name: str, value: object) -> float:
    """`value` as the coefficient of a stationary AR(1)."""
    root = number(name, value)
    if abs(root) >= 1:
        raise InputError(
            f"{name}={root} makes the law explosive or a random walk, with no stationary "
            "distribution.",
            "Give a value strictly between -1 and 1, or for a life cycle use shocks.LifeCycleAR1.",
        )
    return root


def covariance(name: str, values: object, size: int) -> Array:
    """`values` as a symmetric positive semidefinite (size, size) matrix."""
    cov = np.atleast_2d(finite_array(name, values))
    if cov.shape != (size, size):
        raise InputError(
            f"{name} must be a {size} by {size} covariance matrix, not of shape {cov.shape}.",
            "For independent innovations, put their variances on the diagonal.",
        )
    if (np.diag(cov) < 0).any():
        raise InputError(f"{name} is not a covariance matrix: it has a negative variance.")
    sd = np.sqrt(np.diag(cov))
    if (np.abs(cov - cov.T) > 1e-10 * np.outer(sd, sd)).any():
        raise InputError(
            f"{name} is not a covariance matrix: it is not symmetric.",
            "If it is a factor C, give C @ C.T.",
        )
    units = np.where(sd > 0, sd, 1.0)
    if cov[sd == 0].any() or np.linalg.eigvalsh(cov / np.outer(units, units))[0] < -100 * ROUNDING:
        raise InputError(
            f"{name} is not a covariance matrix: it is not positive semidefinite.",
            "Check that its correlations lie between -1 and 1 and agree with one another.",
        )
    return (cov + cov.T) / 2


def unconditional_mean(mean: object, intercept: object, persistence: Array) -> Array:
    """The mean from either keyword. `persistence` is the sum of the lag matrices."""
    if mean is not None and intercept is not None:
        raise InputError("Give mean or intercept, not both: intercept = (1 - rho) * mean.")
    size = len(persistence)
    if mean is None and intercept is None:
        return np.zeros(size)
    name, given = ("mean", mean) if intercept is None else ("intercept", intercept)
    values = finite_array(name, given)
    if values.ndim > 0 and values.size != size:
        raise InputError(f"{name} must have one number a variable ({size}), not {values.size}.")
    values = np.full(size, values.ravel())
    return values if intercept is None else np.linalg.solve(np.eye(size) - persistence, values)


def with_parameters(law: FrozenLaw, **changes: Any) -> Any:
    """A copy with other parameters. The mean stays unless it or the intercept is given."""
    known = inspect.signature(type(law)).parameters
    require_known(f"{type(law).__name__} parameter", changes, known)
    kept = dict(law._arguments)
    for given, rival in (("intercept", "mean"), ("sigma", "cov"), ("cov", "sigma")):
        if given in changes:
            kept.pop(rival, None)
    return type(law)(**{**kept, **changes})
