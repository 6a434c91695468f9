"""Slices through a policy, for figures and files."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dsolve._analysis.long_run import Simulator
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._core.policy import Policy
from dsolve._core.positions import on_nodes
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array
from dsolve.shocks._internal import LawView

STATE = "state"

_SDS = np.linspace(-3, 3, 121)
_MOST_LEVELS, _MOST_ROWS, _SAMPLED_ROWS = 4, 200_000, 2000


def held_at(policy: Policy, k: Array, but: str | None = None) -> str:
    """The other states, for a label. A zero that was found by search must read as 0."""
    widths = [np.ptp(grid) for grid in policy.grids.values()]
    pairs = [
        (n, v * (abs(v) > 1e-10 * w))
        for n, v, w in zip(policy.equations.states, k, widths, strict=True)
        if n != but
    ]
    if len(pairs) > 2:
        return "at the steady state" if np.array_equal(k, policy.anchor) else "at the mean state"
    return "at " * bool(pairs) + ", ".join(f"{name} = {short(value, 4)}" for name, value in pairs)


def short(value: float, digits: int) -> str:
    """For a label: 4000 in place of 4e+03."""
    return f"{float(f'{value + 0:.{digits}g}'):.7g}"


def along_state(k: Array, index: int, values: Array) -> Array:
    """A table of states in which one takes these values, and the others stay at `k`."""
    return np.where(np.arange(len(k)) == index, values[:, None], k)


def along_shock(policy: Policy, index: int) -> Array:
    """Positions at which one shock varies and the others stay at the mean.

    They span three sds each way. If the law is a chain, they are the states that come closest.
    """
    process = policy.process
    if not policy.true_chain:
        where = np.tile(process.center, (len(_SDS), 1))
        where[:, index] += _SDS * shock_sds(policy)[index]
        for states, columns in LawView(policy.equations.law).chain_blocks():
            distances = np.abs(where[:, None, columns] - states).sum(axis=2)
            where[:, columns] = states[distances.argmin(axis=1)]
        return where
    gaps = (process.states - process.center) / (np.ptp(process.states, axis=0) + 1e-300)
    distance = pd.Series(np.abs(np.delete(gaps, index, axis=1)).sum(axis=1))
    values = process.states[:, index]
    closest = np.flatnonzero(distance <= distance.groupby(values).transform("min"))
    return closest[np.argsort(values[closest], kind="stable")]


def levels_of_first_shock(policy: Policy) -> Array:
    """A high, a middle and a low position, or every state of a small chain that is the law."""
    if policy.true_chain and len(policy.process.states) <= _MOST_LEVELS:
        return np.argsort(-policy.process.states[:, :1].sum(axis=1), kind="stable")
    line = along_shock(policy, 0)
    return (
        line[[-1, len(line) // 2, 0]]
        if policy.true_chain
        else line[np.isin(_SDS.round(9), (2, 0, -2))][::-1]
    )


def variables_at(policy: Policy, k: Array, where: Array) -> dict[str, Array]:
    """Every variable, at one state or a table of them, and at one or more positions."""
    count = max(len(np.atleast_2d(k)), len(where))
    k = policy.equations.nearest_states(np.array(np.broadcast_to(k, (count, k.shape[-1]))))
    where = np.array(np.broadcast_to(where, (count, *where.shape[1:])))
    return policy.variables(k, policy.decide(k, where), where)


def with_state_names(
    policy: Policy, columns: Mapping[str, Array], where: Array
) -> dict[str, Array]:
    """Add the column ``state`` if the values of the shocks do not say enough."""
    names = (
        policy.process.as_chain.names_of(where)
        if policy.process.is_finite and on_nodes(where)
        else None
    )
    return dict(columns) if names is None or STATE in columns else {**columns, STATE: names}


def at_every_node(simulator: Simulator) -> pd.DataFrame:
    """Every variable at every node where the policy was fitted, or at a sample of many."""
    policy = simulator.policy
    axes, count = list(policy.grids.values()), len(policy.process.states)
    if isinstance(policy, ScalarPolicy | PriceFunction) or (
        policy.process.is_finite and count * np.prod([*map(len, axes)], dtype=float) <= _MOST_ROWS
    ):
        points = tensor_points(axes)
        k, where = np.tile(points, (count, 1)), np.repeat(np.arange(count), len(points))
    else:
        k, _, where = simulator.visited("process", _SAMPLED_ROWS, 0)
    frame = pd.DataFrame(with_state_names(policy, variables_at(policy, k, where), where))
    return frame[policy.covers(k, where)]


def shock_sds(policy: Policy) -> Array:
    """Over a life, those at the middle age."""
    if not isinstance(policy, BellmanPolicy):
        return np.sqrt(np.diag(policy.equations.law.stationary_cov))
    age = len(policy.continuations) // 2
    nodes, mass = policy.timeline.nodes(age), policy.timeline.mass(age)
    return np.sqrt(mass @ (nodes - mass @ nodes) ** 2)
