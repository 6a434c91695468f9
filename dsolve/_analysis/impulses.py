"""Impulse responses: the expected path after an innovation, less the path with none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsolve._analysis.transition import Transition
from dsolve._numerics.positions import on_nodes, points_of
from dsolve._rules.base import Rule
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, unknown_name, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import LawView

# A baseline this close to zero, as a share of the response, makes a ratio meaningless.
_NEAR_ZERO = 1e-6


class Impulse(NamedTuple):
    """Positions of the shocks in period 0, and their weights without and with the innovation."""

    where: Array
    weights: Array


def impulse(rule: Rule, shock: str, size: float, start: Array | None) -> Impulse:
    """An innovation of `size` sds. `start` lists one position, or else it is the mean."""
    if chain := rule.true_chain:
        _column_of(rule, shock, LawView(rule.equations.law).impact())
        before = chain.long_run_mass if start is None else 1.0 * (chain.node_positions == start)
        mass, impact, shifts = chain.innovations(before)
        shift = size * shifts[:, _column_of(rule, shock, impact)]
        return Impulse(chain.node_positions, np.array([mass, mass + shift]))
    impact = LawView(rule.equations.law).impact()
    point = rule.process.center if start is None else points_of(rule.process, start)[0]
    moved = point + size * impact[:, _column_of(rule, shock, impact)]
    return Impulse(np.array([point, moved]), np.eye(2))


def _column_of(rule: Rule, shock: str, impact: Array) -> int:
    """A shock's own innovation, which is the last one that moves it."""
    names = rule.equations.shocks
    if not names:
        raise InputError(f"{type(rule.equations.model).__name__} has no shocks to respond to.")
    moved = [name for name, row in zip(names, impact, strict=True) if row.any()]
    if shock not in names:
        raise unknown_name("shock", shock, moved or names)
    if shock not in moved:
        raise InputError(f"{shock} has no innovation.", "Give the law a positive sd for it.")
    return int(np.flatnonzero(impact[names.index(shock)])[-1])


def impulse_response(
    transition: Transition, k: float, impulse: Impulse, periods: int, relative: bool
) -> pd.DataFrame:
    rule, process, where = transition.rule, transition.process, impulse.where
    require_memory(
        64.0 * periods * len(transition.variables()), "The response", "Use fewer periods."
    )
    states = np.full(len(where), k)
    k_next = rule.next_state(states, where)
    at_impact = rule.variables(states, k_next, where)
    tables = np.nan_to_num(np.stack(list(transition.variables().values()), axis=-1))
    over_grid = np.zeros((len(where), transition.shape[1]))
    columns, shares = transition.weights(k_next)
    np.put_along_axis(over_grid, columns, shares, axis=1)
    paths = np.empty((2, periods, len(at_impact)))
    paths[:, 0] = impulse.weights @ np.column_stack(list(at_impact.values()))
    for path, weights in zip(paths, impulse.weights, strict=True):
        mass = weights[:, None] * over_grid
        if not on_nodes(where):
            mass = process.interpolate(np.eye(transition.shape[0]), where).T @ mass
        mass = process.push(mass)
        for period in range(1, periods):
            path[period] = np.tensordot(mass, tables, 2)
            mass = transition.push(mass)
    index = pd.RangeIndex(periods, name="period")
    baseline, response = (
        pd.DataFrame(x, index, list(at_impact)) for x in (paths[0], paths[1] - paths[0])
    )
    return (
        _relative(response, baseline.drop(columns=list(rule.equations.shocks)))
        if relative
        else response
    )


def _relative(response: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    noise = _NEAR_ZERO * (response[baseline.columns].abs() + baseline.abs()).max()
    has_sign = (baseline > noise).all() | (baseline < -noise).all()
    if not has_sign.all():
        warn(
            f"With no innovation the path of {', '.join(has_sign.index[~has_sign])} touches zero, "
            "so that response stays in levels.",
            "For a relative one, give a start away from zero.",
        )
    return response / baseline.loc[:, has_sign].abs().reindex(columns=response.columns).fillna(1.0)
