"""Policy iteration for a dynamic program with options that has no last period.

The value is a line in a state that the options alone move, since that keeps the iteration
monotone and is exact on a grid. In a state that is chosen freely it is a local cubic.
"""

import numpy as np

from dsolve._bellman.continuation import Continuation, Swept, sweep
from dsolve._bellman.discrete_choice import STOPS
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._bellman.refinement import (
    Accuracy,
    Errors,
    as_table,
    differences,
    errors_of,
    refined,
)
from dsolve._bellman.tabulated_step import total_gain
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import read_table, two_axes
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy
from dsolve._support.progress import pulse

_ROUGH = 1e-7  # The residual that will do while the knots are still being chosen.
_STEADY = 1e-3  # From this residual on, a cubic's full solve does not run wild.


class PolicyIteration:
    """Values are tables (shock nodes, discrete states, knots, knots), with -inf if infeasible."""

    def __init__(
        self, problem: BellmanProblem, box: Rectangle, menus: Menus, stopping: StoppingRule
    ) -> None:
        self.problem, self.box, self.menu, self.stopping = problem, box, menus.options[0], stopping
        self.is_cubic = ~menus.is_pinned & (box.step is None)

    def solve(
        self, grids: list[Array], fine: Accuracy, tolerance: float, start: Continuation | None
    ) -> tuple[Continuation, Errors, Convergence]:
        """Knots are added until the errors between them are small."""
        is_last = not (fine.most_cells and grids)
        while True:
            stage, ending = self._iterate(
                grids, start, tolerance if is_last else max(tolerance, _ROUGH)
            )
            errors = errors_of(self.problem, self.box, 0, stage, fine)
            if is_last:
                return stage, errors, ending
            finer, start = refined(grids, errors, fine), stage
            grids, is_last = finer or grids, finer is None
            pulse(f"{' by '.join(f'{len(grid):,}' for grid in grids)} nodes")

    def _iterate(
        self, grids: list[Array], start: Continuation | None, tolerance: float
    ) -> tuple[Continuation, Convergence]:
        problem, points = self.problem, tensor_points(grids)
        shape = (len(problem.timeline.nodes(0)), len(problem.listed), *map(len, two_axes(grids)))
        values, residuals, known = np.zeros(shape), list[float](), None
        if start is not None:
            values = sweep(problem, self.menu, start.continuation, 0, points).values.reshape(shape)
            values = _hopeful(values, grids, start)
        while True:
            was_feasible = values > -np.inf
            stage = Continuation(
                problem, self.box, 0, grids, self._table(grids, values, was_feasible)
            )
            swept = sweep(problem, self.menu, stage.continuation, 0, points, known=known)
            updated, known = swept.values.reshape(shape), swept.found
            is_feasible = updated > -np.inf
            self._require_feasible(is_feasible)
            if (is_feasible != was_feasible).any():  # That news may travel a knot a step.
                values = updated
                continue
            change = np.subtract(updated, values, out=np.zeros(shape), where=is_feasible)
            scale = _scale(updated, is_feasible)
            residual = float(np.abs(change / scale).max())
            if residual < tolerance:
                break
            if not np.isfinite(residual) or not self.stopping.allows(residuals):
                raise self.stopping.failure(
                    "Value iteration",
                    residual,
                    len(residuals),
                    tolerance,
                    "Change {nodes}, or try {choice}.",
                    choice="discrete",
                )
            is_steady = residual < _STEADY and not (residuals and residual > min(residuals))
            fully = is_steady or not self.is_cubic.any()
            values = values + self._total(stage, swept, change, scale, fully)
            residuals.append(residual)
        return stage, Convergence(len(residuals) + 1, residual, tolerance, len(points))

    def _table(self, grids: list[Array], values: Array, is_feasible: Array) -> Array:
        slopes = [
            differences(values, knots, state, is_feasible) if self.is_cubic[state] else None
            for state, knots in enumerate(grids)
        ]
        return as_table(values, grids, slopes)

    def _total(
        self, stage: Continuation, swept: Swept, change: Array, scale: Array, fully: bool
    ) -> Array:
        """What a change in every period is worth under the decisions in `swept`.

        The unknown is its expectation, which is a far smaller table if shocks are independent.
        """
        problem, grids, (firsts, outlook) = self.problem, stage.grids, self.problem.outlooks
        following = problem.leads_to[swept.option]
        goes_on = (swept.share != 0) & (swept.value > -np.inf) & (following != STOPS)
        _, node, column = np.nonzero(goes_on)
        states, rows = node * goes_on.shape[2] + column, outlook[node] * len(problem.listed)
        rows, weights = rows + following[goes_on], problem.equations.beta * swept.share[goes_on]
        knots, places = two_axes(grids), np.ascontiguousarray(swept.x[goes_on][:, : len(grids)])
        own = stage.table.reshape(*change.shape[:2], *stage.table.shape[1:])[firsts]
        is_feasible = own[..., 0, 0] > -np.inf
        damping = own / self._table(grids, own[..., 0, 0], is_feasible)
        damping = np.where((damping >= 0) & (damping < 1), damping, 1.0)

        def mean(values: Array) -> Array:
            table = problem.timeline.expect(0, values.reshape(len(values), -1))
            return table[firsts].reshape(is_feasible.shape)

        def today(continuation: Array) -> Array:
            if fully:
                table = damping * self._table(grids, continuation * units, is_feasible)
            else:  # Beside a plunge a cubic's correction overshoots, and a line's cannot.
                table = as_table(continuation * units, grids, [])
            gains = weights * read_table(knots, table.reshape(-1, *table.shape[2:]), rows, places)
            return np.bincount(states, gains, change.size).reshape(change.shape)

        # Where some stop or values plunge, gains in the far future differ too much to guess.
        is_even, units = not problem.equations.can_stop and np.ptp(scale) == 0, mean(scale)
        beta, first = problem.equations.beta * is_even, mean(change) / units
        return change + today(total_gain(lambda w: mean(today(w)) / units, first, beta, fully))

    def _require_feasible(self, is_feasible: Array) -> None:
        if not is_feasible.any():
            raise ModelError(
                f"{self.problem.equations.name} has no state from which some choice stays feasible "
                "for ever.",
                Remedy("Check the bounds, and any {domain} or {grid}."),
            )


def _hopeful(values: Array, grids: list[Array], earlier: Continuation) -> Array:
    """The values, made finite beside every knot that was feasible on the earlier grid.

    A state may be feasible only by staying near itself, as at a natural debt limit. The iteration
    can rule such a state out, but it could never rule it in.
    """
    is_near = earlier.values[..., 0, 0] > -np.inf
    if is_near.all() or not (values > -np.inf).any():
        return values
    for axis, (old, new) in enumerate(zip(earlier.grids, grids, strict=True), 2):
        ends = np.searchsorted(old, new, "right") - 1, np.searchsorted(old, new)
        is_near = np.logical_or(*(is_near.take(end, axis, mode="clip") for end in ends))
    return np.where(is_near & (values == -np.inf), values[values > -np.inf].min(), values)


def _scale(values: Array, is_feasible: Array) -> Array:
    """The usual spread of the values, or more where they plunge, or what rounding allows."""
    low, middle, high = np.quantile(values[is_feasible], [0.1, 0.5, 0.9], method="nearest")
    usual = high - middle + min(middle - low, 10 * (high - middle)) + 0.01 * abs(middle)
    gaps = np.where(is_feasible, np.abs(values - middle), 0.0)
    return np.maximum(usual or gaps.max() or 1.0, 0.1 * gaps)
