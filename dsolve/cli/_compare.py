"""`dsolve compare`."""

import argparse
from pathlib import Path

from dsolve._support.progress import report
from dsolve.cli import _options
from dsolve.cli._options import Names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of the command. Every combination of the listed values is solved."""
    _options.add_model_arguments(parser)
    parser.add_argument(
        "--discretizer",
        action=Names,
        help="such as rouwenhorst 'tauchen(width=2.5)' (default: tauchen at two widths, "
        "rouwenhorst, mm0, mm, farmer-toda and auto)",
    )
    parser.add_argument(
        "-n",
        "--n",
        type=int,
        help="states for each shock (default: 9, or 7 15 27 for a model with equilibrium prices)",
        **_options.SEVERAL,
    )
    parser.add_argument(
        "--method",
        action=Names,
        help="collocation (default), vfi, gmm or perturbation; for FILE.mod the default is "
        "perturbation of each order and collocation",
    )
    parser.add_argument(
        "--order",
        type=int,
        help="for perturbation: 1 (default), 2, 3 or several",
        **_options.SEVERAL,
    )
    parser.add_argument("--nodes", type=int, help="nodes of the state", **_options.SEVERAL)
    parser.add_argument("--benchmark", default="gauss-hermite", help="(default: %(default)s)")
    parser.add_argument("--variable", help="whose volatility and persistence to show")
    parser.add_argument("--seed", type=int, default=0, help="of the path for Euler errors")
    _options.add_solver_arguments(parser)
    parser.add_argument("--out", metavar="DIR", help="a folder for the CSV files and the figure")


def run(arguments: argparse.Namespace) -> None:
    from dsolve._comparison.compare import compare
    from dsolve._solution.results_folder import require_usable
    from dsolve.models._internal import file_view, price_ranges

    model = _options.model_from(arguments)
    if arguments.out:
        require_usable(arguments.out, "comparison")
    flags = ("n", "method", "nodes", "benchmark", "variable", "seed", "order")
    comparison = compare(model, arguments.discretizer, **_options.solver_options(arguments, *flags))
    print(comparison, flush=True)
    has_responses = file_view(model) is not None and bool(model.shock_names)
    if arguments.out:
        comparison.save(arguments.out)
        other = "responses" if has_responses else "equilibrium" if price_ranges(model) else None
        figures = f", policies.png and {other}.png" if other else " and policies.png"
        report(f"\nwrote the tables{figures} to {arguments.out}")
    elif has_responses:
        figure = f"{Path(arguments.model).stem}-responses.png"
        comparison.plot_responses(figure)
        report(f"\ndrew the impulse responses in {figure}")
