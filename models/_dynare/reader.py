"""Run a file's statements in order, and note the steps that set its numbers."""

import re
from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve.models._dynare import commands
from dsolve.models._dynare.calibration import Calibration, checked_numbers
from dsolve.models._dynare.contents import Action, Command, Contents
from dsolve.models._dynare.estimated import entries_of, fill_from_estimated
from dsolve.models._dynare.expressions import TooLarge
from dsolve.models._dynare.folder import Folder
from dsolve.models._dynare.macros import expanded
from dsolve.models._dynare.matlab.blocks import Block, flattened, nested
from dsolve.models._dynare.matlab.interpreter import Jump
from dsolve.models._dynare.matlab.workspace import Workspace
from dsolve.models._dynare.options import Options, options_and_names, options_of, value_of
from dsolve.models._dynare.program import KEYWORDS, Preprocessor
from dsolve.models._dynare.scanner import Item, Statement
from dsolve.models._dynare.shocks_block import read_shocks, read_sigma_e
from dsolve.models._dynare.source import Line, Place, excerpt
from dsolve.models._dynare.values_blocks import (
    assigned,
    homotopy_steps,
    read_saved_values,
    read_values,
)


def text_of(path: Path, defines: Mapping[str, Any]) -> Contents:
    """A file once its macros have run, and before it is read."""
    lines = expanded(path, defines) or [Line("", Place(path.name, 1))]
    companion = path.with_name(f"{path.stem}_steadystate.m")
    folder = Folder(path.parent.absolute())
    return Contents(path.stem, lines, companion.name if companion.is_file() else "", folder)


def read(text: Contents, is_whole: bool, parameters: Any, guess: Any) -> Contents:
    """As far as the last command, or else as far as the first that solves."""
    contents = Contents(text.name, text.lines, text.matlab_steady_state, text.folder)
    contents.as_first_reader, contents.is_whole = text.as_first_reader, is_whole
    preprocessor = Preprocessor(contents)
    try:
        preprocessor.read()
    except InputError:
        # The cause may lie in an earlier statement, short of the first block.
        contents.is_whole = False
        earlier = [*takewhile(lambda node: isinstance(node, Item), nested(preprocessor.items))]
        _Reader(Calibration(contents, {}, {})).read(earlier)
        raise
    given = checked_numbers("parameter", parameters, contents.parameters)
    guess = checked_numbers("variable", guess, contents.variables)
    _Reader(Calibration(contents, given, guess)).read(nested(preprocessor.items))
    if not contents.equations:
        raise contents.lines[-1].place.error(
            "no equation has been given", "Write them in a model block."
        )
    return contents


def read_again(old: Contents, given: Mapping[str, float], guess: Mapping[str, float]) -> Contents:
    """As far as the same command, for parameters on which its Matlab code depends."""
    new = read(old, old.is_whole, given, guess)
    count = len(old.commands if old.is_whole else new.commands)
    if old.is_whole and [c.place for c in new.commands[:count]] != [c.place for c in old.commands]:
        raise old.command.place.error("with these parameters, the file runs other commands")
    return new.until(count)


class _Solves(Exception):
    """Reading has come to the first command that solves."""


def _commands_in(node: Item | Block) -> list[Item]:
    return [item for item in flattened(node) if item.kind in commands.COMMANDS]


