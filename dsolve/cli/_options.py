"""Arguments that several commands share: the model, its parameters and the solver's settings."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsolve.models import Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """MODEL and --set."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a built-in model such as christiano-eichenbaum, growth or lucas-tree, or your own "
        "as FILE.py or FILE.py:Class",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, as in beta=0.99, law.rho=0.9 or 'law=AR1(rho=0.9, sigma=0.01)'; "
        "repeat it for more",
    )


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    """The settings that `solver_options` reads."""
    parser.add_argument(
        "--domain", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the range of the state"
    )
    parser.add_argument("--choice", help="for vfi: continuous (default) or discrete")
    parser.add_argument("--tolerance", type=float, help="of the solver's stopping rule")
    parser.add_argument("--max-iterations", type=int, metavar="N", help="before the solver fails")
    parser.add_argument("--degree", type=int, help="for gmm: the degree of the polynomial")
    parser.add_argument("--workers", type=int, metavar="N", help="threads (default: one a core)")


def solver_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `dsolve.solve`."""
    names = ("domain", "choice", "tolerance", "max_iterations", "degree", "workers")
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def model_from(arguments: argparse.Namespace) -> "Model":
    """The model that MODEL and --set describe."""
    from dsolve._equations.tracing import mistake
    from dsolve.cli._model_lookup import find_model
    from dsolve.cli._set_flag import changes_to
    from dsolve.shocks._support.errors import DsolveError

    found = find_model(arguments.model)
    changes = changes_to(found, arguments.set)
    try:
        if isinstance(found, type):
            return found(**changes)
        return dataclasses.replace(found, **changes) if changes else found
    except DsolveError:
        raise
    except Exception as error:
        raise mistake(error, Path(arguments.model).name) from None
