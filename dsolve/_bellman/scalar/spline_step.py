"""Value iteration with a continuous choice against a cubic spline of the expected value."""

from functools import partial

import numpy as np

from dsolve._bellman.policy_iteration import BellmanOperator, FixedPoint, policy_iteration
from dsolve._bellman.scalar.continuation import CONCAVE_SPLINE, GENERAL_SPLINE, RowFormat
from dsolve._bellman.scalar.continuous_policy import Choices, ContinuousPolicy, choose
from dsolve._bellman.scalar.grid_step import solve_on_grid
from dsolve._bellman.scalar.howard import Values, from_steps
from dsolve._bellman.scalar.maximize import INFEASIBLE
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


class SplineBellman(BellmanOperator):
    """The continuation value is a row of values and slopes for each shock node."""

    may_cycle = True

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

    def _start_from(self, start: ContinuousPolicy | None) -> tuple[Array, Array]:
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

    def solve(
        self, start: ContinuousPolicy | None, tolerance: float, stopping: StoppingRule
    ) -> tuple[ContinuousPolicy, FixedPoint]:
        """Policy iteration, until neither the values nor the policy move. It may fall short."""
        problem, (first, self._k_next) = self.problem, self._start_from(start)
        values = Values(problem.process, self.basis.kind == CONCAVE_SPLINE, first, tolerance)
        self._rows = np.empty((self.shape[0], 2 * self.shape[1]))
        if self.axis.is_open:
            self._rows = np.hstack([self._rows, self.tails])
        is_long = self.basis.kind == GENERAL_SPLINE and self.shape[1] >= _LONG_SEARCH
        self._quick_steps = _QUICK_STEPS if is_long and stopping.most is None else 0
        self._quick_steps_left, self._tolerance, self._is_first_step = 0, tolerance, True
        found = policy_iteration(self, values, tolerance, stopping)
        at_end = self._updated[:, values.end].copy()
        policy = ContinuousPolicy(
            problem, self.axis, self.grid, self._unconfined(), self._rows, at_end
        )
        latest = PastSolution(parameters_of(problem), values.relative, self._k_next)
        policy.history = (*self.history, latest)
        return policy, found

    def continuation(self, value: Values) -> Array:
        fit = partial(_fill_rows, self.factors, value.expected(), self._rows)
        run_in_parts(fit, self.shape[0], 8 * self.shape[1])
        return self._rows

    def step(self, continuation: Array) -> Choices:
        """A quick step only follows the known peaks."""
        model, states = self.problem.equations.compiled, (self.problem.nodes, self.node_of, self.k)
        is_quick = self._quick_steps_left > 0
        best = choose(model, self.basis, continuation, *states, self._k_next, is_quick)
        if self._is_first_step:  # Later, it is the iteration that has failed.
            self.problem.require_feasible(best.status != INFEASIBLE, self.grid)
        self._is_first_step = False
        return best

    def residual(self, value: Values, step: Choices) -> float | None:
        beta = self.problem.equations.beta
        self._updated = (step.reward + beta * step.continuation).reshape(self.shape)
        self._value_change = value.residual(self._updated)
        moves = np.abs(step.k_next - self._k_next).reshape(self.shape).max(axis=0)
        policy_change = (moves / self.axis.stretch(self.grid)).max() / np.ptp(self.knots)
        # An error in the choice costs value only at second order, and so is weighed lightly.
        residual, self._k_next = float(max(self._value_change, 1e-3 * policy_change)), step.k_next
        if not self._quick_steps_left:
            self._quick_steps_left = self._quick_steps
            return residual
        self._quick_steps_left = (self._quick_steps_left - 1) * (residual > self._tolerance)
        return None

    def evaluate(self, value: Values, step: Choices) -> Values:
        # Policy iteration is Newton's method, so the next residual is about this one squared.
        change, tolerance, beta = self._value_change, self._tolerance, self.problem.equations.beta
        reduction = min(0.03, max(change, 0.03 * tolerance / max(change, tolerance)))
        x = self.axis.coordinate(step.k_next)
        cells, weights = stencils(self.knots, self.tails, x)
        gather = partial(_at_choices, (self.factors, cells, weights), beta)
        places = np.interp(x, self.knots, np.arange(len(self.knots)))
        value.follow(gather, self._updated, reduction, value.lottery_inverse(beta, places))
        return value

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
    return bellman.solve(policy, 1e-9, StoppingRule(1, 0))[0]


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
