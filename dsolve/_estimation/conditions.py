"""A model's declared Euler residual as a graph, with exact derivatives in the parameters."""

import copy
from collections.abc import Mapping
from typing import Any

from dsolve._equations.graph import LEAVES, OPERATIONS, Graph
from dsolve._equations.symbols import Recorder, Unsupported
from dsolve._equations.tracing import trace
from dsolve.models import Model
from dsolve.shocks._support.arrays import Array

NEXT = "_next"
_UNNAMED = "residual"


class Derived:
    """The series that a model's `euler_series` computes from others."""

    def __init__(self, model: Model) -> None:
        recorder = Recorder()
        self.nodes: dict[str, int] = {}
        if hasattr(model, "euler_series"):
            variables = model._arguments("euler_series")
            self.nodes = trace(recorder, model, "euler_series", variables, _by_name)
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        self.inputs = {name: sorted(self.graph.inputs_of(n)) for name, n in self.nodes.items()}

    def __call__(self, name: str, inputs: Mapping[str, Array]) -> Array:
        return self.graph.evaluate([self.nodes[name]], inputs, self.constants)[0]


class Residuals:
    """`euler_residual`, split into what the data fix and what moves with the parameters."""

    def __init__(self, model: Model, parameters: tuple[str, ...]) -> None:
        recorder = Recorder()
        # No series can have these names.
        unknowns = [f"parameter {name}" for name in parameters]
        symbolic = copy.copy(model)
        for name, unknown in zip(parameters, unknowns, strict=True):
            object.__setattr__(symbolic, name, recorder.input(unknown))
        self.variables = model._arguments("euler_residual")
        traced = trace(recorder, symbolic, "euler_residual", self.variables, _one_or_by_name)
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        graph = self.graph
        self.names = tuple(traced)
        self.values = [_powers_as_exp(graph, node, set(unknowns)) for node in traced.values()]
        self.slopes = [[graph.derivative(node, by) for node in self.values] for by in unknowns]
        self.unused = [
            name
            for name, slopes in zip(parameters, self.slopes, strict=True)
            if set(slopes) == {graph.literal(0)}
        ]
        self.unknowns = [graph.add("input", unknown) for unknown in unknowns]
        outputs = [*self.values, *(node for slopes in self.slopes for node in slopes)]
        moving = [node for node in graph.needed_by(outputs) if graph.inputs_of(node) & {*unknowns}]
        self.steps = [node for node in moving if node not in self.unknowns]
        self.value_steps = [node for node in graph.needed_by(self.values) if node in self.steps]
        arguments = {argument for node in moving for argument in graph.arguments(node)}
        self.fixed = sorted({*arguments, *outputs} - {*moving})

    def fix(self, variables: Mapping[str, Array]) -> dict[int, Any]:
        """The nodes that no parameter moves, computed once for each sample."""
        values = self.graph.evaluate(self.fixed, variables, self.constants)
        return dict(zip(self.fixed, values, strict=True))

    def at(self, theta: Array, fixed: dict[int, Any], with_slopes: bool) -> dict[int, Any]:
        """All nodes, each broadcastable to (samples, columns, observations)."""
        known = {**fixed, **{node: theta[:, i, None, None] for i, node in enumerate(self.unknowns)}}
        for node in self.steps if with_slopes else self.value_steps:
            kind, *arguments = self.graph.nodes[node]
            known[node] = OPERATIONS[kind].on_arrays(*(known[i] for i in arguments))
        return known


def _powers_as_exp(graph: Graph, output: int, unknowns: set[str]) -> int:
    """Write x**p as exp(p log x) where p is estimated.

    The log of data is then taken once, and numpy cannot take its shortcuts for a whole p in a
    batch of one sample and not in a larger batch.
    """
    renamed: dict[int, int] = {}
    for old in graph.needed_by([output]):
        kind, *rest = graph.nodes[old]
        arguments = rest if kind in LEAVES else [renamed[node] for node in rest]
        if kind == "power" and graph.inputs_of(arguments[1]) & unknowns:
            log_power = graph.add("multiply", arguments[1], graph.add("log", arguments[0]))
            renamed[old] = graph.add("exp", log_power)
        else:
            renamed[old] = graph.add(kind, *arguments)
    return renamed[output]


def _by_name(result: Any) -> Mapping[str, Any]:
    if not isinstance(result, Mapping) or not all(isinstance(name, str) for name in result):
        raise Unsupported('return a dict by name, such as {"growth": c_next / c}')
    return result


def _one_or_by_name(result: Any) -> Mapping[str, Any]:
    if isinstance(result, tuple | list) and result:
        return {f"{_UNNAMED} {position}": part for position, part in enumerate(result)}
    if result is None or (isinstance(result, Mapping | tuple | list) and not result):
        raise Unsupported("return the residual, or a dict of several")
    return _by_name(result) if isinstance(result, Mapping) else {_UNNAMED: result}
