"""`dsolve montecarlo`: how a GMM estimator behaves, and how much a discretizer distorts that."""

import argparse
from pathlib import Path

from dsolve._support.progress import report
from dsolve.cli import _gmm_options, _options
from dsolve.cli._options import Names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "example: dsolve montecarlo christiano-eichenbaum --discretizer gauss-hermite tauchen mm "
        "--periods 120 240 --replications 10000 --out study"
    )
    _options.add_model_arguments(parser)
    add = parser.add_argument
    add("--discretizer", action=Names, help="one or more (default: auto)")
    add("-n", "--n", type=int, help="states for each shock, for the chains")
    add(
        "--method",
        default="collocation",
        help="the solver: collocation (default), vfi, gmm or perturbation",
    )
    add("--order", type=int, help="for perturbation: 1 (default) or 2")
    add(
        "--range",
        nargs=3,
        metavar=("STATE", "LOW", "HIGH"),
        help="the domain of a state; repeat it for more",
        **_options.REPEATED,
    )
    add("--periods", type=int, metavar="T", help="sample sizes (default: 240)", **_options.SEVERAL)
    add("--estimator", action=Names, help=f"one or more of {_gmm_options.ESTIMATORS}")
    add("--replications", type=int, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=int, default=0, help="default: 0")
    add("--workers", type=int, metavar="N", help="threads (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--block-size", type=int, metavar="N", help="replications in each stored file")
    add("--out", metavar="DIR", help="a folder for tables and the plot; a rerun resumes from it")
    _gmm_options.add_gmm_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    import dsolve
    from dsolve._study.running import resumed_parameters
    from dsolve._study.study import write_reports

    model = _options.model_from(arguments)
    arguments.parameters = arguments.parameters or resumed_parameters(model, arguments.out)
    moments = _gmm_options.moments_from(arguments, model)
    solutions = []
    for name in dict.fromkeys(arguments.discretizer or ["auto"]):
        report(f"solving with {name}")
        # The benchmark is the yardstick, so it stays at its own accuracy.
        n = None if name.startswith("gauss-hermite") else arguments.n
        domain = {state: ends for state, *ends in arguments.range} or None
        options = {key: getattr(arguments, key) for key in ("method", "order", "workers")}
        solutions.append(dsolve.solve(model, name, n=n, domain=domain, **options))
    report(f"running {arguments.replications:,} replications")
    study = dsolve.monte_carlo(
        solutions,
        periods=arguments.periods or 240,
        replications=arguments.replications,
        seed=arguments.seed,
        moments=moments,
        estimator=arguments.estimator or "iterated",
        workers=arguments.workers,
        client=arguments.scheduler,
        block_size=arguments.block_size,
        out=arguments.out,
        **_gmm_options.estimator_options(arguments),
    )
    if arguments.out is not None:
        write_reports(study, Path(arguments.out))
    print(study)
    if not study.summary()["used"].any():
        raise dsolve.ConvergenceError(
            "No replication gave an estimate.", "Try other parameters, instruments or bounds."
        )
