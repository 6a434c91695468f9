"""Rewritings of a graph that keep rounding from deciding a choice, or that show its structure."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import zip_longest

from dsolve._symbolic.evaluation import LEAVES
from dsolve._symbolic.graph import Graph, Node

# A gap this small beside the terms that made it is rounding, even after a long sum.
ROUNDING = 1e-12
# A constant in a comparison may be the user's own tolerance, which no slack may swallow.
_SHARE_OF_A_CONSTANT = 0.1

_WITH_SLACK = {"less": "clearly_less", "less_equal": "nearly_less", "equal": "nearly_equal"}


def with_explicit_tests(graph: Graph, index: int, variables: set[str]) -> int:
    """``if x`` on a number becomes ``if x != 0``, so that the jump can be found."""
    zero = graph.literal(0)

    def change(node: Node) -> int:
        if node[0] == "where" and any(
            graph.derivative(node[1], name) != zero for name in sorted(variables)
        ):
            return graph.add("where", graph.add("equal", node[1], zero), node[3], node[2])
        return graph.add(*node)

    return graph.rebuilt(index, change)


def split_constant(graph: Graph, index: int) -> tuple[int, int]:
    """Two nodes that add up to this one, of which the second is a constant.

    No choice depends on that constant, and a large one would round away what does matter.
    """
    zero, add = graph.literal(0), graph.add
    kind, *arguments = graph.nodes[index]
    if not graph.inputs_of(index):
        is_marker = kind == "literal" and arguments[0] in ("nan", "-inf", "inf")
        return (index, zero) if is_marker else (zero, index)
    if kind == "crra":
        return add("crra_core", *arguments), add("crra_constant", arguments[1])
    if kind in ("add", "subtract", "negative"):
        parts = zip(*(split_constant(graph, argument) for argument in arguments), strict=True)
        varying, constant = (_sum(graph, kind, *terms) for terms in parts)
        return varying, constant
    if kind in ("multiply", "divide"):
        scaled, factor = arguments
        if kind == "multiply" and graph.inputs_of(factor):
            scaled, factor = factor, scaled
        varying, constant = split_constant(graph, scaled)
        if not graph.inputs_of(factor) and constant != zero:
            return add(kind, varying, factor), add(kind, constant, factor)
    if kind == "where":
        return _split_branches(graph, *arguments)
    return index, zero


def _sum(graph: Graph, kind: str, *terms: int) -> int:
    if terms[-1] == graph.literal(0):
        return terms[0]
    return terms[1] if kind == "add" and terms[0] == graph.literal(0) else graph.add(kind, *terms)


def _split_branches(graph: Graph, condition: int, *branches: int) -> tuple[int, int]:
    """The smaller constant of the branches that vary is taken from both."""
    parts, zero = [split_constant(graph, branch) for branch in branches], graph.literal(0)
    constants = [constant for varying, constant in parts if graph.inputs_of(varying)]
    common = zero if zero in constants or not constants else constants[0]
    if common != zero and constants[-1] != common:
        is_smaller = graph.add("less", *(graph.add("size", constant) for constant in constants))
        common = graph.add("where", is_smaller, *constants)
    rests = [
        varying
        if own == common or (own == zero and not graph.inputs_of(varying))
        else _sum(graph, "add", varying, _difference(graph, own, common))
        for varying, own in parts
    ]
    return graph.add("where", condition, *rests), common


def _difference(graph: Graph, first: int, second: int) -> int:
    """Of two constants, term by term, so that a large term in both cannot round away the rest."""
    total = zero = graph.literal(0)
    if first == second:
        return zero
    for side, node in ((1, second), (0, first)):
        if graph.nodes[node][0] == "where":
            test, *branches = graph.arguments(node)
            pairs = ((first, one) if side else (one, second) for one in branches)
            return graph.add("where", test, *(_difference(graph, *pair) for pair in pairs))
    own, other = _terms(graph, first), _terms(graph, second)
    rests = [[*(a - b).elements()] for a, b in ((own, other), (other, own))]
    for pair in zip_longest(*rests, fillvalue=zero):
        total = _sum(graph, "add", total, _sum(graph, "subtract", *pair))
    return total


def _terms(graph: Graph, node: int, is_negated: bool = False) -> Counter[int]:
    """The nodes that add up to this one."""
    kind, *arguments = graph.nodes[node]
    if kind not in ("add", "subtract"):
        return Counter([graph.add("negative", node) if is_negated else node])
    second = _terms(graph, arguments[1], is_negated != (kind == "subtract"))
    return _terms(graph, arguments[0], is_negated) + second


def forgiving(graph: Graph, index: int, on_grid: set[str], step: int) -> int:
    """A node whose comparisons take a gap within rounding for none.

    The inputs `on_grid` are known to a billionth of the node `step`, even when they are near 0.
    """
    add, sizes = graph.add, dict[int, int]()

    def size(node: int) -> int:
        """Of the terms that a node was made from, which is what its rounding scales with."""
        if node not in sizes:
            kind, *arguments = graph.nodes[node]
            if kind in ("add", "subtract", "minimum", "maximum"):
                sizes[node] = add("add", *map(size, arguments))
            elif kind == "multiply":
                sizes[node] = add("multiply", *map(size, arguments))
            elif kind == "divide":
                sizes[node] = add("divide", size(arguments[0]), add("size", arguments[1]))
            elif kind in ("negative", "absolute"):
                sizes[node] = size(arguments[0])
            elif kind == "where":
                sizes[node] = add("where", arguments[0], *map(size, arguments[1:]))
            elif kind in LEAVES and arguments[0] in on_grid:
                sizes[node] = add(
                    "add", add("size", node), add("multiply", graph.literal(1e3), step)
                )
            else:
                sizes[node] = add("size", node)
        return sizes[node]

    def change(node: Node) -> int:
        kind, *sides = node
        if kind not in _WITH_SLACK or not any(graph.inputs_of(side) & on_grid for side in sides):
            return add(*node)
        terms = add("size", add("add", *map(size, sides)))
        slack = add("multiply", graph.literal(ROUNDING), terms)
        for term in _constant_terms(graph, sides):
            most = add("multiply", graph.literal(_SHARE_OF_A_CONSTANT), add("size", term))
            slack = add("where", most, add("minimum", slack, most), slack)
        return add(_WITH_SLACK[kind], *sides, slack)

    return graph.rebuilt(index, change)


def _constant_terms(graph: Graph, sums: Sequence[int]) -> Iterator[int]:
    for node in sums:
        if not graph.inputs_of(node):
            yield node
        elif graph.nodes[node][0] in ("add", "subtract", "negative"):
            yield from _constant_terms(graph, graph.arguments(node))


def with_inner_branches(graph: Graph, index: int, constants: Sequence[float]) -> int:
    """Each ``where`` moved inwards, to the terms in which its two branches really differ.

    Tracing repeats a whole equation on both sides of an ``if``, or of Python's own ``max``.
    """
    if not any(node[0] == "where" for node in graph.nodes):
        return index

    @cache
    def joined(condition: int, first: int, second: int) -> int:
        (kind, *own), (other_kind, *others) = graph.nodes[first], graph.nodes[second]
        if first == second or (
            kind == other_kind == "constant" and constants[own[0]] == constants[others[0]]
        ):
            return first
        if kind != other_kind or kind in LEAVES:
            return graph.add("where", condition, first, second)
        return graph.add(
            kind, *(joined(condition, *pair) for pair in zip(own, others, strict=True))
        )

    return graph.rebuilt(index, lambda n: joined(*n[1:]) if n[0] == "where" else graph.add(*n))
