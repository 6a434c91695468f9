"""The states with which a life, or a search, begins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.program import DynamicProgram
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, unknown_name
from dsolve._symbolic.bounds import NEXT
from dsolve.shocks import Law, MarkovChain, discretize

_POINTS_OF_A_LAW = 25


class Birth(NamedTuple):
    """The values that each state may start at, and their chances. The states are independent."""

    values: list[Array]
    chances: list[Array]

    @property
    def listed(self) -> tuple[Array, Array]:
        """Every combination (combinations, states), and its chance."""
        return tensor_points(self.values), tensor_points(self.chances).prod(axis=1)

    @property
    def median(self) -> Array:
        pairs = zip(self.values, self.chances, strict=True)
        return np.array([x[np.searchsorted(chances.cumsum(), 0.5)] for x, chances in pairs])

    def drawn(self, uniforms: Array) -> Array:
        """From uniforms (draws, states)."""
        table = np.empty(uniforms.shape)
        for column, (values, chances) in enumerate(zip(self.values, self.chances, strict=True)):
            table[:, column] = values[np.searchsorted(chances.cumsum()[:-1], uniforms[:, column])]
        return table


def given_at_birth(equations: DynamicProgram) -> Mapping[str, Any]:
    """What the model says of its first states. One that lasts for ever has only its guess."""
    name, names = "at_birth" if equations.is_mortal else "guess", equations.model.state_names
    given = getattr(equations.model, name, {})
    given = given() if callable(given) else given
    if not isinstance(given, Mapping):
        raise ModelError(f"{equations.name}: {name} must be a dict of values by name.")
    for key in given if equations.is_mortal else ():
        if key in equations.shocks:
            raise ModelError(
                f"{equations.name}: at_birth gives the shock {key}, which its law decides.",
                "Use a law such as shocks.LifeCycleAR1(rho=0.9, sigma=0.1, sd_at_birth=0.0).",
            )
        if key not in names:
            error = unknown_name("state", key, names, f"{equations.name}.at_birth: ")
            raise ModelError(error.cause, error.remedy)
    return {key: value for key, value in given.items() if key in names}


def birth_of(equations: DynamicProgram, usual: Mapping[str, float]) -> Birth:
    """`usual` serves for a continuous state that the model says nothing of."""
    given, birth = given_at_birth(equations), Birth([], [])
    for name in equations.model.state_names:
        options = equations.discrete.get(name + NEXT)
        default = usual[name] if options is None else 0.0 if 0 in options else options[0]
        values, chances = _distribution(equations.name, name, given.get(name, default))
        if options is not None and not np.isin(values, options).all():
            raise ModelError(f"{equations.name}: {name} must start at one of its listed values.")
        values, places = np.unique(values, return_inverse=True)
        birth.values.append(values)
        birth.chances.append(np.bincount(places, chances))
    return birth


def _distribution(owner: str, name: str, given: Any) -> tuple[Array, Array]:
    if isinstance(given, Law) and given.dimension == 1:
        chain = given
        if not isinstance(chain, MarkovChain):
            chain = discretize(given, "auto", n=_POINTS_OF_A_LAW)  # type: ignore[assignment]
        assert isinstance(chain, MarkovChain)
        return chain.states[:, 0], chain.stationary
    try:
        values = np.atleast_1d(np.array(given, dtype=float))
    except TypeError, ValueError:
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ModelError(
            f"{owner}: {name} must start at a number, a list of equally likely numbers or a law "
            f"of one variable, not at {given!r:.60}."
        )
    return values, np.full(len(values), 1 / len(values))
