"""Expressions as trees, which are evaluated by walking them."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from dsolve.models._dynare.functions import EVERY_OPERATION
from dsolve.models._dynare.source import MOST_DEPTH, MOST_OPERATIONS

Dated = tuple[str, int]  # A variable and its lead, which is negative for a lag.
_MOST_KEPT = 4096  # Walks of expressions, which a change of parameter repeats.


class TooLarge(Exception):
    """An expression past the limits. The caller adds the line."""


class Expression:
    """An operation on `arguments`, or a leaf: a number, a parameter or a variable.

    `label` is a leaf's value, name or `Dated`. `variables` holds those at any depth below.
    Equal expressions are one object, so a part that is used many times is compared at no cost.
    """

    __slots__ = ("__weakref__", "arguments", "depth", "kind", "label", "size", "variables")
    kind: str
    arguments: tuple[Expression, ...]
    label: Any
    depth: int
    size: int  # With every shared part written out.
    variables: frozenset[Dated]

    def __new__(cls, kind: str, *arguments: Expression, label: Any = None) -> Expression:
        key = kind, label, arguments
        if (self := _MADE.get(key)) is not None:
            return self
        self = super().__new__(cls)
        self.kind, self.arguments, self.label = kind, arguments, label
        self.depth = 1 + max((part.depth for part in arguments), default=0)
        self.size = 1 + sum(part.size for part in arguments)
        if self.depth > MOST_DEPTH:
            raise TooLarge(f"an expression is nested over {MOST_DEPTH} deep")
        own = frozenset([label] if kind == "variable" else ())
        self.variables = own.union(*(part.variables for part in arguments))
        return _MADE.setdefault(key, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.kind, self.arguments, self.label)

    @property
    def lead(self) -> int:
        """How far ahead it looks."""
        return max((shift for _, shift in self.variables), default=0)


_MADE: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


def _restored(kind: str, arguments: tuple[Expression, ...], label: Any) -> Expression:
    return Expression(kind, *arguments, label=label)


def number(value: float) -> Expression:
    return Expression("number", label=float(value) + 0.0)


def parameter(key: str) -> Expression:
    """A value of the calibration."""
    return Expression("parameter", label=key)


def variable(name: str, shift: int = 0) -> Expression:
    return Expression("variable", label=(name, shift))


def rebuilt(root: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The expression made again from the leaves up, with `change` applied to every part."""
    done: dict[int, Expression] = {}

    def visit(part: Expression) -> Expression:
        if id(part) not in done:
            if len(done) > MOST_OPERATIONS:
                raise TooLarge(f"an expression is over the limit of {MOST_OPERATIONS:,} operations")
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


@lru_cache(maxsize=_MOST_KEPT)
def parts_of(root: Expression, kind: str) -> tuple[Expression, ...]:
    """Each distinct part of this kind."""
    return tuple(part for part, _ in _steps((root,))[0] if part.kind == kind)


@lru_cache(maxsize=_MOST_KEPT)
def _steps(roots: tuple[Expression, ...]) -> tuple[list[tuple[Expression, list[int]]], list[int]]:
    """Each distinct part after its arguments, with their places, and the places of the roots."""
    steps, places = list[tuple[Expression, list[int]]](), dict[Expression, int]()

    def visit(part: Expression) -> int:
        if part not in places:
            steps.append((part, [visit(argument) for argument in part.arguments]))
            places[part] = len(steps) - 1
        return places[part]

    return steps, [visit(root) for root in roots]


def evaluated(
    roots: Iterable[Expression],
    parameters: Mapping[str, Any],
    value_of: Callable[[str, int], Any] = lambda name, shift: np.nan,
) -> list[Any]:
    """The values, on numbers, arrays or traced symbols. What is undefined is NaN."""
    (steps, results), values = _steps(tuple(roots)), list[Any]()
    has_nan = False
    with np.errstate(all="ignore"):
        for part, places in steps:
            kind, arguments = part.kind, [values[place] for place in places]
            if kind == "variable":
                value = value_of(*part.label)
            elif kind in ("number", "parameter"):
                value = part.label if kind == "number" else parameters.get(part.label, np.nan)
            elif kind == "^" and isinstance(arguments[1], float) and arguments[1] in (1, 2, 3, 4):
                value = arguments[0] ** int(arguments[1])  # A product has every derivative at zero.
            elif kind == "matlab" or (has_nan and any(map(_is_nan, arguments))):
                value = np.nan  # A comparison would hide it.
            else:
                value = EVERY_OPERATION[kind](*arguments)
            if type(value) is not np.float64 and isinstance(value, Real):
                value = np.float64(value)  # Python's would raise on 1 / 0, or turn complex.
            has_nan = has_nan or _is_nan(value)
            values.append(value)
    return [values[place] for place in results]


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value