class _Reader:
    def __init__(self, numbers: Calibration) -> None:
        self.contents, self.options = numbers.contents, Options()
        self.workspace = Workspace(numbers, self.options, self._obey)
        self._refusal: InputError | None = None
        self._homotopy: Item | None = None

    def read(self, nodes: list[Item | Block]) -> None:
        contents = self.contents
        last = max((index for index, node in enumerate(nodes) if _commands_in(node)), default=-1)
        try:
            for index, node in enumerate(nodes):
                if contents.is_whole and index > last:
                    text = excerpt(node.statement.text)[1:-1]
                    contents.skip(node.statement.place, f"{text}, and all that follows")
                    break
                self._attempt(node)
        except Jump:
            pass
        except _Solves:
            return
        if not contents.is_whole:
            fill_from_estimated(contents, self.workspace)
            self._add_command("", contents.lines[-1].place, {}, ())

    def _attempt(self, node: Item | Block) -> None:
        """What cannot be run stops only the commands that come after it."""
        count = len(self.contents.commands)
        if not self._refusal:
            try:
                self.workspace.run([node])
                return
            except (InputError, TooLarge) as fault:
                place = self.workspace.place
                self._refusal = place.too_large(fault) if isinstance(fault, TooLarge) else fault
            if not self.contents.is_whole:
                raise self._refusal
        if node.kind not in commands.COMMANDS:
            self.workspace.note(node.statement)
        done = {command.place for command in self.contents.commands[count:]}
        for item in _commands_in(node):
            if item.statement.place not in done or node.kind in ("for", "while"):
                try:
                    self._command(item.statement)
                except InputError:
                    self._add_command(item.kind, item.statement.place, {}, ())

    def _obey(self, item: Item) -> None:
        contents, workspace = self.contents, self.workspace
        kind, statement = item.kind, item.statement
        if item.fault:
            raise item.fault
        if kind in commands.COMMANDS:
            self._command(statement)
        elif kind == "parameter":
            name, _, value = assigned(statement, contents.declared)
            if name not in contents.parameters:
                raise statement.place.error(
                    f"{name} is not a parameter, so it cannot be assigned here",
                    "Use an initval block.",
                )
            workspace.set_parameter(name, workspace.scalar(value), statement.place)
        elif kind in ("initval", "endval", "histval"):
            read_values(item, workspace)
        elif kind == "load_params_and_steady_state":
            read_saved_values(statement, workspace)
        elif kind in ("shocks", "mshocks") and "surprise" not in options_of(statement):
            read_shocks(statement, item.body, contents, workspace)
        elif kind == "homotopy_setup":
            self._homotopy = item
        elif kind == "sigma_e":
            read_sigma_e(statement, workspace)
        elif kind == "periods":
            self.options.set_field(kind, value_of(statement.text[len(kind) :].strip(" =")))
        elif kind == "prior":
            workspace.note(statement)
        else:
            names = self._names_after(statement)
            contents.observed += names if kind == "varobs" else ()
            contents.estimated += entries_of(item) if kind.startswith("estimated_params") else ()
            contents.skip(statement.place, kind)

    def _command(self, statement: Statement) -> None:
        word, place, steps = statement.word, statement.place, self.contents.steps
        own, names = options_and_names(statement)[0], self._names_after(statement)
        if "partial_information" in own:
            raise place.error("partial information is not supported", "Remove the option.")
        if word in ("perfect_foresight_setup", "simul"):
            if "datafile" in own:
                raise place.error("paths from a datafile are not read", "Use a shocks block.")
            steps.append(Action("setup", place))
        if word == "steady" and self._homotopy and (self.options.kept | own).get("homotopy_mode"):
            steps += homotopy_steps(self._homotopy, self.workspace)
        if word in commands.ESTIMATING and not self._refusal:
            fill_from_estimated(self.contents, self.workspace)
        self._add_command(word, place, {} if word == "resid" else own, names)
        if word in commands.SOLVING and not self.contents.is_whole:
            listed = ", ".join(self.contents.command.options)
            self.contents.skip(place, f"{word}{listed and f' with {listed}'}, and all that follows")
            raise _Solves
        if word == "steady":
            steps.append(Action("steady", place))
        elif word in ("resid", "stoch_simul"):
            steps.append(Action("calibrate", place))
        elif word in commands.ESTIMATING:
            self._refusal = self._refusal or place.error(
                f"{word} changes the parameters for the commands after it, and is not carried out",
                "Remove it, to use the file's own values.",
            )
        elif word != "perfect_foresight_setup" and not self.contents.is_whole:
            self.contents.skip(place, word)

    def _add_command(
        self, word: str, place: Place, own: dict[str, Any], names: tuple[str, ...]
    ) -> None:
        contents, options = self.contents, self.options.at(word, own)
        if word == "stoch_simul" and contents.is_linear:
            options["order"] = 1
        is_checked = not any(map(self.options.kept.get, ("nocheck", "diffuse_filter")))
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
