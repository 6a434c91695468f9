"""The states with which a life, or a search, begins."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.program import DynamicProgram
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, unknown_name
from dsolve._symbolic.bounds import NEXT
from dsolve.shocks import Law, MarkovChain
from dsolve.shocks._internal import timeline_of

_POINTS_A_PANEL = 24  # Quantiles are then within a hundredth of an sd.
_TAIL = 1e-6  # The chance that a law's points leave out at each end, where nothing may be feasible.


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
    """What the model says of its first states. In one that lasts for ever, a guess serves too."""
    names, given = equations.model.state_names, dict[str, Any]()
    for name in ("at_birth",) if equations.is_mortal else ("guess", "at_birth"):
        own = getattr(equations.model, name, {})
        if not isinstance(own := own() if callable(own) else own, Mapping):
            raise ModelError(f"{equations.name}: {name} must be a dict of values by name.")
        given |= own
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


def _points_of(law: Law) -> tuple[Array, Array]:
    """Nodes of the benchmark, which are close enough for quantiles, with the law's mean and sd."""
    timeline = timeline_of(law, "gauss-hermite", _POINTS_A_PANEL, None, has_kinks=True)
    order = np.argsort(timeline.nodes(0)[:, 0])
    values, chances = timeline.nodes(0)[order, 0], timeline.first_mass[order]
    is_kept = np.minimum(chances.cumsum(), chances[::-1].cumsum()[::-1]) > _TAIL
    values, chances = values[is_kept], chances[is_kept] / chances[is_kept].sum()
    gaps = values - chances @ values
    stretch = np.sqrt(law.stationary_cov.item() / (chances @ gaps**2 or 1.0))
    return law.stationary_mean + stretch * gaps, chances


def _distribution(owner: str, name: str, given: Any) -> tuple[Array, Array]:
    if isinstance(given, Law) and given.dimension == 1:
        if isinstance(given, MarkovChain):
            return given.states[:, 0], given.stationary
        return _points_of(given)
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
