"""Transition probabilities kept as a product of one distribution an axis."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.memory import require_memory

# Up to this many probabilities, one matrix product beats the factored form.
_DENSE_ENTRIES = 2**23
_DENSE_LAGGED_STATES = 256
_BLOCK_ENTRIES = 2**20


def row_products(factors: Sequence[Array]) -> Array:
    """The Kronecker product of the factors, row by row."""
    rows = factors[0]
    for factor in factors[1:]:
        rows = (rows[:, :, None] * factor[:, None, :]).reshape(len(rows), -1)
    return rows


class Transition:
    """From state s the chain goes to state `outcome * stride + carried[s]`.

    The outcome indexes the axes that are drawn, each independently with the probabilities in row
    s of its factor (Gospodinov and Lkhagvasuren 2014, eq. 3). `carried` indexes the axes that are
    lags, and so are known. A plain matrix is one factor with nothing carried.
    """

    def __init__(self, factors: Sequence[Array], carried: Array | None = None) -> None:
        self.factors = tuple(factors)
        self.size = len(factors[0])
        self.outcomes = math.prod(factor.shape[1] for factor in factors)
        self.stride = self.size // self.outcomes
        self.carried = np.zeros(self.size, np.int64) if carried is None else carried
        if self.stride == 1:
            self.is_dense = len(factors) == 1 or self.size**2 <= _DENSE_ENTRIES
        else:
            self.is_dense = self.size <= _DENSE_LAGGED_STATES

    def __reduce__(self) -> tuple[object, ...]:
        return Transition, (self.factors, self.carried)

    @cached_property
    def matrix(self) -> Array:
        if len(self.factors) > 1 or self.stride > 1:
            require_memory(
                9.0 * self.size**2,
                f"The {self.size:,} by {self.size:,} transition matrix",
                "Use the chain's expect, simulate and stationary, which do not build it.",
            )
        matrix = row_products(self.factors)
        if self.stride > 1:
            rows, matrix = matrix, np.zeros((self.size, self.size))
            np.put_along_axis(matrix, self.successors(np.arange(self.size)), rows, axis=1)
        matrix.flags.writeable = False
        return matrix

    def successors(self, states: Array) -> Array:
        """The state that each outcome leads to, (states, outcomes)."""
        return self.carried[states, None] + self.stride * np.arange(self.outcomes)

    def probabilities(self, states: Array) -> Array:
        """The probability of each outcome, (states, outcomes)."""
        return row_products([factor[states] for factor in self.factors])

    def expect(self, values: Array) -> Array:
        """P @ values, for values (states, columns)."""
        if self.is_dense:
            return self.matrix @ values
        if self.marginals is not None:
            return _kronecker_apply(self.marginals, values)
        result = np.empty_like(values)
        following = values.reshape(self.outcomes, self.stride, -1).transpose(1, 0, 2)
        if self._grouped_rows is not None:
            result[self._groups] = self._grouped_rows @ following
            return result
        for group, states in enumerate(self._groups):
            table = following[group].reshape(self._front_size, -1)
            for block, front, back in self._blocks(states, values.shape[1]):
                partial = (front @ table).reshape(len(block), back.shape[1], -1)
                result[block] = (back[:, None] @ partial)[:, 0]
        return result

    def push(self, mass: Array) -> Array:
        """P' @ mass, for mass (states, columns)."""
        if self.is_dense:
            return self.matrix.T @ mass
        if self.marginals is not None:
            return _kronecker_apply([matrix.T for matrix in self.marginals], mass)
        if self._grouped_rows is not None:
            arrived = self._grouped_rows.transpose(0, 2, 1) @ mass[self._groups]
        else:
            arrived = np.zeros((self.stride, self.outcomes, mass.shape[1]))
            for group, states in enumerate(self._groups):
                for block, front, back in self._blocks(states, mass.shape[1]):
                    spread = (back[:, :, None] * mass[block, None]).reshape(len(block), -1)
                    arrived[group] += (front.T @ spread).reshape(self.outcomes, -1)
        return arrived.transpose(1, 0, 2).reshape(mass.shape)

    def leaving(self) -> Array:
        """The chance of leaving each state, with no 1 - P[s, s] to round it to zero."""
        states = np.arange(self.size)
        shape = [factor.shape[1] for factor in self.factors]
        own_points = np.unravel_index(states // self.stride, shape)
        chance = np.zeros(self.size)
        for factor, own in zip(self.factors, own_points, strict=True):
            moves = factor.sum(axis=1, where=np.arange(factor.shape[1]) != own[:, None])
            chance += (1 - chance) * moves
        return np.where(self.carried == states % self.stride, chance, 1.0)

    @cached_property
    def marginals(self) -> list[Array] | None:
        """Each axis's own matrix, if the axes are independent chains."""
        if self.stride > 1:
            return None
        matrices, before = [], 1
        for factor in self.factors:
            count = factor.shape[1]
            rows = factor.reshape(before, count, -1, count)
            if not (rows == rows[:1, :, :1]).all():
                return None
            matrices.append(rows[0, :, 0].copy())
            before *= count
        return matrices

    @cached_property
    def _groups(self) -> Array:
        """The states that carry each value of the lags, (stride, outcomes)."""
        return np.argsort(self.carried, kind="stable").reshape(self.stride, self.outcomes)

    @cached_property
    def _grouped_rows(self) -> Array | None:
        if self.size * self.outcomes > _DENSE_ENTRIES and len(self.factors) > 1:
            return None
        return self.probabilities(self._groups.ravel()).reshape(self.stride, self.outcomes, -1)

    @property
    def _front_axes(self) -> int:
        return (len(self.factors) + 1) // 2

    @property
    def _front_size(self) -> int:
        return math.prod(factor.shape[1] for factor in self.factors[: self._front_axes])

    def _blocks(self, states: Array, columns: int) -> Iterator[tuple[Array, Array, Array]]:
        """A few states at a time, with the joint laws of their front axes and their back axes."""
        width = self._front_size + columns * self.outcomes // self._front_size
        step = max(_BLOCK_ENTRIES // width, 16)
        for first in range(0, len(states), step):
            block = states[first : first + step]
            rows = [factor[block] for factor in self.factors]
            split = self._front_axes
            yield block, row_products(rows[:split]), row_products(rows[split:])


def _kronecker_apply(matrices: Sequence[Array], values: Array) -> Array:
    result, before = values, 1
    for matrix in matrices:
        result = matrix @ result.reshape(before, len(matrix), -1)
        before *= len(matrix)
    return result.reshape(values.shape)
