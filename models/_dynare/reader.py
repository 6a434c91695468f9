"""Read a file's statements in order, as far as the first command that solves."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve.models._dynare import commands
from dsolve.models._dynare.contents import Assignment, Command, Contents
from dsolve.models._dynare.expressions import Expression, TooLarge
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.macros import expanded
from dsolve.models._dynare.matlab import Workspace
from dsolve.models._dynare.model_block import ModelBlocks, options_of
from dsolve.models._dynare.names import outside_model
from dsolve.models._dynare.scanner import Scanner, Statement
from dsolve.models._dynare.shocks_block import read_shocks
from dsolve.models._dynare.source import MOST_VARIABLES, Line, Place, excerpt

_DECLARATIONS = ("var", "varexo", "parameters", "predetermined_variables")
_BLOCKS = ("model", "steady_state_model", "initval", "shocks", "occbin_constraints", "verbatim")
_KEYWORDS = frozenset((*_DECLARATIONS, *_BLOCKS, "steady", "resid")).union(
    commands.SOLVING, commands.HARMLESS, commands.HARMLESS_BLOCKS, commands.REFUSED
)
_OPTIONS = re.compile(r"\w+\s*(\((?:[^()]|\([^()]*\))*+\))?\s*")


def read_contents(path: Path, defines: Mapping[str, Any]) -> Contents:
    lines = expanded(path, defines) or [Line("", Place(path.name, 1))]
    companion = path.with_name(f"{path.stem}_steadystate.m")
    return contents_of(path.stem, lines, companion.name if companion.is_file() else "")


def contents_of(name: str, lines: list[Line], matlab_steady_state: str) -> Contents:
    contents = Contents(name, lines, matlab_steady_state=matlab_steady_state)
    scanner = Scanner(lines)
    try:
        _Reader(scanner, contents).read()
    except TooLarge as fault:
        raise scanner.place.too_large(fault) from None
    return contents


class _Reader:
    def __init__(self, scanner: Scanner, contents: Contents) -> None:
        self.scanner, self.contents = scanner, contents
        self.workspace, self.model = Workspace(contents), ModelBlocks(contents)
        self._surprise: Place | None = None

    def read(self) -> None:
        scanner, last = self.scanner, None
        while last is None and scanner.has_more():
            word = scanner.next_word()
            if self.contents.declares(word):
                self._assign_parameter(scanner.statement())
            elif word.lower() in commands.SOLVING and not scanner.looks_at(r"\w+\s*="):
                last = scanner.statement()
            elif word.lower() in _KEYWORDS and not scanner.looks_at(r"\w+\s*="):
                self._obey(word.lower())
            else:
                self.workspace.read(scanner.matlab_line())
        end = scanner.place if last is None else last.place
        if last is not None:
            self._stop_at(last)
        self._require_whole(end)

    @property
    def _known(self) -> dict[str, str]:
        return self.workspace.scalars | {name: name for name in self.contents.parameters}

    def _obey(self, word: str) -> None:
        scanner, contents = self.scanner, self.contents
        if word in commands.REFUSED:
            raise _unsupported(scanner.place, word, commands.REFUSED[word])
        if word in commands.HARMLESS and scanner.looks_at(r"(write_latex|collect)\w+[ \t]*\n"):
            self._skip(scanner.matlab_line())  # Some are Matlab's, and need no semicolon.
            return
        statement = scanner.statement()
        if word in _DECLARATIONS:
            self._declare(statement)
        elif word in ("steady", "resid"):
            options_of(statement)
            contents.steps.append(Command("steady"))
        elif word in commands.HARMLESS:
            self._skip(statement)
        else:
            self._read_block(statement)

    def _read_block(self, opening: Statement) -> None:
        word, options, statements = opening.word, options_of(opening), self.scanner.block(opening)
        if word == "model":
            self.model.read(opening, statements)
        elif word == "occbin_constraints":
            self.model.read_regimes(statements)
        elif word == "steady_state_model":
            self._read_steady_state(opening)
        elif word == "initval":
            self._read_starts(opening)
        elif word == "verbatim":
            self._read_verbatim(opening)
        elif word == "shocks" and "surprise" not in options:
            if strays := set(options) - {"overwrite"}:
                raise _unsupported(opening.place, f"shocks({min(strays)})", commands.DETERMINISTIC)
            self.contents.steps += [Command("overwrite")] * len(options)
            self.contents.steps += read_shocks(statements, self.contents, self._known)
        else:
            self._surprise = opening.place if word == "shocks" else self._surprise
            self._skip(opening)
            for statement in statements:
                if statement.word in (*_BLOCKS, *commands.SOLVING):
                    raise opening.place.error(f"this {word} block has no 'end;'")

    def _skip(self, statement: Statement) -> None:
        """Nothing may hide behind it, as the next statement does where a semicolon is missing."""
        head = _OPTIONS.match(statement.text)
        rest = statement.text[head.end() if head else 0 :]
        names = re.findall(r"\w+", re.sub(r"\$[^$]*\$", "", rest))
        if "=" in rest or any(
            n.lower() in _KEYWORDS and not self.contents.declares(n) for n in names
        ):
            raise statement.place.error(
                f"{statement.word} cannot be followed by {excerpt(rest)}",
                "Look for a missing semicolon.",
            )
        self.contents.skipped.append(f"{statement.place}: {statement.word}")

    def _declare(self, statement: Statement) -> None:
        contents, word = self.contents, statement.word
        if re.match(r"\w+\s*\([^)]*deflator", statement.text, re.IGNORECASE):
            raise _unsupported(statement.place, "the deflator", commands.TREND)
        _, options, *entries = parsed(statement, "declaration")
        if strays := set(options or ()) - {"log"}:
            raise statement.place.error(f"{word} has no option {min(strays)}")
        kinds = {"var": contents.variables, "varexo": contents.innovations}
        declared = kinds.get(word, contents.parameters)
        for token in entries[::3]:
            name, place = str(token), statement.place_at(token.start_pos)
            if word == "predetermined_variables":
                if name not in contents.variables:
                    raise place.unknown("variable", name, list(contents.variables))
                contents.predetermined.add(name)
            elif name.lower() in (*_DECLARATIONS, *_BLOCKS, "end", "steady", "stoch_simul"):
                raise place.error(f"{name} cannot be declared", "Look for a missing semicolon.")
            elif contents.declares(name) and name not in declared:
                raise place.error(f"{name} is declared twice, as different things")
            elif len(declared) >= MOST_VARIABLES * (10 if word == "parameters" else 1):
                raise place.error(f"{word} declares more names than the limit of {len(declared):,}")
            else:
                declared.setdefault(name, place)

    def _assign_parameter(self, statement: Statement) -> None:
        (name,), tree = parsed(statement, "assignment")
        if name not in self.contents.parameters:
            raise statement.place.error(
                f"{name} is not a parameter, so it cannot be assigned here", "Use an initval block."
            )
        value = outside_model(tree, statement, self._known)
        self.contents.steps.append(Assignment("parameter", (name,), value, statement.place))
        self.workspace.keep(name, Expression("parameter", label=name), statement)

    def _read_starts(self, opening: Statement) -> None:
        contents = self.contents
        settable = [*contents.variables, *contents.innovations]
        known = self._known | {name: name for name in settable}
        for statement in self.scanner.block(opening):
            names, tree = parsed(statement, "assignment")
            if len(names) > 1 or names[0] not in settable:
                raise statement.place.unknown("variable", " ".join(names), settable)
            value = outside_model(tree, statement, known)
            contents.steps.append(Assignment("start", (names[0],), value, statement.place))

    def _read_steady_state(self, opening: Statement) -> None:
        contents = self.contents
        if contents.steady_block:
            raise opening.place.error("this is a second steady_state_model block", "Join the two.")
        known = {name: name for name in contents.declared}
        for statement in self.scanner.block(opening):
            names, tree = parsed(statement, "assignment")
            value = outside_model(tree, statement, known, allows_matlab=True)
            if len(names) > 1 and value.kind != "matlab":
                raise statement.place.error("only a Matlab function can give several values")
            for name in names:
                if name in contents.innovations:
                    raise statement.place.error(f"the shock {name} cannot be set in this block")
                kind = "start" if name in contents.variables else "scalar"
                kind = "parameter" if name in contents.parameters else kind
                contents.steady_block.append(Assignment(kind, (name,), value, statement.place))
                known[name] = name

    def _read_verbatim(self, opening: Statement) -> None:
        while self.scanner.has_more():
            if self.scanner.looks_at(r"end\s*;"):
                self.scanner.statement()
                return
            self.workspace.read(self.scanner.matlab_line())
        raise opening.place.error("this verbatim block has no 'end;'")

    def _stop_at(self, command: Statement) -> None:
        if re.search(r"\bpartial_information\b", command.text, re.IGNORECASE):
            raise command.place.error("partial information is not supported", "Remove the option.")
        self.contents.skipped.append(f"{command.place}: {command.word}, and all that follows")
        listed = re.findall(r"\w+", command.text.rpartition(")")[2])
        self.contents.shown = [name for name in listed if name in self.contents.variables]
        scanner = self.scanner
        while scanner.has_more():
            line = scanner.matlab_line()
            for found in re.finditer(r"(?:^|;)\s*(\w+)\b(?!\s*[=.])", line.text):
                if found[1].lower() in commands.SHAPING:
                    raise line.place.error(
                        f"{found[1]} shapes the model, but comes after {command.word}, where "
                        "reading stops",
                        f"Move it above line {command.place.line}.",
                    )

    def _require_whole(self, end: Place) -> None:
        contents = self.contents
        if not contents.equations:
            raise end.error("no equation has been given so far", "Write them in a model block.")
        if contents.innovations and not any(step.kind == "variance" for step in contents.steps):
            if self._surprise:
                raise _unsupported(self._surprise, "shocks(surprise)", commands.DETERMINISTIC)
            name = next(iter(contents.innovations))
            raise end.error(
                "no shock has been given a variance so far",
                f"Add a block such as: shocks; var {name}; stderr 0.01; end;",
            )


def _unsupported(place: Place, subject: str, reason: tuple[str, str]) -> InputError:
    return place.error(f"{subject} {reason[0]}, which dsolve does not read", reason[1])
