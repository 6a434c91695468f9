"""One independent block of shocks over a life: its nodes at each age, and the steps between."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve._support.kernels import kernel
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._markov.grid import ScatteredGrid, detect_grid, nearest_nodes
from dsolve.shocks._markov.sampler import cumulative_rows

# A point this near a node, relative to the range of the nodes, differs from it by rounding.
_ON_A_NODE = 1e-13


class Block(ABC):
    """Arrays of values and of mass are (before, nodes, after), as one axis of a product."""

    @abstractmethod
    def nodes(self, age: int) -> Array:
        """The nodes at `age`, (nodes, variables)."""

    @property
    @abstractmethod
    def first_mass(self) -> Array:
        """The distribution at birth."""

    @abstractmethod
    def expect(self, age: int, values: Array) -> Array:
        """From values at the next age to their expectation at `age`."""

    @abstractmethod
    def push(self, age: int, mass: Array) -> Array:
        """From mass at `age` to mass at the next age."""

    @abstractmethod
    def rows(self, age: int, indices: Array) -> Array:
        """The probabilities of the next nodes from some of the nodes at `age`."""

    @abstractmethod
    def rows_between(self, age: int, points: Array) -> Array:
        """The weights of the next nodes from points that are not nodes."""

    @abstractmethod
    def covers(self, age: int, points: Array) -> Array:
        """Whether each point lies within the range of the nodes at `age`."""

    @abstractmethod
    def walk(self, age: int, uniforms: Array, first: Array) -> Array:
        """Indices (paths, periods) from the indices `first` at `age`, whose uniforms go unused."""

    def mass(self, age: int) -> Array:
        """The distribution at `age`."""
        mass = self.first_mass
        for earlier in range(age):
            mass = self.push(earlier, mass[:, None])[:, 0]
        return mass

    def rows_at(self, age: int, points: Array) -> Array:
        nodes = self.nodes(age)
        indices = nearest_nodes(nodes, points)
        rows = self.rows(age, indices)
        is_off = (np.abs(points - nodes[indices]) > _ON_A_NODE * np.ptp(nodes, axis=0)).any(axis=1)
        if is_off.any():
            rows[is_off] = self.rows_between(age, points[is_off])
        return rows

    def paths(self, age: int, uniforms: Array, start: Array | None) -> Array:
        """Points (paths, periods, variables). A start between nodes moves on as the nearest."""
        if start is None:
            first = np.searchsorted(cumulative_rows(self.mass(age)), uniforms[:, 0], side="right")
        else:
            first = nearest_nodes(self.nodes(age), start)
        indices = self.walk(age, uniforms, first)
        paths = np.stack([self.nodes(age + t)[own] for t, own in enumerate(indices.T)], axis=1)
        if start is not None:
            paths[:, 0] = start
        return paths


class FixedBlock(Block):
    """The same chain at every age, which starts from its stationary distribution."""

    def __init__(self, chain: MarkovChain) -> None:
        self.chain, self._transition = chain, chain._transition

    def nodes(self, age: int) -> Array:
        return self.chain.states

    @cached_property
    def first_mass(self) -> Array:
        return read_only(self.chain._long_run_weights)

    def mass(self, age: int) -> Array:
        return self.first_mass

    def expect(self, age: int, values: Array) -> Array:
        if self._transition.is_dense:
            return self._transition.matrix @ values
        return _restored(self._transition.expect(_as_table(values)), values.shape)

    def push(self, age: int, mass: Array) -> Array:
        if self._transition.is_dense:
            return self._transition.matrix.T @ mass
        return _restored(self._transition.push(_as_table(mass)), mass.shape)

    def rows(self, age: int, indices: Array) -> Array:
        if self._transition.is_dense:
            return self._transition.matrix[indices]
        rows = np.zeros((len(indices), self._transition.size))
        chances = self._transition.probabilities(indices)
        np.put_along_axis(rows, self._transition.successors(indices), chances, axis=1)
        return rows

    def rows_between(self, age: int, points: Array) -> Array:
        return self.chain.interpolate(self.chain.P, points)

    def covers(self, age: int, points: Array) -> Array:
        return self.chain.covers(points)

    def walk(self, age: int, uniforms: Array, first: Array) -> Array:
        return self.chain._sampler.walk(uniforms, first)


class ListedBlock(Block):
    """Nodes for each age, and a matrix for each step. Past the last age, the last step repeats."""

    def __init__(
        self, nodes: Sequence[Array], matrices: Sequence[Array], first_mass: Array
    ) -> None:
        self.listed_nodes = [read_only(points.reshape(len(points), -1)) for points in nodes]
        self.matrices = [read_only(matrix) for matrix in matrices]
        self._masses = [read_only(first_mass)]

    def nodes(self, age: int) -> Array:
        return self.listed_nodes[min(age, len(self.listed_nodes) - 1)]

    def matrix(self, age: int) -> Array:
        if age < len(self.matrices):
            return self.matrices[age]
        count = len(self.listed_nodes[-1])
        is_repeatable = self.matrices and len(self.matrices[-1]) == count
        return self.matrices[-1] if is_repeatable else np.eye(count)

    @property
    def first_mass(self) -> Array:
        return self._masses[0]

    def mass(self, age: int) -> Array:
        masses = list(self._masses)  # Threads may ask at once, so the kept list is only replaced.
        while len(masses) <= age:
            masses.append(read_only(masses[-1] @ self.matrix(len(masses) - 1)))
            self._masses = masses
        return masses[age]

    def expect(self, age: int, values: Array) -> Array:
        return self.matrix(age) @ values

    def push(self, age: int, mass: Array) -> Array:
        return self.matrix(age).T @ mass

    def rows(self, age: int, indices: Array) -> Array:
        return self.matrix(age)[indices]

    def rows_between(self, age: int, points: Array) -> Array:
        return detect_grid(self.nodes(age)).interpolate(self.matrix(age), points)

    def covers(self, age: int, points: Array) -> Array:
        return ScatteredGrid(self.nodes(age)).covers(points)

    def walk(self, age: int, uniforms: Array, first: Array) -> Array:
        indices = np.empty(uniforms.shape[::-1], np.int64)
        indices[0] = first
        for period in range(1, len(indices)):
            cumulative = cumulative_rows(self.matrix(age + period - 1))
            _draw(cumulative, indices[period - 1], uniforms[:, period].copy(), indices[period])
        return indices.T


@kernel
def _draw(cumulative: Array, current: Array, uniforms: Array, following: Array) -> None:
    for path in range(len(current)):
        low, high = 0, cumulative.shape[1] - 1
        while low < high:
            middle = (low + high) // 2
            if cumulative[current[path], middle] <= uniforms[path]:
                low = middle + 1
            else:
                high = middle
        following[path] = low


def _as_table(values: Array) -> Array:
    return np.moveaxis(values, -2, 0).reshape(values.shape[-2], -1)


def _restored(table: Array, shape: tuple[int, ...]) -> Array:
    return np.moveaxis(table.reshape(len(table), *shape[:-2], shape[-1]), 0, -2)
