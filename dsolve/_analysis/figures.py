"""The figures that users report from a solution, and how far they differ between two solutions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.statistics import GROUPS
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import repeated
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, InputError

_AT_A_BOUND = "the share at a bound"
_STATES_SPREAD = 200
_USUAL_SDS = np.linspace(-1.5, 1.5, 7)
_NOTHING = 1e-10  # As a share of the largest variable.
_ROUNDING = 1e-6  # An sd below this share of the mean is the solver's own noise.
_SHARES_OF_DOMAIN = (1e-3, 1e-2)  # The least and the most that count as a state's level.
_LEAST_MOVE = 1e-4  # A share that moves by less is one that the chain has no say in.
_RARE = 0.01  # A variable that moves less often has an sd which says only how often.


class Figure(NamedTuple):
    """A change is measured against `scale`. If it is simulated, `groups` has independent parts."""

    value: float
    scale: float
    is_share: bool = False
    groups: Array | None = None


class Change(NamedTuple):
    """Of the figure that moves most, as a share of its scale."""

    size: float
    name: str
    before: float
    after: float
    moves_a_share: bool

    def __str__(self) -> str:
        by = f", by {abs(self.after / self.before - 1):.1%}" if self.before else ""
        return f"{self.name} moves from {self.before:.4g} to {self.after:.4g}{by}"


def figures_of(dynamics: Dynamics, first: Policy) -> dict[str, Figure]:
    """Each variable's mean and sd, and the share at a bound.

    With no stationary distribution, they are taken over the domain of the `first` solution.
    """
    policy, place, is_simulated = dynamics.policy, "", False
    try:
        states, mass, is_simulated = dynamics.weighted_states()
    except ConvergenceError, InputError:
        (states, mass), place = _over_the_domain(policy, first), " over the domain"
    weights = mass[None]
    if is_simulated:
        groups = np.arange(len(mass)) * GROUPS // len(mass)
        weights = np.vstack([weights, groups == np.arange(GROUPS)[:, None]])
    weights = weights / weights.sum(axis=1, keepdims=True)

    def figure(values: Array, scale: float, is_share: bool = False) -> Figure:
        return Figure(values[0], scale, is_share, values[1:] if is_simulated else None)

    found, ranges = {}, policy.ranges
    variables = {_AT_A_BOUND: policy.at_bound(*states) * 1.0} | policy.variables(*states)
    for name in informative(variables, policy):
        values = variables[name]
        mean = weights @ values
        sd = np.sqrt(np.abs(weights @ (values - mean[0]) ** 2))
        is_lowest, is_highest = values == values.min(), values == values.max()
        is_share, state = bool((is_lowest | is_highest).all()), name.removesuffix("_next")
        level = _level_of_state(mean[0], *ranges[state]) if state in ranges else abs(mean[0])
        label = name if name == _AT_A_BOUND else f"the mean of {name}"
        # Twice the sd of a share is 1 when that is a half, and shrinks as it gets rare.
        found[label + place] = figure(mean, max(level, sd[0] * (1 + is_share)), is_share)
        if not is_share and max(weights[0] @ is_lowest, weights[0] @ is_highest) < 1 - _RARE:
            found[f"the sd of {name}{place}"] = figure(sd, max(sd[0], _ROUNDING * abs(mean[0])))
    return found


def _level_of_state(mean: float, low: float, high: float) -> float:
    """Its origin is arbitrary, so it is measured from an end, such as a limit on debt."""
    least, most = np.multiply(_SHARES_OF_DOMAIN, high - low)
    return float(np.clip(min(mean - low, high - mean), least, most))


def figures_at_points(policy: Policy, first: Policy) -> dict[str, Figure]:
    """Each variable at some usual shocks, where errors of both signs cannot cancel."""
    sds = np.sqrt(policy.equations.law.stationary_cov.diagonal())
    where = first.process.center + np.outer(_USUAL_SDS, sds)
    k = repeated(first.anchor, len(where))
    variables, found = policy.variables(k, policy.decide(k, where), where), {}
    for name in informative(variables, policy):
        scale = max(np.abs(variables[name]).mean(), variables[name].std())
        for value, state, shocks in zip(variables[name], k, where, strict=True):
            found[f"{name} at {policy.equations.describe(state, shocks)}"] = Figure(value, scale)
    return found


def informative(variables: Mapping[str, Array], policy: Policy) -> list[str]:
    """Those that are finite, no shocks, and not zero but for rounding, as y - c - i is."""
    names = [name for name in variables if name not in policy.equations.shocks]
    largest = np.abs([variables[name] for name in names]).max(axis=-1, initial=0.0).tolist()
    sizes = {name: size for name, size in zip(names, largest, strict=True) if size < np.inf}
    least = _NOTHING * max(sizes.values(), default=0.0)
    return [name for name, size in sizes.items() if size > least or size in (0, 1)]


def largest_change(
    before: Mapping[str, Figure], after: Mapping[str, Figure], std_errors: float = 0.0
) -> Change:
    """Beyond so many standard errors. Two simulations draw the same random numbers."""
    largest, moves_a_share = Change(0.0, "", 0.0, 0.0, False), False
    for name, old in before.items():
        if (new := after.get(name)) is None or new.value == old.value:
            continue
        first, second = (one.value if one.groups is None else one.groups for one in (old, new))
        noise = std_errors * np.std(second - first) / np.sqrt(GROUPS - 1)
        size = (abs(new.value - old.value) - noise) / max(old.scale, new.scale)
        moves_a_share |= old.is_share and size > _LEAST_MOVE
        if size > largest.size:
            largest = Change(size, name, old.value, new.value, False)
    return largest._replace(moves_a_share=moves_a_share)


def _over_the_domain(policy: Policy, first: Policy) -> tuple[Paths, Array]:
    k = first.spread(_STATES_SPREAD, generator(0))
    where = np.tile(first.process.center, (len(k), 1))
    states = Paths(k, policy.decide(k, where), where)
    return states.at(is_feasible := np.isfinite(states.x).all(axis=1)), np.ones(is_feasible.sum())
