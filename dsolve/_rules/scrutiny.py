"""A search for better choices that assumes nothing about the shape of the problem."""

from typing import Any

import numpy as np

from dsolve._numerics.best_choice import best_of_many
from dsolve._numerics.grid_search import best_of_all
from dsolve._numerics.positions import every_node
from dsolve._problem.choice import Doubt
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.one_state import ChoiceRule
from dsolve._support.arrays import Array
from dsolve._support.threads import run_in_parts

# Rewards to compute. A tame one cannot hide a narrow peak or a hole, so a glance is enough.
_ON_GRID = {True: 25_000, False: 20_000_000}
_CONTINUOUS = {True: 1_024, False: 2_000_000}
_TRIES = {True: 64, False: 1024}
_FEWEST_STATES = 3
# A gain is real if it exceeds rounding, and for a spline, this share of what a cell costs.
_ROUNDING, _SHARE_OF_CELL = 1e-11, 0.01
_MOST_KEPT, _RESTS_TRIED = 16, 2**15


def on_grid(rule: Any) -> Doubt | None:
    """Try every choice, at every state or at a spread of them."""
    problem, model, size = rule.problem, rule.equations.compiled, len(rule.grid)
    states = _spread(rule.policy.size, _ON_GRID[rule.equations.form.is_tame] // size)
    out, tables = np.empty((3, len(states))), (rule.grid, problem.nodes, rule.future, rule.policy)
    run_in_parts(
        lambda first, last: best_of_all(
            model, model.work.copy(), *tables, states, out, first, last
        ),
        len(states),
        10 * size,
    )
    choices, best, own = out
    rows, points = np.divmod(states, size)
    scale = np.abs(own) + np.abs(rule.future[rows, rule.policy[rows, points]])
    return _doubt(rule, rule.grid[points], rows, choices, best - own - _ROUNDING * scale)


def off_grid(rule: ContinuationRule) -> Doubt | None:
    """Try many choices against a spline of the value, at every knot or at a spread of them."""
    problem, model, grid = rule.problem, rule.equations.compiled, rule.grid
    tries, is_tame = _TRIES[rule.equations.form.is_tame], rule.equations.form.is_tame
    rows, points = np.divmod(
        _spread(len(rule.rows) * len(grid), _CONTINUOUS[is_tame] // tries), len(grid)
    )
    # A first-order condition is solved from the state itself, so a peak there can trap it.
    rests, their_rows = every_node(rule.process, best_places_to_rest(rule))
    k, rows = np.append(grid[points], rests), np.append(rows, their_rows)
    out = np.empty((2, len(rows)))
    given = (rule.basis, rule.rows, problem.nodes, rows, k, tries, out)
    run_in_parts(
        lambda first, last: best_of_many(model, model.work.copy(), *given, first, last),
        len(k),
        40 * tries,
    )
    own = rule.choices(k, rows)
    cell = rule.axis.stretch(own.k_next) * np.ptp(rule.axis.ends) / len(grid)
    margin = _SHARE_OF_CELL * np.abs(own.cost) * cell + _ROUNDING * (
        np.abs(own.reward) + np.abs(own.future)
    )
    gain = out[1] - own.reward - model.beta * own.future
    return _doubt(rule, k, rows, out[0], gain - margin)


def best_places_to_rest(rule: ContinuationRule) -> Array:
    """The sharpest peaks of r(k, k), which may be too narrow for any knot to be near them."""
    if rule.equations.form.is_tame:
        return np.empty(0)
    grid, nodes = rule.grid, rule.problem.nodes
    places = np.arange(len(grid))
    k = np.interp(np.linspace(0, places[-1], _RESTS_TRIED), places, grid)
    shocks = nodes[np.unique([0, len(nodes) // 2, len(nodes) - 1])]
    rewards = rule.equations.local(k, k, shocks[:, None]).reward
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


def _doubt(rule: ChoiceRule, k: Array, rows: Array, choices: Array, gains: Array) -> Doubt | None:
    beaten = np.flatnonzero(gains > 0)
    if not beaten.size:
        return None
    beaten = beaten[np.argsort(-gains[beaten])][:_MOST_KEPT]
    first, equations = beaten[0], rule.equations
    state = equations.describe(k[first], rule.problem.nodes[rows[first]])
    flaw = f"at {state} the choice {equations.choice}={choices[first]:.6g} beats the one found"
    return Doubt(choices[beaten], flaw)
