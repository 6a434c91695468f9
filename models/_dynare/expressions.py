"""Expressions as trees, which are evaluated by walking them."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from dsolve.models._dynare.functions import EVERY_OPERATION, OPERATORS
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
    known: Mapping[Expression, Any] | None = None,
) -> list[Any]:
    """The values, on numbers, arrays or traced symbols. What is undefined is NaN.

    The parts that are `known` have those very objects as their values.
    """
    (steps, results), values = _steps(tuple(roots)), list[Any]()
    has_nan = False
    with np.errstate(all="ignore"):
        for part, places in steps:
            kind, arguments = part.kind, [values[place] for place in places]
            if kind == "variable":
                value = value_of(*part.label)
            elif kind in ("number", "parameter"):
                value = part.label if kind == "number" else parameters.get(part.label, np.nan)
            elif kind == "^" and part.arguments[1].label in (1.0, 2.0, 3.0, 4.0):
                value = arguments[0] ** int(part.arguments[1].label)  # It is traced as a product.
            elif kind == "matlab" or (has_nan and any(map(_is_nan, arguments))):
                value = np.nan  # A comparison would hide it.
            else:
                value = EVERY_OPERATION[kind](*arguments)
            if type(value) is not np.float64 and isinstance(value, Real):
                value = np.float64(value)  # Python's would raise on 1 / 0, or turn complex.
            value = known.get(part, value) if known else value
            has_nan = has_nan or _is_nan(value)
            values.append(value)
    return [values[place] for place in results]


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value


class Formulas:
    """Expressions that are evaluated again and again on plain floats, which are the fastest."""

    def __init__(self, roots: Iterable[Expression]) -> None:
        self.roots = tuple(roots)
        steps, results = _steps(self.roots)
        leaves = [(i, part) for i, (part, _) in enumerate(steps) if not part.arguments]
        self._blank = [part.label if part.kind == "number" else np.nan for part, _ in steps]
        self._names = [(i, part.label) for i, part in leaves if part.kind == "parameter"]
        self._names += [(i, part.label[0]) for i, part in leaves if part.kind == "variable"]
        self._steps = [
            (i, EVERY_OPERATION.get(part.kind, _undefined), places)
            for i, (part, places) in enumerate(steps)
            if places
        ]
        self._results = results
        self._uses_numpy = any(part.kind not in OPERATORS for part, places in steps if places)

    def __call__(self, named: Mapping[str, float]) -> list[float]:
        """`named` has the parameters, and one value for each variable at all its dates."""
        values = self._blank.copy()
        try:
            for place, name in self._names:
                values[place] = float(named[name])
            if self._uses_numpy:
                with np.errstate(all="ignore"):
                    self._fill(values)
            else:
                self._fill(values)
            if math.isfinite(sum(values)):
                return [values[place] for place in self._results]
        except ArithmeticError, KeyError, TypeError:  # Python's floats raise, or turn complex.
            pass
        return [*map(float, evaluated(self.roots, named, lambda name, _: named.get(name, np.nan)))]

    def _fill(self, values: list[float]) -> None:
        for place, function, arguments in self._steps:
            if len(arguments) == 2:
                values[place] = float(function(values[arguments[0]], values[arguments[1]]))
            else:
                values[place] = float(function(*[values[i] for i in arguments]))


def computed(root: Expression, named: Mapping[str, float]) -> float:
    if root.kind == "number":
        return float(root.label)
    return named.get(root.label, np.nan) if root.kind == "parameter" else _formula(root)(named)[0]


@lru_cache(maxsize=_MOST_KEPT)
def _formula(root: Expression) -> Formulas:
    return Formulas([root])


def constant_parts(roots: Iterable[Expression]) -> list[Expression]:
    """The largest parts that hold no variable."""
    steps, results = _steps(tuple(roots))
    places = [*results, *(i for part, own in steps if part.variables for i in own)]
    return [steps[i][0] for i in dict.fromkeys(places) if not steps[i][0].variables]


def _undefined(*arguments: float) -> float:
    return np.nan
