"""Arguments that several commands share: the model, its parameters and the solver's settings."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from dsolve._support.errors import DsolveError, InputError
lazy from dsolve.models import Model

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
REPEATED: dict[str, Any] = {"action": "append", "default": []}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a built-in model such as christiano-eichenbaum, growth or lucas-tree, your own as "
        "FILE.py or FILE.py:Class, or a Dynare file, FILE.mod",
    )
    add_model_changes(
        parser,
        "a parameter, as in beta=0.99, law.rho=0.9 or 'law=AR1(rho=0.9, sigma=0.01)'; "
        "repeat it for more",
    )


def add_model_changes(parser: argparse.ArgumentParser, help_on_set: str) -> None:
    parser.add_argument("--set", metavar="NAME=VALUE", help=help_on_set, **REPEATED)
    add = parser.add_argument_group("for a Dynare file").add_argument
    add("--define", metavar="NAME=VALUE", help="a macro variable; repeat it for more", **REPEATED)
    add(
        "--shock-scale",
        metavar="[NAME=]FACTOR",
        help="a factor on the sd of every innovation, or of one: 0.01 for sds in percent",
        **REPEATED,
    )
    add("--guess", metavar="NAME=VALUE", help="a start for the steady state", **REPEATED)


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--domain", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of the state"
    )
    parser.add_argument(
        "--range",
        nargs=3,
        metavar=("STATE", "LOW", "HIGH"),
        help="the domain of one of several states; repeat it for more",
        **REPEATED,
    )
    parser.add_argument("--choice", help="for vfi: continuous (default) or discrete")
    parser.add_argument("--tolerance", type=float, help="of the solver's stopping rule")
    parser.add_argument("--max-iterations", type=int, metavar="N", help="before the solver fails")
    parser.add_argument(
        "--degree",
        type=int,
        help="of the polynomials, for gmm or for collocation with several choices",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="threads (default: one a core)")


def solver_options(arguments: argparse.Namespace, *more: str) -> dict[str, Any]:
    """Keywords for `dsolve.solve`, and those of `more` flags."""
    names = ("domain", "choice", "tolerance", "max_iterations", "degree", "workers", *more)
    options = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if arguments.range and arguments.domain:
        raise InputError("Give either --domain or --range, not both.")
    if arguments.range:
        options["domain"] = {name: ends for name, *ends in arguments.range}
    return options


def model_from(arguments: argparse.Namespace) -> Model:
    from dsolve._symbolic.tracing import mistake
    from dsolve.cli._model_lookup import find_model
    from dsolve.cli._set_flag import changes_to

    if arguments.model.lower().endswith((".mod", ".dyn")):
        from dsolve.cli._dynare_file import dynare_model

        return dynare_model(arguments, assignments(arguments.set))
    for flag in ("define", "shock_scale", "guess"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag.replace('_', '-')} is for a Dynare file, FILE.mod.")
    found = find_model(arguments.model)
    changes = changes_to(found, assignments(arguments.set))
    try:
        if isinstance(found, type):
            return found(**changes)
        return dataclasses.replace(found, **changes) if changes else found
    except DsolveError:
        raise
    except Exception as error:
        raise mistake(error, Path(arguments.model).name) from None


class Names(argparse.Action):
    """Names apart by spaces or commas. The flag may be repeated."""

    def __init__(self, option_strings: list[str], dest: str, **settings: Any) -> None:
        super().__init__(option_strings, dest, nargs="+", metavar="NAME", **settings)

    def __call__(self, parser: Any, namespace: Any, words: Any, flag: str | None = None) -> None:
        given = [name for word in words for name in split_names(word)]
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *given])


def split_names(text: str) -> list[str]:
    """Split at commas, but for those in a discretizer's options."""
    names, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names if name.strip()]


def assignments(texts: list[str]) -> dict[str, str]:
    """What --set was given, by name."""
    pairs = [text.partition("=") for text in texts]
    for text, (name, _, value) in zip(texts, pairs, strict=True):
        if not name.strip() or not value.strip():
            raise InputError(f"--set takes NAME=VALUE, as in rho=0.9, and got {text!r}.")
    return {name.strip().replace("-", "_"): value.strip() for name, _, value in pairs}
