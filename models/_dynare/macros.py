"""The macro processor. As in Dynare it runs first, and so takes no notice of comments."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._support.errors import InputError, unknown_name
from dsolve.models._dynare.macro_expressions import Function, Scope, parsed
from dsolve.models._dynare.macro_values import MacroFault, truth, written
from dsolve.models._dynare.source import MOST_BYTES, MOST_MACRO_DEPTH, Line, Place, read_lines

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]*)(.*)", re.DOTALL)
_INSERTION = re.compile(r'@\{((?:"[^"]*"|[^"}])*+)(\}?)')
_CONTINUED = re.compile(r"\\\\\s*(//.*)?$")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


@dataclass
class _Directive:
    """One that opens a block has `branches`: itself, and then each elseif or else."""

    word: str
    text: str
    place: Place
    body: list[_Directive | Line] = field(default_factory=list)
    branches: list[_Directive] = field(default_factory=list)


def expanded(path: Path, defines: Mapping[str, Any]) -> list[Line]:
    """The lines that the macros give. Each of `defines` overrules the file's own definition."""
    expansion = _Expansion(path.parent, {name: _given(name, v) for name, v in defines.items()})
    expansion.include(path)
    for name in defines:
        if not expansion.mentioned:
            raise InputError(f"{path.name} has no macros, so {name} cannot be defined.")
        if name not in expansion.mentioned:
            known = sorted(expansion.scope.variables.keys() - defines.keys() or expansion.mentioned)
            raise unknown_name("macro variable", name, known, f"{path.name}: ")
    return expansion.lines


def macro_value(text: str) -> Any:
    """What a word of the command line stands for. A bare word is a string."""
    if re.fullmatch(r"[A-Za-z_][\w.]*", text) and text.lower() not in ("true", "false"):
        return text
    try:
        return Scope().value(parsed(text))
    except MacroFault as fault:
        raise InputError(
            f"{text!r} is no macro value: {fault}.", 'Write 1, "US" or [1, 2].'
        ) from None


