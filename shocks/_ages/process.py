"""The benchmark's quadrature of a stationary law, as a process."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, Seed, generator
from dsolve.shocks._ages.product import Product
from dsolve.shocks._ages.quadrature import QuadratureBlock
from dsolve.shocks._discretizers.gauss_hermite import stand_in_chain
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._markov.grid import detect_grid
from dsolve.shocks._process import ShockProcess
from dsolve.shocks._views import ChainView, ProcessView, view_of


class Quadrature(ShockProcess):
    """Expectations are sums over the nodes, and paths come from the law itself."""

    law: Law

    def __init__(
        self,
        product: Product,
        law: Law,
        label: str,
        size: Any = None,
        at: Breakpoints | None = None,
    ) -> None:
        self._breakpoints = at or {}
        self._product, self.law, self.label = product, law, label
        self.states, self._size = product.nodes(0), size

    def __repr__(self) -> str:
        return f"<{self.label}: {len(self.states):,} nodes>"

    def expect(self, values: ArrayLike) -> Array:
        values = self._on_states(values)
        return self._product.expect(0, values.reshape(len(values), -1)).reshape(values.shape)

    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Array:
        values, points = self._on_states(values), self._as_points(points)
        result = self._grid.interpolate(values.reshape(len(values), -1), points)
        return result.reshape(len(points), *values.shape[1:])

    def successors(self, points: ArrayLike) -> tuple[Array, Array]:
        weights = self._product.rows_at(0, self._as_points(points))
        return np.broadcast_to(self.states, (len(weights), *self.states.shape)), weights

    def simulate(self, periods: int, *, seed: Seed = None, start: ArrayLike | None = None) -> Array:
        uniforms = generator(seed).random((1, self._checked_length(periods), self.law._draws))
        first = None if start is None else self._as_points(np.reshape(start, (1, -1)))
        return self.law._paths(uniforms, first)[0]

    @cached_property
    def _grid(self) -> Any:
        return detect_grid(self.states)


class _QuadratureView(ProcessView):
    source: Quadrature

    def __init__(self, source: Quadrature) -> None:
        super().__init__(source)
        self.draws = source.law._draws

    def paths(self, uniforms: Array, start: Array | None = None) -> Array:
        return self.source.law._paths(uniforms, start)

    def push(self, mass: Array) -> Array:
        return self.source._product.push(0, mass.reshape(len(mass), -1)).reshape(mass.shape)

    def fold(self, weights: Array) -> Array:
        return weights

    def expect_positive(self, values: Array) -> tuple[Array, Any]:
        return self.expect_table(values), self.expect_table

    @cached_property
    def as_chain(self) -> ChainView:
        axes = sum(isinstance(block, QuadratureBlock) for block in self.source._product.blocks)
        return stand_in_chain(self.source.law, self.source._breakpoints, axes)


view_of.register(Quadrature, _QuadratureView)
