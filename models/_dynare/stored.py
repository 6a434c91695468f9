"""A file's model as plain data: its text once the macros have run, and the numbers given to it."""

from typing import Any

import numpy as np

from dsolve._support.errors import holding_warnings
from dsolve.models._dynare.contents import Contents
from dsolve.models._dynare.folder import Folder
from dsolve.models._dynare.model import DynareModel, model_of
from dsolve.models._dynare.reader import read
from dsolve.models._dynare.source import Line, Place


def file_data(model: DynareModel) -> dict[str, Any]:
    file = model._file  # noqa: SLF001
    contents, scales = file.contents, np.sqrt(file.cov_scale.diagonal())
    return {
        "name": contents.name,
        "lines": [[place.file, place.line, text] for text, place in contents.lines],
        "matlab_steady_state": contents.matlab_steady_state,
        "beside": [list(pair) for pair in contents.folder.found.items()],
        "commands": len(contents.commands) if contents.is_whole else None,
        "reader": 1 if contents.as_first_reader else 2,
        "is_folded": file.is_folded,
        "parameters": model._given,  # noqa: SLF001
        "guess": file.guess,
        "shock_scale": dict(zip(contents.innovations, scales.tolist(), strict=True)),
    }


def model_from_file_data(data: dict[str, Any]) -> DynareModel:
    lines = [Line(text, Place(file, number)) for file, number, text in data["lines"]]
    folder = Folder(None, dict(data.get("beside", ())))
    with holding_warnings():  # They were given when the file was read.
        text = Contents(data["name"], lines, data["matlab_steady_state"], folder)
        count, text.as_first_reader = data.get("commands"), data.get("reader", 1) == 1
        contents = read(text, count is not None, data["parameters"], data["guess"])
        contents = contents.until(count or len(contents.commands))
        numbers = data["parameters"], data["guess"], data["shock_scale"]
        return model_of(contents, *numbers, data.get("is_folded", True))
