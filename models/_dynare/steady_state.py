"""The file's own steady state, which STEADY_STATE() needs before the model can be written."""

from collections.abc import Mapping

import numpy as np

from dsolve._support.arrays import Array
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


def with_steady_values(
    expression: Expression, numbers: Calibration, steady: Mapping[str, float]
) -> Expression:
    def change(part: Expression) -> Expression:
        if part.kind != "steady":
            return part
        inner = without_operators(part.arguments[0])
        return number(evaluated([inner], numbers.values, lambda name, _: steady[name])[0])

    return rebuilt(expression, change) if parts_of(expression, "steady") else expression
