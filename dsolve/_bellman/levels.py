"""The part of the value that comes from constants in the payoffs, and so decides nothing.

Left in, a large constant would round away what the choices change. So the solver finds the value
less a level for each age, and each option keeps only the amount by which its constant falls short.
"""

import operator
from collections.abc import Callable, Sequence
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

from dsolve._symbolic.graph import Graph

# Constants cancel between options, so they are summed with digits for the whole range of floats.
_ARITHMETIC = Context(prec=700, traps=[])
_EXACT: dict[str, Callable[..., Decimal]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
}


class Levels(NamedTuple):
    """By age, the value if the constants were the only payoffs."""

    now: list[float]
    later: list[float]  # Of what is left to the living and as a bequest.
    shortfalls: list[list[float]]  # Of each option.


def exact_value(graph: Graph, index: int, constants: Sequence[float]) -> Decimal:
    """Of a node with no inputs."""
    kind, *arguments = graph.nodes[index]
    if kind == "constant":
        return Decimal(constants[arguments[0]])
    if kind not in _EXACT:
        return Decimal(float(graph.evaluate([index], {}, constants)[0]))
    with localcontext(_ARITHMETIC):
        return _EXACT[kind](*(exact_value(graph, one, constants) for one in arguments))


def levels_by_age(
    going_on: list[list[Decimal]],
    stopping: list[list[Decimal]],
    bequests: list[Decimal],
    survival: list[float] | None,
    beta: float,
) -> Levels:
    """From each payoff's constant. With no `survival` there is one age, which follows itself."""
    found = Levels([], [], [])
    with localcontext(_ARITHMETIC):
        discount, level = Decimal(beta), Decimal(0)
        if survival is None:
            level = _highest([_highest(going_on[0]) / (1 - discount), *stopping[0]])
        for age in reversed(range(len(going_on))):
            lives = Decimal(1 if survival is None else survival[age])
            later = lives * level + (1 - lives) * _highest([bequests[age]])
            totals = [*(own + discount * later for own in going_on[age]), *stopping[age]]
            level = _highest(totals)
            found.now.insert(0, float(level))
            found.later.insert(0, float(later))
            found.shortfalls.insert(0, [float(total - level) for total in totals])
    return found


def _highest(constants: list[Decimal]) -> Decimal:
    """One that is not finite marks an infeasible option."""
    return max((one for one in constants if one.is_finite()), default=Decimal(0))
