"""Policies with one option: against a spline of the continuation value, or on a grid."""

from functools import cached_property
from typing import Any

import numpy as np

from dsolve._bellman.continuation import spline_on
from dsolve._bellman.discrete_choice import Decisions, Menu, decide, decide_last
from dsolve._bellman.one_option.menu import bounds_of_next_states, menu_of, with_multipliers
from dsolve._bellman.problem import Rectangle, confined_to
from dsolve._core.policy import Paths, batches
from dsolve._core.positions import flat, on_nodes, points_of, rows_at, values_at
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._numerics.lotteries import lottery_weights, tensor_points
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.rewriting import ROUNDING


class OneOptionPolicy(EquilibriumPolicy):
    """`axes` holds the nodes of each state."""

    def __init__(self, problem: EquilibriumProblem, axes: list[Array], is_concave: bool) -> None:
        super().__init__(problem)
        self.axes, self.box = axes, box_of(axes, is_concave, self.is_on_grid)

    @cached_property
    def menu(self) -> Menu:
        return menu_of(self.problem, self.box)

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        (low, high), slack = self.box.solved, 1e-9 * self.box.unit
        inside = ((low - slack <= k) & (k <= high + slack)).all(axis=1)
        return inside if on_nodes(where) else inside & self.process.covers(where)

    def at_edge(self, k: Array, x: Array, where: Array) -> Array:
        return np.asarray(self.at_ends(k, x, where).any(axis=1))

    def at_ends(self, k: Array, x: Array, where: Array) -> Array:
        """`at_edge` at the lower and at the upper end, (points, 2, states)."""
        bounds = bounds_of_next_states(self.problem, k, points_of(self.process, where))
        return self.box.cuts(x[:, : self.state_count], bounds)

    @property
    def anchor(self) -> Array:
        low, high = self.box.solved
        steady_state = self.problem.known_steady_state
        return (
            (low + high) / 2
            if steady_state is None
            else np.clip(steady_state.x[: self.state_count], low, high)
        )

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: (float(axis[0]), float(axis[-1])) for name, axis in self.grids.items()}

    @property
    def grids(self) -> dict[str, Array]:
        return dict(zip(self.equations.states, self.axes, strict=True))

    @property
    def has_euler_equation(self) -> bool:
        return self.box.is_concave

    def has_kinks(self, sample: Paths) -> bool:
        is_held = self.is_on_grid and bool(self.equations.objective_form().gaps)
        return is_held or super().has_kinks(sample)

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "menu"}


def box_of(axes: list[Array], is_concave: bool, on_grid: bool = False) -> Rectangle:
    widths = np.array([np.ptp(axis) for axis in axes])
    return confined_to(axes, widths, on_grid)._replace(is_concave=is_concave, scanned=(48, 9))


