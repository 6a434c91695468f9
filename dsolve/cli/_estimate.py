"""`dsolve estimate`: GMM on a model's Euler equation and a user's data."""

import argparse
from pathlib import Path

from dsolve._support.errors import InputError
from dsolve._support.files import write_csv
from dsolve.cli import _data_flags, _gmm_options, _options
from dsolve.cli._options import REPEATED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "example: dsolve estimate lucas-tree data.csv --column consumption_growth=growth "
        "--column returns=stocks,bonds --lags 2"
    )
    _options.add_model_arguments(parser)
    add = parser.add_argument
    add("data", metavar="FILE", help="the data, as text, .xlsx, .xls or .dta")
    add(
        "--column",
        type=_column,
        metavar="SERIES=NAME",
        help="the file's column for one of the model's series; NAME,NAME for several assets",
        **REPEATED,
    )
    _data_flags.add_arguments(parser)
    add("--estimator", default="iterated", metavar="NAME", help=_gmm_options.ESTIMATORS)
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add("--out", metavar="FILE", help="write the results to a .csv or a .tex file")
    _gmm_options.add_gmm_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from dsolve._estimation.estimate import estimate

    out = None if arguments.out is None else Path(arguments.out).expanduser()
    if out and out.suffix.lower() not in (".csv", ".tex"):
        raise InputError(f"--out takes a file that ends in .csv or .tex, not {arguments.out}.")
    if out and out.exists() and out.samefile(Path(arguments.data).expanduser()):
        raise InputError("--out would write over the data.", "Choose another file.")
    columns: dict[str, list[str]] = {}
    for series, given in arguments.column:
        columns.setdefault(series, []).extend(given)
    moments = _gmm_options.moments_from(arguments, _options.model_from(arguments), columns)
    data = _data_flags.read_file(arguments.data, moments.sources.columns_needed, arguments)
    options = _gmm_options.estimator_options(arguments)
    fit = estimate(moments, data, estimator=arguments.estimator, **options)
    table = fit.summary(arguments.level)
    if out and out.suffix.lower() == ".tex":
        table.to_latex(out)
    elif out:
        whole_fit = ("j_stat", "j_df", "j_p_value", "observations", "estimator")
        frame = table.frame.assign(**{name: getattr(fit, name) for name in whole_fit})
        write_csv(frame.rename_axis("parameter"), out)
    print(table)


def _column(text: str) -> tuple[str, list[str]]:
    series, _, given = text.partition("=")
    names = [name.strip() for name in given.split(",") if name.strip()]
    if not series.strip() or not names:
        raise argparse.ArgumentTypeError(f"expected a form like returns=stocks, not {text!r}")
    return series.strip().replace("-", "_"), names
