"""`dsolve solve`."""

import argparse

from dsolve._support.errors import InputError
from dsolve._support.progress import report
from dsolve.cli import _options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_model_arguments(parser)
    parser.add_argument(
        "--discretizer",
        default="auto",
        metavar="NAME",
        help="such as rouwenhorst, 'tauchen(width=2.5)' or gauss-hermite (default: auto)",
    )
    parser.add_argument("-n", "--n", type=int, help="states for each shock (default: 9)")
    parser.add_argument(
        "--method", default="collocation", help="collocation (default), vfi, gmm or perturbation"
    )
    parser.add_argument("--order", type=int, help="for perturbation: 1 (default), 2 or 3")
    parser.add_argument("--nodes", type=int, help="nodes of the state")
    _options.add_solver_arguments(parser)
    parser.add_argument("--simulate", type=int, metavar="PERIODS", help="also write a path")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated paths")
    parser.add_argument(
        "--out", metavar="DIR", help="a folder for the CSV files, the figure and the solution"
    )


def run(arguments: argparse.Namespace) -> None:
    from dsolve._analysis.policy_curves import at_every_node
    from dsolve._solution.results_folder import SAVED, require_usable, save_results
    from dsolve._solution.solution import economy_of
    from dsolve._solution.solve import solve

    model = _options.model_from(arguments)
    if arguments.out:
        require_usable(arguments.out, "solution")
    elif arguments.simulate is not None:
        raise InputError("--simulate needs --out, a folder for the path.")
    options = _options.solver_options(arguments, "n", "method", "nodes", "order")
    solution = solve(model, arguments.discretizer, **options)
    print(solution, end="\n\n", flush=True)
    if economy_of(solution).policy.has_euler_equation:
        for under in ("process", "law"):
            print(solution.euler_errors(under=under, seed=arguments.seed))
        print()
    tables = {}
    if economy_of(solution).dynamics.has_moments:
        moments = solution.moments()
        print(moments, flush=True)
        tables["moments"] = moments.frame
    if arguments.out:
        tables = {"policy": at_every_node(economy_of(solution).dynamics.simulator), **tables}
        if arguments.simulate is not None:
            tables["simulation"] = solution.simulate(arguments.simulate, seed=arguments.seed)
        settings = {"solution": economy_of(solution).fingerprint(), "seed": arguments.seed}
        figures = {"policy": solution.plot()} if model.state_names or model.shock_names else {}
        save_results(arguments.out, "solution", settings, tables, figures, solution)
        report(f"\nwrote the tables{', policy.png' * len(figures)} and {SAVED} to {arguments.out}")
