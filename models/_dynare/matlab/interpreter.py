"""Run Matlab's statements and blocks. One that cannot be run is passed over if it is harmless."""

import posixpath
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from dsolve._support.errors import InputError
from dsolve.models._dynare.folder import Folder
from dsolve.models._dynare.matlab import values
from dsolve.models._dynare.matlab.blocks import Block, Branch, flattened, nested
from dsolve.models._dynare.matlab.evaluation import Evaluation
from dsolve.models._dynare.matlab.library import HARMLESS, LIBRARY
from dsolve.models._dynare.matlab.syntax import Node, names_in, parsed
from dsolve.models._dynare.matlab.values import Unknown
from dsolve.models._dynare.scanner import Item, Scanner, Statement
from dsolve.models._dynare.source import (
    MOST_MACRO_DEPTH,
    MOST_MATLAB_STEPS,
    Line,
    Place,
    Unsupported,
    excerpt,
)

# As in `load values.mat`, where each word stands for text.
_COMMAND = re.compile(r"([A-Za-z]\w*)\s++(?![=(]|[-+*/\\^<>=&|~.]+\s)(.+)", re.DOTALL)
_SIGNATURE = re.compile(r"function\s*(?:([^=]*)=)?\s*\w+\s*(?:\((.*)\))?", re.DOTALL)
_WRITING = re.compile(r"\b(save|\w*write\w*|copyfile|movefile|fopen)\b")
GLOBALS = ("M_", "oo_", "options_", "ys0_", "ex0_")
_NOT_LOCAL = ("global", "persistent", "function")
_CONDITIONAL = ("if", "elseif", "while", "switch", "case")
_STATEMENT_STEPS = 10  # A statement costs about as much as this many operations.


class Jump(Exception):
    """Its argument is break, continue or return."""


