"""A model's equations as a graph of elementary operations, and its derivatives.

The graph holds the structure and a separate list holds every float, so one compiled program
serves all parameter values.
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._symbolic.evaluation import LEAVES, Plan
from dsolve._symbolic.operations import OPERATIONS

Node = tuple[Any, ...]


class Graph:
    """Nodes in the order of evaluation. Each is (operation, *indices of arguments) or a leaf."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes: list[Node] = list(nodes)
        self._index = {node: index for index, node in enumerate(self.nodes)}
        self._derivatives: dict[tuple[int, str], int] = {}
        self._inputs: dict[int, frozenset[str]] = {}
        self._plans: dict[tuple[int, ...], Plan] = {}

    def add(self, *node: Any) -> int:
        """The index of a node, which is appended unless it is there already."""
        index = self._index.get(node)
        if index is None:
            index = self._index[node] = len(self.nodes)
            self.nodes.append(node)
        return index

    def literal(self, value: float) -> int:
        """A number that is part of the structure. It is kept as text, since NaN != NaN."""
        return self.add("literal", repr(float(value)))

    def arguments(self, index: int) -> tuple[int, ...]:
        node = self.nodes[index]
        return () if node[0] in LEAVES else node[1:]

    def needed_by(self, outputs: Iterable[int], known: Container[int] = ()) -> list[int]:
        """`outputs` and all that they are computed from, in order, as far as what is `known`."""
        needed = set(outputs)
        for index in range(max(needed, default=-1), -1, -1):
            if index in needed and index not in known:
                needed.update(self.arguments(index))
        return sorted(needed)

    def inputs_of(self, index: int) -> frozenset[str]:
        known = self._inputs
        for later in range(len(known), index + 1):
            own = self.nodes[later][1:] if self.nodes[later][0] == "input" else ()
            known[later] = frozenset(own).union(*(known[i] for i in self.arguments(later)))
        return known[index]

    def evaluate(
        self,
        outputs: Sequence[int],
        inputs: Mapping[str, Any],
        constants: Sequence[float],
        known: Mapping[int, Any] | None = None,
    ) -> list[Any]:
        """The values of `outputs` on arrays. Nodes in `known` are not computed again."""
        if known:
            plan = self._plan(outputs, known)
        elif (plan := self._plans.get(key := tuple(outputs))) is None:  # type: ignore[assignment]
            plan = self._plans[key] = self._plan(outputs, ())
        with np.errstate(all="ignore"):
            return plan.run(inputs, constants, known or {})

    def _plan(self, outputs: Sequence[int], known: Container[int]) -> Plan:
        needed = (index for index in self.needed_by(outputs, known) if index not in known)
        return Plan({index: self.nodes[index] for index in needed}, outputs)

    def renamed(self, index: int, names: Mapping[str, str]) -> int:
        """A node in terms of other inputs."""
        return self.rebuilt(
            index,
            lambda node: self.add(
                *(("input", names.get(node[1], node[1])) if node[0] == "input" else node)
            ),
        )

    def rebuilt(self, index: int, change: Callable[[Node], int]) -> int:
        """A node made again from the leaves up, each step by `change` in place of `add`."""
        renamed: dict[int, int] = {}
        for old in self.needed_by([index]):
            node = self.nodes[old]
            arguments = (renamed[i] for i in self.arguments(old))
            renamed[old] = change(node if node[0] in LEAVES else (node[0], *arguments))
        return renamed[index]

    def substitute(self, index: int, name: str, replacement: int) -> int:
        """A node with the input `name` replaced by another node."""
        return self.rebuilt(
            index, lambda node: replacement if node == ("input", name) else self.add(*node)
        )

    def switches(self, outputs: Iterable[int]) -> list[int]:
        """The nodes with a kink or a jump that `outputs` are computed from."""
        operations = ((i, OPERATIONS.get(self.nodes[i][0])) for i in self.needed_by(outputs))
        return [index for index, operation in operations if operation and operation.branch]

    def gap_of(self, switch: int) -> int:
        """A node that changes sign where a switch flips."""
        sides = self.arguments(switch)[:2]
        return sides[0] if len(sides) == 1 else self.add("subtract", *sides)

    def root_of(self, index: int, name: str) -> int | None:
        """The value of the input `name` that makes a node zero, if it is linear in that input."""
        slope = self.derivative(index, name)
        if slope == self.literal(0) or name in self.inputs_of(slope):
            return None
        at_zero = self.substitute(index, name, self.literal(0))
        return self.add("negative", self.add("divide", at_zero, slope))

    def derivative(self, index: int, name: str) -> int:
        if (index, name) not in self._derivatives:
            self._derivatives[index, name] = self._differentiate(index, name)
        return self._derivatives[index, name]

    def magnitudes(self, outputs: Sequence[int]) -> list[int]:
        """What the rounding error of each output scales with: Wilkinson's running error bound."""
        found: dict[int, int] = {}
        for index in self.needed_by(outputs):
            kind, arguments = self.nodes[index][0], self.arguments(index)
            if kind == "where":
                found[index] = self._where(arguments[0], *(found[i] for i in arguments[1:]))
            elif kind in ("minimum", "maximum"):
                branches = [found[i] for i in arguments][:: 1 if kind == "minimum" else -1]
                found[index] = self._where(self.add("less", *arguments), *branches)
            elif kind in ("add", "subtract"):
                found[index] = self._plus(*(found[i] for i in arguments))
            else:
                found[index] = self.add("size", index)
                for position, argument in enumerate(arguments):
                    if self.inputs_of(argument):
                        slope = self.add("size", self._partial(index, position))
                        found[index] = self._plus(found[index], self._times(slope, found[argument]))
        return [found[index] for index in outputs]

    def _differentiate(self, index: int, name: str) -> int:
        kind, *arguments = self.nodes[index]
        zero, one = self.literal(0), self.literal(1)
        if kind in LEAVES:
            return one if self.nodes[index] == ("input", name) else zero
        slopes = [self.derivative(argument, name) for argument in arguments]
        if kind == "where":
            infeasible = (self.literal(-np.inf), self.literal(np.nan))
            branches = [
                self.literal(np.nan) if branch in infeasible else slope
                for branch, slope in zip(arguments[1:], slopes[1:], strict=True)
            ]
            return self._where(arguments[0], *branches)
        if kind in ("minimum", "maximum"):
            first_is_less = self.add("less", *arguments)
            return self._where(first_is_less, *(slopes if kind == "minimum" else slopes[::-1]))
        total = zero
        for position, slope in enumerate(slopes):
            if slope == zero:
                continue
            term = self._times(self._partial(index, position), slope)
            total = term if total == zero else total if term == zero else self._plus(total, term)
        return total

    def _partial(self, index: int, position: int) -> int:
        """The derivative of a node with respect to one of its own arguments."""
        kind, x, *others = self.nodes[index]
        add, times, literal = self.add, self._times, self.literal
        one = literal(1)
        match kind, position:
            case ("add", _) | ("subtract", 0):
                return one
            case ("subtract", 1) | ("negative", 0):
                return literal(-1)
            case "multiply", _:
                return (others[0], x)[position]
            case "divide", 0:
                return add("divide", one, others[0])
            case "divide", 1:
                return add("negative", add("divide", index, others[0]))
            case ("power", 0) | ("lower_power", 1):
                base, exponent = self.nodes[index][-2:]
                lower = add("subtract", exponent, one)
                if kind == "lower_power":  # The slope of x ** 0 is 0 at x = 0 too.
                    lower = add("where", exponent, lower, exponent)
                return times(exponent, add("lower_power", index, base, lower))
            case ("power", 1) | ("lower_power", 2):
                return times(index, add("log", self.nodes[index][-2]))
            case "exp", _:
                return index
            case "expm1", _:
                return add("exp", x)
            case "log", _:
                return add("marginal_utility", x, one)
            case "crra" | "crra_core", 0:
                return add("marginal_utility", x, others[0])
            case "marginal_utility", 0:
                return add("negative", times(others[0], add("divide", index, x)))
            case "sqrt", _:
                return add("divide", literal(0.5), index)
            case "sin", _:
                return add("cos", x)
            case "cos", _:
                return add("negative", add("sin", x))
            case "tanh", _:
                return add("subtract", one, times(index, index))
            case "arctan", _:
                return add("divide", one, self._plus(one, times(x, x)))
            case "erf", _:
                return times(literal(2 / np.sqrt(np.pi)), add("exp", add("negative", times(x, x))))
            case "absolute", _:
                return self._where(add("less", x, literal(0)), literal(-1), one)
        return literal(0)  # Comparisons, and the value that lower_power merely reuses.

    def _plus(self, a: int, b: int) -> int:
        return self.add("add", a, b)

    def _times(self, a: int, b: int) -> int:
        zero, one = self.literal(0), self.literal(1)
        if zero in (a, b):
            return zero
        return b if a == one else a if b == one else self.add("multiply", a, b)

    def _where(self, condition: int, if_true: int, if_false: int) -> int:
        return if_true if if_true == if_false else self.add("where", condition, if_true, if_false)
