"""A choice confined to a grid. Between grid points the policy is linear, as in Tauchen (1990)."""

import numpy as np
from interpolation.splines import eval_linear, extrap_options

from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import batches
from dsolve._core.positions import on_nodes, points_of
from dsolve._numerics.axis import Axis
from dsolve._numerics.spline import cell_of
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.rewriting import ROUNDING

_LINEAR = extrap_options.LINEAR


class GridPolicy(ScalarPolicy):
    """`indices` holds indices into the grid, and `values` the value function, by shock node.

    `continuation` is the expected value that was chosen against, less a constant in each row.
    """

    is_on_grid = True

    def __init__(
        self,
        problem: ScalarProblem,
        axis: Axis,
        grid: Array,
        indices: Array,
        values: Array,
        continuation: Array,
    ) -> None:
        super().__init__(problem, axis, grid)
        self.indices, self.values, self.continuation = indices, values, continuation

    @property
    def anchor(self) -> Array:
        return self.grid[[np.abs(self.grid - self.problem.initial_domain.anchor.k).argmin()]]

    def next_state(self, k: Array, where: Array) -> Array:
        k_next = self._read(self.grid[self.indices], k, where)
        at = self.equations.local(k, k, points_of(self.process, where))
        outside = ~np.isin(k_next, self.grid)  # The search has checked choices on the grid.
        k_next = np.where(outside, np.clip(k_next, at.lower, at.upper), k_next)
        slack = ROUNDING * np.abs(self.grid[[0, -1]]).max()
        return np.where(at.lower <= at.upper + slack, k_next, np.nan)

    def value(self, k: Array, where: Array) -> Array:
        return self._read(self.values, k[:, 0], where) + self.equations.lifetime_constant

    def margins(self, k: Array, where: Array) -> tuple[Array, Array, Array, Array]:
        k_next = self.next_state(k, where)
        at = self.equations.local(k, k_next, points_of(self.process, where))
        cell = np.clip(np.searchsorted(self.grid, k_next), 1, len(self.grid) - 1)
        spacing = self.grid[cell] - self.grid[cell - 1]
        interior = (k_next - spacing > at.lower) & (k_next + spacing < at.upper)
        return k_next, interior, at.r_2, at.r_1

    def paths(self, start: Array, where: Array) -> Array:
        paths = np.empty((len(start), where.shape[1] + 1))
        paths[:, 0] = start
        if on_nodes(where):
            _follow_nodes(self.grid, self.indices, np.array(where, dtype=np.int64), paths)
            return paths
        table = np.ascontiguousarray(self.grid[self.indices].T)
        for path, shocks in zip(paths, where, strict=True):
            for part in batches(len(shocks), len(self.indices)):
                segment = path[part.start : part.stop + 1]
                _follow_points(self.grid, table, self._weights(shocks[part]), segment)
        return paths

    def _weights(self, where: Array) -> Array:
        return np.ascontiguousarray(self.process.interpolate(np.eye(len(self.indices)), where))

    def _read(self, table: Array, k: Array, where: Array) -> Array:
        k, out = np.array(k, dtype=float), np.empty(len(k))
        if on_nodes(where):
            _read_nodes(self.grid, table, np.array(where, dtype=np.int64), k, out)
            return out
        by_point = np.ascontiguousarray(table.T)
        for part in batches(len(k), len(table)):
            out[part] = (_across(self.grid, by_point, k[part]) * self._weights(where[part])).sum(1)
        return out


@kernel
def _along(grid: Array, row: Array, k: float) -> float:
    """A state that is a grid point but for rounding gives that point's own entry."""
    cell = cell_of(grid, k)
    for index in (cell, cell + 1):
        if abs(grid[index] - k) <= 1e-9 * (grid[cell + 1] - grid[cell]):
            return row[index]
    return eval_linear((grid,), row, np.array([k]), _LINEAR)


@kernel
def _across(grid: Array, table: Array, k: Array) -> Array:
    """Every column of `table` (grid, shock nodes) at each `k`."""
    return eval_linear((grid,), table, k.reshape(-1, 1), _LINEAR)


@kernel
def _read_nodes(grid: Array, table: Array, nodes: Array, k: Array, out: Array) -> None:
    for point in range(len(k)):
        out[point] = _along(grid, table[nodes[point]], k[point])


@kernel
def _follow_nodes(grid: Array, indices: Array, nodes: Array, paths: Array) -> None:
    """A path that starts off the grid joins it at the nearest point after one period."""
    for path in range(len(paths)):
        index = cell_of(grid, paths[path, 0])
        index += int(grid[index + 1] - paths[path, 0] < paths[path, 0] - grid[index])
        for period in range(nodes.shape[1]):
            index = indices[nodes[path, period], index]
            paths[path, period + 1] = grid[index]


@kernel
def _follow_points(grid: Array, table: Array, weights: Array, path: Array) -> None:
    for period in range(len(weights)):
        choice = np.dot(_across(grid, table, path[period : period + 1])[0], weights[period])
        path[period + 1] = min(max(choice, grid[0]), grid[-1])
