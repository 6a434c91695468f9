"""One period of a dynamic program with options: its future, and its decisions on a grid."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._bellman.discrete_choice import ContinuationTable, Decisions, Menu, decide
from dsolve._bellman.problem import BellmanProblem, Rectangle
from dsolve._numerics.adaptive_knots import is_concave_along, tame
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array

_SCANNED = {1: 96, 2: 10}  # Points a state, where the future is not concave.
_RUN = 64  # Points that guess from one another. It is fixed, so that threads change nothing.


class Continuation:
    """`values` is next period's value: (its shock nodes, discrete states, a spline's table)."""

    def __init__(
        self, problem: BellmanProblem, box: Rectangle, age: int, grids: list[Array], values: Array
    ) -> None:
        self.grids, self.values, self.box = grids, values, box
        self.table = tamed(grids, expected(partial(problem.timeline.expect, age), values))
        self._timeline, self._age, self._size = (
            problem.timeline,
            age,
            len(problem.equations.choices),
        )
        self._continuation: ContinuationTable | None = None

    @property
    def continuation(self) -> ContinuationTable:
        if self._continuation is None:
            box, states = self.box, len(self.grids)
            soft, hard = np.tile([-np.inf, np.inf], (2, self._size, 1))
            soft[:states] = box.solved.T
            hard[:states] = np.where(box.is_hard.T, box.solved.T, hard[:states])
            lines = self.grids
            if box.step is None:
                lines = [np.append(g[: -1 : -(-len(g) // _SCANNED[states])], g[-1]) for g in lines]
            self._continuation = ContinuationTable(
                two_axes(self.grids),
                self.table,
                tensor_points(lines),
                hard,
                soft,
                self._is_concave(),
                box.step is not None,
            )
        return self._continuation

    def continuation_from(self, shocks: Array) -> ContinuationTable:
        """With a row for each of these values of today's shocks."""
        weights = self._timeline.weights_at(self._age, shocks)
        table = expected(weights.__matmul__, self.values, np.abs(weights).__matmul__)
        return self.continuation._replace(table=tamed(self.grids, table))

    def _is_concave(self) -> bool:
        if not all(
            is_concave_along(grid, lines_of(self.table, i), self.box.unit[i])
            for i, grid in enumerate(self.grids)
        ):
            return False
        if self.table.shape[3:] != (2, 2):
            return len(self.grids) < 2
        first, second = (
            np.gradient(self.table[..., 1 - i, i], self.grids[i], axis=i + 1) for i in (0, 1)
        )
        # Differences are rough, and so only a clear saddle counts.
        return not (self.table[..., 1, 1] ** 2 > 2 * first * second).mean() > 0.02


def lines_of(table: Array, state: int) -> Array:
    """A spline's table as lines along one state, (lines, knots, kinds)."""
    lines = table[..., 0].swapaxes(1, 2) if state == 0 else table[..., 0, :]
    return np.ascontiguousarray(lines).reshape(-1, *lines.shape[2:])


def tamed(grids: list[Array], table: Array) -> Array:
    """The same table, changed in place so that its slopes make no peaks that its values lack."""
    for state, knots in enumerate(grids):
        if table.shape[3 + state] > 1:
            tame(knots, lines := lines_of(table, state))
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


class Swept(NamedTuple):
    """Tables (options, shock nodes, columns, ...). On a chain only the best option is kept."""

    option: Array
    share: Array  # Of each option in the integral over the shocks.
    x: Array
    value: Array
    slopes: Array
    found: Decisions  # The same, as lists.

    @property
    def values(self) -> Array:
        """The value and its slopes, (shock nodes, columns, 1 + states)."""
        both = np.concatenate([self.value[..., None], self.slopes], axis=3)
        if len(both) == 1:
            return both[0]
        return (self.share[..., None] * np.where(self.share[..., None] != 0, both, 0.0)).sum(axis=0)


def sweep(
    problem: BellmanProblem,
    menu: Menu,
    continuation: ContinuationTable,
    age: int,
    points: Array,
    with_slopes: bool = False,
    known: Decisions | None = None,
) -> Swept:
    """The decisions at every shock node, discrete state and point (points, continuous states)."""
    timeline, (given, rows) = problem.timeline, problem.given(age, points)
    keeps_all = timeline.is_exact_between_nodes and len(menu.traits) > 1
    found = decide(
        menu,
        continuation,
        given,
        rows,
        run=_RUN,
        keeps_all=keeps_all,
        with_slopes=with_slopes,
        known=known,
    )
    shape = (len(found.value), rows[-1] + 1, len(rows) // (rows[-1] + 1))
    x, value, slopes = (table.reshape(*shape, *table.shape[2:]) for table in found[:3])
    if not keeps_all:
        return Swept(found.best.reshape(shape), np.ones(shape), x, value, slopes, found)
    option = np.broadcast_to(np.arange(shape[0])[:, None, None], shape)
    return Swept(option, timeline.shares(age, value), x, value, slopes, found)
