"""Independent blocks side by side, in Kronecker form. The last block's index runs fastest."""

import math
from collections.abc import Iterable
from functools import reduce

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve.shocks._ages.blocks import Block
from dsolve.shocks._markov.transition import row_products


class Product:
    """`parts` pairs each block with the columns that its variables have in the state."""

    def __init__(self, parts: Iterable[tuple[Block, Array]]) -> None:
        self.parts = list(parts)
        self.blocks = [block for block, _ in self.parts]
        self.dimension = sum(len(columns) for _, columns in self.parts)
        self._nodes: dict[int, Array] = {}

    def shape(self, age: int) -> list[int]:
        return [len(block.nodes(age)) for block in self.blocks]

    def nodes(self, age: int) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].nodes(age)
        if age not in self._nodes:
            indices = np.indices(self.shape(age)).reshape(len(self.blocks), -1)
            own = (block.nodes(age)[at] for block, at in zip(self.blocks, indices, strict=True))
            self._nodes[age] = read_only(self._joined(own))
        return self._nodes[age]

    def mass(self, age: int) -> Array:
        return reduce(np.kron, [block.mass(age) for block in self.blocks])

    def expect(self, age: int, values: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].expect(age, values)
        result, before = values, 1
        for block, count in zip(self.blocks, self.shape(age + 1), strict=True):
            result = block.expect(age, result.reshape(before, count, -1))
            before *= result.shape[1]
        return result.reshape(before, -1)

    def push(self, age: int, mass: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].push(age, mass)
        result, before = mass, 1
        for block, count in zip(self.blocks, self.shape(age), strict=True):
            result = block.push(age, result.reshape(before, count, -1))
            before *= result.shape[1]
        return result.reshape(before, -1)

    def matrix(self, age: int) -> Array:
        counts = zip(self.blocks, self.shape(age), strict=True)
        return reduce(np.kron, [block.rows(age, np.arange(count)) for block, count in counts])

    def rows_at(self, age: int, points: Array) -> Array:
        if not len(points):
            return np.zeros((0, math.prod(self.shape(age + 1))))
        return row_products([block.rows_at(age, points[:, own]) for block, own in self.parts])

    def covers(self, age: int, points: Array) -> Array:
        return np.all([block.covers(age, points[:, own]) for block, own in self.parts], axis=0)

    def paths(self, age: int, uniforms: Array, start: Array | None) -> Array:
        """Points (paths, periods, variables), from one uniform a block each period."""
        return self._joined(
            block.paths(age, uniforms[..., place], None if start is None else start[:, own])
            for place, (block, own) in enumerate(self.parts)
        )

    def moments(self, dates: int) -> tuple[Array, Array, Array, Array]:
        """Mean, variance, covariance with the last value and kurtosis, each (dates, variables)."""
        mean, variance, lagged, kurtosis = self._joined(
            _moments(block, dates) for block in self.blocks
        )
        return mean, variance, lagged, kurtosis

    def _joined(self, arrays: Iterable[Array]) -> Array:
        order = np.argsort(np.concatenate([columns for _, columns in self.parts]))
        return np.concatenate(list(arrays), axis=-1).take(order, axis=-1)


def _moments(block: Block, dates: int) -> Array:
    moments = np.zeros((4, dates, block.nodes(0).shape[1]))
    carried = np.zeros_like(block.nodes(0))  # Mass times last age's deviation, at each node.
    for age in range(dates):
        mass, nodes = block.mass(age), block.nodes(age)
        mean = nodes[0] + mass @ (nodes - nodes[0])
        deviations = nodes - mean
        variance = mass @ deviations**2
        kurtosis = mass @ (deviations**2 / np.where(variance > 0, variance, np.nan)) ** 2
        moments[:, age] = mean, variance, (carried * deviations).sum(axis=0), kurtosis
        carried = block.push(age, mass[:, None] * deviations)
    return moments
