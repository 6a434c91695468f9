"""A model's declared Euler residual as compiled code, with exact derivatives in the parameters."""

import copy
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._equilibrium.conditions import write_conditions
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known
from dsolve._support.intrinsics import address_of
from dsolve._symbolic.compilation import compile_source
from dsolve._symbolic.evaluation import LEAVES
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.operations import OPERATIONS
from dsolve._symbolic.symbols import Recorder, Unsupported
from dsolve._symbolic.tracing import mistake, trace
from dsolve.models import Model
from dsolve.models._declarations import arguments_of

NEXT = "_next"
_UNNAMED = "residual"

# By source, and never evicted: running kernels hold the addresses.
_compiled: dict[str, Any] = {}
_lock = threading.Lock()


class Derived:
    """The series that a model's `euler_series` computes from others."""

    def __init__(self, model: Model) -> None:
        recorder = Recorder()
        self.nodes: dict[str, int] = {}
        if hasattr(model, "euler_series"):
            variables = arguments_of(model, "euler_series")
            self.nodes = trace(recorder, model, "euler_series", variables, _by_name)
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        self.inputs = {name: sorted(self.graph.inputs_of(n)) for name, n in self.nodes.items()}

    def __call__(self, name: str, inputs: Mapping[str, Array]) -> Array:
        return self.graph.evaluate([self.nodes[name]], inputs, self.constants)[0]


class Residuals:
    """`euler_residual` or named conditions, split into what data fix and what parameters move."""

    def __init__(
        self, model: Model, parameters: tuple[str, ...], conditions: tuple[str, ...] | None
    ) -> None:
        recorder = Recorder()
        # No series can have these names.
        unknowns = [f"parameter {name}" for name in parameters]
        symbolic = copy.copy(model)
        for name, unknown in zip(parameters, unknowns, strict=True):
            object.__setattr__(symbolic, name, recorder.input(unknown))
        if conditions is None and hasattr(model, "euler_residual"):
            self.variables = arguments_of(model, "euler_residual")
            traced = trace(recorder, symbolic, "euler_residual", self.variables, _one_or_by_name)
        else:
            try:
                traced = _named_conditions(recorder, symbolic, conditions)
            except Unsupported as error:  # A parameter decides which variables there are.
                raise mistake(error, type(model).__name__) from None
            used = set().union(*map(recorder.graph.inputs_of, traced.values()))
            self.variables = tuple(sorted(used - {*unknowns}))
        self.graph, self.constants = recorder.graph, [float(c) for c in recorder.constants]
        graph = self.graph
        values = [_powers_as_exp(graph, node, set(unknowns)) for node in traced.values()]
        slopes = [[graph.derivative(node, by) for node in values] for by in unknowns]
        self.variables_used = {
            name: graph.inputs_of(node) - {*unknowns} for name, node in traced.items()
        }
        self.unused = [
            name
            for name, nodes in zip(parameters, slopes, strict=True)
            if set(nodes) == {graph.literal(0)}
        ]
        outputs = [*values, *(node for nodes in slopes for node in nodes)]
        moving = {node for node in graph.needed_by(outputs) if graph.inputs_of(node) & {*unknowns}}
        fixed = sorted({*outputs, *(i for node in moving for i in graph.arguments(node))} - moving)
        self.numbers = [node for node in fixed if not graph.inputs_of(node)]
        self.series = [node for node in fixed if graph.inputs_of(node)]
        inputs = [graph.add("input", unknown) for unknown in unknowns] + self.numbers
        self.source = self._source(inputs, moving, values, outputs)

    @property
    def address(self) -> int:
        """Of the compiled ``f(n, work, with_slopes)``, in this process.

        `work` holds the parameters and `numbers`, then n values of each of `series`, and then
        room for n values of each residual and of each derivative.
        """
        with _lock:
            if self.source not in _compiled:
                _compiled[self.source] = compile_source(self.source)
        return address_of(_compiled[self.source])

    def fix(self, variables: Mapping[str, Array], shape: tuple[int, ...]) -> tuple[Array, Array]:
        """What no parameter moves: numbers, and series (samples, columns, series, observations)."""
        series = np.empty((*shape[:2], len(self.series), shape[2]))
        for i, values in enumerate(self.graph.evaluate(self.series, variables, self.constants)):
            series[:, :, i] = values
        return np.array(self.graph.evaluate(self.numbers, {}, self.constants), float), series

    def _source(
        self, inputs: list[int], moving: set[int], values: list[int], outputs: list[int]
    ) -> str:
        def cell(row: int) -> str:
            return f"work[{len(inputs)} + {row} * n + t]"

        def loop(results: list[int]) -> list[str]:
            lines = [f"v{node} = {cell(row)}" for row, node in enumerate(self.series)]
            for node in self.graph.needed_by(results):
                kind, *arguments = self.graph.nodes[node]
                if node in moving and kind in OPERATIONS:
                    formula = OPERATIONS[kind].source.format(*(f"v{i}" for i in arguments))
                    lines.append(f"v{node} = {formula}")
            lines += [f"{cell(row)} = v{n}" for row, n in enumerate(results, len(self.series))]
            return ["    for t in range(n):", *(f"        {line}" for line in lines)]

        body = [f"v{node} = work[{place}]" for place, node in enumerate(inputs)]
        body += ["if with_slopes:", *loop(outputs), "else:", *loop(values), "return 0.0"]
        return "\n    ".join(["def model_equations(n, work, with_slopes):", *body]) + "\n"


def _named_conditions(
    recorder: Recorder, model: Model, names: tuple[str, ...] | None
) -> dict[str, int]:
    """By default those that look ahead. The others hold exactly, and so have no sampling error."""
    written, graph = write_conditions(recorder, model), recorder.graph
    tomorrow = {name + NEXT for name in (*model.shock_names, *written.controls)}
    tomorrow |= {name + NEXT * 2 for name in model.state_names}
    equations = {name: node for name, node in written.equations.items() if " bound of " not in name}
    require_known("condition", names or (), equations)
    if names is None:
        names = tuple(name for name, node in equations.items() if graph.inputs_of(node) & tomorrow)
    if not names:
        raise InputError(f"Name the conditions to use, from: {', '.join(equations)}.")
    chosen = {name: equations[name] for name in names}
    for multiplier in (name for name in written.controls if " " in name):
        for name in (
            multiplier,
            multiplier + NEXT,
        ):  # No data have it, so its bound counts as slack.
            chosen = {
                key: graph.substitute(node, name, graph.literal(0)) for key, node in chosen.items()
            }
    return chosen


def _powers_as_exp(graph: Graph, output: int, unknowns: set[str]) -> int:
    """Write x**p as exp(p log x) where p is estimated, so that logs of data are taken once."""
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
