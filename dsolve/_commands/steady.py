"""The commands `steady` and `check`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsolve._commands.output import Output, Request
from dsolve._display.tables import Table
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.qz import NoLinearSolution
from dsolve._solution.pairing import BENCHMARK, paired
from dsolve._support.errors import warn

_ZERO = 1e-10  # A root below this, or above its inverse, is zero or infinite but for rounding.


def steady(request: Request) -> Output:
    problem = _problem(request)
    inputs = problem.steady_state.inputs(problem.equations)
    values = inputs | problem.equations.outcomes(inputs)
    levels = {name: float(values[own]) for name, own in request.names.items()}
    if undefined := [name for name, level in levels.items() if not np.isfinite(level)]:
        warn(f"{undefined[0]} has no value in the steady state.", "Check its definition.")
    frame = pd.Series(levels, name="value").rename_axis("variable").to_frame()
    return Output({"steady_state": Table(frame, "Steady state", formats={"value": "z.6g"})})


def check(request: Request) -> Output:
    """As in Dynare, the later commands go on even if there is no unique stable solution."""
    try:
        found: Sequence[complex] = _problem(request).linear.roots
        verdict = "The Blanchard-Kahn conditions hold, so there is one stable solution."
    except NoLinearSolution as failure:
        warn(failure.cause, failure.remedy)
        found, verdict = failure.roots, "The Blanchard-Kahn conditions do not hold."
    roots = np.array([root for root in found if _ZERO < abs(root) < 1 / _ZERO], dtype=complex)
    roots = roots[np.lexsort((roots.imag, np.abs(roots).round(12)))]
    frame = pd.DataFrame({"modulus": np.abs(roots), "real": roots.real, "imaginary": roots.imag})
    notes = f"Those that are zero or infinite are left out. {verdict}"
    return Output({"eigenvalues": Table(frame, "Eigenvalues", notes, dict.fromkeys(frame, "z.6g"))})


def _problem(request: Request) -> EquilibriumProblem:
    model, law, process = paired(request.model, BENCHMARK, None)
    return EquilibriumProblem(Conditions.of(model, law), process, {})
