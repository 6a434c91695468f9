"""What follows from the form of some conditions: their slopes, sizes, kinks and poles."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph
from dsolve._symbolic.poles import poles_of, singular_arguments
from dsolve._symbolic.system import System, is_infinite
from dsolve._symbolic.tape import PointTape


class SystemForm:
    """What is derived from a system once, for all values of its parameters."""

    def __init__(self, system: System) -> None:
        self.system, self.graph = system, Graph(system.nodes)
        self.variables, tomorrow = (*system.today, *system.tomorrow), set(system.tomorrow)
        self.looks_ahead = np.array(
            [bool(self.graph.inputs_of(i) & tomorrow) for i in system.equations]
        )
        self.ends = [end for bound in system.bounds for end in (bound.lower, bound.upper)]

    @cached_property
    def derivatives(self) -> Derivatives:
        """Of the equations in force, by today's variables and then tomorrow's."""
        system = self.system
        in_force = equations_in_force(self.graph, system, system.equations)
        return Derivatives(self.graph, in_force, self.variables)

    @cached_property
    def sizes(self) -> list[int]:
        """What each equation is measured against: the size of one side, or 1 if it is in logs."""
        half = self.graph.literal(0.5)
        return [self.graph.add("multiply", half, self._size(i)) for i in self.system.equations]

    @cached_property
    def gaps_and_sizes(self) -> PointTape:
        return PointTape(self.graph, [*self.system.equations, *self.sizes])

    @cached_property
    def leading_terms(self) -> list[int]:
        """One term of each equation. Where it changes sign, the size may pass through zero."""
        return [self.terms(node)[0] for node in self.system.equations]

    @cached_property
    def gaps(self) -> list[int]:
        """Nodes that change sign at a kink."""
        switches = self.graph.switches([*self.system.equations, *self.ends])
        return [self.graph.gap_of(i) for i in switches if self.graph.inputs_of(i)]

    @cached_property
    def poles(self) -> list[int]:
        return poles_of(self.graph, self.system.equations)

    @cached_property
    def singular_points(self) -> tuple[Array, list[int]]:
        """Unknowns, and nodes for values of them at which some term may be singular."""
        graph, found = self.graph, dict[tuple[int, int], None]()
        stems = [name.removesuffix(NEXT) for name in self.system.unknowns]
        for node in singular_arguments(graph, self.system.equations):
            name, *others = graph.inputs_of(node)
            stem = name.removesuffix(NEXT).removesuffix(NEXT)
            if not others and stem in stems and (root := graph.root_of(node, name)) is not None:
                found[stems.index(stem), root] = None
        return np.array([owner for owner, _ in found], int), [root for _, root in found]

    def terms(self, node: int) -> list[int]:
        """What a node adds and subtracts."""
        terms, waiting = [], [node]
        while waiting:
            kind, *arguments = self.graph.nodes[node := waiting.pop()]
            if kind in ("add", "subtract", "negative") and self.graph.inputs_of(node):
                waiting += arguments[::-1]
            else:
                terms.append(node)
        return terms

    def _size(self, node: int) -> int:
        add, terms = self.graph.add, self.terms(node)
        kind, *arguments = self.graph.nodes[terms[0]]
        if len(terms) == 1 and kind == "multiply":
            return add("multiply", *map(self._size, arguments))
        if len(terms) == 1 and kind == "divide":
            return add("divide", self._size(arguments[0]), add("size", arguments[1]))
        if len(terms) == 1 and kind in ("minimum", "maximum", "where"):
            return add("maximum", *map(self._size, arguments[-2:]))
        sizes = [add("size", term) for term in terms]
        if any(self.graph.nodes[term][0] == "log" for term in terms):
            return self.graph.literal(2)  # A gap between logs is a relative one already.
        total = sizes[0]
        for size in sizes[1:]:
            total = add("add", total, size)
        return total


form_of_system = lru_cache(maxsize=64)(SystemForm)


def equations_in_force(graph: Graph, system: System, equations: Sequence[int]) -> list[int]:
    """Where a bound binds, it takes the place of its equation."""
    in_force, zero = list(equations), graph.literal(0)
    for bound in system.bounds:
        regime = graph.add("input", bound.regime)
        unknown = graph.add("input", system.unknowns[bound.unknown])
        for end, sides in ((bound.lower, (regime, zero)), (bound.upper, (zero, regime))):
            if not is_infinite(graph, end):
                gap, others = graph.add("subtract", unknown, end), in_force[bound.equation]
                in_force[bound.equation] = graph.add(
                    "where", graph.add("less", *sides), gap, others
                )
    return in_force
