"""The `dsolve` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from dsolve import __version__

__all__ = ["main"]

_COMMANDS = {
    "discretize": "turn a law, or a series in a file, into a Markov chain",
    "solve": "solve one model with one discretizer and one solver",
    "compare": "compare discretizers, solvers and grid sizes on one model",
    "estimate": "estimate a model's parameters by GMM on a data file",
    "montecarlo": "study a GMM estimator on simulated samples",
}
_FLAG_SPELLINGS = {
    "method": (r"\bmethod='(\w+)'", r"--method \1"),
    "choice": (r"\bchoice='(\w+)'", r"--choice \1"),
    "domain": (r"\bdomain=\(lowest, highest\)", "--domain LOW HIGH"),
    "max_iterations": (r"\bRaise max_iterations\b", "Raise --max-iterations"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "required: MODEL" in message or "required: FILE" in message:
            message += ". Put these first, since a flag with a list takes every word after it"
        self.exit(2, f"error: {message}. See '{self.prog} --help'.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="dsolve", description="Solve dynamic models with pluggable shocks.")
    parser.add_argument("--version", action="version", version=f"dsolve {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        # No abbreviations: a new flag must not break a script that shortened an old one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            module = import_module(f"dsolve.cli._{name}")
            module.add_arguments(command)
            command.add_argument("--quiet", action="store_true", help="show no progress")
            command.set_defaults(run=module.run)
    return _run(parser.parse_args(words))


def _run(arguments: argparse.Namespace) -> int:
    from dsolve.shocks._support.errors import DsolveError
    from dsolve.shocks._support.progress import showing_progress

    try:
        with warnings.catch_warnings(), showing_progress(not arguments.quiet):
            warnings.showwarning = lambda message, *_, **__: _say(
                f"warning: {_in_flags(message, arguments)}"
            )
            arguments.run(arguments)
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DsolveError, OSError) as error:
        _say(f"error: {_in_flags(error, arguments)}")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    return 0


def _in_flags(message: object, arguments: argparse.Namespace) -> str:
    """A message whose advice names this command's flags in place of Python's keywords."""
    text = str(message)
    for name, (keyword, flag) in _FLAG_SPELLINGS.items():
        text = re.sub(keyword, flag, text) if name in arguments else text
    return text


def _say(message: str) -> None:
    print(" ".join(message.split()), file=sys.stderr)
