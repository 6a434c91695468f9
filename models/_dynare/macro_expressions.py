"""The expressions of the macro processor."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from lark import Lark, UnexpectedInput

from dsolve.models._dynare import macro_values as values
from dsolve.models._dynare.macro_values import MacroFault
from dsolve.models._dynare.source import MOST_DEPTH, MOST_MACRO_STEPS, excerpt

_GRAMMAR = r"""
?expression: both | expression "||" both -> either
?both: equality | both "&&" equality -> both
!?equality: order | equality ("==" | "!=") order -> binary
!?order: member | order ("<" | ">" | "<=" | ">=") member -> binary
!?member: range | range "in" range -> binary
?range: union | union ":" union (":" union)? -> span
!?union: common | union "|" common -> binary
!?common: sum | common "&" sum -> binary
!?sum: product | sum ("+" | "-") product -> binary
!?product: signed | product ("*" | "/") signed -> binary
!?signed: power | ("+" | "-" | "!") signed -> unary | CAST signed -> cast
!?power: atom | atom "^" signed -> binary
?atom: NUMBER -> number
     | STRING -> string
     | NAME -> name
     | NAME "(" _items? ")" -> call
     | atom "[" _items "]" -> index
     | "(" expression ")"
     | "(" expression "," _items? ")" -> tuple
     | "[" _items? "]" -> array
     | "[" expression "when" expression "]" -> filtered
     | "[" expression "for" loop "]" -> mapped
loop: expression ("when" expression)?
definition: NAME [arguments] ["=" expression]
arguments: "(" (NAME ("," NAME)*)? ")"
_items: expression ("," expression)*

CAST.2: /\(\s*(bool|real|string|tuple|array)\s*\)/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /"[^"]*"/
%ignore /\s+/
%ignore /\/\/.*/
"""
_CONSTANTS = {"true": True, "false": False, "inf": float("inf"), "nan": float("nan")}


class Function(NamedTuple):
    arguments: list[str]
    body: Any


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["expression", "loop", "definition"])


@lru_cache(maxsize=1024)
def parsed(text: str, start: str = "expression") -> Any:
    try:
        return _parser().parse(text, start=start)
    except UnexpectedInput:
        raise MacroFault(f"the macro {start} {excerpt(text)} cannot be read") from None


class Scope:
    """The macro variables, and a count of the work done so far."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.functions: dict[str, Function] = {}
        self._steps = self._depth = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MOST_MACRO_STEPS:
            raise MacroFault(f"the macros are over the limit of {MOST_MACRO_STEPS:,} steps")

    def value(self, tree: Any) -> Any:
        self._depth += 1
        try:
            if self._depth > MOST_DEPTH:
                raise MacroFault(f"a macro expression is nested over {MOST_DEPTH} deep")
            result = self._value(tree.data, tree.children)
            self.spend(1 + values.weight(result) // 10)
            return result
        except (ArithmeticError, TypeError, ValueError, RecursionError) as error:
            raise MacroFault(f"a macro expression has no value ({error!s:.60})") from None
        finally:
            self._depth -= 1

    def passes(self, header: Any, condition: Any = None) -> Iterator[Any]:
        """Each item of ``names in array`` that meets the condition, with the names set to it."""
        if header.data != "binary" or header.children[1] != "in":
            raise MacroFault("a loop must read 'NAME in ARRAY'")
        target, _, source = header.children
        names = target.children if target.data == "tuple" else [target]
        items = self.value(source)
        if not isinstance(items, list) or any(name.data != "name" for name in names):
            raise MacroFault("a loop must read 'NAME in ARRAY'")
        for item in items:
            parts = item if target.data == "tuple" else (item,)
            if not isinstance(parts, tuple) or len(parts) != len(names):
                raise MacroFault(f"the loop needs tuples of {len(names)} items")
            self.spend(1)
            self.variables.update(zip((str(n.children[0]) for n in names), parts, strict=True))
            if condition is None or values.truth(self.value(condition)):
                yield item

    def _value(self, kind: str, parts: list[Any]) -> Any:
        value, first = self.value, parts[0] if parts else ""
        match kind:
            case "number":
                return float(first.lower().replace("d", "e"))
            case "string":
                return first[1:-1]
            case "name" if first in self.variables:
                return self.variables[first]
            case "name" if first.lower() in _CONSTANTS:
                return _CONSTANTS[first.lower()]
            case "name":
                raise MacroFault(f"the macro variable {first} is not defined")
            case "either":
                return any(values.truth(value(part)) for part in parts)
            case "both":
                return all(values.truth(value(part)) for part in parts)
            case "binary":
                return values.combined(str(parts[1]), value(first), value(parts[2]))
            case "unary" if first == "!":
                return not values.truth(value(parts[1]))
            case "unary":
                return values.combined(str(first), 0.0, value(parts[1]))
            case "cast":
                return values.cast(first[1:-1].strip(), value(parts[1]))
            case "span":
                return values.span(*map(value, parts))
            case "index":
                return values.indexed(value(first), list(map(value, parts[1:])))
            case "tuple":
                return tuple(map(value, parts))
            case "array":
                return list(map(value, parts))
            case "filtered":
                return list(self.passes(*parts))
            case "mapped":
                return [value(first) for _ in self.passes(*parts[1].children)]
        return self._call(str(first), parts[1:])

    def _call(self, name: str, arguments: list[Any]) -> Any:
        if name == "defined" and [argument.data for argument in arguments] == ["name"]:
            return arguments[0].children[0] in {*self.variables, *self.functions}
        given = list(map(self.value, arguments))
        if name in self.functions:
            function, outer = self.functions[name], self.variables
            if len(given) != len(function.arguments):
                raise MacroFault(f"{name} takes {len(function.arguments)} argument(s)")
            self.variables = outer | dict(zip(function.arguments, given, strict=True))
            result, self.variables = self.value(function.body), outer
            return result
        if name not in values.FUNCTIONS:
            raise MacroFault(f"the macro function {name} is not defined")
        result = values.FUNCTIONS[name](*given)
        return result if isinstance(result, bool) else float(result)
