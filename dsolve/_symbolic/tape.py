"""A graph as a list of instructions, which one compiled function runs for every model.

So a new model compiles nothing, however large it is. The function is called by its address:
``call(address, stage, work, 0.0)`` fills the places in `work` of one stage's nodes.
"""

import threading
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.intrinsics import address_of, call
from dsolve._support.kernels import kernel
from dsolve._symbolic.compilation import compile_source
from dsolve._symbolic.evaluation import LEAVES
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.operations import OPERATIONS

_CODES = {kind: code for code, kind in enumerate(OPERATIONS)}
_WIDTH = 5  # The operation, the place of its result, and those of three arguments.

_compiled: list[Any] = []
_lock = threading.Lock()


def interpreter_address() -> int:
    with _lock:
        if not _compiled:
            _compiled.append(compile_source(_interpreter_source()))
    return address_of(_compiled[0])


def _interpreter_source() -> str:
    lines = [
        "def model_equations(stage, work, x):",
        "    for step in range(int(work[stage])):",
        f"        at = stage + 1 + {_WIDTH} * step",
        "        code, a, b = int(work[at]), work[int(work[at + 2])], work[int(work[at + 3])]",
    ]
    for kind, code in _CODES.items():
        formula = OPERATIONS[kind].source.format("a", "b", "work[int(work[at + 4])]")
        lines += [
            f"        {'elif' if code else 'if'} code == {code}:",
            f"            x = {formula}",
        ]
    return "\n".join([*lines, "        work[int(work[at + 1])] = x", "    return 0.0", ""])


class Tape:
    """`work` begins with the inputs. The first stage computes all that only `slow` inputs move.

    Each later stage computes the rest of one list of `outputs`.
    """

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[str],
        slow: Collection[str],
        outputs: Sequence[Sequence[int]],
    ) -> None:
        self.graph = graph
        self._places = {graph.add("input", name): place for place, name in enumerate(inputs)}
        needed = graph.needed_by(node for nodes in outputs for node in nodes)
        for node in needed:
            self._places.setdefault(node, len(self._places))
        self._fixed = [node for node in needed if not graph.inputs_of(node)]
        moving = [n for n in needed if graph.inputs_of(n) and graph.nodes[n][0] not in LEAVES]
        fast = {node for node in moving if not graph.inputs_of(node) <= set(slow)}
        stages = [[node for node in moving if node not in fast]]
        stages += [[node for node in graph.needed_by(nodes) if node in fast] for nodes in outputs]
        words, self.stages = [0] * len(self._places), []
        for nodes in stages:
            self.stages.append(len(words))
            words += _stage(graph, nodes, self._places)
        self._blank = np.array(words, dtype=float)

    def places(self, nodes: Sequence[int]) -> Array:
        return np.array([self._places[node] for node in nodes], dtype=np.int64)

    def work(self, constants: Sequence[float]) -> Array:
        work = self._blank.copy()
        work[self.places(self._fixed)] = self.graph.evaluate(self._fixed, {}, constants)
        return work


class PointTape:
    """Some nodes of a graph at a single point, for which numpy would be slow."""

    def __init__(self, graph: Graph, outputs: Sequence[int]) -> None:
        needed = graph.needed_by(outputs)
        inputs, constants, literals = (
            [node for node in needed if graph.nodes[node][0] == kind] for kind in LEAVES
        )
        steps = [node for node in needed if graph.nodes[node][0] not in LEAVES]
        places = {node: i for i, node in enumerate([*inputs, *constants, *literals, *steps])}
        self._inputs, self._slots, numbers = (
            [graph.nodes[node][1] for node in leaves] for leaves in (inputs, constants, literals)
        )
        values = [0] * (len(inputs) + len(constants)) + numbers + [0] * len(steps)
        self._blank = np.array([*map(float, values), *_stage(graph, steps, places)], dtype=float)
        self._start = len(values)
        self._outputs = np.array([places[node] for node in outputs], dtype=np.int64)

    def __call__(self, inputs: Mapping[str, Any], constants: Sequence[float]) -> Array:
        given = [inputs[name] for name in self._inputs] + [constants[i] for i in self._slots]
        work = self._blank.copy()
        work[: len(given)] = given
        _run(interpreter_address(), self._start, work)
        return work[self._outputs]


def _stage(graph: Graph, nodes: Sequence[int], places: Mapping[int, int]) -> list[int]:
    words = [len(nodes)]
    for node in nodes:
        kind, *arguments = graph.nodes[node]
        words += [_CODES[kind], *(places[index] for index in (node, *arguments)), 0, 0][:_WIDTH]
    return words


@kernel
def _run(address: int, stage: int, work: Array) -> None:
    call(address, stage, work, 0.0)
