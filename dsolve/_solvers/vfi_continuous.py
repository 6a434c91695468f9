"""Value iteration with a continuous choice against a cubic spline of the expected value."""

from typing import NamedTuple

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._numerics.best_choice import CONCAVE_SPLINE, GENERAL_SPLINE, INFEASIBLE, Basis
from dsolve._numerics.howard import (
    PATIENCE,
    Expectation,
    Operator,
    bellman_gap,
    expected_levels,
    flatter_end,
    follow_policy,
    from_steps,
)
from dsolve._numerics.positions import every_node
from dsolve._numerics.spline import factorize, fill_slopes, stencils
from dsolve._rules.continuation import ContinuationRule, choose
from dsolve._solvers.problem import ChoiceProblem
from dsolve._solvers.vfi_discrete import solve_on_grid
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.kernels import kernel


class Continuous(NamedTuple):
    """A rule, and how the iteration ended."""

    rule: ContinuationRule
    steps: int
    residual: float


class Bellman:
    """The Bellman equation on one grid."""

    def __init__(self, problem: ChoiceProblem, axis: Axis, grid: Array) -> None:
        self.problem, self.axis, self.grid = problem, axis, grid
        self.knots = np.array(axis.coordinate(grid))
        self.factors = factorize(self.knots)
        self.k, self.node_of = every_node(problem.process, grid)
        self.shape = (len(problem.nodes), len(grid))
        kind = CONCAVE_SPLINE if problem.shape(axis).concave else GENERAL_SPLINE
        self.basis = Basis(kind, axis.origin, 0.0, self.knots, grid, axis.lower, axis.upper)
        self.gap, self.scale = np.empty(self.shape), np.empty(self.shape)

    def start_from(self, start: ContinuationRule | None) -> tuple[Array, Array]:
        """Values and choices to begin with: those of `start`, or of a discrete choice."""
        if start is None:
            rough = solve_on_grid(self.problem, self.grid, self.problem.shape(self.axis), 1e-6, 500)
            return rough.relative, self.grid[rough.policy].ravel()
        best = start.choices(self.k, self.node_of)
        # Integrate the marginal value by Simpson's rule, which keeps values smooth and monotone.
        if start.basis.kind != GENERAL_SPLINE:
            middles = self.axis.state((self.knots[1:] + self.knots[:-1]) / 2)
            at_middles = start.choices(*every_node(self.problem.process, middles)).envelope
            slope = best.envelope.reshape(self.shape) * self._stretch(self.grid)
            middle = at_middles.reshape(len(slope), -1) * self._stretch(middles)
            steps = (slope[:, 1:] + 4 * middle + slope[:, :-1]) * np.diff(self.knots) / 6
            flat_end = 0 if np.abs(slope[:, 0]).sum() < np.abs(slope[:, -1]).sum() else -1
            return from_steps(steps, flat_end), best.k_next
        values = best.reward + self.problem.equations.model.beta * best.future
        return values.reshape(self.shape), best.k_next

    def iterate(
        self, relative: Array, k_next: Array, tolerance: float, most_steps: int
    ) -> Continuous:
        """Policy iteration, until neither the values nor the policy move."""
        problem, model = self.problem, self.problem.equations.compiled
        smallest, give_up_at, end = np.inf, most_steps, flatter_end(relative)
        relative = relative - relative[:, [end]]
        expectation = Expectation(problem.process, self.basis.kind == CONCAVE_SPLINE, end)
        for step in range(1, most_steps + 1):
            expected, expect = expectation(relative)
            rows = _with_slopes(self.factors, expected)
            best = choose(model, self.basis, rows, problem.nodes, self.node_of, self.k, k_next)
            for point in np.flatnonzero(best.status == INFEASIBLE)[: int(step == 1)]:
                raise problem.infeasible(self.k[point], self.node_of[point])
            updated = (best.reward + model.beta * best.future).reshape(self.shape)
            value_change = bellman_gap(updated, relative, end, self.gap, self.scale)
            policy_change = np.abs(best.k_next - k_next) / self._stretch(self.k)
            # An error in the choice costs value only at second order, and so is weighed lightly.
            residual = max(value_change, 1e-3 * policy_change.max() / np.ptp(self.knots))
            k_next = best.k_next
            if residual < smallest:
                smallest, give_up_at = residual, min(step + PATIENCE, most_steps)
            if residual < tolerance or not np.isfinite(residual) or step == give_up_at:
                break
            floor = 0.01 * tolerance / max(value_change, 1e-300)
            reduction = min(0.03, max(value_change**0.5, floor))
            future = self._discounted_future(k_next, expect, end)
            relative = follow_policy(future, relative, self.gap, self.scale, reduction)
            relative = expectation.admissible(relative, updated)
        levels = np.full(len(rows), np.nan)
        if np.isfinite(residual):
            levels = expected_levels(problem.process, model.beta, updated[:, end])
        unconfined = self.basis._replace(floor=-np.inf, ceiling=np.inf)
        rule = ContinuationRule(problem, self.axis, self.grid, unconfined, rows, levels)
        return Continuous(rule, step, float(residual))

    def _stretch(self, k: Array) -> Array:
        """dk/dx."""
        return np.ones_like(k) if self.axis.origin == -np.inf else k - self.axis.origin

    def _discounted_future(self, k_next: Array, expect: Operator, end: int) -> Operator:
        cells, weights = stencils(self.knots, self.axis.coordinate(k_next))
        beta = self.problem.equations.compiled.beta
        return lambda values: _at_choices(self.factors, expect(values), cells, weights, beta, end)


@kernel
def _with_slopes(factors: Array, values: Array) -> Array:
    count = values.shape[1]
    rows = np.empty((len(values), 2 * count))
    for row in range(len(values)):
        for point in range(count):
            rows[row, point] = values[row, point]
        fill_slopes(factors, values[row], rows[row, count:])
    return rows


@kernel
def _at_choices(
    factors: Array, future: Array, cells: Array, weights: Array, beta: float, end: int
) -> Array:
    count = future.shape[1]
    out, slopes = np.empty(future.shape), np.empty(count)
    for row in range(len(future)):
        values = future[row]
        fill_slopes(factors, values, slopes)
        for point in range(count):
            flat = row * count + point
            cell = cells[flat]
            rise = weights[flat, 0] * (values[cell + 1] - values[cell])
            bend = weights[flat, 1] * slopes[cell] + weights[flat, 2] * slopes[cell + 1]
            out[row, point] = beta * (values[cell] + rise + bend)
        level = out[row, end]
        for point in range(count):
            out[row, point] -= level
    return out
