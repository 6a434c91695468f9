"""The variables that a model reports beside its states, choices and shocks."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._symbolic.breakpoints import Functions
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.rewriting import forgiving, with_explicit_tests
from dsolve._symbolic.symbols import Recorder, Unsupported, places_of
from dsolve._symbolic.tracing import trace
from dsolve.models import Model


class Outcomes:
    """A model's `outcomes`, traced so that they work on arrays even if written with `if`."""

    def __init__(
        self,
        model: Model,
        variables: Sequence[str],
        reserved: Sequence[str],
        fixed: Mapping[str, Any] | None = None,
    ) -> None:
        def unpack(outcomes: Any) -> Mapping[str, Any]:
            if not isinstance(outcomes, Mapping) or not all(isinstance(n, str) for n in outcomes):
                raise Unsupported('return a dict of variables by name, such as {"c": ...}')
            if taken := outcomes.keys() & {*variables, *reserved}:
                raise Unsupported(f"the name {min(taken)!r} is taken; choose another")
            return outcomes

        recorder = Recorder()
        self.nodes: dict[str, int] = {}
        if hasattr(model, "outcomes"):
            self.nodes = trace(recorder, model, "outcomes", variables, unpack, fixed)
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        self.places = places_of(recorder)
        self._traced = (self.graph.nodes.copy(), self.nodes, self.constants)
        self.has_switches = bool(self.graph.switches(self.nodes.values()))

    def with_constants(self, constants: list[float]) -> Outcomes:
        twin = object.__new__(Outcomes)
        vars(twin).update(vars(self), constants=constants, _traced=(*self._traced[:2], constants))
        return twin

    def on_grid(self, variables: set[str], step: float | None) -> Outcomes:
        """The outcomes with comparisons that forgive the rounding of a grid, or with exact ones."""
        has_tests = any(node[0] == "where" for node in self.graph.nodes)
        if not (has_tests or self.has_switches):
            return self
        twin, (nodes, outputs, constants) = copy.copy(self), self._traced
        twin.graph, twin.nodes, twin.constants = Graph(nodes), outputs, constants
        if step is not None:
            graph, unit = twin.graph, twin.graph.literal(step)
            twin.nodes = {
                name: forgiving(graph, with_explicit_tests(graph, node, variables), variables, unit)
                for name, node in outputs.items()
            }
        return twin

    def __call__(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        """Every outcome at arrays of one shape."""
        return dict(zip(self.nodes, self._evaluate([*self.nodes.values()], variables), strict=True))

    def on_nodes(
        self, variables: Mapping[str, Array], nodes: Mapping[str, Array], where: Array
    ) -> dict[str, Array]:
        """The same, for shocks that are `nodes[where]`: terms in them alone are looked up."""
        graph, outputs = self.graph, [*self.nodes.values()]
        of_shocks = {i for i in graph.needed_by(outputs) if graph.inputs_of(i) <= nodes.keys()}
        outermost = [
            index
            for index in graph.needed_by(outputs, of_shocks)
            if index in of_shocks and graph.arguments(index) and graph.inputs_of(index)
        ]
        tables = graph.evaluate(outermost, nodes, self.constants)
        known = {index: table.take(where) for index, table in zip(outermost, tables, strict=True)}
        return dict(zip(self.nodes, self._evaluate(outputs, variables, known), strict=True))

    def slope(self, name: str, by: str, variables: Mapping[str, Array]) -> Array:
        return self._evaluate([self.graph.derivative(self.nodes[name], by)], variables)[0]

    def functions(self) -> Functions:
        nodes, outputs, constants = self._traced
        return Functions(nodes, [*outputs.values()], constants)

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        nodes, outputs, constants = self._traced
        used = [nodes[index] for index in Graph(nodes).needed_by(outputs.values())]
        return repr((outputs, used, constants))

    def _evaluate(
        self,
        nodes: list[int],
        variables: Mapping[str, Array],
        known: dict[int, Array] | None = None,
    ) -> list[Array]:
        shape = np.shape(next(iter(variables.values())))
        values = self.graph.evaluate(nodes, variables, self.constants, known)
        return [value if np.shape(value) == shape else np.full(shape, value) for value in values]


def single(result: Any) -> Mapping[str, Any]:
    """Name the result of a method that returns one number."""
    if result is None or isinstance(result, tuple | list | dict):
        raise Unsupported(f"return a single number, not {type(result).__name__}")
    return {"value": result}
