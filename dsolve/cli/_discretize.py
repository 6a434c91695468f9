"""`dsolve discretize`: a chain and its accuracy, from flags or from a data file."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsolve.shocks import Law, MarkovChain

_LAW_FLAGS = ("rho", "sigma", "A", "cov", "mean", "intercept")
_DATA_FLAGS = ("columns", "lags", "trend", "log", "density", "decimal", "encoding")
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
    data.add_argument("file", nargs="?", metavar="FILE", help="a CSV file, one row a period")
    data.add_argument("--columns", nargs="+", metavar="NAME", help="the series (default: all)")
    data.add_argument("--lags", type=int, metavar="P", help="of the AR or VAR (default: 1)")
    data.add_argument("--trend", action="store_true", help="remove a linear trend")
    data.add_argument("--log", action="store_true", help="take logs first")
    data.add_argument("--density", action="store_true", help="fit a kernel density, not an AR")
    data.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    data.add_argument("--encoding", help="of the file, if it is not detected")

    chain = parser.add_argument_group("the chain")
    chain.add_argument(
        "--discretizer",
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (default), tauchen, tauchen-hussey, adda-cooper, rouwenhorst, mm, mm0, "
        "farmer-toda or tauchen-rouwenhorst, with any options as in 'tauchen(width=floden)'",
    )
    chain.add_argument("-n", "--n", type=int, nargs="+", help="points a variable (default: 9)")
    chain.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the law or an option of the discretizer; repeat it for more",
    )
    chain.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="write the chain as .csv, .npz or .mat; repeat it for more",
    )
    chain.add_argument("--plot", metavar="FILE", help="draw it against the law (.png, .pdf, .svg)")
    chain.add_argument("--report", metavar="FILE", help="write the report (.csv or .tex)")
    chain.add_argument("--no-report", action="store_true", help="print no report, to save time")


def run(arguments: argparse.Namespace) -> None:
    import warnings

    from dsolve import shocks
    from dsolve.shocks._spelling import parse_method
    from dsolve.shocks._support.errors import DsolveWarning, InputError
    from dsolve.shocks._support.progress import report

    _check_outputs(arguments)
    if parse_method(arguments.discretizer)[0] == "gauss-hermite":
        raise InputError("gauss-hermite is the continuous benchmark, not a chain. Try auto.")
    options = _settings(arguments.set)
    law, names = (
        _fitted_law(arguments) if arguments.file else (_given_law(arguments, options), None)
    )
    if changes := _take_parameters(type(law), options):
        law = law._replace(**changes)
    n = arguments.n[0] if arguments.n and len(arguments.n) == 1 else arguments.n
    for name in options.keys() & {"law", "method", "n"}:
        raise InputError(f"Give {name} as --{name}, not with --set.")
    with warnings.catch_warnings():
        if not arguments.no_report:  # The report gives the same warning, from exact moments.
            warnings.filterwarnings("ignore", "The .*chain (is far|barely)", DsolveWarning)
        chain = shocks.discretize(law, arguments.discretizer, n, **options)

    for path in arguments.out:
        chain.save(path, names=names)
        report(f"wrote {path}")
    if arguments.plot:
        chain.plot(arguments.plot, names=names)
        report(f"wrote {arguments.plot}")
    _show(law, chain, names, arguments)


def _show(law: "Law", chain: "MarkovChain", names: Any, arguments: argparse.Namespace) -> None:
    import re
    import textwrap

    import pandas as pd

    from dsolve.shocks._statistics import variable_names
    from dsolve.shocks._support.progress import report
    from dsolve.shocks._support.tables import Table

    if len(chain.states) > 10_000 and not arguments.no_report:
        report(f"finding the stationary distribution of {len(chain.states):,} states")
    table = chain.report(names=names) if arguments.report or not arguments.no_report else None
    if table is not None and arguments.report:
        is_latex = arguments.report.lower().endswith(".tex")
        (table.to_latex if is_latex else table.to_csv)(arguments.report)
        report(f"wrote {arguments.report}")

    rounded = re.sub(r"\d+\.\d{7,}(e-?\d+)?", lambda number: f"{float(number[0]):.8g}", repr(law))
    print(textwrap.fill(rounded, 80, subsequent_indent="    "), end="\n\n")
    print(chain._title if table is None or arguments.no_report else table)
    if len(chain.states) <= _MOST_STATES_PRINTED and not arguments.out:
        points = pd.DataFrame(chain.states, columns=variable_names(law, law.dimension, names))
        moves = pd.DataFrame(chain.P).add_prefix("to ")
        formats = dict.fromkeys(points, ".4g") | dict.fromkeys(moves, ".3f")
        title = "States and transitions (--out writes them in full)"
        print(f"\n{Table(pd.concat([points, moves], axis=1), title, formats=formats)}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Before any work, so that one bad name leaves no file behind."""
    from pathlib import Path

    from dsolve.shocks._export import file_format
    from dsolve.shocks._support.errors import InputError

    for path in arguments.out:
        file_format(path)
    for flag, suffixes in (("plot", (".png", ".pdf", ".svg")), ("report", (".csv", ".tex"))):
        path = getattr(arguments, flag)
        if path is not None and Path(path).suffix.lower() not in suffixes:
            raise InputError(f"--{flag} {path}: end the name in {' or '.join(suffixes)}.")
    seen = set()
    for path in filter(None, [arguments.file, *arguments.out, arguments.plot, arguments.report]):
        if (place := Path(path).expanduser().resolve()) in seen:
            raise InputError(f"{path} is named twice, and would be overwritten. Use another name.")
        seen.add(place)


