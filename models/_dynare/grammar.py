"""The syntax of single statements. Names stay unresolved: a call may be a lead or a function."""

from functools import cache
from typing import Any

from lark import Lark, Transformer, UnexpectedInput, v_args

from dsolve.models._dynare.expressions import Expression, TooLarge, number
from dsolve.models._dynare.scanner import Statement
from dsolve.models._dynare.source import MOST_PERIODS, excerpt

_GRAMMAR = r"""
declaration: NAME (NAME [TEX] [pairs] ","?)+
equation: tags* expression ["=" expression] [_COMPLEMENT expression]
local: "#" NAME "=" expression
assignment: targets "=" expression
shock: NAME NAME [","? NAME]
prefixed: NAME expression
formula: expression

targets: NAME | "[" NAME (","? NAME)* "]"
pairs: "(" pair ("," pair)* ")"
tags: "[" pair ("," pair)* "]"
pair: NAME ["=" STRING]

!?expression: order | expression ("==" | "!=") order -> binary
!?order: sum | order ("<" | ">" | "<=" | ">=") sum -> binary
!?sum: product (("+" | "-") product)*
!?product: signed | product ("*" | "/") signed -> binary
!?signed: power | ("+" | "-") signed -> unary
!?power: atom | atom "^" exponent -> binary
!?exponent: atom | ("+" | "-") exponent -> unary
?atom: NUMBER -> number
     | NAME -> name
     | _ADL "(" expression "," STRING ["," (NUMBER | lags)] ")" -> adl
     | NAME "(" expression ("," expression)* ")" -> call
     | NAME "(" expression ("," expression)* ")" "(" expression ")" -> applied
     | "(" expression ")"

lags: "[" (NUMBER ","?)+ "]"

_ADL.2: /adl(?=\s*\([^;]*?,\s*')/
_COMPLEMENT.2: "_|_" | "⟂"
NAME: /[A-Za-z_][A-Za-z0-9_]*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /'[^']*'|"[^"]*"/
TEX: /\$[^$]*\$/
%ignore /\s+/
"""
_STARTS = ["declaration", "equation", "local", "assignment", "shock", "prefixed", "formula"]
_LONGEST_CHAIN = 16  # A longer sum is split in halves, so that its depth stays small.


def _summed(terms: list[tuple[str, Expression]]) -> Expression:
    if len(terms) > _LONGEST_CHAIN:
        half = len(terms) // 2
        return Expression("+", _summed(terms[:half]), _summed(terms[half:]))
    sign, total = terms[0]
    total = Expression("negative", total) if sign == "-" else total
    for sign, term in terms[1:]:
        total = Expression(sign, total, term)
    return total


@v_args(inline=True)
class _Builder(Transformer[Any, Any]):
    def number(self, text: str) -> Expression:
        return number(float(text.lower().replace("d", "e")))

    def name(self, text: str) -> Expression:
        return Expression("call", label=str(text))

    def call(self, name: str, *arguments: Expression) -> Expression:
        return Expression("call", *arguments, label=str(name))

    def lags(self, *texts: str) -> list[float]:
        return list(map(float, texts))

    def adl(self, inner: Expression, name: str, lags: Any) -> Expression:
        """A sum of lags, each with a parameter such as name_lag_1."""
        if not isinstance(lags, list):
            lags = range(1, int(min(float(lags or 1), MOST_PERIODS + 1)) + 1)
        terms = [
            Expression(
                "*",
                self.name(f"{name[1:-1]}_lag_{lag:g}"),
                Expression("lagged", inner, number(lag)),
            )
            for lag in lags
        ]
        return _summed([("+", term) for term in terms]) if terms else number(0)

    def applied(self, name: str, *arguments: Expression) -> Expression:
        return Expression("applied", *arguments, label=str(name))

    def unary(self, sign: str, operand: Expression) -> Expression:
        return Expression("negative", operand) if sign == "-" else operand

    def binary(self, first: Expression, sign: str, second: Expression) -> Expression:
        return Expression(str(sign), first, second)

    def sum(self, *parts: Any) -> Expression:
        return _summed(list(zip(["+", *map(str, parts[1::2])], parts[::2], strict=True)))

    def pair(self, key: str, text: str | None) -> tuple[str, str]:
        return key.lower(), text[1:-1] if text else ""

    def tags(self, *pairs: tuple[str, str]) -> dict[str, str]:
        return dict(pairs)

    pairs = tags

    def targets(self, *names: str) -> list[str]:
        return list(map(str, names))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=_STARTS, transformer=_Builder())


def parsed(statement: Statement, start: str) -> list[Any]:
    """The parts of a statement, in the order of the grammar's rule `start`."""
    text = statement.text
    try:
        return _parser().parse(text, start=start).children
    except TooLarge as fault:
        raise statement.place.too_large(fault) from None
    except UnexpectedInput as fault:
        offset, remedy = fault.pos_in_stream or 0, "Look for a missing semicolon, sign or bracket."
        if getattr(getattr(fault, "token", None), "type", "") == "$END":
            raise statement.place_at(len(text.rstrip())).error(
                f"the statement {excerpt(text)} ends too soon", remedy
            ) from None
        if text[offset : offset + 1] == "^":
            remedy = "A power of a power needs brackets, as in (a^b)^c."
        raise statement.place_at(offset).error(
            f"the text cannot be read from {excerpt(text[offset:])}", remedy
        ) from None
