"""Where equations pass through infinity. Beyond lie false roots, as a negative c in c**-2."""

from collections.abc import Iterable, Iterator

from dsolve._symbolic.graph import Graph

# The argument that may not be zero or negative.
_SINGULAR = {"log": 0, "sqrt": 0, "power": 0, "marginal_utility": 0, "divide": 1, "lower_power": 1}


def poles_of(graph: Graph, outputs: Iterable[int]) -> list[int]:
    """Nodes that change sign at a pole. One inside a branch does not count: it may be guarded."""
    found, seen, waiting = list[int](), set[int](), list(outputs)
    while waiting:
        if (node := waiting.pop()) in seen or not graph.inputs_of(node):
            continue
        seen.add(node)
        kind, arguments = graph.nodes[node][0], graph.arguments(node)
        waiting += arguments[:1] if kind == "where" else arguments
        if kind == "divide":
            found += _factors(graph, arguments[1])
        elif kind in ("power", "lower_power"):
            is_negative = graph.add("less", arguments[-1], graph.literal(0))
            for factor in _factors(graph, arguments[-2]):
                found.append(graph.add("where", is_negative, factor, graph.literal(1)))
    return list(dict.fromkeys(found))


def singular_arguments(graph: Graph, outputs: Iterable[int]) -> Iterator[int]:
    """Nodes at whose zero a log, a power or a division may break down."""
    for index in graph.needed_by(outputs):
        if (place := _SINGULAR.get(graph.nodes[index][0])) is not None:
            yield from _factors(graph, graph.arguments(index)[place])


def _factors(graph: Graph, node: int) -> Iterator[int]:
    kind, arguments = graph.nodes[node][0], graph.arguments(node)
    if kind in ("multiply", "divide"):
        for argument in arguments:
            yield from _factors(graph, argument)
    elif kind == "power":
        yield from _factors(graph, arguments[0])
    elif graph.inputs_of(node) and kind != "exp":
        yield node
