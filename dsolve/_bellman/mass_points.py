"""Values on which a law of motion puts a state exactly, such as 0 or the whole numbers.

A model may treat such a value apart, as in `if wage > 0` or `if years >= 10`. Its value function
then jumps just where the economy is, and only a knot at that very point reads it rightly.
"""

import numpy as np

from dsolve._bellman import discrete_choice
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._support.arrays import Array, generator
from dsolve.shocks._internal import LawView

_TRIALS = 16  # From each value, with other states and shocks.
_ALIKE = 1e-9  # As a share of the state's unit.


def mass_points(problem: BellmanProblem, box: Rectangle, menus: Menus, most: int) -> list[Array]:
    """For each continuous state, up to `most` of them. Those reached soonest after birth count."""
    if not problem.equations.has_laws_of_motion:
        return [np.zeros(0) for _ in problem.continuous]
    found = [problem.start[[column]] for column in problem.continuous]
    newest, stream, ages = found.copy(), generator(0), problem.equations.ages
    nudge = np.append(np.zeros(len(problem.start)), _nudge(problem))
    for step in range(ages or most):
        if not (count := _TRIALS * max(map(len, newest))):
            break
        age = step if ages else 0
        pairs = zip(newest, found, strict=True)
        k = [np.resize(new if len(new) else old, count) for new, old in pairs]
        others = (problem.listed, problem.timeline.nodes(age))
        given = np.column_stack([*k, *(t[stream.integers(len(t), size=count)] for t in others)])
        x = np.zeros((count, len(problem.equations.choices)))
        ends, nudged = (
            discrete_choice.probe(menus.options[age], at, x).ends for at in (given, given + nudge)
        )
        for state, (low, high) in enumerate(box.solved.T):
            lower, upper = ends[:, :, state, 0].ravel(), nudged[:, :, state, 1].ravel()
            reached = lower[(lower == upper) & (low < lower) & (lower < high)]
            new = _unseen(reached, found[state], _ALIKE * box.unit[state])
            newest[state] = new[: most - len(found[state])]
            found[state] = np.append(found[state], newest[state])
    return found


def _nudge(problem: BellmanProblem) -> Array:
    """A small move of each shock that is continuous. No single value that follows it matters."""
    nudge = 1e-6 * np.ptp(problem.process.states, axis=0) * problem.timeline.is_exact_between_nodes
    nudge[LawView(problem.equations.law).chain_columns()] = 0.0
    return nudge


def _unseen(values: Array, seen: Array, rounding: float) -> Array:
    """Each once, with the commonest first."""
    keys, firsts, counts = np.unique(
        np.round(values / rounding), return_index=True, return_counts=True
    )
    is_new = ~np.isin(keys, np.round(seen / rounding))
    return values[firsts[is_new][np.argsort(-counts[is_new], kind="stable")]]
