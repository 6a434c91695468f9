"""Expressions as trees, which are evaluated by walking them."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from dsolve.models._dynare.functions import EVERY_OPERATION
from dsolve.models._dynare.source import MOST_DEPTH, MOST_OPERATIONS

Dated = tuple[str, int]  # A variable and its lead, which is negative for a lag.


class TooLarge(Exception):
    """An expression past the limits. The caller adds the line."""


class Expression:
    """An operation on `arguments`, or a leaf: a number, a parameter or a variable.

    `label` is a leaf's value, name or `Dated`. `variables` holds those at any depth below.
    """

    __slots__ = ("_hash", "arguments", "depth", "kind", "label", "size", "variables")

    def __init__(self, kind: str, *arguments: "Expression", label: Any = None) -> None:
        self.kind, self.arguments, self.label = kind, arguments, label
        self.depth: int = 1 + max((part.depth for part in arguments), default=0)
        self.size: int = 1 + sum(part.size for part in arguments)
        if self.depth > MOST_DEPTH:
            raise TooLarge(f"an expression is nested over {MOST_DEPTH} deep")
        if self.size > MOST_OPERATIONS:
            raise TooLarge(f"an expression is over the limit of {MOST_OPERATIONS:,} operations")
        own = frozenset([label] if kind == "variable" else ())
        self.variables: frozenset[Dated] = own.union(*(part.variables for part in arguments))
        self._hash = hash((kind, label, arguments))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Expression) or self._hash != other._hash:
            return False
        return (self.kind, self.label, self.arguments) == (other.kind, other.label, other.arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.kind, self.arguments, self.label)  # Hashes differ by process.

    @property
    def lead(self) -> int:
        """How far ahead it looks."""
        return max((shift for _, shift in self.variables), default=0)


def _restored(kind: str, arguments: tuple[Expression, ...], label: Any) -> Expression:
    return Expression(kind, *arguments, label=label)


def number(value: float) -> Expression:
    return Expression("number", label=float(value))


def variable(name: str, shift: int = 0) -> Expression:
    return Expression("variable", label=(name, shift))


def rebuilt(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The expression made again from the leaves up, with `change` applied to every part."""
    done: dict[int, Expression] = {}

    def visit(part: Expression) -> Expression:
        if id(part) not in done:
            arguments = [visit(argument) for argument in part.arguments]
            is_same = all(new is old for new, old in zip(arguments, part.arguments, strict=True))
            new = part if is_same else Expression(part.kind, *arguments, label=part.label)
            done[id(part)] = change(new)
        return done[id(part)]

    return visit(root)


def substituted(root: Expression, find: Callable[[str, int], Expression | None]) -> Expression:
    """With each variable that `find` knows replaced."""

    def change(part: Expression) -> Expression:
        if part.kind == "variable":
            return find(*part.label) or part
        if part.kind == "log" and part.arguments[0].kind == "exp":
            return part.arguments[0].arguments[0]
        return part

    return rebuilt(root, change)


def shifted(root: Expression, periods: int) -> Expression:
    return substituted(root, lambda name, shift: variable(name, shift + periods))


def parts_of(root: Expression, kind: str) -> list[Expression]:
    """Each distinct part of this kind."""
    found: dict[Expression, None] = {}
    rebuilt(root, lambda part: (found.setdefault(part) if part.kind == kind else None) or part)
    return list(found)


def evaluated(
    roots: Iterable[Expression],
    parameters: Mapping[str, Any],
    value_of: Callable[[str, int], Any] = lambda name, shift: np.nan,
) -> list[Any]:
    """The values, on numbers, arrays or traced symbols. What is undefined is NaN."""
    done: dict[Expression, Any] = {}

    def visit(part: Expression) -> Any:
        if part not in done:
            value = compute(part)
            # Python's floats would raise on 1 / 0, and turn complex under a root.
            done[part] = np.float64(value) if isinstance(value, Real) else value
        return done[part]

    def compute(part: Expression) -> Any:
        if part.kind == "variable":
            return value_of(*part.label)
        if part.kind in ("number", "parameter"):
            return part.label if part.kind == "number" else parameters.get(part.label, np.nan)
        if part.kind == "^" and part.arguments[1].label in (1.0, 2.0, 3.0, 4.0):
            # As a product, it has every derivative at zero.
            return visit(part.arguments[0]) ** int(part.arguments[1].label)
        arguments = [visit(argument) for argument in part.arguments]
        if part.kind == "matlab" or any(isinstance(a, float) and a != a for a in arguments):
            return np.nan  # A comparison would hide it.
        return EVERY_OPERATION[part.kind](*arguments)

    with np.errstate(all="ignore"):
        return [visit(root) for root in roots]
