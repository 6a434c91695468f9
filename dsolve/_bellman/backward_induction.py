"""Backward induction, for a dynamic program with a last age.

The value is stored with its slopes, which the envelope theorem gives exactly. So the spline is
local, and a kink harms only its own cell.
"""

from functools import partial

import numpy as np

from dsolve._bellman.continuation import Continuation, as_table, monotone
from dsolve._bellman.discrete_choice import decide_last
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._bellman.refinement import Excesses, KnotsByAge
from dsolve._bellman.step import Bellman, every_state
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array
from dsolve._support.progress import pulse


def backward_induction(
    problem: BellmanProblem, box: Rectangle, menus: Menus, knots: KnotsByAge
) -> tuple[list[Continuation], list[Excesses]]:
    """Each age's continuation value and its errors, from the first age to the last."""
    bellman, later = Bellman(problem.timeline, box, menus.options), None
    continuations, errors = list[Continuation](), list[Excesses]()
    for age in reversed(range(len(menus.options))):
        pulse(f"age {age}")
        next_value = partial(_next_value, problem, bellman, menus, age, later)
        later, found = knots.fit(age, next_value, partial(_continuation, bellman, age))
        continuations.append(later)
        errors.append(found)
    return continuations[::-1], errors[::-1]


def _next_value(
    problem: BellmanProblem,
    bellman: Bellman,
    menus: Menus,
    age: int,
    later: Continuation | None,
    points: Array,
) -> Array:
    """Of the states that are left after `age`, to the living and as a bequest.

    The table is (shock nodes, discrete states, points, the value and its slopes).
    """
    survival, with_slopes = problem.equations.survival[age], bellman.box.step is None
    nodes, listed = problem.timeline.nodes(age + 1), problem.listed
    total = np.zeros((len(nodes), len(listed), len(points), 1 + points.shape[1] * with_slopes))
    if survival > 0 and later is not None:
        total += survival * bellman.step(later, points, with_slopes).values.reshape(total.shape)
    if survival < 1 and (bequests := problem.equations.bequests):
        # A bequest that no shock affects is worked out once.
        nodes = nodes if bequests[age].depends_on_shocks else nodes[:1]
        given = every_state(nodes, listed, points)[0]
        left = decide_last(menus.bequests[age], given, total.shape[3] - 1)
        both = np.column_stack([left.value[0], left.slopes[0]])
        total += (1 - survival) * both.reshape(-1, *total.shape[1:])
    return total


def _continuation(bellman: Bellman, age: int, grids: list[Array], values: Array) -> Continuation:
    values = values.reshape(*values.shape[:2], *map(len, two_axes(grids)), -1)
    slopes = [values[..., 1 + state] for state in range(values.shape[4] - 1)]
    table = as_table(values[..., 0], grids, slopes)
    if not np.isfinite(values[..., 1:]).all():  # As where nothing is left to consume.
        monotone(grids, table.reshape(-1, *table.shape[2:]))
        table[..., 1:, 1:][~np.isfinite(table[..., 1:, 1:])] = 0.0
    return bellman.continuation(table, grids, age)
