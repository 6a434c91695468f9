"""The arguments of `Solution.simulate`, and its frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsolve._analysis.panel import given_panel, random_panel, require_panel_memory
from dsolve._analysis.policy_curves import STATE, with_state_names
from dsolve._bellman.policy import BellmanPolicy, is_present
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import points_of
from dsolve._solution.economy import Economy
from dsolve._solution.named_states import NamedStates
from dsolve._support.arrays import Array, Seed, finite_array, whole_number
from dsolve._support.errors import InputError, require_known


def drawn_paths(
    economy: Economy, periods: Any, agents: int | None, seed: Seed, start: Any, under: str
) -> Paths:
    if periods is None and isinstance(economy.policy, BellmanPolicy):
        periods = economy.policy.ages
    periods = whole_number("periods", periods)
    first = None if start is None else NamedStates(economy.policy).start(start, under)
    if agents is None:
        return economy.dynamics.simulator(under, periods, seed, start=first)
    return random_panel(economy.dynamics, under, periods, agents, seed, first)


def given_paths(
    policy: Policy, periods: Any, agents: int | None, shocks: Any, start: Mapping[str, Any]
) -> tuple[Paths, bool]:
    """The paths along `shocks`, and whether they are a panel."""
    named, columns = NamedStates(policy), _by_name(policy, shocks)
    if clash := [name for name in start if name in (*policy.equations.shocks, STATE)]:
        raise InputError(f"shocks gives the first period too, so start cannot set {clash[0]}.")
    require_known("state", start, named.domain)
    steady = dict(zip(named.domain, policy.anchor, strict=True))
    first = {name: finite_array(name, value) for name, value in (steady | dict(start)).items()}
    if any(value.ndim > 1 for value in first.values()):
        raise InputError("start must give each state one number, or one for each agent.")
    given = {name: value[:, None] if value.ndim else value for name, value in first.items()}
    k, where, shape = named.located(given | columns)
    if (
        len(shape) > 2
        or 0 in shape
        or (periods is None and not any(map(np.ndim, columns.values())))
    ):
        raise InputError("Each shock must be a path (periods,), or a table (agents, periods).")
    count, length = (1, 1, *shape)[-2:]
    periods = length if periods is None else whole_number("periods", periods)
    if any(np.shape(path)[-1:] not in ((), (periods,)) for path in columns.values()):
        raise InputError(f"shocks has {length:,} periods, and periods is {periods:,}.")
    if agents is not None and count not in (1, agents):
        raise InputError(f"shocks and start give {count:,} agents, and agents is {agents:,}.")
    count = agents or count
    require_panel_memory(policy, count, periods)
    if not policy.process.is_finite:
        where = points_of(policy.process, where)

    def spread(table: Array) -> Array:
        table = table.reshape(-1 if table.size else len(table) // length, length, *table.shape[1:])
        return np.broadcast_to(table, (count, periods, *table.shape[2:]))

    paths = given_panel(policy, np.array(spread(k)[:, 0]), np.array(spread(where)))
    return paths, agents is not None or len(shape) == 2


def frame_of(policy: Policy, paths: Paths, is_panel: bool) -> tuple[pd.DataFrame, dict[str, Array]]:
    """The frame, and its numeric columns."""
    listed, (agents, periods) = paths.flattened(), paths.k.shape[:2]
    index: pd.Index = pd.RangeIndex(periods, name="period")
    if is_panel:
        index = pd.MultiIndex.from_product([pd.RangeIndex(agents, name="agent"), index])
    if not (present := is_present(policy, listed.x)).all():
        listed, index = listed.at(present), index[present]
    variables = policy.variables(*listed)
    NamedStates(policy).warn_if_outside(listed.k, listed.where, "periods", listed.x)
    return pd.DataFrame(with_state_names(policy, variables, listed.where), index), variables


def _by_name(policy: Policy, shocks: Any) -> dict[str, Any]:
    names = policy.equations.shocks
    if isinstance(shocks, pd.DataFrame):
        # A frame may be an earlier simulation, with other columns and with several agents.
        taken = [STATE] if STATE in shocks and policy.process.is_finite else list(names)
        require_known("shock", taken, [*map(str, shocks.columns)])
        is_panel = shocks.index.names == ["agent", "period"]
        tables = {name: shocks[name].unstack() if is_panel else shocks[name] for name in taken}
        return {name: table.to_numpy() for name, table in tables.items()}
    if isinstance(shocks, Mapping):
        require_known("shock", shocks, [*names, *[STATE] * policy.process.is_finite])
        return {name: np.asarray(path) for name, path in shocks.items()}
    table = finite_array("shocks", shocks)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] != len(names):
        raise InputError(
            f"An array of shocks has a row a period and {len(names)} column(s), and this one has "
            f"the shape {np.shape(shocks)}.",
            "For several agents, give a dict by name of tables (agents, periods).",
        )
    return dict(zip(names, table.T, strict=True))