class Interpreter:
    """A function's variables. `Workspace` adds those of Dynare."""

    def __init__(self, folder: Folder, caller: Interpreter | None = None) -> None:
        self.variables: dict[str, Any] = {}
        self.folder = folder
        self.top: Interpreter = caller.top if caller else self
        self.directory: str = caller.directory if caller else "."
        self.depth: int = caller.depth + 1 if caller else 0
        self.writes: set[str] = set()  # Statements that were passed over, and may write a file.
        self.read_only: set[str] = set()
        self.steps, self.place = 0, Place("", 0)

    def settled(self, value: Any) -> Any:
        return value

    def spend(self, steps: int) -> None:
        self.top.steps += steps
        if self.top.steps > MOST_MATLAB_STEPS:
            raise Unsupported(f"the code is over the limit of {MOST_MATLAB_STEPS:,} steps")

    def function(self, name: str) -> Callable[..., Any] | None:
        """One that needs more than its arguments, or that is written in a file beside."""
        own: dict[str, Any] = {
            "load": self._loaded,
            "eval": lambda code: self.evaluation.value(parsed(values.text(code))[1]),
            "exist": self._exists,
            "cd": lambda: self.directory,
            "pwd": lambda: self.directory,
        }
        if name not in own and (code := self._code(name)):
            return lambda *arguments: self._results(code, *arguments)[0]
        return own.get(name)

    @property
    def evaluation(self) -> Evaluation:
        return Evaluation(self, self.variables, 3 * self.depth)

    def run(self, nodes: Iterable[Item | Block]) -> None:
        for node in nodes:
            self.place = node.statement.place
            if isinstance(node, Item) and node.kind != "matlab":
                self.top.steps += _STATEMENT_STEPS * (1 + len(node.body))
                self.obey(node)
                continue
            try:
                if isinstance(node, Block):
                    self._run_block(node)
                else:
                    self._run_statement(node.statement)
            except Unsupported as fault:
                if not self._passes_over(node, Unknown(node.statement.place, str(fault))):
                    raise refusal(node.statement, fault) from None
                self.note(node.statement)
                texts = (item.statement.text for item in flattened(node))
                self.top.writes.update(filter(_WRITING.search, texts))

    def obey(self, item: Item) -> None:
        """Carry out a statement of Dynare's own."""
        raise NotImplementedError

    def note(self, statement: Statement) -> None:
        """List a statement as skipped."""

    def assign(self, target: Node, value: Any, statement: Statement) -> None:
        if root_of(target) in self.read_only:
            raise Unsupported(f"a function changes {root_of(target)}")
        name, value = self.evaluation.assigned(target, value)
        self.variables[name] = value

    def forget(self, target: Node, unknown: Unknown) -> bool:
        """Take it that a target has a value that is not known, if no model depends on it."""
        self.variables[root_of(target)] = unknown
        return root_of(target) not in self.read_only

    def perform(self, name: str, arguments: list[Node], statement: Statement) -> None:
        """A call that is made for what it does."""
        if name in ("break", "continue", "return"):
            raise Jump(name)
        if name == "error":
            raise statement.place.error(f"the file stops itself, with {excerpt(statement.text)}")
        if code := self._code(name):
            self._run_inner(code)
            return
        if name not in ("load", "eval", "run", "cd", "clear", "clearvars"):
            raise Unsupported(f"{name} is not known here")
        texts = [values.text(self.evaluation.value(argument)) for argument in arguments]
        if name == "load":
            loaded = self._loaded(*texts)
            if not isinstance(loaded, dict):
                loaded = {posixpath.basename(texts[0]).partition(".")[0]: loaded}
            for key, value in loaded.items():
                unknown = Unknown(statement.place, f"{key} is not a small matrix, text or a struct")
                self.assign(Node("name", [key]), unknown if value is None else value, statement)
        elif name == "eval" and texts:
            self._run_inner([Line(text, statement.place) for text in texts[0].split("\n")])
        elif name == "run" and (code := self._code("".join(texts).removesuffix(".m"))):
            self._run_inner(code)
        elif name == "cd":
            self.directory = self._path("".join(texts))
        elif name.startswith("clear") and all(map(str.isidentifier, texts)):
            for key in texts if set(texts) - {"all"} else list(self.variables):
                self.variables.pop(key, None)
        else:
            raise Unsupported(f"this use of {name} is not understood")

    def _parsed(self, statement: Statement) -> tuple[Node | None, Node]:
        text = statement.text
        if (command := _COMMAND.fullmatch(text)) and command[1] not in self.variables:
            listed = (word.strip("'") for word in re.findall(r"'[^']*'|[^\s']+", command[2]))
            text = f"{command[1]}({', '.join(f"'{word}'" for word in listed)})"
        return parsed(text)

    def _run_statement(self, statement: Statement) -> None:
        self.spend(_STATEMENT_STEPS)
        target, value = self._parsed(statement)
        name, arguments = _called(value)
        if target is None:
            if not name or name in self.variables:
                raise Unsupported("it only shows a value")
            self.perform(name, arguments, statement)
        elif len(targets := _targets(target)) == 1:
            self.assign(targets[0], self.evaluation.value(value), statement)
        elif name not in self.variables and (code := self._code(name)):
            results = self._results(code, *map(self.evaluation.settled, arguments))
            if len(results) < len(targets):
                raise Unsupported(f"{name} gives too few values")
            for one, result in zip(targets, results, strict=False):
                if one.data != "colon":
                    self.assign(one, result, statement)
        elif name in ("fsolve", "fzero") and targets:
            self.assign(targets[0], self.evaluation.value(value), statement)
            for one in targets[1:]:
                self.forget(one, Unknown(statement.place, "only the root is computed"))
        else:
            raise Unsupported("it assigns several values at once")

    def _run_block(self, block: Block) -> None:
        first, *others = block.branches
        if block.branches[-1].word != "end":
            raise block.statement.place.error(f"this {block.kind} has no end")
        if block.kind == "try":
            self.run(first.body)
        elif block.kind == "if":
            holds = (
                one for one in block.branches if not one.word.endswith("if") or self._holds(one)
            )
            self.run(next(holds).body)
        elif block.kind == "switch":
            key = self._head(first)
            self.run(next(one for one in others if one.word != "case" or self._is(key, one)).body)
        else:
            for _ in self._turns(first):
                self.spend(1)
                try:
                    self.run(first.body)
                except Jump as jump:
                    if jump.args == ("return",):
                        raise
                    if jump.args == ("break",):
                        break

    def _head(self, branch: Branch) -> Any:
        target, value = parsed(branch.head.text)
        if target:
            raise Unsupported("its condition is an assignment")
        return self.evaluation.settled(value)

    def _holds(self, branch: Branch) -> bool:
        return values.truth(self._head(branch))

    def _is(self, key: Any, case: Branch) -> bool:
        listed = self._head(case)
        return any(
            np.array_equal(key, one)
            for one in (listed.flat if values.is_cell(listed) else [listed])
        )

    def _turns(self, loop: Branch) -> Iterable[None]:
        if loop.word == "while":
            while self._holds(loop):
                yield None
            return
        target, value = _counter(loop)
        columns = self.evaluation.settled(value)
        for column in (columns if values.is_cell(columns) else values.matrix(columns)).T:
            self.assign(target, column[:, None], loop.head)
            yield None

    def _passes_over(self, node: Item | Block, unknown: Unknown, in_loop: bool = False) -> bool:
        """Whether it can change only Matlab's own variables, which are then no longer known."""
        try:
            if isinstance(node, Item):
                if node.statement.text in ("break", "continue"):
                    return in_loop
                return node.kind == "matlab" and self._is_harmless(
                    *self._parsed(node.statement), unknown
                )
            in_loop |= node.kind in ("for", "parfor", "while")
            for branch in node.branches:
                if branch.word in ("for", "parfor"):
                    head: tuple[Node | None, Node] = _counter(branch)
                else:
                    head = parsed(branch.head.text if branch.word in _CONDITIONAL else "0")
                if not self._is_harmless(*head, unknown):
                    return False
                if not all(self._passes_over(inner, unknown, in_loop) for inner in branch.body):
                    return False
        except Unsupported:
            return False
        return True

    def _is_harmless(self, target: Node | None, value: Node, unknown: Unknown) -> bool:
        targets = [one for one in (_targets(target) if target else []) if one.data != "colon"]
        names = names_in(value).union(*(names_in(one) - {root_of(one)} for one in targets))
        if target and _called(value)[0] == "load":  # With a target, it sets nothing else.
            names.remove("load")
        return all(map(self.is_inert, names)) and all(self.forget(t, unknown) for t in targets)

    def is_inert(self, name: str) -> bool:
        """Any other name might be a function that changes the model."""
        is_ours = name in LIBRARY or name in HARMLESS or name == "error"
        return name in self.variables or (is_ours and not self._code(name))

    def _exists(self, name: Any, kind: str = "") -> Any:
        """A variable that was passed over may not exist, so it has no answer."""
        found = self.variables.get(values.text(name))
        if isinstance(found, Unknown) or (found is None and kind != "var"):
            raise Unsupported("it asks whether something exists")
        return values.matrix(found is not None)

    def _path(self, name: str) -> str:
        return posixpath.normpath(posixpath.join(self.directory, name))

    def _code(self, name: str) -> list[Line] | None:
        return self.folder.lines(self._path(f"{name}.m")) if name not in HARMLESS else None

    def _loaded(self, *arguments: Any) -> Any:
        """The variables of a .mat file, or the matrix in a text file."""
        name, *wanted = [t for t in map(values.text, arguments) if t[:1] != "-"] or ["matlab"]
        stem, extension = posixpath.splitext(name)
        extension = extension.lower()
        if any(re.search(rf"\b{re.escape(stem)}\b", text) for text in self.top.writes):
            raise Unsupported(f"the code before it writes {name}")
        if extension in (".txt", ".dat", ".csv") and (lines := self.folder.lines(self._path(name))):
            rows = "\n".join(line.text.partition("%")[0] for line in lines)
            return Evaluation(self, {}).value(parsed(f"[{rows}]")[1])
        found = self.folder.variables(self._path(name if extension == ".mat" else f"{name}.mat"))
        if missing := set(wanted) - found.keys():
            raise Unsupported(f"{name} has no variable {min(missing)}")
        return {key: found[key] for key in wanted or found}

    def _run_inner(self, lines: list[Line]) -> None:
        """A script, or the text of eval."""
        items = Scanner(lines).matlab_items()
        if items and items[0].statement.word == "function":
            raise Unsupported("a function is called for what it does")
        if self.depth >= MOST_MACRO_DEPTH // 3:
            raise Unsupported("scripts call one another too deeply")
        self.depth += 1
        try:
            self.run(nested(items))
        except Jump:
            pass
        finally:
            self.depth -= 1

    def _results(self, lines: list[Line], *arguments: Any) -> list[Any]:
        """Of a function in a file. It has its own variables, and can only read Dynare's."""
        items, inner = Scanner(lines).matlab_items(), Interpreter(self.folder, self)
        signature = items and _SIGNATURE.fullmatch(items[0].statement.text)
        if not signature or inner.depth > MOST_MACRO_DEPTH // 3:
            raise Unsupported(f"{lines[0].place.file} is no function, or is called too deeply")
        outputs, inputs = (re.findall(r"\w+|~", part or "") for part in signature.groups())
        inner.variables = dict(zip(inputs, arguments, strict=False))
        for item in [item for item in items[1:] if item.statement.word in _NOT_LOCAL]:
            word, *names = re.findall(r"\w+", item.statement.text)
            if word != "global" or not set(names) <= set(GLOBALS):
                raise Unsupported(
                    f"{lines[0].place.file} has global variables or further functions"
                )
            items.remove(item)
            inner.read_only |= set(names)
            inner.variables |= {name: own() for name in names if (own := self.top.function(name))}
        if inputs[-1:] == ["varargin"]:
            inner.variables["varargin"] = values.cell(list(arguments[len(inputs) - 1 :])).T
        inner.variables["nargin"] = values.matrix(len(arguments))
        body = nested(items[1:])
        with suppress(Jump):
            inner.run(body[:-1] if body and body[-1].statement.text == "end" else body)
        unset = Unknown(lines[0].place, "a result is not set")
        return [inner.variables.get(name, unset) for name in outputs] or [unset]


def root_of(target: Node) -> str:
    """The variable that a target is part of."""
    while target.data in ("call", "content", "field"):
        target = target.children[0]
    if target.data != "name":
        raise Unsupported("it assigns to something that is no variable")
    return str(target.children[0])


def _targets(target: Node) -> list[Node]:
    return target.children[0].children if target.data == "matrix" else [target]


def _called(value: Node) -> tuple[str, list[Node]]:
    """The name and the arguments, if it is a name with or without brackets."""
    whole, *rest = value.children if value.data == "call" else [value]
    name = str(whole.children[0]) if whole.data == "name" else ""
    return name, rest[0].children if rest else []


def _counter(loop: Branch) -> tuple[Node, Node]:
    text = loop.head.text
    target, value = parsed(text[1:-1] if text.startswith("(") else text)
    if target is None:
        raise Unsupported("its loop has no counter")
    return target, value


def refusal(statement: Statement, cause: object) -> InputError:
    return statement.place.error(
        f"{excerpt(statement.text)} is Matlab code that could change the model, and cannot be run, "
        f"since {cause}",
        "Check its spelling, remove it, or write its result as a number.",
    )
