"""`dsolve discretize`: a chain and its accuracy, from flags or from a data file."""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any

from dsolve._support.errors import InputError
from dsolve._support.progress import report
from dsolve.cli import _data_flags
from dsolve.cli._options import REPEATED
lazy from dsolve.shocks import Law, MarkovChain

_MOST_STATES_PRINTED = 9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: dsolve discretize --rho 0.95 --sigma 0.01 --n 9 --out chain.csv"
    law = parser.add_argument_group("a law from flags")
    law.add_argument("--rho", type=float, nargs="+", help="autocorrelation, or one number a lag")
    law.add_argument("--sigma", type=float, help="sd of the innovation")
    law.add_argument("--A", metavar="MATRIX", help="of a VAR, as in '0.9 0.1; 0 0.8'")
    law.add_argument("--cov", metavar="MATRIX", help="covariance of a VAR's innovations")
    law.add_argument("--mean", type=float, nargs="+", help="unconditional mean (default: 0)")
    law.add_argument("--intercept", type=float, nargs="+", help="the constant, instead of --mean")
    law.add_argument("--law", help="any law as in Python, such as 'AR1(rho=0.9, sigma=0.1)'")

    data = parser.add_argument_group("or a law fitted to data")
    data.add_argument("file", nargs="?", metavar="FILE", help="text, .xlsx, .xls or .dta")
    data.add_argument("--columns", nargs="+", metavar="NAME", help="the series (default: all)")
    data.add_argument("--lags", type=int, metavar="P", help="of the AR or VAR (default: 1)")
    data.add_argument("--trend", action="store_true", help="remove a linear trend")
    data.add_argument("--log", action="store_true", help="take logs first")
    data.add_argument("--density", action="store_true", help="fit a kernel density, not an AR")
    _data_flags.add_arguments(data)

    chain = parser.add_argument_group("the chain")
    chain.add_argument(
        "--discretizer",
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (default), tauchen, tauchen-hussey, adda-cooper, rouwenhorst, mm, mm0, "
        "farmer-toda or tauchen-rouwenhorst, with any options as in 'tauchen(width=floden)'",
    )
    chain.add_argument(
        "-n", "--n", type=int, nargs="+", help="points for each variable (default: 9)"
    )
    chain.add_argument("--ages", type=int, metavar="T", help="of a life, for a LifeCycleAR1 law")
    chain.add_argument(
        "--set",
        metavar="NAME=VALUE",
        help="a parameter of the law or an option of the discretizer; repeat it for more",
        **REPEATED,
    )
    chain.add_argument(
        "--out",
        metavar="FILE",
        help="write the chain as .csv, .npz or .mat; repeat it for more",
        **REPEATED,
    )
    chain.add_argument("--plot", metavar="FILE", help="draw it against the law (.png, .pdf, .svg)")
    chain.add_argument("--report", metavar="FILE", help="write the report (.csv or .tex)")
    chain.add_argument("--no-report", action="store_true", help="print no report, to save time")


def run(arguments: argparse.Namespace) -> None:

    from dsolve import shocks
    from dsolve.cli._law_flags import law_from
    from dsolve.shocks._internal import (
        discretize_unchecked,
        parse_method,
    )

    _check_outputs(arguments)
    if parse_method(arguments.discretizer)[0] == "gauss-hermite":
        raise InputError("gauss-hermite is the continuous benchmark, not a chain.", "Try auto.")
    law, names, options = law_from(arguments)
    n = arguments.n[0] if arguments.n and len(arguments.n) == 1 else arguments.n
    if flags := options.keys() & {"ages", "law", "method", "n"}:
        raise InputError(f"Give {min(flags)} as --{min(flags)}, not with --set.")
    if arguments.ages is not None:
        _show_by_age(law, n, options, names, arguments)
        return
    if arguments.no_report:
        chain = shocks.discretize(law, arguments.discretizer, n, **options)
    else:  # The report gives the same warning, from exact moments.
        chain = discretize_unchecked(law, arguments.discretizer, n, options)

    for path in arguments.out:
        chain.save(path, names=names)
        report(f"wrote {path}")
    if arguments.plot:
        chain.plot(arguments.plot, names=names)
        report(f"wrote {arguments.plot}")
    _show(law, chain, names, arguments)


def _show(law: Law, chain: MarkovChain, names: Any, arguments: argparse.Namespace) -> None:

    import pandas as pd

    from dsolve._display.tables import Table
    from dsolve.shocks._internal import chain_title, variable_names

    if len(chain.states) > 10_000 and not arguments.no_report:
        report(f"finding the stationary distribution of {len(chain.states):,} states")
    table = chain.report(names=names) if arguments.report or not arguments.no_report else None
    if table is not None and arguments.report:
        _write(table, arguments.report)

    rounded = re.sub(r"\d+\.\d{7,}(e-?\d+)?", lambda number: f"{float(number[0]):.8g}", repr(law))
    print(textwrap.fill(rounded, 80, subsequent_indent="    "), end="\n\n")
    print(chain_title(chain) if table is None or arguments.no_report else table)
    if len(chain.states) <= _MOST_STATES_PRINTED and not arguments.out:
        points = pd.DataFrame(chain.states, columns=variable_names(law, law.dimension, names))
        moves = pd.DataFrame(chain.P).add_prefix("to ")
        formats = dict.fromkeys(points, ".4g") | dict.fromkeys(moves, ".3f")
        title = "States and transitions (--out writes them in full)"
        print(f"\n{Table(pd.concat([points, moves], axis=1), title, formats=formats)}")


def _show_by_age(
    law: Law, n: Any, options: dict[str, Any], names: Any, arguments: argparse.Namespace
) -> None:
    from dsolve import shocks

    if arguments.out or arguments.plot:
        raise InputError(
            "A chain by age has a report, but no file or figure of its own.",
            "Use --report, or take its states and P from shocks.discretize in Python.",
        )
    chain = shocks.discretize(law, arguments.discretizer, n, ages=arguments.ages, **options)
    table = chain.report(names=names)
    if arguments.report:
        _write(table, arguments.report)
    print(chain if arguments.no_report else table)


def _write(table: Any, path: str) -> None:
    (table.to_latex if path.lower().endswith(".tex") else table.to_csv)(path)
    report(f"wrote {path}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before any work, so that one bad name leaves no file behind."""

    from dsolve.shocks._internal import file_format

    for path in arguments.out:
        file_format(path)
    for flag, suffixes in (("plot", (".png", ".pdf", ".svg")), ("report", (".csv", ".tex"))):
        path = getattr(arguments, flag)
        if path is not None and Path(path).suffix.lower() not in suffixes:
            raise InputError(f"--{flag} {path}: end the name in {' or '.join(suffixes)}.")
    seen = set()
    for path in filter(None, [arguments.file, *arguments.out, arguments.plot, arguments.report]):
        if (place := Path(path).expanduser().resolve()) in seen:
            raise InputError(
                f"{path} is named twice, and would be overwritten.", "Use another name."
            )
        seen.add(place)
