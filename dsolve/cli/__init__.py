"""The `dsolve` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from dsolve._support.errors import DsolveError, DsolveWarning, Remedy
from dsolve._support.interrupts import INTERRUPTED, ending_on_interrupt
from dsolve._support.progress import showing_progress
from dsolve._support.version import VERSION

__all__ = ["main"]

_COMMANDS = {
    "discretize": "turn a law, or a series in a file, into a Markov chain",
    "solve": "solve one model with one discretizer and one solver",
    "run": "carry out the commands of a Dynare file",
    "compare": "compare discretizers, solvers and grid sizes on one model",
    "estimate": "estimate a model's parameters by GMM on a data file",
    "montecarlo": "study a GMM estimator on simulated samples",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "required: MODEL" in message or "required: FILE" in message:
            message += ". Put these first, since a flag with a list takes every word after it"
        self.exit(2, f"error: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    # Output that is redirected on Windows is in a code page, which may lack a name's letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with ending_on_interrupt():
            return _status_of(_parsed(list(sys.argv[1:] if argv is None else argv)))
    except BaseException as error:
        if not _is_interrupt(error):
            raise
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def _is_interrupt(error: BaseException | None) -> bool:
    """Compiled code and imports may wrap an interrupt in an error of their own."""
    if error is None or isinstance(error, KeyboardInterrupt):
        return error is not None
    return _is_interrupt(error.__cause__ or error.__context__)


def _parsed(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="dsolve", description="Solve dynamic models with pluggable shocks.")
    parser.add_argument("--version", action="version", version=f"dsolve {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        # No abbreviations: a new flag must not break a script that shortened an old one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"dsolve.cli._{name}")
            module.add_arguments(command)
            command.add_argument("--quiet", action="store_true", help="show no progress")
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _status_of(arguments: argparse.Namespace) -> int:
    said: set[str] = set()

    def say_once(message: object, *_: object, **__: object) -> None:
        if str(message) not in said:  # Each case of a comparison may give the same warning.
            said.add(str(message))
            _say("warning", message, arguments)

    try:
        with warnings.catch_warnings(), showing_progress(not arguments.quiet):
            warnings.showwarning = say_once
            arguments.run(arguments)
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DsolveError, OSError) as error:
        _say("error", error, arguments)
        return 1
    except MemoryError:
        _say("error", "The memory ran out. Use smaller sizes.", arguments)
        return 1
    return 0


def _say(kind: str, message: object, arguments: argparse.Namespace) -> None:
    """One line, whose advice names this command's flags in place of Python's keywords."""
    if isinstance(message, DsolveError | DsolveWarning) and isinstance(message.remedy, Remedy):
        message = f"{message.cause} {message.remedy.with_flags(vars(arguments))}"
    print(f"{kind}:", *str(message).split(), file=sys.stderr)
