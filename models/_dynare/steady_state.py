"""The file's own steady state, which STEADY_STATE() needs before the model can be written."""

from collections.abc import Mapping

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import warn
from dsolve.models._dynare.calibration import BETTER_START, Calibration
from dsolve.models._dynare.contents import Equation
from dsolve.models._dynare.expressions import Expression, evaluated, number, parts_of, rebuilt
from dsolve.models._dynare.static import StaticModel, with_real_logs, without_operators

_ROUNDING = 1e-10


def find_steady_state(
    static: list[Equation], dynamic: list[Equation], numbers: Calibration
) -> tuple[dict[str, float], list[Equation]]:
    """The steady state, and the dynamic equations as they hold there.

    If it is not found here, it is a guess for the solver's wider search, with NaN for none.
    """
    contents, values = numbers.contents, numbers.values
    system, is_stated = StaticModel(static, contents, values), contents.states_steady_state
    numbers.require_values(contents.variables if is_stated else ())
    given = np.array([values[name] for name in contents.variables])
    largest = np.abs(system.gaps(given)).max()
    if is_stated and largest <= _ROUNDING and dynamic == static:
        return system.named(given), dynamic
    if np.isnan(largest) and not contents.as_first_reader:
        static, dynamic = with_real_logs(static, values), with_real_logs(dynamic, values)
        system = StaticModel(static, contents, values)
    if not is_stated and (found := system.searched(numbers.start)) is not None:
        if dynamic != static:
            StaticModel(dynamic, contents, values).require_solved(found)
        return system.named(found), dynamic
    if is_stated or (system.accepts(given) and not contents.as_first_reader):
        for equations in (static, dynamic) if contents.command.checks_steady_state else ():
            StaticModel(equations, contents, values).require_solved(given)
        dynamic = (
            dynamic if contents.as_first_reader else _without_residuals(dynamic, numbers, given)
        )
        return system.named(given), dynamic
    for equation in dynamic if not contents.is_foresight else ():
        if static != dynamic or any(parts_of(side, "steady") for side in equation.expressions):
            raise equation.place.error(
                "this needs the steady state, which was not found from the starting values",
                BETTER_START,
            )
    return system.named(numbers.start), dynamic


def _without_residuals(
    equations: list[Equation], numbers: Calibration, point: Array
) -> list[Equation]:
    """Dynare expands around a steady state that it accepts as if the equations held there."""
    system = StaticModel(equations, numbers.contents, numbers.values)
    if not (gaps := {id(equation): gap for equation, gap in system.misses(point, _ROUNDING)}):
        return equations
    for equation, gap in system.misses(point):
        if not np.isfinite(gap):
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
