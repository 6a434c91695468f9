"""The value of a Matlab expression.

A scalar that depends on the model's parameters stays an `Expression` for as long as it can, so that
it follows a change of them cheaply. `Scope.settled` turns it into a number where one is needed.
"""

import math
from collections import ChainMap
from collections.abc import Callable, MutableMapping
from typing import Any, Protocol

import numpy as np

from dsolve.models._dynare.expressions import Expression, number
from dsolve.models._dynare.functions import EVERY_OPERATION, argument_counts
from dsolve.models._dynare.functions import OPERATORS as SCALAR_OPERATORS
from dsolve.models._dynare.matlab import values
from dsolve.models._dynare.matlab.library import LIBRARY
from dsolve.models._dynare.matlab.syntax import Node, names_in
from dsolve.models._dynare.matlab.values import COLON, OPERATORS, Unknown
from dsolve.models._dynare.source import MOST_DEPTH, Unsupported

_ON_SCALARS = {".*": "*", "./": "/", ".^": "^", "~=": "!="}
_SIGNS = {"-": "negative", "~": "not", "!": "not"}
# What numpy raises where Matlab would stop too, or where it knows a form that we do not.
_FAILURES = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)


class Scope(Protocol):
    def settled(self, value: Any) -> Any: ...
    def function(self, name: str) -> Callable[..., Any] | None: ...
    def spend(self, steps: int) -> None: ...


def as_expression(value: Any) -> Expression | None:
    """A real scalar as one."""
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "bf":
        return number(value.item())
    return value if isinstance(value, Expression) else None