def _settings(texts: list[str]) -> dict[str, Any]:
    from dsolve.shocks._spelling import parse_value
    from dsolve.shocks._support.errors import InputError

    settings = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f"--set takes NAME=VALUE, as in moments=4, and got {text!r}.")
        settings[name.strip().removeprefix("law.").replace("-", "_")] = parse_value(value)
    return settings


def _take_parameters(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    """Remove from `settings`, and return, the parameters of this kind of law."""
    import inspect

    parameters = inspect.signature(kind).parameters
    return {name: settings.pop(name) for name in parameters if name in settings}


def _given(arguments: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    values = {flag: getattr(arguments, flag) for flag in flags}
    return {
        flag: value for flag, value in values.items() if value is not None and value is not False
    }


def _fitted_law(arguments: argparse.Namespace) -> tuple[Any, list[str]]:
    from dsolve import shocks
    from dsolve.shocks._support.errors import InputError
    from dsolve.shocks._support.reader import read_table

    if flags := _given(arguments, (*_LAW_FLAGS, "law")):
        raise InputError(f"Give a data file or --{next(iter(flags))}, not both.")
    if arguments.density and (flags := _given(arguments, ("lags", "trend"))):
        raise InputError(f"--density fits one lag and no trend. Drop --{next(iter(flags))}.")
    frame = read_table(
        arguments.file, arguments.columns, decimal=arguments.decimal, encoding=arguments.encoding
    )
    # The reader has dealt with the dates, so every column is a series, whatever its name.
    fit = shocks.fit_density if arguments.density else shocks.fit
    law = fit(frame, columns=list(frame), **_given(arguments, ("lags", "trend", "log")))
    print(f"Fitted to {len(frame):,} periods:")
    return law, list(frame)


def _given_law(arguments: argparse.Namespace, settings: dict[str, Any]) -> Any:
    import inspect

    from dsolve.shocks._export import PARAMETRIC_LAWS
    from dsolve.shocks._spelling import parse_method
    from dsolve.shocks._support.errors import InputError, unknown_name

    if flags := _given(arguments, _DATA_FLAGS):
        raise InputError(f"--{next(iter(flags))} needs a data file. Put its name first.")
    values = _given(arguments, _LAW_FLAGS)
    values |= {flag: _matrix(flag, values[flag]) for flag in ("A", "cov") if flag in values}
    for flag in ("mean", "intercept"):
        if len(values.get(flag, ())) == 1:
            values[flag] = values[flag][0]
    if arguments.law:
        name, written = parse_method(arguments.law)
        values |= written
    elif len(values.get("rho", ())) > 1:
        name, values["coefficients"] = "ar", values.pop("rho")
    else:
        kinds = {"A": "var", "rho": "ar1", "coefficients": "ar", "sigma": "normal", "cov": "normal"}
        name = next((kinds[key] for key in kinds if key in values or key in settings), "")
    if not name:
        raise InputError("Give a law, as in --rho 0.9 --sigma 0.1, or the name of a data file.")

    by_name = {key.lower(): kind for key, kind in PARAMETRIC_LAWS.items()}
    if (kind := by_name.get(name.replace("-", ""))) is None:
        raise unknown_name("law", arguments.law.partition("(")[0], PARAMETRIC_LAWS)
    values |= _take_parameters(kind, settings)
    parameters = inspect.signature(kind).parameters
    for key in values.keys() - parameters.keys():
        raise InputError(f"{kind.__name__} has no {key}. It takes {', '.join(parameters)}.")
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in values]
    if missing:
        raise InputError(f"{kind.__name__} also needs {', '.join(missing)}.")
    return kind(**values)


def _matrix(flag: str, text: str) -> Any:
    """Nested lists as in Python, or rows between semicolons as in Matlab."""
    from dsolve.shocks._spelling import parse_value
    from dsolve.shocks._support.errors import InputError

    if text.count("[") > 1:
        return parse_value(text)
    rows = text.strip("[] ;").replace(",", " ").split(";")
    try:
        return [[float(cell) for cell in row.split()] for row in rows]
    except ValueError:
        raise InputError(
            f"--{flag} takes a matrix such as '0.9 0.1; 0 0.8', not {text!r}."
        ) from None
