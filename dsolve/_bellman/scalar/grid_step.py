"""Value iteration with the choice confined to the grid."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.policy_iteration import BellmanOperator, FixedPoint, policy_iteration
from dsolve._bellman.scalar.grid_search import search_all, search_nearby
from dsolve._bellman.scalar.howard import Values
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.shape import Shape
from dsolve._core.stopping import StoppingRule
from dsolve._numerics.spline import evaluate_in, factorize, fill_slopes
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

_COARSENING, _COARSEST, _SMALL = 5, 40, 25_000
_ROUGH, _FEW, _SMALL_CORE, _SHRINKING = 0.15, 2e-4, 0.25, 0.8


class Start(NamedTuple):
    """Values and a policy (shock nodes, grid), on any grid."""

    grid: Array
    values: Array
    policy: Array


class Discrete(NamedTuple):
    """Tables (shock nodes, grid), and how the iteration ended."""

    policy: Array
    values: Values
    updated: Array  # reward + beta continuation
    continuation: Array  # E[relative value]
    ending: FixedPoint
    rewards: Array  # Of each choice and of the two beside it, as far as they are known.


def solve_on_grid(
    problem: ScalarProblem,
    grid: Array,
    shape: Shape,
    tolerance: float,
    stopping: StoppingRule,
    start: Start | None = None,
) -> Discrete:
    """The optimal policy. With no start, coarser grids supply one."""
    coarse = None if start else _coarse_start(problem, grid, shape)
    bellman = None
    if coarse and shape.concave and shape.monotone and _has_small_core(coarse.policy):
        bellman = GridBellman(problem, grid, shape, coarse, needs_values=False)
    if bellman is None or not bellman.work_outward(tolerance, stopping):
        bellman = GridBellman(problem, grid, shape, start or coarse)
    result = bellman.run(tolerance, stopping)
    other_ways = "Raise {tolerance}." if problem.process.is_finite else "Use a Markov chain."
    result.ending.report(tolerance, stopping, len(grid), other_ways)
    return result


def _coarse_start(problem: ScalarProblem, grid: Array, shape: Shape) -> Start | None:
    count = len(grid) // _COARSENING
    if count < _COARSEST:
        return None
    coarse = grid[np.linspace(0, len(grid) - 1, count).round().astype(int)]
    start = _coarse_start(problem, coarse, shape)
    if start is not None and shape.concave and shape.monotone and _has_small_core(start.policy):
        return start  # Good enough to find that core, which gets its own coarse grids.
    most_steps = 30 if start is None else 3 if count * len(problem.nodes) < _SMALL else 10
    try:  # A grid's own error is of the order 1 / count**2, so more accuracy would be lost on it.
        rough = GridBellman(problem, coarse, shape, start).run(
            10 / count**2, StoppingRule(most_steps, 0)
        )
    except ModelError:  # The coarse grid misses some state's feasible choices.
        return None
    return (
        Start(coarse, rough.values.relative, rough.policy)
        if rough.ending.residual < np.inf
        else None
    )


def _nested_ranges(policy: Array, margin: int) -> list[tuple[int, int]]:
    """The whole grid, the range of its choices, that of theirs, and so on while they shrink."""
    ranges = [(0, policy.shape[1])]
    while True:
        low, high = ranges[-1]
        choices = policy[:, low:high]
        inner = max(int(choices.min()) - margin, low), min(int(choices.max()) + 1 + margin, high)
        if inner[1] - inner[0] > _SHRINKING * (high - low) or inner[0] >= inner[1]:
            return ranges
        ranges.append(inner)


def _has_small_core(policy: Array) -> bool:
    """Whether the policy soon confines the state to a small part of the grid."""
    ranges = _nested_ranges(policy, margin=2)
    return len(ranges) > 1 and ranges[-1][1] - ranges[-1][0] < _SMALL_CORE * policy.shape[1]


class GridBellman(BellmanOperator):
    """The tables of one grid, and the steps that improve them."""

    def __init__(
        self,
        problem: ScalarProblem,
        grid: Array,
        shape: Shape,
        start: Start | None,
        needs_values: bool = True,
    ):
        self.problem, self.grid, self.shape, self.start = problem, grid, shape, start
        self.model, size = problem.equations.compiled, (len(problem.nodes), len(grid))
        self.policy, self.updated = np.zeros(size, np.int32), np.zeros(size)
        self.previous = np.full_like(self.policy, -1)
        self.is_local = shape.concave and shape.monotone
        self.rewards = np.full((*size, 3 * self.is_local), np.nan)
        self.is_thorough = False  # Whether a local search also proves that its result is best.
        self.may_cycle = not problem.process.is_finite
        if start is not None and not needs_values:
            places = np.searchsorted(grid, start.grid)
            for row, choices in zip(self.policy, start.policy, strict=True):
                row[:] = np.interp(grid, start.grid, places[choices] + 0.5)
            return
        if start is not None:
            carry = partial(_carry_over, tuple(start), grid, self.updated, self.policy)
            run_in_parts(carry, size[0], 20 * size[1])
            return
        # The value of staying put has the right slope at the steady state.
        staying = problem.equations.local(grid, grid, problem.nodes[:, None]).reward
        if np.isfinite(staying).all():
            self.updated = staying / (1 - self.model.beta)

    def work_outward(self, tolerance: float, stopping: StoppingRule) -> bool:
        """Solve the core that the state never leaves, and then each range from the one inside.

        The ranges come from a rough policy. Should they be off, `run` mends the result, unless
        some state is left with no choice. After a failure, which returns False, all is spoilt.
        """
        assert self.start is not None
        ranges = _nested_ranges(self.policy, margin=2 * len(self.grid) // len(self.start.grid) + 2)
        low, high = ranges.pop()
        if not ranges:
            return False
        try:
            core = solve_on_grid(self.problem, self.grid[low:high], self.shape, tolerance, stopping)
        except ConvergenceError, ModelError:
            return False
        self.policy[:, low:high], self.updated[:, low:high] = core.policy + low, core.updated
        # At the core's ends, a choice beside the best one may lie outside it.
        is_inside = (core.policy > 0) & (core.policy < high - low - 1)
        np.copyto(self.rewards[:, low:high], core.rewards, where=is_inside[..., None])
        reference, continuation = low, np.full(self.policy.shape, -np.inf)
        for columns in reversed(ranges):
            known = self.updated[:, low:high] - self.updated[:, [reference]]
            continuation[:, low:high] = self.problem.process.expect(known)
            guesses = self.policy[:, columns[0] : columns[1]]
            np.clip(guesses, low, high - 1, out=guesses)
            self._search_from_below(continuation, columns)
            low, high = columns
        np.copyto(self.previous, self.policy)
        self.is_thorough = True
        return bool(self.policy.min() >= 0 and np.isfinite(self.updated).all())

    def run(self, tolerance: float, stopping: StoppingRule) -> Discrete:
        """Policy iteration. It ends when no choice beats the policy at the policy's own value."""
        values = Values(self.problem.process, self.shape.concave, self.updated, tolerance)
        self._tolerance, self._steps = tolerance, 0
        # News of a better choice may travel one grid point a step.
        stopping = stopping._replace(usual=stopping.usual + len(self.grid))
        found = policy_iteration(self, values, tolerance, stopping)
        return Discrete(self.policy, values, self.updated, found.step, found, self.rewards)

    def continuation(self, value: Values) -> Array:
        return value.expected()

    def step(self, continuation: Array) -> Array:
        """It works in place, on `policy` and `updated`, and hands on the continuation value."""
        self._steps += 1
        if self._searches_all:
            self._search_all(continuation)
        else:
            cost = 60 if self._steps <= 2 and not self.is_thorough else 4
            self._search_nearby(continuation, self.is_thorough, cost)
        if self.policy.min() < 0:
            self.problem.require_feasible(self.policy >= 0, self.grid, among=" on the grid")
        return continuation

    def residual(self, value: Values, step: Array) -> float:
        """A search that proves nothing cannot end the iteration."""
        self._residual = value.residual(self.updated)
        is_proof = self.is_thorough or self._searches_all
        return self._residual if is_proof else max(self._residual, self._tolerance)

    def evaluate(self, value: Values, step: Array) -> Values:
        """While the policy moves, a rough value will do. Once it settles, finish it."""
        policy, residual, tolerance = self.policy, self._residual, self._tolerance
        is_settled = np.count_nonzero(policy != self.previous) < 1 + _FEW * policy.size
        reduction = residual**0.5 if is_settled else _ROUGH
        reduction = max(reduction, 0.1 * tolerance / max(residual, tolerance))
        np.copyto(self.previous, policy)
        value.follow_on_grid(policy, self.model.beta, self.updated, reduction)
        self.is_thorough |= residual * reduction < tolerance
        return value

    @property
    def _searches_all(self) -> bool:
        return not self.is_local or (self._steps == 1 and self.start is None)

    def _search_all(self, continuation: Array) -> None:
        cost = len(self.grid) * (100 if self.shape.monotone else 10 * len(self.grid))
        run_in_parts(
            self._part(search_all, continuation, self.shape.monotone), len(continuation), cost
        )

    def _search_nearby(self, continuation: Array, thorough: bool, cost_ns: float) -> None:
        how = (self.rewards, self.previous, thorough, False, (0, len(self.grid)))
        run_in_parts(self._part(search_nearby, continuation, *how), continuation.size, cost_ns)

    def _search_from_below(self, continuation: Array, columns: tuple[int, int]) -> None:
        """In whole rows, so that no guess depends on how the work is split."""
        part = self._part(
            search_nearby, continuation, self.rewards, self.previous, False, True, columns
        )
        width = columns[1] - columns[0]
        run_in_parts(
            lambda first, last: part(first * width, last * width), len(continuation), 60 * width
        )

    def _part(self, search: Any, continuation: Array, *extra: Any) -> Callable[[int, int], None]:
        given = (self.grid, self.problem.nodes, continuation, self.policy, self.updated, *extra)
        return lambda first, last: search(self.model, self.model.work.copy(), *given, first, last)


@kernel
def _carry_over(
    start: tuple[Array, ...], grid: Array, values: Array, policy: Array, first: int, last: int
) -> None:
    """Values by a spline, since the corners of a line would attract the choice."""
    old, old_values, old_policy = start
    count, cell = len(old), 0
    factors = factorize(old, np.empty(0, np.int64))
    row_with_slopes = np.empty(2 * count)
    places = np.empty(count)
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
