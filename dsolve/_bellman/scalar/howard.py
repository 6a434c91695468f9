"""Howard steps: the value of following a fixed policy for ever.

In each shock state, values are kept relative to one end of the grid. The choice depends on
nothing else, and the constant that is left out is what makes plain iteration slow when beta is
near 1 or shocks are persistent.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dsolve._bellman.scalar.bases import Operator
from dsolve._bellman.scalar.grid_search import at_choices
from dsolve._numerics import gauss_seidel
from dsolve._numerics.krylov import solve_linear
from dsolve._numerics.multigrid import multigrid_change
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._support.kernels import kernel, lean_kernel
from dsolve._support.threads import run_in_parts
from dsolve.shocks._internal import ProcessView

# Fills rows `first` to `last` of `out` with beta `continuation` at the policy's choices.
Gather = Callable[[Array, Array, int, int], None]

_ROUNDING = 5e-15
_FLAT, _SHARE_IF_FLAT = 1e-12, 0.01  # Of the level, and of the largest difference from it.
_FIRST_RESTART, _LONG_JOURNEY = 14, 100
_LARGE = 200_000  # Smaller tables gain nothing from threads.
_FINE_POINTS, _FINE_STATES = 400, 30_000  # Below these, a coarse grid costs more than it saves.


class Values:
    """A table (shock nodes, grid) of relative values, and the steps that improve it.

    Where a process interpolates and the problem is concave, the expectation is taken in logs of
    the steps between grid points. That keeps it monotone, and accurate over many magnitudes.
    """

    def __init__(self, process: ProcessView, concave: bool, start: Array, tolerance: float) -> None:
        # A change that is only the rounding of the level must pass for none, but no more than it.
        self._level_weight = min(_ROUNDING / tolerance, 0.05)
        self.process, self.end = process, flatter_end(start)
        self.relative = start - start[:, [self.end]]
        self._in_logs = concave and not process.is_finite
        self._gap: Array = np.empty(start.shape)
        self._scale: Array = np.empty(start.shape)
        self._suits_multigrid = True
        self._by_row = np.empty(len(start))
        self._expect_change: Operator = process.expect_table

    def expected(self) -> Array:
        """E[relative values]. Later Howard steps use its derivative here."""
        self._expect_change = self.process.expect_table
        if self._in_logs:
            steps = np.diff(self.relative, axis=1)
            sign = np.sign(steps[0, 0])
            if (sign * steps > 0).all():
                expected, slope = self.process.expect_positive(sign * steps)
                self._expect_change = lambda v: from_steps(slope(np.diff(v, axis=1)), self.end)
                return from_steps(sign * expected, self.end)
        return self.process.expect_table(self.relative)

    def residual(self, updated: Array) -> float:
        """The largest relative change that the Bellman update `updated` makes."""
        tables = (updated, self.relative, self._gap, self._scale)
        _on_rows(
            partial(_measure_gap, tables, self.end, self._level_weight, self._by_row), updated, 2.0
        )
        return float(self._by_row.max())

    def follow(
        self, gather: Gather, updated: Array, reduction: float, inverse: Operator | None = None
    ) -> None:
        """Cut the last residual by `reduction`, under the policy that `gather` applies."""
        self.relative += self._change(gather, self._gap, reduction, inverse)
        if self._in_logs:
            self._stay_near(updated)

    def lottery_inverse(self, beta: float, places: Array) -> Operator | None:
        """A preconditioner for `follow`, from the choices as fractional indices of the grid.

        Each step of GMRES carries news of the value a cell or two, so it stalls on a long, slow
        journey. One Gauss-Seidel sweep of a lottery between neighbouring points makes all of it.
        """
        (nodes, count), scale, end = self._scale.shape, self._scale, [self.end]
        if nodes > gauss_seidel.MOST_STATES or count < _LONG_JOURNEY:
            return None
        P, places = self.process.expect_table(np.eye(nodes)), places.reshape(nodes, count)
        left = np.minimum(places.astype(int), count - 2)
        on_right = beta * (places - left)
        on_left, below = beta - on_right, left + count * np.arange(nodes)[:, None]
        sweep = gauss_seidel.rough_inverse(P, left, on_left, on_right, np.ones(left.shape), 1.0)

        def inverse(gap: Array) -> Array:
            change = gap * scale
            expected = sweep(P @ change)
            change += on_left * expected.take(below) + on_right * expected.take(below + 1)
            return (change - change[:, end]) / scale

        return inverse

    def follow_on_grid(self, policy: Array, beta: float, updated: Array, reduction: float) -> None:
        """`follow` for a policy of indices: by multigrid while that gains quickly, then GMRES."""
        gather, gap = partial(at_choices, policy, beta), self._gap
        is_fine = gap.shape[1] >= _FINE_POINTS and gap.size >= _FINE_STATES
        if self._in_logs or not (is_fine and self._suits_multigrid):
            self.follow(gather, updated, reduction)
            return
        change, left, needed = multigrid_change(
            self.process.expect_table, policy, beta, gap, self._scale, self.end, reduction
        )
        self.relative += change
        if left is not None:
            self._suits_multigrid = needed > 3 * reduction  # It may try again if it gained a lot.
            self.relative += self._change(gather, left, needed)

    def _change(
        self, gather: Gather, gap: Array, reduction: float, inverse: Operator | None = None
    ) -> Array:
        """Solve change = gap + beta E[change at the choice], with `gap` in units of `_scale`."""
        scale, end = self._scale, self.end
        image, unscaled = np.empty(gap.shape), np.empty(gap.shape)

        def rows_of_step(continuation: Array, first: int, last: int) -> None:
            gather(continuation, image, first, last)
            _relative_to_scale(image, scale, end, first, last)

        def step(change: Array) -> Array:
            continuation = self._expect_change(np.multiply(change, scale, unscaled))
            _on_rows(partial(rows_of_step, continuation), gap, 3.0)
            return image

        if inverse is None:
            return scale * solve_linear(step, gap, reduction, first_restart=_FIRST_RESTART)[0]
        found, _ = solve_linear(lambda y: y - (x := inverse(y)) + step(x), gap, reduction)
        return scale * inverse(found)

    def _stay_near(self, updated: Array) -> None:
        """Keep each step within a factor of the Bellman update's, so that its log exists."""
        safe = np.diff(updated, axis=1)
        ratios = np.diff(self.relative, axis=1) / safe
        if (safe * np.sign(safe[0, 0]) > 0).all() and not ((ratios > 0.2) & (ratios < 5)).all():
            self.relative = from_steps(safe * np.clip(ratios, 0.2, 5), self.end)


