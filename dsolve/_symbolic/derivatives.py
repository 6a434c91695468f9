"""Derivatives of some nodes of a graph, up to the third, and the chain rule for them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.tape import PointTape


class _Order(NamedTuple):
    """Each entry is the derivative of an entry of the order below, by the variable of a column."""

    parents: Array
    columns: Array
    nodes: list[int]
    paths: list[tuple[int, ...]]  # The output's node, and then every column.


class Derivatives:
    """Those that are not plainly zero."""

    def __init__(self, graph: Graph, outputs: Sequence[int], variables: Sequence[str]) -> None:
        self.graph, self.outputs, self.variables = graph, list(outputs), variables
        self._first = self._next_order(self.outputs, [(node,) for node in self.outputs])
        self.rows, self.columns, self.slopes, _ = self._first

    @property
    def is_linear(self) -> bool:
        return not any(self.graph.inputs_of(slope) for slope in self.slopes)

    def first(self, inputs: Mapping[str, Any], constants: Sequence[float]) -> tuple[Array, Array]:
        """The values and the Jacobian at one point."""
        numbers = self._first_tape(inputs, constants)
        jacobian = np.zeros((len(self.outputs), len(self.variables)))
        jacobian[self.rows, self.columns] = numbers[len(self.outputs) :]
        return numbers[: len(self.outputs)], jacobian

    def second(self, inputs: Mapping[str, Any], constants: Sequence[float], along: Array) -> Array:
        """[output, a, b] by parameters in which the variables have the slopes `along`."""
        numbers = self._second_tape(inputs, constants)[:, None]
        inner = _chained(self._second, len(self.slopes), along, numbers)
        count = along.shape[1]
        outer = _chained(self._first, len(self.outputs), along, inner)
        return outer.reshape(len(outer), count, count)

    def third(
        self, inputs: Mapping[str, Any], constants: Sequence[float], along: Array, bends: Array
    ) -> Array:
        """[output, a, b, c], where `bends` are the variables' second derivatives.

        It has yet to be made symmetric, and leaves out the variables' own third derivatives.
        """
        second, third = (
            tape(inputs, constants)[:, None] for tape in (self._second_tape, self._third_tape)
        )
        inner = _chained(self._third, len(second), along, third)
        inner = _chained(self._second, len(self.slopes), along, inner)
        inner += _chained(self._second, len(self.slopes), bends.reshape(len(bends), -1), 3 * second)
        outer = _chained(self._first, len(self.outputs), along, inner)
        return outer.reshape(len(outer), *[along.shape[1]] * 3)

    def hessians(self, inputs: Mapping[str, Any], constants: Sequence[float], count: int) -> Array:
        """Of a single output, at `count` points."""
        places, columns, nodes, _ = self._second
        result = np.zeros((count, len(self.variables), len(self.variables)))
        for row, column, values in zip(
            self.columns[places],
            columns,
            self.graph.evaluate(nodes, inputs, constants),
            strict=True,
        ):
            result[:, row, column] = values
        return result

    @cached_property
    def _second(self) -> _Order:
        return self._next_order(self.slopes, self._first.paths)

    @cached_property
    def _third(self) -> _Order:
        return self._next_order(self._second.nodes, self._second.paths)

    @cached_property
    def _first_tape(self) -> PointTape:
        return PointTape(self.graph, self.outputs + self.slopes)

    @cached_property
    def _second_tape(self) -> PointTape:
        return PointTape(self.graph, self._second.nodes)

    @cached_property
    def _third_tape(self) -> PointTape:
        return PointTape(self.graph, self._third.nodes)

    def _next_order(self, nodes: list[int], paths: list[tuple[int, ...]]) -> _Order:
        graph, found, longer = self.graph, [], []
        columns_of = {name: column for column, name in enumerate(self.variables)}
        for parent, (node, (output, *earlier)) in enumerate(zip(nodes, paths, strict=True)):
            for column in sorted(columns_of[n] for n in graph.inputs_of(node) if n in columns_of):
                slope = output
                for by in sorted([*earlier, column]):  # One node serves every order of them.
                    slope = graph.derivative(slope, self.variables[by])
                if slope != graph.literal(0):
                    found.append((parent, column, slope))
                    longer.append((output, *earlier, column))
        parents, columns, slopes = np.array(found, dtype=np.int64).reshape(-1, 3).T.copy()
        return _Order(parents, columns, slopes.tolist(), longer)


def _chained(order: _Order, count: int, along: Array, inner: Array) -> Array:
    """For each of `count` parents, the sum over its entries of along[column] ⊗ inner[entry]."""
    total = np.zeros((count, along.shape[1], inner.shape[1]))
    along, inner = np.ascontiguousarray(along), np.ascontiguousarray(inner)
    _add_products(order.parents, order.columns, along, inner, total)
    return total.reshape(count, along.shape[1] * inner.shape[1])


@kernel
def _add_products(parents: Array, columns: Array, along: Array, inner: Array, total: Array) -> None:
    for entry in range(len(parents)):
        for a in range(along.shape[1]):
            slope = along[columns[entry], a]
            if slope != 0:
                for b in range(inner.shape[1]):
                    total[parents[entry], a, b] += slope * inner[entry, b]