def _given(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, list | tuple | range):
        items = [_given(name, item) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    if not isinstance(value, str):
        raise InputError(f"The macro variable {name} must be a number, a string or a list.")
    return value


@contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except MacroFault as fault:
        raise place.error(str(fault)) from None


def _nested(lines: list[Line]) -> list[_Directive | Line]:
    top: list[_Directive | Line] = []
    opened: list[_Directive] = []
    rest = iter(lines)
    for line in rest:
        body = opened[-1].branches[-1].body if opened else top
        if not (match := _DIRECTIVE.match(line.text)):
            body.append(line)
            continue
        pieces = [match[2]]
        while continued := _CONTINUED.search(pieces[-1]):
            pieces[-1:] = pieces[-1][: continued.start()], next(rest, ("",))[0]
        found = _Directive(match[1].lower(), " ".join(pieces).strip(), line.place)
        if found.word in ("else", "elseif", "endif", "endfor"):
            _continue_block(opened, found)
            continue
        body.append(found)
        if found.word in _CLOSERS:
            found.branches.append(found)
            opened.append(found)
    if opened:
        raise opened[-1].place.error(
            f"this @#{opened[-1].word} has no @#{_CLOSERS[opened[-1].word]}"
        )
    return top


def _continue_block(opened: list[_Directive], found: _Directive) -> None:
    is_branch = found.word.startswith("else")
    closer = "endif" if is_branch else found.word
    is_open = opened and _CLOSERS[opened[-1].word] == closer
    if not is_open or (is_branch and opened[-1].branches[-1].word == "else"):
        raise found.place.error(f"this @#{found.word} has no @#{closer.removeprefix('end')}")
    if found.word != "elseif" and found.text and not found.text.startswith(("//", "%")):
        raise found.place.error(f"@#{found.word} must stand alone on its line")
    if is_branch:
        opened[-1].branches.append(found)
    else:
        opened.pop()


class _Expansion:
    def __init__(self, folder: Path, defines: dict[str, Any]) -> None:
        self.scope, self.lines, self.mentioned = Scope(), list[Line](), set[str]()
        self.scope.variables.update(defines)
        self._defines, self._folders = defines, [folder]
        self._open_files: list[Path] = []
        self._files: dict[Path, list[_Directive | Line]] = {}
        self._size = self._depth = 0

    def include(self, path: Path) -> None:
        if (key := path.resolve()) not in self._files:
            lines = read_lines(path)
            if not self._files:
                self._take_options(lines[0])
            for text, _ in lines:
                if "@#" in text or "@{" in text:
                    self.mentioned.update(re.findall(r"[A-Za-z_]\w*", text))
            self._files[key] = _nested(lines)
        self._open_files.append(key)
        self._run(self._files[key])
        self._open_files.pop()

    def _take_options(self, first: Line) -> None:
        """A comment on the first line may hold Dynare's own options, among them -D and -I."""
        options = re.match(r"\s*//\s*--\+\s*options:(.*)\+--", first.text)
        for word in re.split(r"[\s,]+", options[1]) if options else ():
            if word.startswith("-D"):
                self._run([_Directive("define", word[2:], first.place)])
            elif word.startswith("-I"):
                self._folders.append(self._folders[0] / word[2:])

    def _run(self, items: list[_Directive | Line]) -> None:
        self._depth += 1
        for item in items:
            with _at(item.place):
                self.scope.spend(1)
                if isinstance(item, Line):
                    self._write(item)
                elif self._depth > MOST_MACRO_DEPTH:
                    raise MacroFault(f"the macros are nested over {MOST_MACRO_DEPTH} deep")
                else:
                    self._obey(item)
        self._depth -= 1

    def _write(self, line: Line) -> None:
        def inserted(match: re.Match[str]) -> str:
            if not match[2]:
                raise MacroFault("this @{ has no }")
            return self._counted(written(self.scope.value(parsed(match[1]))))

        text = _INSERTION.sub(inserted, self._counted(line.text))
        self.lines.append(Line(text, line.place))

    def _counted(self, text: str) -> str:
        self._size += len(text)
        if self._size > MOST_BYTES:
            raise MacroFault(f"the macros expand past the limit of {MOST_BYTES:,} letters")
        return text

    def _obey(self, directive: _Directive) -> None:
        word, text, scope = directive.word, directive.text, self.scope
        if word == "for":
            for _ in scope.passes(*parsed(text, "loop").children):
                self._run(directive.body)
        elif directive.branches:
            self._run(next((b.body for b in directive.branches if self._holds(b)), []))
        elif word == "define":
            self._define(*parsed(text, "definition").children)
        elif word == "include":
            self.include(self._found(written(scope.value(parsed(text)))))
        elif word == "includepath":
            self._folders.append(self._folders[0] / written(scope.value(parsed(text))))
        elif word == "error":
            raise MacroFault(f"the file stops with {written(scope.value(parsed(text)))!r:.200}")
        elif word not in ("echo", "echomacrovars", "line"):
            raise MacroFault(f"@#{word} is no directive of the macro processor")

    def _holds(self, branch: _Directive) -> bool:
        with _at(branch.place):
            if branch.word in ("if", "elseif"):
                return truth(self.scope.value(parsed(branch.text)))
            if branch.word == "else":
                return True
            if (tree := parsed(branch.text)).data != "name":
                raise MacroFault(f"@#{branch.word} takes one name")
            is_defined = tree.children[0] in {*self.scope.variables, *self.scope.functions}
            return is_defined == (branch.word == "ifdef")

    def _define(self, name: Any, arguments: Any, body: Any) -> None:
        if arguments is not None:
            if body is None:
                raise MacroFault(f"the macro function {name} has no body")
            self.scope.functions[str(name)] = Function(list(map(str, arguments.children)), body)
        elif name not in self._defines:
            self.scope.variables[str(name)] = 1.0 if body is None else self.scope.value(body)
        elif body is not None and any(body.scan_values(lambda token: token == name)):
            raise MacroFault(f"the file computes {name} from itself, so it cannot be given a value")

    def _found(self, name: str) -> Path:
        paths = (folder / name.replace("\\", "/") for folder in self._folders)
        try:
            path = next(path for path in paths if path.is_file())
        except StopIteration, OSError:
            raise MacroFault(f"there is no file {name!r:.80} to include") from None
        if path.resolve() in self._open_files:
            raise MacroFault(f"{path.name} is included within itself")
        return path
