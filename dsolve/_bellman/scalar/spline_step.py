"""Value iteration with a continuous choice against a cubic spline of the expected value."""

import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.scalar.continuation import CONCAVE_SPLINE, GENERAL_SPLINE, RowFormat
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy, choose
from dsolve._bellman.scalar.grid_step import solve_on_grid
from dsolve._bellman.scalar.howard import Values, from_steps, is_cycling
from dsolve._bellman.scalar.maximize import INFEASIBLE
from dsolve._bellman.scalar.preconditioner import Moves
from dsolve._bellman.scalar.predictor import SOLUTIONS_KEPT, PastSolution, parameters_of, predict
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.positions import every_node
from dsolve._core.stopping import StoppingRule
from dsolve._numerics.axis import Axis
from dsolve._numerics.knots import with_kinks
from dsolve._numerics.spline import factorize, fill_slopes, stencils
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

_LONG_SEARCH = 300  # Nodes from which a search for new peaks takes most of the time.
_QUICK_STEPS = 5


class Continuous(NamedTuple):
    """A policy, and how the iteration ended."""

    policy: ContinuousPolicy
    steps: int
    residual: float


class SplineBellman:
    def __init__(self, problem: ScalarProblem, axis: Axis, grid: Array) -> None:
        grid, breaks = with_kinks(axis, grid, problem.kinks(axis))
        self.problem, self.axis, self.grid = problem, axis, grid
        self.knots = np.array(axis.coordinate(grid))
        self.factors = factorize(self.knots, breaks)
        self.k, self.node_of = every_node(problem.process, grid)
        self.shape = (len(problem.nodes), len(grid))
        self.tails = np.zeros((self.shape[0], 2))
        self.history: tuple[PastSolution, ...] = ()
        kind = CONCAVE_SPLINE if problem.shape(axis).concave else GENERAL_SPLINE
        self.basis = RowFormat(kind, axis.origin, 0.0, self.knots, grid, axis.lower, axis.upper)

    def start_from(self, start: ContinuousPolicy | None) -> tuple[Array, Array]:
        """Values and choices to begin with: those of `start`, or of a discrete choice."""
        if start is None:
            rough = solve_on_grid(
                self.problem,
                self.grid,
                self.problem.shape(self.axis),
                1e-6,
                StoppingRule(None, 500),
            )
            return rough.values.relative, self.grid[rough.policy].ravel()
        if self.axis.is_open:
            self.basis, self.tails = self._unconfined(), self._tails(start)
        if start.history and np.array_equal(start.grid, self.grid):
            self.history = start.history[1 - SOLUTIONS_KEPT :]
            return predict(start.history, parameters_of(self.problem))
        best = start.choices(self.k, self.node_of)
        # Integrate the marginal value by Simpson's rule, which keeps values smooth and monotone.
        if start.basis.kind != GENERAL_SPLINE:
            middles = self.axis.state((self.knots[1:] + self.knots[:-1]) / 2)
            at_middles = start.choices(*every_node(self.problem.process, middles)).envelope
            slope = best.envelope.reshape(self.shape) * self.axis.stretch(self.grid)
            middle = at_middles.reshape(len(slope), -1) * self.axis.stretch(middles)
            steps = (slope[:, 1:] + 4 * middle + slope[:, :-1]) * np.diff(self.knots) / 6
            flat_end = 0 if np.abs(slope[:, 0]).sum() < np.abs(slope[:, -1]).sum() else -1
            return from_steps(steps, flat_end), best.k_next
        values = best.reward + self.problem.equations.beta * best.continuation
        return values.reshape(self.shape), best.k_next

    def iterate(
        self, start: Array, k_next: Array, tolerance: float, stopping: StoppingRule
    ) -> Continuous:
        """Policy iteration, until neither the values nor the policy move."""
        problem, model = self.problem, self.problem.equations.compiled
        values = Values(problem.process, self.basis.kind == CONCAVE_SPLINE, start, tolerance)
        rows = np.empty((self.shape[0], 2 * self.shape[1]))
        if self.axis.is_open:
            rows = np.hstack([rows, self.tails])
        residuals: list[float] = []
        may_skimp = self.basis.kind == GENERAL_SPLINE and self.shape[1] >= _LONG_SEARCH
        quick_steps, usual = 0, _QUICK_STEPS if may_skimp and stopping.most is None else 0
        for step in itertools.count(1):
            fit = partial(_fill_rows, self.factors, values.expected(), rows)
            run_in_parts(fit, self.shape[0], 8 * self.shape[1])
            # A step that only follows the known peaks is quick, but cannot be the last.
            nearby = quick_steps > 0
            states = (problem.nodes, self.node_of, self.k)
            best = choose(model, self.basis, rows, *states, k_next, nearby)
            if step == 1:
                problem.require_feasible(best.status != INFEASIBLE, self.grid)
            updated = (best.reward + model.beta * best.continuation).reshape(self.shape)
            value_change = values.residual(updated)
            moves = np.abs(best.k_next - k_next).reshape(self.shape).max(axis=0)
            policy_change = (moves / self.axis.stretch(self.grid)).max() / np.ptp(self.knots)
            # An error in the choice costs value only at second order, and so is weighed lightly.
            residual, k_next = max(value_change, 1e-3 * policy_change), best.k_next
            quick_steps = usual if not nearby else (quick_steps - 1) * (residual > tolerance)
            if not nearby:
                residuals.append(residual)
                is_final = not tolerance <= residual < np.inf or is_cycling(residuals)
                if is_final or not stopping.allows(residuals):
                    break
            # Policy iteration is Newton's method, so the next residual is about this one squared.
            reduction = min(
                0.03, max(value_change, 0.03 * tolerance / max(value_change, tolerance))
            )
            x = self.axis.coordinate(k_next)
            cells, weights = stencils(self.knots, self.tails, x)
            gather = partial(_at_choices, (self.factors, cells, weights), model.beta)
            places: Any = partial(np.interp, x, self.knots, np.arange(len(self.knots)))
            values.follow(gather, updated, reduction, Moves(model.beta, places))
        policy = ContinuousPolicy(
            problem, self.axis, self.grid, self._unconfined(), rows, updated[:, values.end].copy()
        )
        policy.history = (
            *self.history,
            PastSolution(parameters_of(problem), values.relative, k_next),
        )
        return Continuous(policy, step, float(residual))

    def _unconfined(self) -> RowFormat:
        floor, ceiling = self.axis.choices
        return self.basis._replace(floor=floor, ceiling=ceiling)

    def _tails(self, start: ContinuousPolicy) -> Array:
        """The growth rates of dV/dx at the two ends, which pin down the value beyond them."""
        if start.basis.holds_values:
            return start.rows[:, -2:]
        k = self.axis.at(np.array([-1, -0.98, 0.98, 1]))
        slopes, step = start.marginal_values(k) * self.axis.stretch(k), 0.01 * np.ptp(self.knots)
        rates = np.log(slopes[:, 1::2] / slopes[:, ::2]) / step
        return np.where(np.isfinite(rates), rates, 0.0)


