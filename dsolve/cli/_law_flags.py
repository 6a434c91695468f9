"""The law that the flags of `dsolve discretize` describe."""

import argparse
import inspect
from typing import Any

from dsolve import shocks
from dsolve._support.errors import InputError, unknown_name
from dsolve.cli import _data_flags
from dsolve.cli._options import assignments
from dsolve.cli._set_flag import BLOCKS_EXAMPLE, keywords_of, parsed
from dsolve.shocks._internal import PARAMETRIC_LAWS, parse_method, parse_value, with_parameters

_LAW_FLAGS = ("rho", "sigma", "A", "cov", "mean", "intercept")
_DATA_FLAGS = ("columns", "lags", "trend", "log", "density", *_data_flags.FLAGS)


def law_from(arguments: argparse.Namespace) -> tuple[Any, list[str] | None, dict[str, Any]]:
    """The law, the names of its series if it was fitted, and what is left of --set."""
    given = assignments(arguments.set).items()
    options = {name.removeprefix("law."): parse_value(text) for name, text in given}
    law, names = (
        _fitted_law(arguments) if arguments.file else (_given_law(arguments, options), None)
    )
    changes = _take_parameters(type(law), options)
    return with_parameters(law, **changes) if changes else law, names, options


def _take_parameters(kind: type, settings: dict[str, Any]) -> dict[str, Any]:
    """Remove from `settings`, and return, the parameters of this kind of law."""

    return {name: settings.pop(name) for name in keywords_of(kind) if name in settings}


def _given(arguments: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, Any]:
    values = {flag: getattr(arguments, flag) for flag in flags}
    return {
        flag: value for flag, value in values.items() if value is not None and value is not False
    }


def _fitted_law(arguments: argparse.Namespace) -> tuple[Any, list[str]]:

    if flags := _given(arguments, (*_LAW_FLAGS, "law")):
        raise InputError(f"Give a data file or --{next(iter(flags))}, not both.")
    if arguments.density and (flags := _given(arguments, ("lags", "trend"))):
        raise InputError("--density fits one lag and no trend.", f"Drop --{next(iter(flags))}.")
    frame = _data_flags.read_file(arguments.file, arguments.columns, arguments)
    # The reader has dealt with the dates, so every column is a series, whatever its name.
    fit = shocks.fit_density if arguments.density else shocks.fit
    law = fit(frame, columns=list(frame), **_given(arguments, ("lags", "trend", "log")))
    print(f"Fitted to {len(frame):,} periods:")
    return law, list(frame)


def _given_law(arguments: argparse.Namespace, settings: dict[str, Any]) -> Any:

    if flags := _given(arguments, _DATA_FLAGS):
        raise InputError(f"--{next(iter(flags))} needs a data file.", "Put its name first.")
    values = _given(arguments, _LAW_FLAGS)
    values |= {flag: _matrix(flag, values[flag]) for flag in ("A", "cov") if flag in values}
    for flag in ("mean", "intercept"):
        if len(values.get(flag, ())) == 1:
            values[flag] = values[flag][0]
    if arguments.law and arguments.law.partition("(")[0].strip().lower() == "independent":
        return _blocks(arguments.law, values)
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
        raise unknown_name(
            "law", arguments.law.partition("(")[0], [*PARAMETRIC_LAWS, "Independent"]
        )
    values |= _take_parameters(kind, settings)
    parameters = inspect.signature(kind).parameters
    if strays := values.keys() - parameters.keys():
        raise InputError(f"{kind.__name__} has no {min(strays)}. It takes {', '.join(parameters)}.")
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in values]
    if missing:
        raise InputError(f"{kind.__name__} also needs {', '.join(missing)}.")
    return kind(**values)


def _blocks(text: str, flags: dict[str, Any]) -> Any:
    if flags:
        raise InputError(f"Independent has no {min(flags)}.", "Give it inside one of the blocks.")
    law = parsed("Independent(" + text.partition("(")[2])
    if not isinstance(law, shocks.Independent):
        raise InputError(f"Cannot read the law {text!r}.", f"Write {BLOCKS_EXAMPLE}.")
    return law


def _matrix(flag: str, text: str) -> Any:
    """Nested lists as in Python, or rows between semicolons as in Matlab."""

    if text.count("[") > 1:
        return parse_value(text)
    rows = text.strip("[] ;").replace(",", " ").split(";")
    try:
        return [[float(cell) for cell in row.split()] for row in rows]
    except ValueError:
        raise InputError(
            f"--{flag} takes a matrix such as '0.9 0.1; 0 0.8', not {text!r}."
        ) from None
