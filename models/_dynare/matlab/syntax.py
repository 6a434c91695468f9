"""The syntax of one Matlab statement."""

import re
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Tree, UnexpectedInput

from dsolve.models._dynare.source import Unsupported

Node = Tree[Any]

_GRAMMAR = r"""
statement: [postfix "="] expression
?expression: lazy_or | "@" "(" names ")" expression -> anonymous
names: (NAME ("," NAME)*)?
?lazy_or: lazy_and ("||" lazy_and)*
?lazy_and: either ("&&" either)*
!?either: both | both ("|" both)+ -> chain
!?both: order | order ("&" order)+ -> chain
!?order: span | span (("<" | ">" | "<=" | ">=" | "==" | "~=" | "!=") span)+ -> chain
?span: sum (":" sum (":" sum)?)?
!?sum: product | product (("+" | "-") product)+ -> chain
!?product: signed | signed (("*" | "/" | "\\" | ".*" | "./") signed)+ -> chain
!?signed: power | ("+" | "-" | "~" | "!") signed -> unary
!?power: postfix | postfix (("^" | ".^") exponent)+ -> chain
!?exponent: postfix | ("+" | "-") exponent -> unary
?postfix: NUMBER -> number
        | STRING -> text
        | NAME -> name
        | "@" NAME -> handle
        | "(" expression ")" -> brackets
        | "[" row (";" row)* "]" -> matrix
        | "{" row (";" row)* "}" -> cell
        | postfix "(" arguments ")" -> call
        | postfix "{" arguments "}" -> content
        | postfix "." NAME -> field
        | postfix "." "(" expression ")" -> field
        | postfix TRANSPOSE -> transpose
row: (element ("," element)* ","?)?
?element: expression | "~" -> colon
arguments: (argument ("," argument)*)?
?argument: expression | ":" -> colon

TRANSPOSE: "`" | ".`"
NAME: /[A-Za-z]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?/
STRING: /'([^']|'')*'|"[^"]*"/
%ignore " "
"""
_TOKEN = re.compile(
    r"""\n|(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|\w+|"[^"]*"
    |\.[*/^']|[<>=~!]=|&&|\|\||\S""",
    re.VERBOSE,
)
_TEXT = re.compile(r"'(?:[^'\n]|'')*+'")
_DATE = re.compile(r"\d+([QM]\d+|[YA])\b")  # Dynare turns 1950Q1 into a call of dates.
_STARTS_VALUE = re.compile(r"""[\w'"(\[{@]|\.\d|[~!](?!=)|[-+]\S""")


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start="statement")


@lru_cache(maxsize=4096)
def parsed(text: str) -> tuple[Node | None, Node]:
    """What is assigned to, if anything, and the value."""
    try:
        parts: list[Any] = _parser().parse(_with_separators(text)).children
    except UnexpectedInput:
        raise Unsupported("its syntax is not understood") from None
    return parts[0], parts[1]


def _with_separators(text: str) -> str:
    """In a matrix, a space may stand for a comma and a new line for a semicolon.

    An apostrophe right after a value is a transpose, and is written as a backquote.
    """
    tokens, in_matrix, position, follows_value = list[str](), [False], 0, False
    while found := _TOKEN.search(text, position):
        token, start = found[0], found.start()
        is_spaced = start > position and in_matrix[-1]
        if follows_value and is_spaced and _STARTS_VALUE.match(text, start):
            tokens.append(",")
            follows_value = False
        if token == "'" and not follows_value and (string := _TEXT.match(text, start)):
            token = string[0]
        position = start + len(token)
        if date := _DATE.match(text, start):
            token, position = "dates", date.end()
        if token in ("(", "[", "{"):
            in_matrix.append(token == "[" or (token == "{" and not follows_value))
        elif token in (")", "]", "}") and len(in_matrix) > 1:
            in_matrix.pop()
        tokens.append({"'": "`", ".'": ".`", "\n": ";" * in_matrix[-1]}.get(token, token))
        follows_value = bool(re.search(r"""[\w)\]}'"]$|\d\.$""", token))
    return " ".join(tokens)


def names_in(node: Node) -> set[str]:
    """The variables and functions, less the arguments of anonymous functions."""
    parts = list(node.iter_subtrees())
    own = {str(name) for part in parts if part.data == "names" for name in part.children}
    return {str(part.children[0]) for part in parts if part.data in ("name", "handle")} - own
