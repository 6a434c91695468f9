"""Policies of value iteration with several choices: against a spline, or confined to a grid."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._bellman.maximize import Search, best_choices, best_rewards
from dsolve._bellman.starts import new_search
from dsolve._core.policy import Paths, batches
from dsolve._core.positions import flat, on_nodes, points_of, rows_at, values_at
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._numerics.lotteries import lottery_weights, tensor_points
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel


class StationaryPolicy(EquilibriumPolicy):
    """`axes` holds the grid of each state, and `x` the choices by shock node and grid point."""

    step: float | None = None
    is_concave = False

    def __init__(self, problem: EquilibriumProblem, axes: list[Array], x: Array) -> None:
        super().__init__(problem)
        self.axes, self.x = axes, x

    @property
    def anchor(self) -> Array:
        low, high = np.array([axis[[0, -1]] for axis in self.axes]).T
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

    @abstractmethod
    def value(self, k: Array, where: Array) -> Array: ...

    @property
    def has_euler_equation(self) -> bool:
        return self.is_concave

    def covers(self, k: Array, where: Array, k_next: Array | None = None) -> Array:
        low, high = self._search.domain[: self.state_count].T
        slack = 1e-9 * (high - low)
        inside = ((low - slack <= k) & (k <= high + slack)).all(axis=1)
        return inside if on_nodes(where) else inside & self.process.covers(where)

    def at_edge(self, k: Array, x: Array, where: Array) -> Array:
        """Whether each next state is on its domain's (lower, upper) end, and not on a bound."""
        conditions, states = self.equations, self.state_count
        assert conditions.program is not None
        nodes = [end for pair in conditions.program.ends[:states] for end in pair]
        ends = conditions.evaluate(nodes, self.inputs(k, x, where), (len(k),)).reshape(
            len(k), states, 2
        )
        domain, signs = self._search.domain[:states], np.array([-1, 1])
        slack = 1e-9 * np.ptp(domain, axis=1, keepdims=True)
        return (signs * (x[:, :states, None] - domain) >= 0) & (signs * (ends - domain) > slack)

    @cached_property
    def _search(self) -> Search:
        return new_search(self.problem, self.axes, self.is_concave, self.step)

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

    def _padded(self, choices: Array) -> Array:
        """With room for the multipliers."""
        return np.pad(choices, [(0, 0), (0, len(self.equations.unknowns) - choices.shape[1])])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_search"}


