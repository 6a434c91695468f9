"""Jacobians and Hessians of some nodes of a graph."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._symbolic.graph import Graph


class Derivatives:
    """The first and second derivatives of some nodes that are not plainly zero."""

    def __init__(self, graph: Graph, outputs: Sequence[int], variables: Sequence[str]) -> None:
        self.graph, self.outputs, self.variables = graph, list(outputs), variables
        self.rows, self.columns, self.slopes = self._nonzero(self.outputs)

    def first(self, inputs: Mapping[str, Any], constants: Sequence[float]) -> tuple[Array, Array]:
        """The values and the Jacobian at one point."""
        numbers = np.array(
            self.graph.evaluate(self.outputs + self.slopes, inputs, constants), float
        )
        jacobian = np.zeros((len(self.outputs), len(self.variables)))
        jacobian[self.rows, self.columns] = numbers[len(self.outputs) :]
        return numbers[: len(self.outputs)], jacobian

    def second(self, inputs: Mapping[str, Any], constants: Sequence[float], along: Array) -> Array:
        """[output, a, b], where the variables move as the columns a and b of `along` say."""
        places, columns, nodes = self._second
        result = np.zeros((len(self.outputs), along.shape[1], along.shape[1]))
        numbers = np.array(self.graph.evaluate(nodes, inputs, constants), dtype=float)
        for row in np.unique(self.rows[places]):
            own = self.rows[places] == row
            result[row] = (along[self.columns[places[own]]].T * numbers[own]) @ along[columns[own]]
        return result

    def hessians(self, inputs: Mapping[str, Any], constants: Sequence[float], count: int) -> Array:
        """Of a single output, at `count` points."""
        places, columns, nodes = self._second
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
    def _second(self) -> tuple[Array, Array, list[int]]:
        return self._nonzero(self.slopes)

    def _nonzero(self, nodes: list[int]) -> tuple[Array, Array, list[int]]:
        graph = self.graph
        found = [
            (row, column, slope)
            for row, node in enumerate(nodes)
            for column, name in enumerate(self.variables)
            if name in graph.inputs_of(node)
            and (slope := graph.derivative(node, name)) != graph.literal(0)
        ]
        rows, columns, slopes = np.array(found, dtype=np.int64).reshape(-1, 3).T
        return rows, columns, slopes.tolist()
