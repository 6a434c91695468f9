"""The impulse responses of a comparison, by method."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from dsolve._display.styles import case_styles
from dsolve._solution.methods import uses_the_law
from dsolve._solution.responses import (
    MOST_SHOCKS,
    draw_responses,
    moving_shocks,
    moving_variables,
    responses_by_case,
)
from dsolve._solution.solution import Solution


def response_frame(benchmark: Solution, solutions: Mapping[str, Solution]) -> pd.DataFrame:
    """Every variable by case, shock and period: the benchmark, and one case of each other method.

    Where only discretizers differ, it has them all.
    """
    cases, seen = {}, {benchmark.method}
    for label, solution in solutions.items():
        if uses_the_law(solution.method) or solution.method not in seen:
            cases[label] = solution
        seen.add(solution.method)
    cases = {f"global ({benchmark.process.label})": benchmark, **(cases or solutions)}
    return responses_by_case(cases, moving_shocks(benchmark.model))


def plot_responses(frame: pd.DataFrame, preferred: Sequence[str], title: str) -> Figure:
    """Rows for the first shocks, and columns for the first variables that move."""
    cases, shocks = (list(frame.index.unique(level)) for level in ("case", "shock"))
    names = moving_variables(frame, preferred)
    shown = frame[frame.index.isin(shocks[:MOST_SHOCKS], level="shock")]
    title = f"{title}: responses to one sd, in each variable's units"
    return draw_responses(shown, names, case_styles(cases, cases[0]), title)