def as_spline(policy: ContinuousPolicy, count: int) -> ContinuousPolicy:
    """The same policy to the spline's accuracy, with values that integrate its envelope."""
    bellman = SplineBellman(policy.problem, policy.axis, policy.axis.even(count))
    return bellman.iterate(*bellman.start_from(policy), 1e-9, StoppingRule(1, 0)).policy


@kernel
def _fill_rows(factors: Array, values: Array, rows: Array, first: int, last: int) -> None:
    count = values.shape[1]
    for row in range(first, last):
        for point in range(count):
            rows[row, point] = values[row, point]
        fill_slopes(factors, values[row], rows[row, count:])


@kernel
def _at_choices(
    stencil: tuple[Array, ...], beta: float, continuation: Array, out: Array, first: int, last: int
) -> None:
    factors, cells, weights = stencil
    count = continuation.shape[1]
    slopes = np.empty(count)
    for row in range(first, last):
        values = continuation[row]
        fill_slopes(factors, values, slopes)
        for point in range(count):
            flat = np.uint64(row * count + point)
            left, right = np.uint32(cells[flat]), np.uint32(cells[flat] + 1)
            rise = weights[flat, 0] * (values[right] - values[left])
            bend = weights[flat, 1] * slopes[left] + weights[flat, 2] * slopes[right]
            out[row, point] = beta * (values[left] + rise + bend)