class SplinePolicy(OneOptionPolicy):
    """Each choice is made afresh against `table`, a spline of the continuation value.

    `x` holds the choices at the nodes, (shock nodes, grid points, choices).
    """

    def __init__(
        self,
        problem: EquilibriumProblem,
        axes: list[Array],
        x: Array,
        table: Array,
        is_concave: bool,
    ) -> None:
        super().__init__(problem, axes, is_concave)
        self.x, self.spline = x, spline_on(self.box, axes, table)

    def decide(self, k: Array, where: Array) -> Array:
        return self._with_multipliers(k, where, self._decided(k, where))

    def value(self, k: Array, where: Array) -> Array:
        return self._decided(k, where).value[0] + self.equations.lifetime_constant

    def follow(self, start: Array, where: Array) -> Paths:
        (paths, periods), states = where.shape[:2], self.state_count
        k = np.empty((paths, periods + 1, states))
        k[:, 0], x = start, np.empty((paths, periods, len(self.equations.unknowns)))
        length = periods if on_nodes(where) else max(2**20 // self.spline.table[0].size // paths, 1)
        for first in range(0, periods, length):
            last = min(first + length, periods)
            shocks = flat(where[:, first:last])
            found = self._at_once(k[:, first].repeat(last - first, axis=0), shocks, last - first)
            k[:, first + 1 : last + 1] = found.x.reshape(paths, last - first, -1)[..., :states]
            decisions = self._with_multipliers(k[:, first:last].reshape(-1, states), shocks, found)
            x[:, first:last] = decisions.reshape(paths, last - first, -1)
        return Paths(k[:, :-1], x, where)

    def _decided(self, k: Array, where: Array) -> Decisions:
        if on_nodes(where) or not len(k):
            return self._at_once(k, where)
        parts = [self._at_once(k[p], where[p]) for p in batches(len(k), self.spline.table[0].size)]
        x, value, slopes, best = zip(*parts, strict=True)
        return Decisions(*(np.hstack(tables) for tables in (x, value, slopes, best)))

    def _at_once(self, k: Array, where: Array, run: int = 1) -> Decisions:
        """With a `run`, each state but the first of it is the last one's choice."""
        table, nodes, rows = rows_at(self.process, self.spline.table, where)
        slopes = (self.state_count + len(self.menu.units)) * bool(self.equations.multipliers)
        spline, given = self.spline._replace(table=table), np.hstack([k, nodes[rows]])
        return decide(self.menu, spline, given, rows, run=run, follows=run > 1, slopes=slopes)

    def _with_multipliers(self, k: Array, where: Array, found: Decisions) -> Array:
        """That of a binding bound is the value's slope in the choice that it holds."""
        conditions, x = self.equations, with_multipliers(self.problem, found.x[0])
        program, inputs = conditions.program, self.inputs(k, x, where)
        assert program is not None
        for column, (choice, side) in enumerate(program.priced, len(conditions.choices)):
            end = conditions.evaluate([program.ends[choice][side]], inputs, (len(k),))[:, 0]
            outward = (2 * side - 1) * found.slopes[0, :, self.state_count + choice]
            x[:, column] = np.maximum(outward, 0.0) * (x[:, choice] == end)
        return x


class TabulatedPolicy(OneOptionPolicy):
    """`indices` holds indices into the grid. Between grid points the policy is linear."""

    is_on_grid = True

    def __init__(
        self, problem: EquilibriumProblem, axes: list[Array], indices: Array, values: Array
    ) -> None:
        super().__init__(problem, axes, is_concave=False)
        self.points, self.indices, self.values = tensor_points(axes), indices, values
        self.x = self.points[indices]

    @property
    def anchor(self) -> Array:
        return self.points[self._nearest(super().anchor[None])[0]]

    def decide(self, k: Array, where: Array) -> Array:
        return self._with_controls(k, self._interpolated(self.x, k, where), where)

    def value(self, k: Array, where: Array) -> Array:
        return (
            self._interpolated(self.values[..., None], k, where)[:, 0]
            + self.equations.lifetime_constant
        )

    def follow(self, start: Array, where: Array) -> Paths:
        """On the nodes, a path that starts off the grid joins it after one period."""
        k = np.empty((len(start), where.shape[1] + 1, self.state_count))
        if on_nodes(where):
            indices = np.empty(k.shape[:2], np.int64)
            indices[:, 0] = self._nearest(start)
            _walk(self.indices, np.array(where, dtype=np.int64), indices)
            k = self.points[indices]
        k[:, 0] = start
        for period in range(0 if on_nodes(where) else where.shape[1]):
            moved = self._interpolated(self.x, k[:, period], where[:, period])
            k[:, period + 1] = np.clip(moved, self.points[0], self.points[-1])
        now, later = (part.reshape(-1, self.state_count) for part in (k[:, :-1], k[:, 1:]))
        x = self._with_controls(now, later, flat(where))
        return Paths(k[:, :-1], x.reshape(*where.shape[:2], -1), where)

    def _nearest(self, k: Array) -> Array:
        columns, weights = lottery_weights(self.axes, k)
        return columns[np.arange(len(k)), weights.argmax(axis=1)]

    def _interpolated(self, table: Array, k: Array, where: Array) -> Array:
        """A table (shock nodes, grid points, columns), linear between the grid points."""
        columns, weights = lottery_weights(self.axes, k, extends=True)
        if on_nodes(where):
            return np.einsum("pc,pcx->px", weights, table[where[:, None], columns])
        out = np.empty((len(k), table.shape[2]))
        for part in batches(len(k), len(table) * columns.shape[1]):
            by_node = values_at(self.process, np.eye(len(table)), where[part])
            out[part] = np.einsum("pn,pc,npcx->px", by_node, weights[part], table[:, columns[part]])
        return out

    def _with_controls(self, k: Array, k_next: Array, where: Array) -> Array:
        shocks = points_of(self.process, where)
        low, high = bounds_of_next_states(self.problem, k, shocks).transpose(2, 0, 1)
        is_node = np.column_stack([np.isin(k_next[:, i], axis) for i, axis in enumerate(self.axes)])
        k_next = np.where(is_node, k_next, np.clip(k_next, low, high))
        found = decide_last(self.menu, np.hstack([k, shocks, k_next]))
        slack = ROUNDING * self.box.unit
        is_allowed = ((low - slack <= k_next) & (k_next <= high + slack)).all(axis=1)
        x = with_multipliers(self.problem, np.hstack([k_next, found.x[0]]))
        return np.where((is_allowed & (found.value[0] > -np.inf))[:, None], x, np.nan)


@kernel
def _walk(choices: Array, nodes: Array, indices: Array) -> None:
    for path in range(len(nodes)):
        for period in range(nodes.shape[1]):
            indices[path, period + 1] = choices[nodes[path, period], indices[path, period]]
