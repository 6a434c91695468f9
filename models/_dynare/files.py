"""From a path and a user's settings to the file's model, or to its commands."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve.models._dynare.contents import Contents
from dsolve.models._dynare.model import DynareModel, cov_scale, model_of
from dsolve.models._dynare.reader import read, text_of
from dsolve.models._dynare.view import FileCommand, FileCommands


def first_model(path: Any, defines: Any, parameters: Any, guess: Any, scale: Any) -> DynareModel:
    contents = read(_text(path, defines), False, parameters, guess)
    return model_of(contents.until(len(contents.commands)), parameters, guess, scale)


def every_command(path: Any, defines: Any, parameters: Any, guess: Any, scale: Any) -> FileCommands:
    contents = read(_text(path, defines), True, parameters, guess)
    cov_scale(contents, scale)

    def model(count: int) -> DynareModel:
        return model_of(contents.until(count), parameters, guess, scale)

    found = [
        FileCommand(one.word, one.place, dict(one.options), one.variables, partial(model, count))
        for count, one in enumerate(contents.commands, 1)
    ]
    return FileCommands(found, tuple(contents.skipped))


def _text(path: Any, defines: Any) -> Contents:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a .mod file, and is {path!r:.40}.")
    if not isinstance(defines, Mapping | None):
        raise InputError("defines must be a dict such as {'habit': 1}.")
    return text_of(Path(path).expanduser(), defines or {})
