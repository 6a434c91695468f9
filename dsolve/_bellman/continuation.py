"""The continuation value: next period's expected value, as a spline in the next states."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from dsolve._bellman.discrete_choice import ContinuationTable
from dsolve._bellman.problem import Rectangle
from dsolve._numerics.adaptive_knots import is_concave_along, limit_slopes
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array
from dsolve.shocks._internal import Timeline


class Continuation:
    """E[V(k', z') | z] at the end of one age.

    `values` is next period's value: (its shock nodes, discrete states, a spline's table).
    """

    def __init__(
        self, timeline: Timeline, box: Rectangle, age: int, grids: list[Array], values: Array
    ) -> None:
        self.timeline, self.box, self.age = timeline, box, age
        self.grids, self.values = grids, values
        self.table = monotone(grids, expected(partial(timeline.expect, age), values))

    @cached_property
    def spline(self) -> ContinuationTable:
        """With a row for each of today's shock nodes."""
        return spline_on(self.box, self.grids, self.table)

    def on_nodes_of(self, timeline: Timeline) -> Continuation:
        """The same, with a row for each of another timeline's nodes."""
        if timeline is self.timeline:
            return self
        twin = copy.copy(self)
        twin.spline = self.spline_from(timeline.nodes(self.age))
        return twin

    def spline_from(self, shocks: Array) -> ContinuationTable:
        """With a row for each of these values of today's shocks."""
        weights = self.timeline.weights_at(self.age, shocks)
        table = expected(weights.__matmul__, self.values, np.abs(weights).__matmul__)
        return self.spline._replace(table=monotone(self.grids, table))


def spline_on(box: Rectangle, grids: list[Array], table: Array) -> ContinuationTable:
    """A continuation value in the form that the search takes."""
    soft, hard = box.solved.T.copy(), np.where(box.is_hard, box.solved, [[-np.inf], [np.inf]]).T
    lines = grids
    if box.step is None:
        count = box.scanned[len(grids) > 1]
        lines = [np.append(grid[: -1 : -(-len(grid) // count)], grid[-1]) for grid in grids]
    # Even with a concave reward, an early table may have peaks that would trap a local search.
    is_concave = _is_concave(grids, rounded(table), box)
    return ContinuationTable(
        two_axes(grids), table, tensor_points(lines), hard, soft, is_concave, box.step is not None
    )


def _is_concave(grids: list[Array], table: Array, box: Rectangle) -> bool:
    if not all(
        is_concave_along(grid - box.origin[i], lines_of(table, i), box.unit[i])
        for i, grid in enumerate(grids)
    ):
        return False
    if table.shape[3:] != (2, 2):
        return len(grids) < 2
    first, second = (np.gradient(table[..., 1 - i, i], grids[i], axis=i + 1) for i in (0, 1))
    # Differences are rough, and so only a clear saddle counts.
    return not (table[..., 1, 1] ** 2 > 2 * first * second).mean() > 0.02


def rounded(table: Array) -> Array:
    """The table less a constant of its own size, which rounds away the noise in a line at zero."""
    tops = np.abs(table[..., 0, 0].max(axis=(1, 2)))
    shifted = table.copy()
    shifted[..., 0, 0] -= 2 * tops[tops < np.inf].max(initial=0.0)
    return shifted


def lines_of(table: Array, state: int) -> Array:
    """A spline's table as lines along one state, (lines, knots, kinds)."""
    lines = table[..., 0].swapaxes(1, 2) if state == 0 else table[..., 0, :]
    return np.ascontiguousarray(lines).reshape(-1, *lines.shape[2:])


def monotone(grids: list[Array], table: Array) -> Array:
    """The same table, changed in place so that its slopes make no peaks that its values lack."""
    for state, knots in enumerate(grids):
        if table.shape[3 + state] > 1:
            limit_slopes(knots, lines := lines_of(table, state))
            if len(grids) > 1:  # The lines are then a copy.
                view = table[..., 0].swapaxes(1, 2) if state == 0 else table[..., 0, :]
                view[...] = lines.reshape(view.shape)
    return table


def expected(
    mean: Callable[[Array], Array], values: Array, reach: Callable[[Array], Array] | None = None
) -> Array:
    """A spline's table (rows, ...). What is infeasible after some shock is infeasible."""
    flat = values.reshape(len(values), -1)
    if flat.min() > -np.inf:
        return np.array(mean(flat), order="C").reshape(-1, *values.shape[2:])
    is_infeasible = flat == -np.inf
    table = mean(np.where(is_infeasible, 0.0, flat))
    table[(reach or mean)(1.0 * is_infeasible) > 0] = -np.inf
    return np.ascontiguousarray(table).reshape(-1, *values.shape[2:])


def as_table(values: Array, grids: list[Array], slopes: Sequence[Array | None]) -> Array:
    """A spline's table, from values and slopes (shock nodes, discrete states, knots, knots)."""
    kinds = [1 + (one is not None) for one in [*slopes, None, None][:2]]
    table = np.zeros((*values.shape, *kinds))
    table[..., 0, 0] = values
    for state, own in enumerate(slopes):
        if own is not None:
            table[..., 1 - state, state] = own
    if kinds == [2, 2]:
        table[..., 1, 1] = differences(table[..., 1, 0], grids[1], 1, values > -np.inf)
    return table


def differences(values: Array, knots: Array, state: int, is_feasible: Array) -> Array:
    """Slopes in one state, of the parabola through a knot and its two feasible neighbours."""
    values = np.where(is_feasible, values, 0.0).swapaxes(2 + state, 3)
    is_feasible, widths = is_feasible.swapaxes(2 + state, 3), np.diff(knots)
    weights = (is_feasible[..., 1:] & is_feasible[..., :-1]) / widths
    terms, slopes, total = weights * np.diff(values) / widths, *np.zeros((2, *values.shape))
    for side in (slice(1, None), slice(None, -1)):
        slopes[..., side] += terms
        total[..., side] += weights
    return (slopes / np.where(total > 0, total, 1.0)).swapaxes(2 + state, 3)
