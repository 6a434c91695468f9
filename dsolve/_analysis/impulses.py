"""Impulse responses: the expected path after an innovation, less the path with none."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsolve._analysis.lottery import Lottery
from dsolve._analysis.polynomial_transition import Polynomials
from dsolve._core.policy import Paths, Policy, source_of
from dsolve._core.positions import on_nodes, points_of
from dsolve._core.simulation import checked, repeated
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import InputError, unknown_name, warn
from dsolve._support.memory import require_memory
from dsolve.models import Model
from dsolve.models._internal import file_view
from dsolve.shocks._internal import LawView, cholesky_factor

# A baseline this close to zero, as a share of the response, makes a ratio meaningless.
_NEAR_ZERO = 1e-6
_SIMULATED_PATHS = 2000


class Impulse(NamedTuple):
    """Positions of the shocks in period 0, and their weights without and with the innovation."""

    where: Array
    weights: Array


def innovations(policy: Policy) -> dict[str, Array]:
    """The effect of one sd of each on the shocks, by its name in a file or else by its shock's."""
    equations = policy.equations
    if own := file_innovations(equations.model):
        return own
    impact = LawView(equations.law).impact()
    return {equations.shocks[(effect != 0).argmax()]: effect for effect in impact.T}


def file_innovations(model: Model) -> dict[str, Array]:
    """Those of a Dynare file that have a variance, in its order for Cholesky's method."""
    view = file_view(model)
    if view is None or view.impact is None or model.law is None:
        return {}
    impact = np.pad(view.impact, ((0, model.law.dimension - len(view.impact)), (0, 0)))
    factor = cholesky_factor(view.cov)
    return {view.innovations[(sds != 0).argmax()]: impact @ sds for sds in factor.T}


def impulse(policy: Policy, shock: str, size: float, start: Array | None) -> Impulse:
    """An innovation of `size` sds. `start` lists one position, or else it is the mean."""
    if chain := policy.true_chain:
        _column_of(policy, shock, LawView(policy.equations.law).impact())
        before = chain.long_run_mass if start is None else 1.0 * (chain.node_positions == start)
        mass, impact, shifts = chain.innovations(before)
        shift = size * shifts[:, _column_of(policy, shock, impact)]
        return Impulse(chain.node_positions, np.array([mass, mass + shift]))
    impact = LawView(policy.equations.law).impact()
    point = policy.process.center if start is None else points_of(policy.process, start)[0]
    own = file_innovations(policy.equations.model)
    effect = own[shock] if shock in own else impact[:, _column_of(policy, shock, impact)]
    moved = point + size * effect
    for states, columns in LawView(policy.equations.law).chain_blocks():
        if (
            moved[columns] != np.clip(moved[columns], states.min(axis=0), states.max(axis=0))
        ).any():
            warn(
                f"The impulse takes {shock} past the last state of its chain, so later periods "
                "respond as if it had stopped there.",
                "Use a smaller size.",
            )
    return Impulse(np.array([point, moved]), np.eye(2))


def _column_of(policy: Policy, shock: str, impact: Array) -> int:
    """A shock's own innovation, which is the last one that moves it."""
    names = policy.equations.shocks
    if not names:
        raise InputError(f"{policy.equations.name} has no shocks to respond to.")
    moved = [name for name, row in zip(names, impact, strict=True) if row.any()]
    view, own = file_view(policy.equations.model), file_innovations(policy.equations.model)
    if shock not in (*names, *(view.innovations if view and own else ())):
        raise unknown_name("shock", shock, list(dict.fromkeys([*moved, *own])) or names)
    if shock not in moved:
        raise InputError(f"{shock} has no innovation.", "Give it a positive sd of its own.")
    return int(np.flatnonzero(impact[names.index(shock)])[-1])


def _at_impact(policy: Policy, k: Any, impulse: Impulse, periods: int) -> tuple[Paths, Array]:
    """Period 0 at each position, and a table (2, periods, variables) with its first row filled."""
    states = repeated(k, len(impulse.where))
    now = Paths(states, policy.decide(states, impulse.where), impulse.where)
    variables = np.column_stack(list(policy.variables(*now).values()))
    require_memory(64.0 * periods * variables.shape[1], "The response", "Use fewer periods.")
    paths = np.empty((2, periods, variables.shape[1]))
    paths[:, 0] = impulse.weights @ variables
    return now, paths


