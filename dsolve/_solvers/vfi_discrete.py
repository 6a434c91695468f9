"""Value iteration with the choice confined to the grid."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._numerics import grid_search
from dsolve._numerics.howard import PATIENCE, Values
from dsolve._numerics.spline import evaluate_in, factorize, fill_slopes
from dsolve._solvers.problem import ChoiceProblem
from dsolve._solvers.shape import Shape
from dsolve.shocks import MarkovChain
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import ConvergenceError, ModelError
from dsolve.shocks._support.kernels import kernel
from dsolve.shocks._support.threads import run_in_parts

_COARSENING, _COARSEST, _SMALL = 5, 40, 25_000
_ROUGH, _FEW = 0.15, 2e-4


class Start(NamedTuple):
    """Values and a policy (shock nodes, grid), on any grid."""

    grid: Array
    values: Array
    policy: Array


class Discrete(NamedTuple):
    """Tables (shock nodes, grid), and how the iteration ended."""

    policy: Array
    values: Values
    updated: Array  # reward + beta E[relative value]
    steps: int
    residual: float


def solve_on_grid(
    problem: ChoiceProblem,
    grid: Array,
    shape: Shape,
    tolerance: float,
    most_steps: int,
    start: Start | None = None,
) -> Discrete:
    """The optimal policy. With no start, coarser grids supply one."""
    start = start or _coarse_start(problem, grid, shape)
    result = _iterate(problem, grid, shape, start, tolerance, most_steps)
    if not result.residual < tolerance:
        raise ConvergenceError(
            f"Value iteration did not converge: the residual is {result.residual:.1e} after "
            f"{result.steps} steps, and the tolerance is {tolerance:.0e}. Raise max_iterations, "
            "or use a Markov chain if this is the continuous benchmark."
        )
    return result


def _coarse_start(problem: ChoiceProblem, grid: Array, shape: Shape) -> Start | None:
    count = len(grid) // _COARSENING
    if count < _COARSEST:
        return None
    coarse = grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]
    start = _coarse_start(problem, coarse, shape)
    most_steps = 30 if start is None else 3 if count * len(problem.nodes) < _SMALL else 10
    try:  # A grid's own error is of the order 1 / count**2, so more accuracy would be lost on it.
        rough = _iterate(problem, coarse, shape, start, 10 / count**2, most_steps)
    except ModelError:  # The coarse grid misses some state's feasible choices.
        return None
    return Start(coarse, rough.values.relative, rough.policy) if rough.residual < np.inf else None


def _iterate(
    problem: ChoiceProblem,
    grid: Array,
    shape: Shape,
    start: Start | None,
    tolerance: float,
    most_steps: int,
) -> Discrete:
    """Policy iteration. It ends when no choice beats the policy at the policy's own value."""
    model, size = problem.equations.compiled, (len(problem.nodes), len(grid))
    policy, updated = np.zeros(size, np.int32), np.zeros(size)
    if start is not None:
        run_in_parts(partial(_carry_over, *start, grid, updated, policy), size[0], 20 * size[1])
    else:  # The value of staying put has the right slope at the steady state.
        staying = problem.equations.local(grid, grid, problem.nodes[:, None])
        if np.isfinite(staying.reward).all():
            updated = staying.reward / (1 - model.beta)
    values = Values(problem.process, shape.concave, updated)
    nearby = shape.concave and shape.monotone
    rewards = np.full((*size, 3), np.nan) if nearby else None

    def improve(future: Array, from_nothing: bool, thorough: bool, first: int, last: int) -> None:
        given = (model, model.work.copy(), grid, problem.nodes, future, policy, updated)
        if from_nothing or rewards is None:
            grid_search.search_all(*given, shape.monotone, first, last)
        else:
            grid_search.search_nearby(*given, rewards, thorough, first, last)

    smallest, give_up_at, thorough, previous = np.inf, most_steps, False, np.full_like(policy, -1)
    for step in range(1, most_steps + 1):
        from_nothing = not nearby or (step == 1 and start is None)
        cost = 5 if step > 2 and not from_nothing else 100 if shape.monotone else 10 * len(grid)
        search = partial(improve, values.expected(), from_nothing, thorough)
        run_in_parts(search, size[0], cost * len(grid))
        if policy.min() < 0:
            node, point = np.argwhere(policy < 0)[0]
            raise problem.infeasible(grid[point], node, among=" on the grid")
        residual = values.residual(updated)
        if residual < tolerance and (thorough or from_nothing):
            break
        if residual < smallest and not isinstance(problem.process, MarkovChain):
            smallest, give_up_at = residual, min(step + PATIENCE, most_steps)
        if residual == np.inf or step == give_up_at:
            residual = max(residual, tolerance)
            break
        # While the policy moves, a rough value will do. Once it rests, finish it.
        settled = np.count_nonzero(policy != previous) < 1 + _FEW * policy.size
        reduction = max(
            0.1 * tolerance / max(residual, tolerance), residual**0.5 if settled else _ROUGH
        )
        np.copyto(previous, policy)
        values.follow_on_grid(policy, model.beta, updated, reduction)
        thorough = thorough or residual * reduction < tolerance
    return Discrete(policy, values, updated, step, residual)


@kernel
def _carry_over(
    old: Array,
    old_values: Array,
    old_policy: Array,
    grid: Array,
    values: Array,
    policy: Array,
    first: int,
    last: int,
) -> None:
    """Values by a spline, since the corners of a line would attract the choice."""
    count, cell = len(old), 0
    factors, row_with_slopes, places = factorize(old), np.empty(2 * count), np.empty(count)
    for point in range(count):  # Where the old points fall on the new grid.
        while cell < len(grid) - 1 and grid[cell] < old[point]:
            cell += 1
        places[point] = cell
    for row in range(first, last):
        for point in range(count):
            row_with_slopes[point] = old_values[row, point]
        fill_slopes(factors, old_values[row], row_with_slopes[count:])
        cell = 0
        for point in range(len(grid)):
            k = min(max(grid[point], old[0]), old[-1])
            while old[cell + 1] < k:
                cell += 1
            values[row, point] = evaluate_in(old, row_with_slopes, cell, k)[0]
            left, right = places[old_policy[row, cell]], places[old_policy[row, cell + 1]]
            share = (k - old[cell]) / (old[cell + 1] - old[cell])
            policy[row, point] = int(left + share * (right - left) + 0.5)
