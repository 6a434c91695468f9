"""Warnings about a file that is read rightly, but may not mean what its user thinks."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import Remedy, Spellings, warn
from dsolve.models._dynare.affine import linear_form
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Equation
from dsolve.models._dynare.expressions import Dated, evaluated, parts_of
from dsolve.models._dynare.static import StaticModel, equations_without, without_operators
from dsolve.models._dynare.translation import Translation

# An sd this large is suspect if it also moves a variable by this share of its size, or of 1.
_LARGE_SD, _LARGE_MOVE = 0.2, 0.1
_LOG_OF_ROUNDING, _MOVED = -20.0, 1e-5
_SCALE = Spellings("shock_scale=0.01", "--shock-scale 0.01")


def warn_of_pitfalls(numbers: Calibration, cov: Array, translation: Translation) -> None:
    if source := numbers.contents.left_to_matlab:
        warn(
            f"The steady state of {numbers.contents.name} is left to the Matlab code in {source}, "
            "which is not run. It is solved for instead, and parameters set there are not seen.",
            Remedy("Give any such values with {set}.", set=Spellings("parameters=", "--set")),
        )
    for name, place in numbers.contents.unseen.items():
        warn(
            f"{place}: {name} is assigned within Matlab code, where Dynare does not see it, and "
            "neither does dsolve.",
            "If it should change the model, put the assignment on a line of its own.",
        )
    sides = (side for equation in translation.equations for side in equation.expressions)
    inside = {part.arguments[0] for side in sides for part in parts_of(side, "exp")}
    logs = {part.label[0] for part in inside if part.kind == "variable"}
    if vanishing := sorted(name for name in logs if translation.steady[name] < _LOG_OF_ROUNDING):
        warn(
            f"In the steady state of {numbers.contents.name}, exp({vanishing[0]}) is zero but for "
            f"rounding, so the numbers for {', '.join(vanishing)} mean nothing.",
            "Use levels in place of logs, or start from other values.",
        )
    if arbitrary := _arbitrary(numbers, translation.steady):
        warn(
            f"{numbers.contents.name} has many steady states, with other values of "
            f"{', '.join(arbitrary[:5])}. Dynare's search may end at another one.",
            "State the one that you mean in steady_state_model or initval.",
        )
    if large := _large_shocks(numbers, cov, translation):
        listed = ", ".join(f"{name} ({sd:.3g})" for name, sd in large.items())
        spelling = _SCALE
        if len(large) < np.count_nonzero(cov.diagonal()):
            flags = " ".join(f"--shock-scale {name}=0.01" for name in large)
            spelling = Spellings(f"shock_scale={dict.fromkeys(large, 0.01)}", flags)
        warn(
            f"The sds in {numbers.contents.name} are so large that they may be meant in percent: "
            f"{listed}. That is harmless at first order only.",
            Remedy("If so, use {shock_scale}.", shock_scale=spelling),
        )


def _arbitrary(numbers: Calibration, steady: dict[str, float]) -> list[str]:
    """The variables that the search has moved, though the static equations leave them open."""
    contents = numbers.contents
    start, found = (
        np.array([v[name] for name in contents.variables]) for v in (numbers.values, steady)
    )
    has_moved = np.abs(found - start) > _MOVED * np.maximum(np.abs(found), 1.0)
    if not has_moved.any():
        return []
    system = StaticModel(equations_without(contents, "dynamic"), contents, numbers.values)
    return np.array([*contents.variables])[has_moved & system.leaves_open(found)].tolist()


def _large_shocks(numbers: Calibration, cov: Array, translation: Translation) -> dict[str, float]:
    forms = (
        linear_form(without_operators(e.residual), numbers.values) for e in translation.equations
    )
    is_linear = all(form and not any(term.is_log for term in form) for form in forms)
    if is_linear and not translation.layout.bounds:
        return {}
    sds = dict(zip(numbers.contents.innovations, np.sqrt(cov.diagonal()), strict=True))
    return {
        name: sd
        for name, sd in sds.items()
        if sd >= _LARGE_SD
        and any(
            sd * _move(equation, dated, numbers, translation.steady) >= _LARGE_MOVE
            for equation in translation.equations
            for dated in equation.variables
            if dated[0] == name
        )
    }


def _move(
    equation: Equation, shock: Dated, numbers: Calibration, steady: dict[str, float]
) -> float:
    """The least relative change in one variable that makes up for a unit of the shock."""
    moved = [shock, *(d for d in equation.variables if d[0] in numbers.contents.variables)]

    def value_of(name: str, shift: int) -> Array:
        level = np.nan_to_num(steady[name], nan=1.0)
        step = 1e-6 * (1.0 if name == shock[0] else max(abs(level), 1.0))
        return level + step * np.array([False, *(dated == (name, shift) for dated in moved)])

    (values,) = evaluated([without_operators(equation.residual)], numbers.values, value_of)
    with np.errstate(all="ignore"):
        by_shock, *by_variables = np.abs(values[1:] - values[0])
        return float(by_shock / max(by_variables, default=np.inf))