def pushed_paths(transition: Lottery, k: Any, impulse: Impulse, periods: int) -> Array:
    """Expected paths, by moving the distribution forward."""
    process, where = transition.process, impulse.where
    now, paths = _at_impact(transition.policy, k, impulse, periods)
    tables = np.nan_to_num(np.stack(list(transition.variables().values()), axis=-1))
    over_grid = np.zeros((len(where), transition.shape[1]))
    columns, shares = transition.weights(now.x)
    np.put_along_axis(over_grid, columns, shares, axis=1)
    for path, weights in zip(paths, impulse.weights, strict=True):
        mass = weights[:, None] * over_grid
        if not on_nodes(where):
            mass = process.interpolate(np.eye(transition.shape[0]), where).T @ mass
        mass = process.push(mass)
        for period in range(1, periods):
            path[period] = np.tensordot(mass, tables, 2)
            mass = transition.forward(mass)
    return paths


def pulled_paths(transition: Polynomials, k: Any, impulse: Impulse, periods: int) -> Array:
    """Expected paths, by taking expectations of ever later periods."""
    now, paths = _at_impact(transition.policy, k, impulse, periods)
    tables = np.stack(list(transition.variables().values()), axis=-1)
    for period, means in zip(range(1, periods), transition.forecasts(tables, now), strict=False):
        paths[:, period] = impulse.weights @ means
    return paths


def simulated_paths(policy: Policy, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array]:
    """Mean paths under the same mirrored pairs of draws, and the standard errors of their gap."""
    _, paths = _at_impact(policy, k, impulse, periods)
    count = max(_SIMULATED_PATHS // len(impulse.where) // 2, 10)
    require_memory(100.0 * count * paths.size, "The response", "Use fewer periods.")
    # A start between the states of a chain can be left only by the law.
    source = source_of(
        policy, "law" if policy.process.is_finite and not on_nodes(impulse.where) else "process"
    )
    uniforms = generator(0).random((count, periods, source.draws))
    uniforms = np.concatenate([uniforms, np.nextafter(1 - uniforms, 0)])
    pairs = np.zeros((2, count, *paths.shape[1:]))
    for position, weights in zip(impulse.where, impulse.weights.T, strict=True):
        where = source.paths(uniforms, np.array([position] * len(uniforms)))
        followed = checked(policy, policy.follow(repeated(k, len(where)), where), 0)
        table = np.stack(list(policy.variables(*followed).values()), axis=-1)
        pairs += weights[:, None, None, None] * (table[:count] + table[count:]) / 2
    return pairs.mean(axis=1), (pairs[1] - pairs[0]).std(axis=0, ddof=1) / np.sqrt(count)


def response_table(
    policy: Policy, paths: Array, errors: Array | None, relative: bool
) -> pd.DataFrame:
    """The gap between two expected paths. Standard errors come as further columns."""
    anchor, center = repeated(policy.anchor, 1), policy.process.node_positions[:1]
    names = list(policy.variables(anchor, policy.decide(anchor, center), center))
    index = pd.RangeIndex(paths.shape[1], name="period")
    baseline, response = (pd.DataFrame(x, index, names) for x in (paths[0], paths[1] - paths[0]))
    units = (
        _units(response, baseline.drop(columns=list(policy.equations.shocks))) if relative else 1.0
    )
    if errors is None:
        return response / units
    return (response / units).join(
        (pd.DataFrame(errors, index, names) / units).add_suffix("_std_error")
    )


def _units(response: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    noise = _NEAR_ZERO * (response[baseline.columns].abs() + baseline.abs()).max()
    has_sign = (baseline > noise).all() | (baseline < -noise).all()
    if not has_sign.all():
        warn(
            f"With no innovation the path of {', '.join(has_sign.index[~has_sign])} touches zero, "
            "so that response stays in levels.",
            "For a relative one, give a start away from zero.",
        )
    return baseline.loc[:, has_sign].abs().reindex(columns=response.columns).fillna(1.0)
