"""The file's own steady state, which STEADY_STATE() needs before the model can be written."""

from collections.abc import Mapping

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import warn
from dsolve.models._dynare.calibration import BETTER_START, Calibration
from dsolve.models._dynare.contents import Equation
from dsolve.models._dynare.expressions import Expression, evaluated, number, parts_of, rebuilt
from dsolve.models._dynare.static import StaticModel, without_operators


def find_steady_state(
    static: list[Equation], dynamic: list[Equation], numbers: Calibration
) -> dict[str, float]:
    """If it is not found here, a guess for the solver's wider search, with NaN for none."""
    contents = numbers.contents
    system = StaticModel(static, contents, numbers.values)
    found: Array | None
    if contents.states_steady_state:
        numbers.require_values(contents.variables)
        found = np.array([numbers.values[name] for name in contents.variables])
        if not contents.command.checks_steady_state:
            return system.named(found)
        system.require_solved(found)
    else:
        found = system.searched(numbers.start)
    if found is not None:
        if dynamic != static:
            StaticModel(dynamic, contents, numbers.values).require_solved(found)
        return system.named(found)
    for equation in dynamic if not contents.is_foresight else ():
        if static != dynamic or any(parts_of(side, "steady") for side in equation.expressions):
            raise equation.place.error(
                "this needs the steady state, which was not found from the starting values",
                BETTER_START,
            )
    return system.named(numbers.start)


def without_residuals(
    equations: list[Equation], numbers: Calibration, steady: Mapping[str, float]
) -> list[Equation]:
    """Under nocheck, Dynare expands around the stated values as if the equations held there."""
    point = np.array([steady[name] for name in numbers.contents.variables])
    gaps = {
        id(e): gap
        for e, gap in StaticModel(equations, numbers.contents, numbers.values).misses(point)
    }
    for equation in (equation for equation in equations if id(equation) in gaps):
        if not np.isfinite(gap := gaps[id(equation)]):
            raise equation.place.error("at the file's steady state, this equation has no value")
        warn(
            f"{equation.place}: at the file's steady state, equation {equation.name!r} is off by "
            f"{gap:.3g}. Under nocheck that constant is dropped, as in Dynare's perturbation."
        )
    return [
        e._replace(right=Expression("+", e.right, number(gaps[id(e)]))) if id(e) in gaps else e
        for e in equations
    ]


def with_steady_values(
    expression: Expression, numbers: Calibration, steady: Mapping[str, float]
) -> Expression:
    def change(part: Expression) -> Expression:
        if part.kind != "steady":
            return part
        inner = without_operators(part.arguments[0])
        return number(evaluated([inner], numbers.values, lambda name, _: steady[name])[0])

    return rebuilt(expression, change) if parts_of(expression, "steady") else expression