class Evaluation:
    def __init__(self, scope: Scope, variables: MutableMapping[str, Any], depth: int = 0) -> None:
        self.scope, self.variables, self.depth = scope, variables, depth

    def value(self, node: Node) -> Any:
        self.depth += 1
        try:
            if self.depth > MOST_DEPTH:
                raise Unsupported(f"it is nested over {MOST_DEPTH} deep")
            with np.errstate(all="ignore"):
                found = getattr(self, f"_{node.data}")(*node.children)
        except _FAILURES as fault:
            if getattr(fault, "cause", None):  # An error of ours, which names its line.
                raise
            raise Unsupported("its sizes or its arguments do not fit") from None
        finally:
            self.depth -= 1
        if isinstance(found, Unknown):
            raise Unsupported(f"it needs a value from {found.place}, where {found.cause}")
        if found is None:
            raise Unsupported("it needs a value that is not known here")
        self.scope.spend(1 + math.prod(values.shape_of(found)) // 100)
        return found

    def settled(self, node: Node) -> Any:
        return self.scope.settled(self.value(node))

    def indices(self, arguments: Node, of: Any) -> list[Any]:
        shape, found = (0, 0) if of is None else values.shape_of(of), []
        for axis, argument in enumerate(arguments.children):
            end = math.prod(shape) if len(arguments.children) == 1 else (*shape, 1)[min(axis, 2)]
            found.append(self._with({"end": values.matrix(end)}).settled(argument))
        return found

    def assigned(self, target: Node, new: Any) -> tuple[str, Any]:
        """The variable that `target` is part of, and its value once that part is `new`."""
        try:
            while target.data != "name":
                whole, part = target.children
                old = self.value(whole) if self._exists(whole) else None
                if target.data == "field":
                    new = (old or {}) | {self._field_name(part): new}
                else:
                    new = {"call": new, "content": values.cell([new])}[target.data]
                    new = values.with_entries(old, self.indices(part, old), new)
                    self.scope.spend(new.size // 100)
                target = whole
        except _FAILURES:
            raise Unsupported("its sizes or its indices do not fit") from None
        return str(target.children[0]), new

    def _exists(self, node: Node) -> bool:
        if node.data == "name":
            return node.children[0] in self.variables
        whole, part = node.children
        return self._exists(whole) and (
            node.data != "field" or self._field_name(part) in self.value(whole)
        )

    def _with(self, more: dict[str, Any]) -> Evaluation:
        return Evaluation(self.scope, ChainMap(more, self.variables), self.depth)

    def _apply(self, name: str, function: Callable[..., Any], arguments: list[Any]) -> Any:
        kind, parts = _ON_SCALARS.get(name, name), [as_expression(one) for one in arguments]
        if (
            any(isinstance(one, Expression) for one in arguments)
            and kind in EVERY_OPERATION
            and (kind in SCALAR_OPERATORS or len(parts) in argument_counts(kind))
            and all(part and part.depth < MOST_DEPTH // 2 for part in parts)
        ):
            return Expression(kind, *filter(None, parts))
        found = function(*map(self.scope.settled, arguments))
        return (
            found
            if isinstance(found, str | dict) or values.is_cell(found)
            else values.matrix(found)
        )

    def _invoke(self, name: str, arguments: list[Any]) -> Any:
        if name == "feval":
            first, *rest = arguments
            return (
                first(*map(self.scope.settled, rest))
                if callable(first)
                else self._invoke(first, rest)
            )
        if own := self.scope.function(name):
            return own(*map(self.scope.settled, arguments))
        if name not in LIBRARY:
            raise Unsupported(f"{name} is not known here")
        return self._apply(name, LIBRARY[name], arguments)

    def _number(self, text: str) -> Any:
        return values.matrix(float(text.lower().replace("d", "e")))

    def _text(self, text: str) -> str:
        return text[1:-1].replace("''", "'")

    def _colon(self) -> slice:
        return COLON

    def _brackets(self, inner: Node) -> Any:
        return self.value(inner)

    def _name(self, name: str) -> Any:
        return self.variables[name] if name in self.variables else self._invoke(str(name), [])

    def _handle(self, name: str) -> Callable[..., Any]:
        return lambda *arguments: self._invoke(str(name), list(arguments))

    def _anonymous(self, names: Node, body: Node) -> Callable[..., Any]:
        used = names_in(body) & self.variables.keys() - set(names.children)
        kept = {name: self.scope.settled(self.variables[name]) for name in used}

        def function(*arguments: Any) -> Any:
            own = dict(zip(map(str, names.children), arguments, strict=True))
            return Evaluation(self.scope, kept | own, self.depth).settled(body)

        return function

    def _call(self, whole: Node, arguments: Node) -> Any:
        if whole.data == "name" and whole.children[0] not in self.variables:
            return self._invoke(str(whole.children[0]), self._arguments(arguments))
        found = self.settled(whole)
        if callable(found):
            return found(*map(self.scope.settled, self._arguments(arguments)))
        return values.indexed(found, self.indices(arguments, found))

    def _arguments(self, arguments: Node) -> list[Any]:
        """c{:} stands for all the items of a cell."""
        found = []
        for one in arguments.children:
            is_all = one.data == "content" and [n.data for n in one.children[1].children] == [
                "colon"
            ]
            found += list(self.value(one.children[0]).flat) if is_all else [self.value(one)]
        return found

    def _content(self, whole: Node, arguments: Node) -> Any:
        found = self.value(whole)
        (item,) = values.indexed(found, self.indices(arguments, found)).flat
        return item if values.is_cell(found) else None

    def _field(self, whole: Node, name: Node | str) -> Any:
        return self.value(whole)[self._field_name(name)]

    def _field_name(self, name: Node | str) -> str:
        return str(name) if isinstance(name, str) else values.text(self.value(name))

    def _transpose(self, whole: Node, sign: str) -> Any:
        found = self.settled(whole)
        return found.T.conj() if sign == "`" and np.iscomplexobj(found) else found.T

    def _matrix(self, *rows: Node) -> Any:
        return values.joined(
            [values.joined(list(map(self.settled, row.children)), 1) for row in rows], 0
        )

    def _cell(self, *rows: Node) -> Any:
        cells = [values.cell(list(map(self.settled, row.children))).T for row in rows]
        return values.joined(cells, 0)

    def _span(self, *parts: Node) -> Any:
        first, *step, last = (values.numbers(self.settled(part)).item() for part in parts)
        return values.span(first, step[0] if step else 1.0, last)

    def _unary(self, sign: str, operand: Node) -> Any:
        found = self.value(operand)
        return found if sign == "+" else self._apply(_SIGNS[sign], OPERATORS[_SIGNS[sign]], [found])

    def _chain(self, first: Node, *rest: Any) -> Any:
        found = self.value(first)
        for sign, operand in zip(map(str, rest[::2]), rest[1::2], strict=True):
            found = self._apply(sign, OPERATORS[sign], [found, self.value(operand)])
        return found

    def _lazy_or(self, *parts: Node) -> Any:
        return values.matrix(any(values.truth(self.settled(part)) for part in parts))

    def _lazy_and(self, *parts: Node) -> Any:
        return values.matrix(all(values.truth(self.settled(part)) for part in parts))
