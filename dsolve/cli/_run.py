"""`dsolve run`."""

import argparse
from collections.abc import Container
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve._support.progress import report
from dsolve.cli import _options

_KIND = "run"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="FILE.mod", help="a Dynare file")
    _options.add_model_changes(parser, "a parameter, as in beta=0.99; repeat it for more")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated paths")
    parser.add_argument("--out", metavar="DIR", help="a folder for the CSV files and the figures")


def run(arguments: argparse.Namespace) -> None:
    from dsolve._commands.run import outcomes
    from dsolve._solution.results_folder import require_usable, save_results
    from dsolve.cli._dynare_file import file_options
    from dsolve.models._internal import file_commands

    if arguments.out:
        require_usable(arguments.out, _KIND)
    options = file_options(arguments, _options.assignments(arguments.set))
    commands, skipped = file_commands(arguments.model, **options)
    frames, figures, done, left = dict[str, Any](), dict[str, Any](), [], list[str]()
    for command, output, own_left in outcomes(commands, arguments.seed, bool(arguments.out)):
        left += own_left
        if output is None:
            continue
        if output.tables:
            is_quiet = "noprint" in command.options
            print(f"== {command.word} ({command.place}){', with noprint' * is_quiet} ==\n")
            for table in () if is_quiet else output.tables.values():
                print(table, end="\n\n", flush=True)
        tables = {name: table.frame for name, table in output.tables.items()} | output.frames
        files = []
        for own, whole, ending in ((tables, frames, "csv"), (output.figures, figures, "png")):
            for name, item in own.items():
                whole[name := _numbered(name, {taken.lower() for taken in whole})] = item
                files.append(f"{name}.{ending}")
        done.append({"command": command.word, "place": str(command.place), "files": files})
    if not frames:
        raise InputError(
            f"{Path(arguments.model).name} has no command that dsolve carries out"
            + (f", only {'; '.join(left)}." if left else "."),
            "End it with steady, check, stoch_simul or simul, or use dsolve solve.",
        )
    if left := list(dict.fromkeys([*left, *skipped])):
        print("Not carried out:", *(f"  {_printable(line)}" for line in left), sep="\n", flush=True)
    if arguments.out:
        settings = {"file": Path(arguments.model).name, "commands": done, "not_carried_out": left}
        flags = {
            name: getattr(arguments, name) for name in ("set", "define", "shock_scale", "seed")
        }
        save_results(arguments.out, _KIND, settings | flags, frames, figures)
        report(f"\nwrote {len(frames)} table(s) and {len(figures)} figure(s) to {arguments.out}")
    elif any(command.word not in ("steady", "check") for command in commands):
        report("\nAdd --out DIR for the impulse responses, the paths and the figures.")


def _numbered(name: str, taken: Container[str]) -> str:
    """A command that comes again writes moments_2, and so on. Some disks ignore letter case."""
    number, own = 1, name
    while own.lower() in taken:
        own = f"{name}_{(number := number + 1)}"
    return own


def _printable(text: str) -> str:
    return "".join(symbol if symbol.isprintable() else " " for symbol in text)
