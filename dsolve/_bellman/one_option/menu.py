"""The one option, in the form that the search takes."""

import numpy as np

from dsolve._bellman.discrete_choice import IS_CONCAVE, STARTS, STOPS, Menu, stacked
from dsolve._bellman.problem import Rectangle, spread_controls
from dsolve._core.diagnostics import infinite_payoff
from dsolve._equilibrium.concavity import flaw_in_concavity, is_concave_in_controls
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array, generator
from dsolve._symbolic.objective import form_of_objective

_SAMPLED = 400


def menu_of(problem: EquilibriumProblem, box: Rectangle) -> Menu:
    """On a grid the next states are given, and so only the controls are left to choose."""
    conditions, states, on_grid = problem.equations, len(box.unit), box.step is not None
    form = form_of_objective(
        conditions.system, conditions.program, len(conditions.constants), on_grid, on_grid
    )
    objective = form.objective(conditions.constants, float(conditions.beta or 0.0), box.step)
    controls = controls_to_try(problem)
    sizes = problem.units[states : len(conditions.choices)]
    units = np.append(
        box.unit[: objective.states], np.where(controls[0], np.abs(controls[0]), sizes)
    )
    leads_to = np.array([STOPS if on_grid else 0])
    menu = stacked([objective], leads_to, np.empty((1, 0)), units, controls)
    if box.is_concave or is_concave_in_controls(conditions, *_some_choices(problem, box.solved)):
        menu.traits[:, STARTS], menu.traits[:, IS_CONCAVE] = 1, box.is_concave or on_grid
    return menu


def seems_concave(problem: EquilibriumProblem, ends: Array) -> bool:
    """Judged from a sample of the states between these ends."""
    k, x, shocks = _some_choices(problem, ends, tries=2)
    x[:, : k.shape[1]] = k  # The test itself mixes these, and so tries near moves and far ones.
    return flaw_in_concavity(problem.equations, k, x, shocks) is None


def require_finite_reward(problem: EquilibriumProblem, ends: Array) -> None:
    """The search would take +inf for a mark of infeasibility."""
    conditions, (k, x, shocks) = problem.equations, _some_choices(problem, ends, tries=1)
    rewards = conditions.reward(conditions.named(k, shocks, x))
    for point in np.flatnonzero(rewards == np.inf)[:1]:
        state = conditions.describe(k[point], shocks[point])
        raise infinite_payoff(conditions.name, "reward", state)


def controls_to_try(problem: EquilibriumProblem) -> Array:
    """Their steady values first, and then others within their fixed bounds."""
    conditions = problem.equations
    own = slice(len(conditions.states), len(conditions.choices))
    guess = np.array([conditions.guess.get(name, 1.0) for name in conditions.choices[own]])
    first = guess if problem.known_steady_state is None else problem.known_steady_state.x[own]
    return spread_controls(first, *problem.limits[:, own])


def _some_choices(
    problem: EquilibriumProblem, ends: Array, tries: int | None = None
) -> tuple[Array, Array, Array]:
    """States, decisions with the first few `tries` of the controls, and shocks."""
    stream, controls, nodes = generator(0), controls_to_try(problem)[:tries], problem.process.states
    k, k_next = ends[0] + np.ptp(ends, axis=0) * stream.random((2, _SAMPLED, ends.shape[1]))
    k_next[::2] = k[::2]  # Far moves may all be infeasible.
    tried, shocks = (
        table[stream.integers(len(table), size=_SAMPLED)] for table in (controls, nodes)
    )
    return k, with_multipliers(problem, np.hstack([k_next, tried])), shocks


def with_multipliers(problem: EquilibriumProblem, choices: Array) -> Array:
    """The choices, and a zero for each multiplier."""
    return np.pad(choices, [(0, 0), (0, len(problem.equations.unknowns) - choices.shape[1])])


def bounds_of_next_states(problem: EquilibriumProblem, k: Array, shocks: Array) -> Array:
    """(points, states, 2)."""
    conditions, states = problem.equations, k.shape[1]
    assert conditions.program is not None
    nodes = [end for pair in conditions.program.ends[:states] for end in pair]
    inputs = dict(
        zip((*conditions.states, *conditions.shocks), np.hstack([k, shocks]).T, strict=True)
    )
    return conditions.evaluate(nodes, inputs, (len(k),)).reshape(len(k), states, 2)
