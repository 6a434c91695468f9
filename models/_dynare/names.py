"""Decide what each name in a parsed expression stands for."""

import math
from collections.abc import Mapping

from dsolve.models._dynare.contents import Contents
from dsolve.models._dynare.expressions import (
    Expression,
    TooLarge,
    number,
    parameter,
    rebuilt,
    shifted,
    substituted,
    variable,
)
from dsolve.models._dynare.functions import (
    FUNCTIONS,
    MATLAB_FUNCTIONS,
    ONLY_ON_NUMBERS,
    argument_counts,
)
from dsolve.models._dynare.scanner import Statement
from dsolve.models._dynare.source import MOST_PERIODS

_CONSTANTS = {"inf": math.inf, "nan": math.nan}
_MATLAB_CONSTANTS = {"pi": math.pi, "eps": 2.0**-52, "true": 1.0, "false": 0.0}


def in_model(
    tree: Expression, statement: Statement, contents: Contents, local: Mapping[str, Expression]
) -> Expression:
    """With leads and lags, local variables, and the operators of the model block."""

    def change(part: Expression) -> Expression:
        name, arguments = part.label, part.arguments
        if part.kind == "applied":
            if name.lower() != "expectation" or len(arguments) != 2:
                raise statement.place_of(name).error(f"{name}(...) cannot be followed by a bracket")
            return Expression("expectation", arguments[1], label=_periods(arguments[:1], name))
        if part.kind == "lagged":
            return shifted(arguments[0], -_periods(arguments[1:], "adl"))
        if part.kind != "call":
            return part
        if name in local and arguments:
            raise statement.place_of(name).error(
                f"the local variable {name} cannot have a lead or a lag", "Declare it with var."
            )
        if name in local:
            return local[name]
        if contents.declares(name) or name in contents.trends:
            shift = _periods(arguments, name) if arguments else 0
            is_fixed = name in contents.parameters
            return parameter(name) if is_fixed else variable(name, shift)
        if name.lower() == "steady_state" and len(arguments) == 1:
            return Expression("steady", substituted(arguments[0], lambda name, _: variable(name)))
        if name.lower() == "diff" and len(arguments) == 1:
            return Expression("-", arguments[0], shifted(arguments[0], -1))
        if name in contents.external and name not in MATLAB_FUNCTIONS.keys() - ONLY_ON_NUMBERS:
            raise statement.place_of(name).error(
                f"the external function {name} is Matlab code, which cannot be differentiated",
                "Write it out in the equations.",
            )
        functions = MATLAB_FUNCTIONS if name in contents.external else FUNCTIONS
        return _built_in(part, statement, [*contents.declared, *local], functions)

    def _periods(arguments: tuple[Expression, ...], name: str) -> int:
        is_lag = arguments[0].kind == "negative"
        count = arguments[0].arguments[0] if is_lag else arguments[0]
        if (
            len(arguments) > 1
            or count.kind != "number"
            or count.label not in range(MOST_PERIODS + 1)
        ):
            raise statement.place_of(name).error(
                f"the lead or lag of {name} must be a whole number, at most {MOST_PERIODS}",
                "If a product is meant, write its *.",
            )
        return int(-count.label if is_lag else count.label)

    try:
        return rebuilt(tree, change)
    except TooLarge as fault:
        raise statement.place.too_large(fault) from None


def outside_model(
    tree: Expression,
    statement: Statement,
    known: Mapping[str, Expression],
    allows_matlab: bool = False,
) -> Expression:
    """`known` gives each name's value. A call of Matlab's has the value NaN."""
    functions = FUNCTIONS | MATLAB_FUNCTIONS

    def change(part: Expression) -> Expression:
        name = part.label
        if part.kind == "lagged":
            raise statement.place.error("adl belongs in the model block")
        if part.kind not in ("call", "applied"):
            return part
        if name in known and not part.arguments:
            return known[name]
        if name in known or part.kind == "applied":
            raise statement.place_of(name).error(
                f"{name} cannot take a bracket here", "If a product is meant, write its *."
            )
        if name in _MATLAB_CONSTANTS and not part.arguments:
            return number(_MATLAB_CONSTANTS[name])
        if allows_matlab and part.arguments and name.lower() not in (*functions, "ln"):
            return Expression("matlab", label=name)
        return _built_in(part, statement, list(known), functions)

    return rebuilt(tree, change)


def _built_in(
    call: Expression, statement: Statement, known: list[str], functions: Mapping[str, object]
) -> Expression:
    name = "log" if call.label.lower() == "ln" else call.label.lower()
    if name in _CONSTANTS and not call.arguments:
        return number(_CONSTANTS[name])
    place = statement.place_of(call.label)
    if not call.arguments:
        raise place.unknown("name", call.label, known)
    if name not in functions:
        raise place.error(
            f"{call.label} is neither declared nor a function of Dynare's",
            "Check the spelling. Matlab code cannot be run.",
        )
    if len(call.arguments) not in (counts := argument_counts(name)):
        raise place.error(f"{name} takes {' or '.join(map(str, counts))} argument(s)")
    return Expression(name, *call.arguments)
