"""Value iteration with the choice confined to the grid."""

from typing import NamedTuple

import numpy as np

from dsolve._equations import program as layout
from dsolve._equations.choice import Compiled, set_shock
from dsolve._equations.program import call
from dsolve._numerics.howard import (
    PATIENCE,
    Expectation,
    bellman_gap,
    flatter_end,
    follow_policy,
)
from dsolve._solvers.problem import ChoiceProblem
from dsolve._solvers.shape import Shape
from dsolve.shocks import MarkovChain
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import ConvergenceError, ModelError
from dsolve.shocks._support.kernels import kernel
from dsolve.shocks._support.threads import run_in_parts

_COARSENING = 4
_COARSEST = 24


class Discrete(NamedTuple):
    """Tables (shock nodes, grid), and how the iteration ended."""

    policy: Array
    relative: Array
    updated: Array  # reward + beta E[relative value]
    end: int  # The column that values are relative to.
    steps: int
    residual: float


def solve_on_grid(
    problem: ChoiceProblem,
    grid: Array,
    shape: Shape,
    tolerance: float,
    most_steps: int,
    relative: Array | None = None,
) -> Discrete:
    """The optimal policy. With no start, coarser grids supply one."""
    if relative is None:
        relative = _coarse_start(problem, grid, shape)
    result = _iterate(problem, grid, shape, relative, tolerance, most_steps)
    if not result.residual < tolerance:
        raise ConvergenceError(
            f"Value iteration did not converge: the residual is {result.residual:.1e} after "
            f"{result.steps} steps, and the tolerance is {tolerance:.0e}. Raise max_iterations, "
            "or use a Markov chain if this is the continuous benchmark."
        )
    return result


def _coarse_start(problem: ChoiceProblem, grid: Array, shape: Shape) -> Array:
    count = len(grid) // _COARSENING
    if count >= _COARSEST:
        coarse = grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]
        start = _coarse_start(problem, coarse, shape)
        try:
            rough = _iterate(problem, coarse, shape, start, 0.1 / count**2, 30)
        except ModelError:  # The coarse grid misses some state's feasible choices.
            pass
        else:
            if np.isfinite(rough.residual):
                return np.array([np.interp(grid, coarse, row) for row in rough.relative])
    return np.zeros((len(problem.nodes), len(grid)))


def _iterate(
    problem: ChoiceProblem,
    grid: Array,
    shape: Shape,
    relative: Array,
    tolerance: float,
    most_steps: int,
) -> Discrete:
    """Policy iteration. It ends when no choice beats the policy at the policy's own value."""
    model, process = problem.equations.compiled, problem.process
    policy = np.zeros(relative.shape, np.int32)
    updated, gap, scale = (np.empty(relative.shape) for _ in range(3))
    candidates = np.log2(len(grid)) if shape.monotone else len(grid)

    def improve(first: int, last: int) -> None:
        _improve(model, grid, problem.nodes, future, shape.monotone, policy, updated, first, last)

    def discounted_future(values: Array) -> Array:
        return _at_choices(expect(values), policy, model.beta, end)

    smallest, give_up_at, end = np.inf, most_steps, flatter_end(relative)
    relative = relative - relative[:, [end]]
    expectation = Expectation(process, shape.concave, end)
    for step in range(1, most_steps + 1):
        future, expect = expectation(relative)
        run_in_parts(improve, len(policy), cost_ns=len(grid) * (20 + 8 * candidates))
        if policy.min() < 0:
            node, point = np.argwhere(policy < 0)[0]
            raise problem.infeasible(grid[point], node, among=" on the grid")
        residual = bellman_gap(updated, relative, end, gap, scale)
        if residual < smallest and not isinstance(process, MarkovChain):
            smallest, give_up_at = residual, min(step + PATIENCE, most_steps)
        if residual < tolerance or residual == np.inf or step == give_up_at:
            break
        # Values need only be as exact as the policy that they belong to.
        reduction = max(min(0.03, residual**0.5), 0.03 * tolerance / residual)
        relative = follow_policy(discounted_future, relative, gap, scale, reduction)
        relative = expectation.admissible(relative, updated)
    return Discrete(policy, relative, updated, end, step, residual)


@kernel
def _search(
    model: Compiled, work: Array, grid: Array, future: Array, point: int, first: int, last: int
) -> tuple[int, float]:
    """The best feasible index in [first, last] and its value, or -1."""
    call(model.address, layout.SET_STATE, work, grid[point])
    # A grid point that is on a bound but for rounding is feasible.
    low, high = work[layout.LOWER], work[layout.UPPER]
    low, high = low - 1e-15 * abs(low), high + 1e-15 * abs(high)
    best, best_value = -1, -np.inf
    for index in range(first, last + 1):
        if grid[index] > high:
            break
        if grid[index] >= low:
            value = call(model.address, layout.REWARD, work, grid[index])
            value += model.beta * future[index]
            if best_value < value < np.inf:
                best, best_value = index, value
    return best, best_value


@kernel
def _improve(
    model: Compiled,
    grid: Array,
    shocks: Array,
    future: Array,
    monotone: bool,
    policy: Array,
    updated: Array,
    first: int,
    last: int,
) -> None:
    """The best choice in rows `first` to `last`.

    If it rises with the state, the choices at two states bracket those between them, so
    bisecting the states finds the exact optimum in n log n steps with no need for concavity.
    """
    work, top = model.work.copy(), len(grid) - 1
    for row in range(first, last):
        set_shock(model, work, shocks[row])
        choice, value, worth = policy[row], updated[row], future[row]
        stride = 1
        while 2 * stride < top:
            stride *= 2
        for point in (0, top):
            choice[point], value[point] = _search(model, work, grid, worth, point, 0, top)
        while stride >= 1:
            for point in range(stride, top, 2 * stride):
                low, high = choice[point - stride], choice[min(point + stride, top)]
                best, best_value = -1, 0.0
                if monotone and 0 <= low <= high:
                    best, best_value = _search(model, work, grid, worth, point, low, high)
                if best < 0:
                    best, best_value = _search(model, work, grid, worth, point, 0, top)
                choice[point], value[point] = best, best_value
            stride //= 2


@kernel
def _at_choices(future: Array, policy: Array, beta: float, end: int) -> Array:
    out = np.empty(future.shape)
    for row in range(len(future)):
        level = future[row, policy[row, end]]
        for point in range(future.shape[1]):
            out[row, point] = beta * (future[row, np.uint32(policy[row, point])] - level)
    return out
