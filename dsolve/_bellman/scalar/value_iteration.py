"""Value-function iteration: the choice of grid, of start and of kind of choice."""

from dataclasses import dataclass, replace

import numpy as np

from dsolve._bellman.options import ValueIterationOptions
from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import (
    ergodic_set,
    error_between_nodes,
    least_residual,
    unresolved_range,
    value_errors,
)
from dsolve._bellman.scalar.bases import FEW_LINES, Lines
from dsolve._bellman.scalar.coarse_solution import coarse_solution
from dsolve._bellman.scalar.continuation import GENERAL_SPLINE, MARGINAL_SERIES
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.grid_step import Start, solve_on_grid
from dsolve._bellman.scalar.howard import expected_levels
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.solver import ScalarSolver, coarse_start
from dsolve._bellman.scalar.spline_step import SplineBellman
from dsolve._core.diagnostics import VALUE_ERROR
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Policy
from dsolve._core.solver import Discretization, Solved
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._numerics.axis import Axis
from dsolve._numerics.knots import with_close_knots
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._support.memory import require_memory

_FIRST_NODES, _MOST_NODES = 48, 1200
_NON_CONCAVE_NODES, _DISCRETE_NODES = (400, 1600), 500
_VALUE_ERROR_SOUGHT, _MANY_STATES = 1e-3, 10_000
_LOCAL_ROUNDS, _STATES_WITH_KINKS = 4, 5000
_CYCLE = 1e-6  # Beside a jump the iteration may cycle, by far less than the nodes' own error.
_ERROR_SOUGHT, _ROUGHEST_START = 3e-7, 0.01


