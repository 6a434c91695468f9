"""`dsolve solve`."""

import argparse
from typing import TYPE_CHECKING

from dsolve.cli._options import (
    add_model_arguments,
    add_solver_arguments,
    model_from,
    solver_options,
)

if TYPE_CHECKING:
    import pandas as pd

    from dsolve._solution import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags of the command."""
    add_model_arguments(parser)
    parser.add_argument(
        "--discretizer",
        default="auto",
        metavar="NAME",
        help="such as rouwenhorst, 'tauchen(width=2.5)' or gauss-hermite (default: auto)",
    )
    parser.add_argument("-n", "--n", type=int, help="points a shock (default: 9)")
    parser.add_argument("--method", default="collocation", help="collocation (default), vfi or gmm")
    parser.add_argument("--nodes", type=int, help="nodes of the state")
    add_solver_arguments(parser)
    parser.add_argument("--simulate", type=int, metavar="PERIODS", help="also write a path")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated paths")
    parser.add_argument("--out", metavar="DIR", help="a folder for the CSV files and the figure")


def run(arguments: argparse.Namespace) -> None:
    """Print how the solve went, its errors and its moments, and write the files."""
    from dsolve._export import require_usable, save_results
    from dsolve._solve import solve
    from dsolve.shocks._support.errors import InputError
    from dsolve.shocks._support.progress import report

    model = model_from(arguments)
    if arguments.out:
        require_usable(arguments.out, "solution")
    elif arguments.simulate is not None:
        raise InputError("--simulate needs --out, a folder for the path.")
    solution = solve(
        model,
        arguments.discretizer,
        n=arguments.n,
        method=arguments.method,
        nodes=arguments.nodes,
        **solver_options(arguments),
    )
    print(solution, end="\n\n", flush=True)
    if solution._rule.has_euler_equation:
        for under in ("process", "law"):
            print(solution.euler_errors(under=under, seed=arguments.seed))
        print()
    moments = solution.moments()
    print(moments, flush=True)
    if arguments.out:
        tables = {"policy": _policy(solution), "moments": moments.frame}
        if arguments.simulate is not None:
            tables["simulation"] = solution.simulate(arguments.simulate, seed=arguments.seed)
        settings = {"solution": solution._fingerprint(), "seed": arguments.seed}
        save_results(arguments.out, "solution", settings, tables, {"policy": solution.plot()})
        report(f"\nwrote the tables and policy.png to {arguments.out}")


def _policy(solution: "Solution") -> "pd.DataFrame":
    """Every variable at every node."""
    import pandas as pd

    from dsolve._numerics.positions import every_node

    rule = solution._rule
    k, where = every_node(rule.process, rule.grid)
    frame = pd.DataFrame(rule.variables(k, rule.next_state(k, where), where))
    return frame[rule.covers(k, where)]
