"""Where a model's functions jump or kink as a shock moves. An integral must be split there."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsolve._numerics.bisection import bisected
from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.graph import Graph, Node
from dsolve._symbolic.operations import OPERATIONS

_SCANNED = 2001
_SWITCHES = {kind for kind, operation in OPERATIONS.items() if operation.branch}
_COMPARISONS = ("less", "less_equal")
_INFEASIBLE = (("literal", "-inf"), ("literal", "nan"))


class Functions(NamedTuple):
    """Some nodes of a traced method, with its numbers."""

    nodes: Sequence[Node]
    outputs: Sequence[int]
    constants: Sequence[float]


def breakpoints(functions: Iterable[Functions], ranges: Mapping[str, Array]) -> dict[str, Array]:
    """For each shock that has some within its range, the values at which it alone flips a test."""
    found: dict[str, list[Array]] = {}
    for graph, switch, constants in _switches(functions):
        name, *others = graph.inputs_of(switch)
        if not others and (shock := name.removesuffix(NEXT)) in ranges:
            roots = _roots(graph, graph.gap_of(switch), name, constants, ranges[shock])
            found.setdefault(shock, []).append(roots)
    distinct = {shock: _distinct(roots, ranges[shock]) for shock, roots in found.items()}
    return {shock: roots for shock, roots in distinct.items() if roots.size}


def has_moving_jumps(functions: Iterable[Functions], shocks: Iterable[str]) -> bool:
    """Whether a comparison holds one of these shocks, at a value that other variables move."""
    both = {name + ending for name in shocks for ending in ("", NEXT)}
    for graph, switch, _ in _switches(functions):
        held = graph.inputs_of(switch)
        is_jump = graph.nodes[switch][0] in _COMPARISONS and not _is_guard(graph, switch)
        if is_jump and len(held) > 1 and held & both:
            return True
    return False


def _switches(functions: Iterable[Functions]) -> Iterator[tuple[Graph, int, Sequence[float]]]:
    for nodes, outputs, constants in functions:
        if any(node[0] in _SWITCHES for node in nodes):
            graph = Graph(nodes)
            yield from (
                (graph, i, constants) for i in graph.switches(outputs) if graph.inputs_of(i)
            )


def _is_guard(graph: Graph, switch: int) -> bool:
    """Whether a test only marks choices as infeasible."""
    uses = (node for node in graph.nodes if node[:2] == ("where", switch))
    return any(graph.nodes[branch] in _INFEASIBLE for node in uses for branch in node[2:])


def _roots(graph: Graph, gap: int, name: str, constants: Sequence[float], ends: Array) -> Array:
    def is_below(points: Array) -> Array:
        return graph.evaluate([gap], {name: points}, constants)[0] < 0

    points = np.linspace(ends[0], ends[1], _SCANNED)
    sides = is_below(points)
    cells = np.flatnonzero(sides[1:] != sides[:-1])
    return bisected(lambda x: is_below(x) == sides[cells], points[cells], points[cells + 1])[1]


def _distinct(lists: list[Array], ends: Array) -> Array:
    """Two tests may have one root but for rounding."""
    roots = np.sort(np.concatenate(lists))
    return roots[np.diff(roots, prepend=-np.inf) > 1e-9 * np.ptp(ends)]
