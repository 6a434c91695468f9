"""Nest statements within Matlab's if, for, while, switch and try."""

from collections.abc import Iterator
from typing import NamedTuple

from dsolve.models._dynare.scanner import Item, Statement
from dsolve.models._dynare.source import MOST_MACRO_DEPTH

_BRANCHES = {
    "if": ("elseif", "else"),
    "switch": ("case", "otherwise"),
    "try": ("catch",),
    "for": (),
    "parfor": (),
    "while": (),
}
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch")


class Branch(NamedTuple):
    word: str
    head: Statement  # What follows the word.
    body: list[Item | Block]


class Block(NamedTuple):
    """`statement` opens it. One that is never closed has no last branch "end"."""

    kind: str
    statement: Statement
    branches: list[Branch]


def nested(items: list[Item]) -> list[Item | Block]:
    top, opened = list[Item | Block](), list[Block]()
    waiting = items[::-1]
    while waiting:
        item = waiting.pop()
        statement, body = item.statement, opened[-1].branches[-1].body if opened else top
        word = statement.text[: len(statement.word)] if item.kind == "matlab" else ""
        head = statement.after(len(word))
        if word in _BRANCHES and len(opened) < MOST_MACRO_DEPTH:
            opened.append(Block(word, statement, [Branch(word, head, [])]))
            body.append(opened[-1])
        elif opened and word in _BRANCHES[opened[-1].kind]:
            opened[-1].branches.append(Branch(word, head, []))
        elif opened and word in _ENDS and not head.text:
            opened.pop().branches.append(Branch("end", head, []))
        else:
            body.append(item)
        if word in ("else", "otherwise", "try") and head.text:
            waiting.append(Item("matlab", head))
    return top


def flattened(node: Item | Block) -> Iterator[Item]:
    if isinstance(node, Item):
        yield node
    else:
        for branch in node.branches:
            for inner in branch.body:
                yield from flattened(inner)