@dataclass(frozen=True, kw_only=True)
class ScalarValueIteration(ScalarSolver, ValueIterationOptions):
    """The nodes of its discretization are the knots of a spline."""

    def refine(self, problem: ScalarProblem, start: Policy | None) -> Solved:
        self.require_one_size(1)
        self.require_spline()
        grid = self.grid.get(problem.equations.state)
        states = len(problem.nodes) * (self.nodes or _DISCRETE_NODES if grid is None else len(grid))
        require_memory(
            (250.0 if self.is_on_grid else 500.0) * states,
            f"Value iteration on {states:,} states",
            "Use fewer nodes or fewer points for each shock.",
        )
        if self.is_on_grid or grid is not None:
            problem = problem.changed(may_widen=False)
        if not problem.process.is_finite and (
            self.is_on_grid or not problem.shape(problem.initial_domain.axis).concave
        ):
            problem = problem.for_rough_functions()
        if self.is_on_grid:
            return self._on_grid(problem, start, grid)
        coarse = coarse_start(problem, start, needs_concavity=False)
        if problem.shape(coarse.axis).concave:
            return self._concave(problem, coarse)
        return self._not_concave(problem, coarse)

    def refit(
        self, problem: ScalarProblem, discretization: Discretization, start: ContinuousPolicy
    ) -> Solved:
        return self._with_euler_error(problem, discretization.nodes, start)

    def _concave(self, problem: ScalarProblem, policy: ContinuousPolicy) -> Solved:
        """Knots are added until the Euler error between them is small."""
        around = ergodic_set(policy)
        if (
            policy.basis.kind == MARGINAL_SERIES
            and error_between_nodes(policy, around) > _ROUGHEST_START
        ):
            try:  # Howard steps need a fair start.
                lines = Lines(problem, policy.axis, FEW_LINES)
                policy = euler_newton.fit(lines, policy, 1e-6, StoppingRule(60, 0)).policy
            except ConvergenceError as failure:
                record_fallback(f"Value iteration began from a poor start. {failure.cause}")
        policy.ergodic_set = around
        count, growth, error = self.nodes or _nodes_for_curvature(policy), 1.0, np.inf
        most = max(_MOST_NODES, _STATES_WITH_KINKS // len(problem.nodes))
        while True:
            solved = self._with_euler_error(
                problem, self._knots(problem, policy.axis, count), policy
            )
            policy, coarser_error, error = solved.policy, error, solved.report.between_nodes or 0.0
            # Kinks slow the gain from more nodes, and then a moderate size has to do.
            is_slow = error > coarser_error / growth**2.5
            is_large = count * len(problem.nodes) >= _STATES_WITH_KINKS
            is_last = self.nodes or self.grid or count >= most or (is_slow and is_large)
            if error < _ERROR_SOUGHT or is_last:
                return solved
            # The error of a spline's slope falls at least with the cube of the spacing.
            growth = np.clip(1.1 * (error / _ERROR_SOUGHT) ** (1 / 3.5), 1.3, 5)
            count = min(int(count * growth), most)

    def _not_concave(self, problem: ScalarProblem, policy: ContinuousPolicy) -> Solved:
        """Knots are added until the error in the value between them is small.

        They are first even. Then more go to a narrow peak, and to a sliver that holds the economy.
        """
        is_fixed = bool(self.nodes or self.grid)
        for count in [self.nodes or 0] if is_fixed else _NON_CONCAVE_NODES:
            knots = self._knots(problem, policy.axis, count)
            policy, report = self._iterate(problem, knots, policy)
            errors = value_errors(policy)
            if errors.largest < _VALUE_ERROR_SOUGHT or count * len(problem.nodes) > _MANY_STATES:
                break
        for rounds_left in reversed(range(1 if is_fixed else 1 + _LOCAL_ROUNDS)):
            solved = self.measured(Solved(policy, report, value_error=errors.felt))
            if not (rounds_left and (stretch := _short_of_knots(solved, knots, errors.place))):
                break
            knots = with_close_knots(knots, *stretch)
            policy, report = self._iterate(problem, knots, policy)
            errors = value_errors(policy)
        return solved

    def _knots(self, problem: ScalarProblem, axis: Axis, count: int) -> Array:
        if self.grid:
            return self.grid[problem.equations.state]
        missed = problem.better_choices
        return axis.through(count, np.empty(0) if missed is None else missed.choices[::-1])

    def _with_euler_error(
        self, problem: ScalarProblem, knots: Array, start: ContinuousPolicy
    ) -> Solved:
        policy, report = self._iterate(problem, knots, start)
        policy.ergodic_set = ergodic_set(policy, start.ergodic_set)
        report = replace(report, between_nodes=error_between_nodes(policy, policy.ergodic_set))
        return Solved(policy, report, Discretization(policy.axis, knots, _ERROR_SOUGHT))

    def _iterate(
        self, problem: ScalarProblem, knots: Array, start: ContinuousPolicy
    ) -> tuple[ContinuousPolicy, Convergence]:
        tolerance, stopping = self.tolerance or 1e-9, StoppingRule(self.max_iterations, 500)
        policy, found = SplineBellman(problem, start.axis, knots).solve(start, tolerance, stopping)
        if not (self.tolerance or self.max_iterations):
            is_general = policy.basis.kind == GENERAL_SPLINE
            excused = _CYCLE if is_general else least_residual(problem, start)
            tolerance = max(tolerance, min(2 * found.residual, excused))
        remedy = "Change {nodes}." if policy.axis.is_open else "Change {nodes}, or try {choice}."
        return policy, found.report(tolerance, stopping, len(policy.grid), remedy)

    def _on_grid(self, problem: ScalarProblem, start: Policy | None, grid: Array | None) -> Solved:
        from dsolve._bellman.scalar.grid_policy import GridPolicy  # Its library is slow to load.

        if grid is not None:
            axis = Axis(float(grid[0]), float(grid[-1]), 0.0 if grid[0] > 0 else -np.inf)
        else:
            source = problem.initial_domain if problem.domain else coarse_solution(problem, False)
            axis = replace(source.axis, is_open=False)
            grid = axis.through(self.nodes or _DISCRETE_NODES, problem.kinks(axis))
        problem = problem.changed(equations=problem.equations.on_grid(np.diff(grid).min()))
        earlier = None
        if isinstance(start, GridPolicy) and len(start.values) == len(problem.nodes):
            earlier = (
                Start(start.grid, start.values, start.indices) if len(start.grid) > 3 else None
            )
        tolerance, stopping = self.tolerance or 1e-13, StoppingRule(self.max_iterations, 500)
        result = solve_on_grid(problem, grid, problem.shape(axis), tolerance, stopping, earlier)
        beta = problem.equations.beta
        levels = expected_levels(problem.process, beta, result.updated[:, result.values.end].copy())
        values = result.updated + beta * levels[:, None]
        policy = GridPolicy(problem, axis, grid, result.policy, values, result.continuation)
        return Solved(
            policy, Convergence(result.ending.steps, result.ending.residual, tolerance, len(grid))
        )


def _short_of_knots(solved: Solved, knots: Array, worst: float) -> tuple[float, float] | None:
    """The cells around the `worst` error in the value, or else a sliver that holds the economy."""
    if not solved.value_error < VALUE_ERROR:
        low, high = knots.take(np.searchsorted(knots, worst) + np.array([-3, 2]), mode="clip")
        return low, high
    return solved.sample and unresolved_range(solved.policy, solved.sample.k[:, 0])


def _nodes_for_curvature(policy: ContinuousPolicy) -> int:
    """A spline rings unless the marginal value changes little from one knot to the next."""
    marginal = np.abs(policy.marginal_values(policy.axis.even(9)))
    if policy.basis.sign == 0 or not (marginal > 0).all():
        return _FIRST_NODES
    steepest = 8 * np.abs(np.diff(np.log(marginal), axis=1)).max()
    return int(np.clip(steepest / 0.2, _FIRST_NODES, _MOST_NODES))