def _on_rows(work: Callable[[int, int], None], table: Array, cost_ns: float) -> None:
    if table.size < _LARGE:
        work(0, len(table))
    else:
        run_in_parts(work, len(table), cost_ns * table.shape[1])


def expected_levels(process: ProcessView, beta: float, at_end: Array) -> Array:
    """The expectation of the constants left out, from the Bellman update at the end of the grid."""
    levels, converged = solve_linear(
        lambda v: beta * process.expect(v), at_end, 1e-13, 5000, 1, 500
    )
    if not converged:
        raise ConvergenceError("The level of the value function did not converge.", "Lower beta.")
    return process.expect(levels)


def flatter_end(values: Array) -> int:
    """The column to measure from. At the steep end, high risk aversion would swamp the rest."""
    step = max(values.shape[1] // 8, 1)
    low, high = values[:, step] - values[:, 0], values[:, -1] - values[:, -1 - step]
    return 0 if np.abs(low).sum() < np.abs(high).sum() else values.shape[1] - 1


def from_steps(steps: Array, end: int) -> Array:
    """Values from the steps between them, summed from the end where they are zero."""
    values = np.zeros((len(steps), steps.shape[1] + 1))
    if end == 0:
        np.cumsum(steps, axis=1, out=values[:, 1:])
    else:
        np.cumsum(-steps[:, ::-1], axis=1, out=values[:, -2::-1])
    return values


@kernel
def _measure_gap(
    tables: tuple[Array, ...], end: int, level_weight: float, largest: Array, first: int, last: int
) -> None:
    updated, relative, gap, scale = tables
    count = relative.shape[1]
    for row in range(first, last):
        level = updated[row, end]
        # A value's own size, and never less than the differences near the end, or rounding.
        near = abs(updated[row, abs(end - count // 8)] - level)
        if near <= _FLAT * abs(level):  # All these states adjust to one target, at a fixed cost.
            for i in range(count):
                near = max(near, _SHARE_IF_FLAT * abs(updated[row, i] - level))
        floor = near + level_weight * abs(level) + 1e-300
        for i in range(count):
            new = updated[row, i] - level
            scale[row, i] = abs(new) + floor
            gap[row, i] = (new - relative[row, i]) / (abs(new) + floor)
        most = 0.0
        for i in range(count):
            if not abs(gap[row, i]) <= most:
                most = abs(gap[row, i]) if math.isfinite(gap[row, i]) else math.inf
        largest[row] = most


@lean_kernel
def _relative_to_scale(values: Array, scale: Array, end: int, first: int, last: int) -> None:
    for row in range(first, last):
        level = values[row, end]
        for i in range(values.shape[1]):
            values[row, i] = (values[row, i] - level) / scale[row, i]
