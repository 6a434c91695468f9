"""Evaluate some nodes of a graph in numpy, on arrays or on single numbers."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._symbolic.operations import OPERATIONS

LEAVES = ("input", "constant", "literal")


def _where(condition: Any, if_so: Any, if_not: Any) -> Any:
    return if_so if condition != 0 else if_not


def _power(x: Any, p: Any) -> Any:
    return x**p if x > 0 else np.power(x, p)


def _marginal_utility(c: Any, gamma: Any) -> Any:
    return np.float64(np.nan) if c < 0 else _power(c, -gamma)


_ZERO, _ONE = np.float64(0), np.float64(1)
_ON_ARRAYS = {kind: operation.on_arrays for kind, operation in OPERATIONS.items()}
# On numpy's single numbers, an operator takes a tenth of the time of its function.
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{
        kind: lambda *numbers, function=function: np.float64(function(*numbers))
        for kind, function in _ON_ARRAYS.items()
    },
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "power": _power,
    "lower_power": lambda _, x, p: _power(x, p),
    "marginal_utility": _marginal_utility,
    "where": _where,
    "less": lambda a, b: _ONE if a < b else _ZERO,
    "size": lambda x: abs(x) if abs(x) < np.inf else _ZERO,
}


class Plan:
    """`nodes` are in the order of evaluation. Any other that they use must be known already."""

    def __init__(self, nodes: Mapping[int, tuple[Any, ...]], outputs: Sequence[int]) -> None:
        self.outputs = list(outputs)
        self.inputs, self.constants, literals = (
            [(index, node[1]) for index, node in nodes.items() if node[0] == kind]
            for kind in LEAVES
        )
        self.literals = {index: np.float64(text) for index, text in literals}
        # A node's index, its kind, its arguments, and those that are not needed after it.
        self.steps: list[tuple[int, str, list[int], set[int]]] = []
        needed_later = set(outputs)
        for index, (kind, *arguments) in reversed(list(nodes.items())):
            if kind not in LEAVES:
                self.steps.append((index, kind, arguments, set(arguments) - needed_later))
                needed_later.update(arguments)
        self.steps.reverse()

    def run(
        self, inputs: Mapping[str, Any], constants: Sequence[float], known: Mapping[int, Any]
    ) -> list[Any]:
        values = {**self.literals, **known}
        for index, slot in self.constants:
            values[index] = np.float64(constants[slot])
        given = {index: inputs[name] for index, name in self.inputs}
        if known or any(getattr(value, "ndim", 0) for value in given.values()):
            values.update(given)
            self._on_arrays(values)
        else:
            for index, value in given.items():
                values[index] = np.float64(value)
            self._on_numbers(values)
        return [values[index] for index in self.outputs]

    def _on_arrays(self, values: dict[int, Any]) -> None:
        for index, kind, arguments, spent in self.steps:
            values[index] = _ON_ARRAYS[kind](*[values[i] for i in arguments])
            for argument in spent:
                del values[argument]

    def _on_numbers(self, values: dict[int, Any]) -> None:
        for index, kind, arguments, _ in self.steps:
            if len(arguments) == 2:
                values[index] = _ON_NUMBERS[kind](values[arguments[0]], values[arguments[1]])
            else:
                values[index] = _ON_NUMBERS[kind](*[values[i] for i in arguments])
