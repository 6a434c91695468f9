"""Run a file's statements in order, and note the steps that set its numbers."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve.models._dynare import commands
from dsolve.models._dynare.contents import Action, Assignment, Command, Contents
from dsolve.models._dynare.expressions import Expression, TooLarge
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.macros import expanded
from dsolve.models._dynare.matlab import Workspace
from dsolve.models._dynare.options import Options, options_and_names, options_of, value_of
from dsolve.models._dynare.program import KEYWORDS, Item, Preprocessor
from dsolve.models._dynare.scanner import Statement
from dsolve.models._dynare.shocks_block import read_shocks
from dsolve.models._dynare.source import MOST_PERIODS, Line, Place, excerpt


def text_of(path: Path, defines: Mapping[str, Any]) -> Contents:
    """A file once its macros have run, and before it is read."""
    lines = expanded(path, defines) or [Line("", Place(path.name, 1))]
    companion = path.with_name(f"{path.stem}_steadystate.m")
    return Contents(path.stem, lines, companion.name if companion.is_file() else "")


def read(text: Contents, is_whole: bool) -> Contents:
    """As far as the last command, or else as far as the first that solves."""
    contents = Contents(text.name, text.lines, text.matlab_steady_state, is_whole)
    preprocessor = Preprocessor(contents)
    try:
        preprocessor.read()
    except InputError:
        contents.is_whole = False
        _Reader(contents).read(preprocessor.items)  # An earlier fault may be the cause.
        raise
    _Reader(contents).read(preprocessor.items)
    if not contents.equations:
        raise contents.lines[-1].place.error(
            "no equation has been given", "Write them in a model block."
        )
    return contents


class _Reader:
    def __init__(self, contents: Contents) -> None:
        self.contents, self.options = contents, Options()
        self.workspace = Workspace(contents, self.options)
        self._refusal: InputError | None = None

    def read(self, items: list[Item]) -> None:
        contents = self.contents
        last = max(
            (i for i, item in enumerate(items) if item.kind in commands.COMMANDS), default=-1
        )
        for index, item in enumerate(items):
            if contents.is_whole and index > last:
                self._note(item.statement, ", and all that follows")
                break
            self._attempt(item)
            if not contents.is_whole and item.kind in commands.SOLVING:
                command = contents.commands[-1]
                listed = f" with {', '.join(command.options)}" * bool(command.options)
                contents.skipped.append(
                    f"{command.place}: {command.word}{listed}, and all that follows"
                )
                break
        else:
            if not contents.is_whole:
                self._add_command("", contents.lines[-1].place, {}, ())

    def _attempt(self, item: Item) -> None:
        """What cannot be run stops only the commands that come after it."""
        try:
            if item.kind in commands.COMMANDS:
                self._command(item.statement)
            elif not self._refusal:
                self._run(item)
        except (InputError, TooLarge) as fault:
            place = item.statement.place
            error = place.too_large(fault) if isinstance(fault, TooLarge) else fault
            if not self.contents.is_whole:
                raise error from None
            self._refusal = self._refusal or error
            self._note(item.statement)
            if item.kind in commands.COMMANDS:
                self._add_command(item.kind, place, {}, ())

    def _run(self, item: Item) -> None:
        kind, statement = item.kind, item.statement
        if item.fault:
            raise item.fault
        if kind == "matlab":
            self.workspace.read(statement)
        elif kind == "parameter":
            self._assign_parameter(statement)
        elif kind in ("initval", "endval", "histval"):
            self._read_values(item)
        elif kind in ("shocks", "mshocks") and "surprise" not in options_of(statement):
            read_shocks(statement, item.body, self.contents, self.workspace)
        elif kind == "periods":
            self.options.set_field(kind, value_of(statement.text[len(kind) :]))
        else:
            self._names_after(statement)
            self.contents.skipped.append(f"{statement.place}: {kind}")

    def _note(self, statement: Statement, more: str = "") -> None:
        self.contents.skipped.append(f"{statement.place}: {excerpt(statement.text)[1:-1]}{more}")

    def _command(self, statement: Statement) -> None:
        word, place, steps = statement.word, statement.place, self.contents.steps
        own, names = options_and_names(statement)[0], self._names_after(statement)
        if "partial_information" in own:
            raise place.error("partial information is not supported", "Remove the option.")
        if word in ("perfect_foresight_setup", "simul"):
            if "datafile" in own:
                raise place.error("paths from a datafile are not read", "Use a shocks block.")
            steps.append(Action("setup", place))
        self._add_command(word, place, {} if word == "resid" else own, names)
        if word == "steady":
            steps.append(Action("steady", place))
        elif word in ("resid", "stoch_simul"):
            steps.append(Action("calibrate", place))
        elif word in commands.ESTIMATING:
            self._refusal = self._refusal or place.error(
                f"{word} changes the parameters for the commands after it, and is not carried out",
                "Remove it, to use the file's own values.",
            )
        elif word not in commands.SOLVING and not self.contents.is_whole:
            self.contents.skipped += [f"{place}: {word}"] * (word != "perfect_foresight_setup")

    def _add_command(
        self, word: str, place: Place, own: dict[str, Any], names: tuple[str, ...]
    ) -> None:
        contents, options = self.contents, self.options.at(word, own)
        if word == "stoch_simul" and contents.is_linear:
            options["order"] = 1
        is_checked = not self.options.kept.get("nocheck")
        contents.commands.append(
            Command(word, place, options, names, len(contents.steps), is_checked, self._refusal)
        )

    def _names_after(self, statement: Statement) -> tuple[str, ...]:
        """Nothing may hide among them, as the next statement does where a semicolon is missing."""
        rest = options_and_names(statement)[1].text
        names = re.findall(r"\w+", re.sub(r"\$[^$]*\$", "", rest))
        is_bare = statement.word in ("steady", "check", "resid", *commands.FORESIGHT)
        if (
            (is_bare and rest)
            or "=" in rest
            or any(name.lower() in KEYWORDS and not self.contents.declares(name) for name in names)
        ):
            raise statement.place.error(
                f"{statement.word} cannot be followed by {excerpt(rest)}",
                "Look for a missing semicolon.",
            )
        return tuple(names)

    def _assign_parameter(self, statement: Statement) -> None:
        (name,), tree = parsed(statement, "assignment")
        if name not in self.contents.parameters:
            raise statement.place.error(
                f"{name} is not a parameter, so it cannot be assigned here", "Use an initval block."
            )
        self.workspace.set_parameter(name, self.workspace.scalar(tree, statement), statement.place)

    def _read_values(self, block: Item) -> None:
        contents = self.contents
        settable = [*contents.variables, *contents.innovations]
        if block.kind != "initval":
            contents.steps.append(Action(block.kind, block.statement.place))
        for statement in block.body:
            _, target, tree, _ = ([], *parsed(statement, "equation")[-3:])
            if target.label not in settable:
                raise statement.place.unknown("variable", str(target.label), settable)
            period = _period(target) if block.kind == "histval" else None
            if tree is None or (period is None) != (
                block.kind != "histval" and not target.arguments
            ):
                form = "k(0) = 1; or k(-1) = 1;" if block.kind == "histval" else "k = 1;"
                raise statement.place.error(
                    f"{excerpt(statement.text)} is no entry of {block.kind}", f"Write {form}"
                )
            step = Assignment(
                "start", (target.label,), self.workspace.scalar(tree, statement), statement.place
            )
            if period is not None:
                step = step._replace(kind="history", periods=range(period, period + 1))
            contents.steps.append(step)


def _period(target: Expression) -> int | None:
    """Of k(0) or k(-1). Nothing else has one."""
    if len(target.arguments) != 1:
        return None
    (date,) = target.arguments
    lag = date.arguments[0].label if date.kind == "negative" else -1 if date.label != 0 else 0
    return -int(lag) if lag in range(MOST_PERIODS + 1) else None