class SplinePolicy(StationaryPolicy):
    """Each choice is made afresh against `continuation`, a spline of the expected value."""

    def __init__(
        self,
        problem: EquilibriumProblem,
        axes: list[Array],
        x: Array,
        continuation: Array,
        is_concave: bool,
    ) -> None:
        super().__init__(problem, axes, x)
        self.continuation, self.is_concave = continuation, is_concave

    def next_state(self, k: Array, where: Array) -> Array:
        return self._chosen(k, where)[0]

    def value(self, k: Array, where: Array) -> Array:
        return self._chosen(k, where)[1] + self.lifetime_constant

    def follow(self, start: Array, where: Array) -> Paths:
        (paths, periods), states = where.shape[:2], self.state_count
        k, x = (
            np.empty((paths, periods + 1, states)),
            np.empty((paths, periods, len(self.equations.unknowns))),
        )
        k[:, 0], step = (
            start,
            periods if on_nodes(where) else max(2**21 // self.continuation[0].size // paths, 1),
        )
        for first in range(0, periods, step):
            shocks = where[:, first : first + step]
            length = shocks.shape[1]
            table, nodes, rows = rows_at(self.process, self.continuation, flat(shocks))
            given = np.hstack([np.repeat(k[:, first], length, axis=0), nodes[rows]])
            guess = np.repeat(self._guess(k[:, first], shocks[:, 0]), length, axis=0)
            choices, _, slopes = best_choices(self._search, table, given, rows, guess, length)
            k[:, first + 1 : first + length + 1] = choices.reshape(paths, length, -1)[..., :states]
            visited = k[:, first : first + length].reshape(-1, states)
            x[:, first : first + length] = self._with_multipliers(
                visited, choices, flat(shocks), slopes
            ).reshape(paths, length, -1)
        return Paths(k[:, :-1], x, where)

    def _guess(self, k: Array, where: Array) -> Array:
        nodes = where if on_nodes(where) else np.full(len(k), len(self.x) // 2)
        return self._interpolated(self.x, np.nan_to_num(k), nodes)

    def _chosen(self, k: Array, where: Array) -> tuple[Array, Array]:
        x, value, slopes = (
            np.empty((len(k), self.x.shape[2])),
            np.empty(len(k)),
            np.empty((len(k), self.x.shape[2])),
        )
        for part in (
            [slice(None)] if on_nodes(where) else batches(len(k), self.continuation[0].size)
        ):
            table, nodes, rows = rows_at(self.process, self.continuation, where[part])
            given, guess = np.hstack([k[part], nodes[rows]]), self._guess(k[part], where[part])
            x[part], value[part], slopes[part] = best_choices(
                self._search, table, given, rows, guess
            )
        return self._with_multipliers(k, x, where, slopes), value

    def _with_multipliers(self, k: Array, choices: Array, where: Array, slopes: Array) -> Array:
        """That of a binding bound is what more room would gain."""
        conditions, x = self.equations, self._padded(choices)
        program, inputs = conditions.program, self.inputs(k, x, where)
        assert program is not None
        for column, (choice, side) in enumerate(program.priced, choices.shape[1]):
            end = conditions.evaluate([program.ends[choice][side]], inputs, (len(k),))[:, 0]
            x[:, column] = np.maximum((2 * side - 1) * slopes[:, choice], 0.0) * (
                choices[:, choice] == end
            )
        return x


class TabulatedPolicy(StationaryPolicy):
    """`indices` holds indices into the grid. Between grid points the policy is linear."""

    def __init__(
        self, problem: EquilibriumProblem, axes: list[Array], indices: Array, values: Array
    ) -> None:
        self.points, self.indices, self.values = tensor_points(axes), indices, values
        super().__init__(problem, axes, self.points[indices])
        self.step = min(float(np.diff(axis).min()) for axis in axes)

    @property
    def anchor(self) -> Array:
        return self.points[self._nearest(super().anchor[None])[0]]

    def next_state(self, k: Array, where: Array) -> Array:
        return self._with_controls(k, self._interpolated(self.x, k, where), where)

    def value(self, k: Array, where: Array) -> Array:
        return self._interpolated(self.values[..., None], k, where)[:, 0] + self.lifetime_constant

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

    def _with_controls(self, k: Array, k_next: Array, where: Array) -> Array:
        conditions, states = self.equations, self.state_count
        assert conditions.program is not None
        nodes = [end for pair in conditions.program.ends[:states] for end in pair]
        ends = conditions.evaluate(nodes, self.inputs(k, self._padded(k_next), where), (len(k),))
        is_on_grid = np.column_stack(
            [np.isin(k_next[:, i], axis) for i, axis in enumerate(self.axes)]
        )
        k_next = np.where(is_on_grid, k_next, np.clip(k_next, ends[:, ::2], ends[:, 1::2]))
        given = np.hstack([k, points_of(self.process, where)])
        search = self._search._replace(
            domain=np.tile([-np.inf, np.inf], (len(self._search.domain), 1))
        )
        rewards, controls = best_rewards(search, given, k_next[:, None])
        return np.where(rewards > -np.inf, self._padded(np.hstack([k_next, controls])), np.nan)


@kernel
def _walk(choices: Array, nodes: Array, indices: Array) -> None:
    for path in range(len(nodes)):
        for period in range(nodes.shape[1]):
            indices[path, period + 1] = choices[nodes[path, period], indices[path, period]]
