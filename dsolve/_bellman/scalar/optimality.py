"""A search for better choices that assumes nothing about the shape of the problem."""

from typing import Any

import numpy as np

from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.grid_search import best_of_all
from dsolve._bellman.scalar.maximize import best_of_many
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import BetterChoices
from dsolve._core.positions import every_node
from dsolve._numerics.knots import is_hairline
from dsolve._support.arrays import Array
from dsolve._support.threads import run_in_parts

# Rewards to compute. A tame one cannot hide a narrow peak or a hole, so a glance is enough.
_ON_GRID = {True: 25_000, False: 20_000_000}
_CONTINUOUS = {True: 1_024, False: 2_000_000}
_TRIES = {True: 64, False: 1024}
_FEWEST_STATES = 3
# A gain is real if it exceeds rounding, and for a spline, this share of what a cell costs.
_ROUNDING, _SHARE_OF_CELL = 1e-11, 0.01
_MOST_KEPT, _STATES_TRIED = 16, 2**15


def on_grid(policy: Any) -> BetterChoices | None:
    """Try every choice, at every state or at a spread of them."""
    problem, model, size = policy.problem, policy.equations.compiled, len(policy.grid)
    states = _spread(policy.indices.size, _ON_GRID[policy.equations.form.is_tame] // size)
    out = np.empty((3, len(states)))
    tables = (policy.grid, problem.nodes, policy.continuation, policy.indices)
    run_in_parts(
        lambda first, last: best_of_all(
            model, model.work.copy(), *tables, states, out, first, last
        ),
        len(states),
        10 * size,
    )
    choices, best, own = out
    rows, points = np.divmod(states, size)
    scale = np.abs(own) + np.abs(policy.continuation[rows, policy.indices[rows, points]])
    return _better_choices(
        policy, policy.grid[points], rows, choices, best - own - _ROUNDING * scale
    )


def off_grid(policy: ContinuousPolicy) -> BetterChoices | None:
    """Try many choices against a spline of the value, at every knot or at a spread of them."""
    problem, model, grid = policy.problem, policy.equations.compiled, policy.grid
    tries, is_tame = _TRIES[policy.equations.form.is_tame], policy.equations.form.is_tame
    rows, points = np.divmod(
        _spread(len(policy.rows) * len(grid), _CONTINUOUS[is_tame] // tries), len(grid)
    )
    # A first-order condition is solved from the state itself, so a peak there can trap it.
    attractors, their_rows = every_node(policy.process, best_states_to_keep(policy))
    k, rows = np.append(grid[points], attractors), np.append(rows, their_rows)
    out = np.empty((2, len(rows)))
    given = (policy.basis, policy.rows, problem.nodes, rows, k, tries, out)
    run_in_parts(
        lambda first, last: best_of_many(model, model.work.copy(), *given, first, last),
        len(k),
        40 * tries,
    )
    own = policy.choices(k, rows)
    cell = policy.axis.stretch(own.k_next) * np.ptp(policy.axis.ends) / len(grid)
    margin = _SHARE_OF_CELL * np.abs(own.cost) * cell + _ROUNDING * (
        np.abs(own.reward) + np.abs(own.continuation)
    )
    gain = out[1] - own.reward - model.beta * own.continuation
    return _better_choices(policy, k, rows, out[0], gain - margin)


def best_states_to_keep(policy: ContinuousPolicy) -> Array:
    """The sharpest peaks of r(k, k), which may be too narrow for any knot to be near them."""
    if policy.equations.form.is_tame:
        return np.empty(0)
    grid, nodes = policy.grid, policy.problem.nodes
    places = np.arange(len(grid))
    tried = np.linspace(0, places[-1], _STATES_TRIED, endpoint=False)
    # The spline means nothing across a jump, and no economy lives in so short a cell.
    k = np.interp(tried[~is_hairline(grid)[tried.astype(int)]], places, grid)
    shocks = nodes[np.unique([0, len(nodes) // 2, len(nodes) - 1])]
    rewards = policy.equations.local(k, k, shocks[:, None]).reward
    rise, fall = rewards[:, 1:-1] - rewards[:, :-2], rewards[:, 1:-1] - rewards[:, 2:]
    is_peak = (rise > 0) & (fall >= 0) & np.isfinite(rise + fall)
    sharpness = np.where(is_peak, rise + fall, 0.0).max(axis=0)
    peaks = np.flatnonzero(sharpness)
    return k[1 + peaks[np.argsort(-sharpness[peaks])[:_MOST_KEPT]]]


def _spread(size: int, count: int) -> Array:
    """All places of a table, or `count` that share no row or column if they can help it."""
    if count >= size:
        return np.arange(size)
    shares = (0.5 + 0.618033988749895 * np.arange(max(count, _FEWEST_STATES))) % 1
    return np.unique((shares * size).astype(np.int64))


def _better_choices(
    policy: ScalarPolicy, k: Array, rows: Array, choices: Array, gains: Array
) -> BetterChoices | None:
    beaten = np.flatnonzero(gains > 0)
    if not beaten.size:
        return None
    beaten = beaten[np.argsort(-gains[beaten])][:_MOST_KEPT]
    first, equations = beaten[0], policy.equations
    state = equations.describe(k[first], policy.problem.nodes[rows[first]])
    flaw = f"at {state} the choice {equations.choice}={choices[first]:.6g} beats the one found"
    return BetterChoices(choices[beaten], flaw)
