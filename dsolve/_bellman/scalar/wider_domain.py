"""The test of a default domain against a far wider one.

Beyond a jump or a kink a better choice may lie, which leaves no trace nearby. Value iteration with
choices on a grid finds it, and unlike a spline it cannot ring beside a jump.
"""

import numpy as np

from dsolve._bellman.scalar.grid_step import solve_on_grid
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.fallbacks import record_fallback
from dsolve._core.stopping import StoppingRule
from dsolve._numerics.axis import Axis
from dsolve._support.errors import ConvergenceError, ModelError

_TIMES_WIDER, _POINTS = 100.0, 400
_USUAL_SDS = 1.5  # Shocks that every domain holds, even if they last for ever.
_MARGIN = 0.1  # As a share of half an axis.


def wider_axis(problem: ScalarProblem, axis: Axis) -> Axis | None:
    """One that holds the paths from both ends of `axis`, or None if that holds them itself."""
    form, initial = problem.equations.form, problem.initial_domain
    # The far attractors of a smooth reward are steady states, which the domain holds already.
    if problem.domain or initial.is_final or (form.is_tame and not form.compares):
        return None
    widest = _widest(problem, axis)
    try:
        if (shape := problem.shape(widest)).concave:
            return None
        grid = widest.through(_POINTS, problem.kinks(widest))
        moves = solve_on_grid(problem, grid, shape, 1e-6, StoppingRule(None, 500)).policy
    except (ConvergenceError, ModelError) as failure:
        record_fallback(f"The domain could not be tested against a wider one. {failure.cause}")
        return None
    own, moves = np.array([axis.lower, axis.upper]), moves[problem.nodes_within(_USUAL_SDS)]
    inside = np.flatnonzero(axis.covers(grid))
    places = lowest = highest = np.tile(inside, (len(moves), 1))
    for _ in grid:
        places = np.take_along_axis(moves, places, axis=1)
        lowest, highest = np.minimum(lowest, places), np.maximum(highest, places)
    reached = grid[[lowest.min(initial=len(grid) - 1), highest.max(initial=0)]]
    if not (is_beyond := ~axis.covers(reached)).any():
        return None
    padded = axis.between(*reached).at(np.array([-1, 1]) * (1 + _MARGIN))
    return axis.between(*np.where(is_beyond, padded.clip(widest.lower, widest.upper), own))


def _widest(problem: ScalarProblem, axis: Axis) -> Axis:
    """An end stays where it is if no choice from farther out would lead back."""
    reach = _TIMES_WIDER
    if axis.origin > -np.inf:
        reach = 1 + 2 * np.log(_TIMES_WIDER) / np.ptp(axis.ends)
    ends = np.clip(axis.at(np.array([-reach, reach])), *problem.initial_domain.limits)
    at = problem.equations.local(ends, ends, problem.nodes[:, None])
    has_choice = (at.lower < ends[1]) & (at.upper > ends[0]) & (at.lower < at.upper)
    return axis.between(*np.where(has_choice.all(axis=0), ends, [axis.lower, axis.upper]))
