"""The model of a Dynare file, as the flags describe it."""

import argparse
import dataclasses
from typing import Any

from dsolve._support.errors import InputError
from dsolve._support.progress import report
from dsolve.cli._set_flag import changes_to, parsed
from dsolve.models import Model, from_dynare
from dsolve.models._dynare.macros import macro_value


def dynare_model(arguments: argparse.Namespace, settings: dict[str, str]) -> Model:
    # A bare name is always the file's, since its rho need not be the law's.
    of_law = {name: text for name, text in settings.items() if name.split(".")[0] == "law"}
    own = {name: text for name, text in settings.items() if name not in of_law}
    model = from_dynare(arguments.model, **file_options(arguments, own))
    for statement in model.skipped:  # type: ignore[attr-defined]
        report(f"skipped {statement}")
    changes = changes_to(model, of_law)
    return dataclasses.replace(model, **changes) if changes else model  # type: ignore[type-var]


def file_options(arguments: argparse.Namespace, settings: dict[str, str]) -> dict[str, Any]:
    """The keywords of `from_dynare`."""
    return {
        "defines": {
            name: macro_value(text) for name, text in _pairs(arguments.define, "1").items()
        },
        "parameters": {name: parsed(text) for name, text in settings.items()},
        "guess": {name: parsed(text) for name, text in _pairs(arguments.guess, "").items()},
        "shock_scale": _scale(arguments.shock_scale),
    }


def _pairs(texts: list[str], default: str) -> dict[str, str]:
    parts = (text.partition("=") for text in texts)
    return {name.strip(): value.strip() if sign else default for name, sign, value in parts}


def _scale(texts: list[str]) -> Any:
    if all("=" in text for text in texts):
        return {name: parsed(text) for name, text in _pairs(texts, "").items()}
    if len(texts) > 1:
        raise InputError("--shock-scale takes one factor for all shocks, or NAME=FACTOR for each.")
    return parsed(texts[0].strip())
