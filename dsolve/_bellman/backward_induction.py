"""Backward induction, on knots that adapt to each age.

The value is stored with its slopes, which the envelope theorem gives exactly. So the spline is
local, and a kink harms only its own cell.
"""

import numpy as np

from dsolve._bellman.continuation import Continuation, sweep, tamed
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._bellman.refinement import Accuracy, Errors, as_table, errors_of, refined
from dsolve._numerics.adaptive_knots import respaced, through
from dsolve._numerics.lotteries import tensor_points
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array
from dsolve._support.progress import pulse


def solve_backward(
    problem: BellmanProblem, box: Rectangle, menus: Menus, grids: list[Array], fine: Accuracy
) -> tuple[list[Continuation], list[Errors]]:
    """Each age's future, from the first age to the last, and its errors."""
    stages, errors, first_grids = list[Continuation](), list[Errors](), grids
    for age in reversed(range(len(menus.options))):
        pulse(f"age {age}")
        period = _Period(problem, box, menus, age, stages[-1] if stages else None)
        values = period.values_at(tensor_points(grids))
        while True:
            stage = period.stage(grids, values)
            found = errors_of(problem, box, age, stage, fine)
            if (finer := refined(grids, found, fine)) is None:
                break
            grids, values = finer, period.extended(values, grids, finer)
        stages.append(stage)
        errors.append(found)
        if period.is_last:
            grids = first_grids
        elif fine.most_cells:
            grids = [
                through(respaced(knots, excess, fine.most_cells - len(points)), points)
                for knots, excess, points in zip(
                    grids, found.excesses, fine.mass_points, strict=True
                )
            ]
    return stages[::-1], errors[::-1]


class _Period:
    """What is carried out of one age is worth this, to the living and as a bequest."""

    def __init__(
        self,
        problem: BellmanProblem,
        box: Rectangle,
        menus: Menus,
        age: int,
        later: Continuation | None,
    ) -> None:
        self.problem, self.box, self.age, self.later = problem, box, age, later
        self.with_slopes, survival = box.step is None, problem.equations.survival[age]
        self.parts = [(survival, menus.options[age + 1])] if survival > 0 else []
        if survival < 1 and menus.bequests:
            self.parts.append((1 - survival, menus.bequests[age]))
        self.is_last = not self.parts
        self.shape = (len(problem.timeline.nodes(age + 1)), len(problem.listed))

    def values_at(self, points: Array) -> Array:
        """(shock nodes, discrete states, points, the value and its slopes)."""
        total = np.zeros((*self.shape, len(points), 1 + points.shape[1] * self.with_slopes))
        if self.parts and self.later is None:  # A bequest reads no future, so any will do.
            grids = [np.unique(column) for column in points.T]
            self.later = self.stage(grids, total)
        for chance, menu in self.parts:
            assert self.later is not None
            continuation = self.later.continuation
            swept = sweep(self.problem, menu, continuation, self.age + 1, points, self.with_slopes)
            total += chance * swept.values.reshape(total.shape)
        return total

    def extended(self, values: Array, grids: list[Array], finer: list[Array]) -> Array:
        """The values on finer grids, of which only the new points are solved."""
        is_old = np.zeros([len(grid) for grid in finer], bool)
        is_old[np.ix_(*map(np.searchsorted, finer, grids))] = True
        is_old, table = is_old.ravel(), np.empty((*self.shape, is_old.size, values.shape[3]))
        table[:, :, is_old] = values
        table[:, :, ~is_old] = self.values_at(tensor_points(finer)[~is_old])
        return table

    def stage(self, grids: list[Array], values: Array) -> Continuation:
        values = values.reshape(*self.shape, *map(len, two_axes(grids)), -1)
        slopes = [values[..., 1 + state] for state in range(values.shape[4] - 1)]
        table = as_table(values[..., 0], grids, slopes)
        if not np.isfinite(values[..., 1:]).all():  # As where nothing is left to consume.
            tamed(grids, table.reshape(-1, *table.shape[2:]))
            table[..., 1:, 1:][~np.isfinite(table[..., 1:, 1:])] = 0.0
        return Continuation(self.problem, self.box, self.age, grids, table)
