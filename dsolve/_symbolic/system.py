"""The traced form of a model, whatever the numbers in it.

Today's unknowns are next period's states, then the controls, then any multipliers. A name with
``_next`` added is the same variable a period later, so ``k_next_next`` is tomorrow's choice.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT
from dsolve._symbolic.graph import Graph, Node


class Bound(NamedTuple):
    """An unknown's ends, as nodes. Its equation may be positive at the lower end."""

    unknown: int
    equation: int
    lower: int
    upper: int

    @property
    def regime(self) -> str:
        """An input that is -1 at the lower end, 1 at the upper, and else 0."""
        return f"regime {self.unknown}"


@dataclass(frozen=True)
class System:
    """E[equation | today] = 0 for each of `equations`, which are nodes."""

    nodes: tuple[Node, ...]
    states: tuple[str, ...]
    unknowns: tuple[str, ...]
    shocks: tuple[str, ...]
    names: tuple[str, ...]
    equations: tuple[int, ...]
    bounds: tuple[Bound, ...]

    @property
    def today(self) -> tuple[str, ...]:
        return (*self.states, *self.shocks, *self.unknowns)

    @property
    def tomorrow(self) -> tuple[str, ...]:
        """What is not known today."""
        return tuple(name + NEXT for name in (*self.shocks, *self.unknowns))

    def blocks(self, slopes: Array) -> list[Array]:
        """The columns of the states, the shocks and the unknowns, and of tomorrow's last two."""
        widths = map(len, (self.states, self.shocks, self.unknowns, self.shocks, self.unknowns))
        return [slopes[:, first:last] for first, last in pairwise(accumulate(widths, initial=0))]


def is_infinite(graph: Graph, node: int) -> bool:
    return graph.nodes[node] in (("literal", "inf"), ("literal", "-inf"))


class Program(NamedTuple):
    """The dynamic program behind first-order conditions, as nodes."""

    reward: int  # Less the constant, which would round away what the choices change.
    constant: int
    ends: tuple[tuple[int, int], ...]  # Of each choice.
    priced: tuple[tuple[int, int], ...]  # The choice and the side that each multiplier belongs to.
