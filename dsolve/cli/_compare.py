"""`dsolve compare`."""

import argparse
from typing import Any

from dsolve.cli._name_lists import Names
from dsolve.cli._options import (
    add_model_arguments,
    add_solver_arguments,
    model_from,
    solver_options,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of the command. Every combination of the listed values is solved."""
    add_model_arguments(parser)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "--discretizer",
        action=Names,
        help="such as rouwenhorst 'tauchen(width=2.5)' (default: tauchen at two widths, "
        "rouwenhorst, mm0, mm and farmer-toda)",
    )
    parser.add_argument("-n", "--n", type=int, help="points a shock (default: 9)", **several)
    parser.add_argument("--method", action=Names, help="collocation (default), vfi or gmm")
    parser.add_argument("--nodes", type=int, help="nodes of the state", **several)
    parser.add_argument("--benchmark", default="gauss-hermite", help="(default: %(default)s)")
    parser.add_argument("--variable", help="whose volatility and persistence to show")
    parser.add_argument("--seed", type=int, default=0, help="of the path for Euler errors")
    add_solver_arguments(parser)
    parser.add_argument("--out", metavar="DIR", help="a folder for the CSV files and the figure")


def run(arguments: argparse.Namespace) -> None:
    """Print the table, and write the files."""
    from dsolve._compare import compare
    from dsolve._export import require_usable
    from dsolve.shocks._support.progress import report

    model = model_from(arguments)
    if arguments.out:
        require_usable(arguments.out, "comparison")
    comparison = compare(
        model,
        arguments.discretizer,
        n=arguments.n or 9,
        method=arguments.method,
        nodes=arguments.nodes,
        benchmark=arguments.benchmark,
        variable=arguments.variable,
        seed=arguments.seed,
        **solver_options(arguments),
    )
    print(comparison, flush=True)
    if arguments.out:
        comparison.save(arguments.out)
        report(f"\nwrote the tables and policies.png to {arguments.out}")
