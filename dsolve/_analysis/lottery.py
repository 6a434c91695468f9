"""A transition on a grid of states, between whose points the next state is a lottery."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from dsolve._analysis.transition import Transition
from dsolve._core.policy import Paths, Policy, batches
from dsolve._core.positions import every_node, on_nodes, points_of, values_at
from dsolve._numerics import gauss_seidel
from dsolve._numerics.lotteries import lottery_weights, tensor_points
from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import ChainView, ProcessView


class Lottery(Transition):
    """Functions and masses are tables (shock nodes, grid points, ...), as in Young (2010).

    The shocks follow `process`, which is by default the policy's own as a chain.
    """

    smooth = False

    def __init__(
        self, policy: Policy, axes: list[Array], process: ProcessView | None = None
    ) -> None:
        self.policy, self.axes, self.process = policy, axes, process or policy.process.as_chain
        points = tensor_points(axes)
        self.shape = (len(self.process.states), len(points))
        each = 400.0 + 30 * self.smooth * len(points)
        require_memory(math.prod(self.shape) * each, "The distribution", "Use fewer states.")
        self.k, self._nodes = every_node(self.process, points)
        is_own = self.process is policy.process
        self.where = self._nodes if is_own else self.process.states[self._nodes]
        self.x = self._decisions()

    def weights(self, x: Array) -> tuple[Array, Array]:
        """The grid points that stand in for each decision's next state, and their weights."""
        return lottery_weights(self.axes, x[:, : len(self.axes)])

    def backward(self, values: Array) -> Array:
        ahead = self.process.expect(values)
        return (self._spread @ ahead.reshape(len(self.k), -1)).reshape(values.shape)

    def forward(self, mass: Array) -> Array:
        return self.process.push((self._gather @ mass.ravel()).reshape(self.shape))

    def ahead(self, values: Array, k: Array, x: Array, where: Array) -> Array:
        if self.process is not self.policy.process:
            where = points_of(self.policy.process, where)
        continuation, parts = self.process.expect(values), [np.empty(0)]
        for part in batches(len(k), self.shape[1]):
            columns, weights = self.weights(x[part])
            if on_nodes(where):
                read = continuation[where[part, None], columns]
            else:
                rows = values_at(self.process, continuation, where[part])
                read = np.take_along_axis(rows, columns, axis=1)
            parts.append((read * weights).sum(axis=1))
        return np.concatenate(parts)

    @property
    def start(self) -> Array:
        if isinstance(self.process, ChainView):
            over_nodes = self.process.source.stationary
        else:
            over_nodes = np.full(self.shape[0], 1 / self.shape[0])
        columns, weights = self.weights(self.policy.anchor[None])
        mass = np.zeros(self.shape)
        mass[:, columns[0]] = over_nodes[:, None] * weights[0]
        return mass

    @property
    def method(self) -> str:
        if self.smooth:
            return "Computed from the stationary distribution, with no simulation."
        stand_in = "" if self.process is self.policy.process else " of a fine chain"
        return (
            f"Computed from the stationary distribution on {self.shape[1]:,} grid points by "
            f"{self.shape[0]:,} shock states{stand_in}, with no simulation."
        )

    def held_states(self) -> tuple[Paths, Array]:
        """The states that have stationary mass, and that mass."""
        held = np.flatnonzero(self.stationary)
        return Paths(self.k, self.x, self.where).at(held), self.stationary.ravel()[held]

    @property
    def share_leaving(self) -> float:
        return 0.0 if self.smooth else float(self.stationary.ravel()[self._leaves()].sum())

    def _leaves(self) -> Array:
        k_next, (low, high) = self.x[:, : len(self.axes)], self.k[[0, -1]]
        slack = 1e-9 * (high - low)
        return ((k_next < low - slack) | (k_next > high + slack)).any(axis=1)

    def _decisions(self) -> Array:
        return self.policy.decide(self.k, self.where)

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        return self.weights(self.x)

    def _fixed_mass(self) -> Array:
        if not self.smooth and len(self.axes) == 1 and self.shape[0] <= gauss_seidel.MOST_STATES:
            columns, weights = self._corners
            left, share = (table.reshape(self.shape).T for table in (columns[:, 0], weights[:, 1]))
            P = self.process.expect_table(np.eye(self.shape[0]))
            if (mass := gauss_seidel.stationary_mass(P, left, share, self.start.T)) is not None:
                return np.ascontiguousarray(mass.T)
        return super()._fixed_mass()

    @cached_property
    def _spread(self) -> sparse.csr_array:
        columns, weights = self._corners
        columns = columns + self.shape[1] * self._nodes[:, None]
        starts = np.arange(len(self.k) + 1) * weights.shape[1]
        return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(self.k),) * 2)

    @cached_property
    def _gather(self) -> sparse.csr_array:
        return self._spread.T.tocsr()
