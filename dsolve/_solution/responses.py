"""The figure of impulse responses, for one solution or several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsolve._analysis.impulses import file_innovations
from dsolve._analysis.moments import STD_ERROR
from dsolve._display.plotting import finished, literal, new_figure
from dsolve._display.styles import distinct_styles
from dsolve._solution.methods import uses_the_law
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.arrays import listed, truth_value
from dsolve._support.errors import InputError, require_known
from dsolve._support.files import PathLike
from dsolve._symbolic.bounds import NEXT
from dsolve.models import Model
from dsolve.models._internal import field_values, file_view
from dsolve.shocks._internal import LawView

MOST_SHOCKS, _MOST_VARIABLES, _COLUMNS = 4, 4, 4
_ROUNDING = 1e-10  # A response this small beside the largest is none.
_LONGEST_LABEL = 60


def plot_impulse_responses(
    solutions: Solution | Sequence[Solution] | Mapping[str, Solution],
    path: PathLike | None = None,
    *,
    shocks: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    periods: int = 40,
    size: float = 1.0,
    start: Mapping[str, float | str] | None = None,
    relative: bool = False,
) -> Figure:
    """Draw the impulse responses of a solution, or of several on the same axes.

    Parameters
    ----------
    solutions : Solution, or a list or a dict of them
        The keys of a dict are the labels. Those of a list say how the solutions differ.
    path : str or Path, optional
        Where to save the figure, as PNG, PDF or SVG.
    shocks, variables : str or sequence of str, optional
        By default the first four shocks, and the first four variables that move.
    periods, size, start, relative
        As in `Solution.impulse_response`. Relative responses are drawn in percent.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import dsolve
    >>> pair = [dsolve.solve(dsolve.models.Growth(gamma=gamma)) for gamma in (1, 5)]
    >>> figure = dsolve.plot_impulse_responses(pair, variables=["c", "y"])
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['gamma=1', 'gamma=5']
    """
    cases, relative = _labelled(solutions), truth_value("relative", relative)
    first = next(iter(cases.values()))
    for solution in cases.values():
        policy = economy_of(solution).policy
        policy.equations.require_endless(
            "impulse responses", "Simulate it along two paths of shocks."
        )
    moving = list(dict.fromkeys(s for one in cases.values() for s in moving_shocks(one.model)))
    known = list(
        dict.fromkeys([*moving, *(e for c in cases.values() for e in file_innovations(c.model))])
    )
    chosen = moving[:MOST_SHOCKS] if shocks is None else _names("shock", shocks, known)
    options = {"periods": periods, "size": size, "start": start}
    frame = responses_by_case(cases, chosen, **options)
    if variables is None:
        names = moving_variables(frame, _of_most_interest(first, frame))
    else:
        names = _names("variable", variables, [n for n in frame if not n.endswith(STD_ERROR)])
    labels: dict[str, str] = {}
    if relative:
        frame, labels = _in_percent(frame, cases, chosen, names, options)
    models = " and ".join(dict.fromkeys(type(one.model).__name__ for one in cases.values()))
    what = "one sd" if size == 1 else f"{size:g} sds"
    title = f"{models}: responses to {what}" + ", in each variable's units" * (not relative)
    return finished(draw_responses(frame, names, distinct_styles(cases), title, labels), path)


def moving_shocks(model: Model) -> list[str]:
    """Those that have an innovation."""
    impact = LawView(model.law).impact() if model.law else ()
    shocks = [name for name, row in zip(model.shock_names, impact, strict=False) if row.any()]
    if not shocks:
        raise InputError(f"{type(model).__name__} has no shocks to respond to.")
    return shocks


def responses_by_case(
    cases: Mapping[str, Solution], shocks: Sequence[str], **options: Any
) -> pd.DataFrame:
    """Every variable by case, shock and period. A model without a shock has no rows for it."""
    frames = {
        (label, shock): solution.impulse_response(shock, **options)
        for label, solution in cases.items()
        for shock in shocks
        if shock in (*moving_shocks(solution.model), *file_innovations(solution.model))
    }
    return pd.concat(frames, names=["case", "shock"])


def moving_variables(frame: pd.DataFrame, preferred: Sequence[str]) -> list[str]:
    """The first few that respond, beginning with those that are `preferred`."""
    sizes, shocks = frame.abs().max(), list(frame.index.unique("shock"))
    others = (name for name in frame if name not in shocks and not name.endswith(STD_ERROR))
    names = [n for n in dict.fromkeys([*preferred, *others]) if sizes[n] > _ROUNDING * sizes.max()]
    return (names or shocks)[:_MOST_VARIABLES]


def draw_responses(
    frame: pd.DataFrame,
    names: Sequence[str],
    styles: Mapping[str, dict[str, Any]],
    title: str,
    units: Mapping[str, str] | None = None,
) -> Figure:
    """A panel for each shock and variable. Each shock begins a row."""
    cases, shocks = (list(frame.index.unique(level)) for level in ("case", "shock"))
    per_shock = -(-len(names) // _COLUMNS)
    rows, columns = per_shock * len(shocks), -(-len(names) // per_shock)
    legend_rows = -(-len(cases) // 3) * (len(cases) > 1)
    size = (max(3.1 * columns, 7.2), 2.4 * rows + 0.8 + 0.22 * legend_rows)
    figure, axes = new_figure(rows, columns, size=size)
    curves, sizes, lines = dict(list(frame.groupby(["case", "shock"]))), frame.abs().max(), {}
    for (row, column), panel in np.ndenumerate(axes):
        shock, place = shocks[row // per_shock], row % per_shock * columns + column
        if place >= len(names):
            panel.remove()
            continue
        name = names[place]
        panel.axhline(0, color="0.6", linewidth=0.6)
        for order, case in enumerate(cases):
            if (case, shock) not in curves:
                continue
            curve = curves[case, shock][name].droplevel(["case", "shock"])
            curve = curve.mask(curve.abs() <= _ROUNDING * sizes[name], 0.0)
            # Staggered markers keep curves that coincide apart.
            every = max(len(curve) // 5, 1)
            marks = {"markevery": (3 * order % every, every), "markerfacecolor": "white"}
            (lines[case],) = panel.plot(
                curve, linewidth=1.3, markersize=4.5, **styles[case], **marks
            )
        panel.set_title(literal(f"{name}, after {shock}"), fontsize=10)
        panel.set_ylabel((units or {}).get(name, ""), fontsize=9)
        panel.set_xlabel("period" * (row >= rows - per_shock and place + columns >= len(names)))
        panel.locator_params(axis="y", nbins=5)
        panel.locator_params(axis="x", nbins=5, integer=True)
    if len(cases) > 1:
        handles, labels = [lines[case] for case in cases], [*map(literal, cases)]
        figure.legend(
            handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9
        )
    figure.suptitle(literal(title), fontsize=11)
    return figure


def _of_most_interest(solution: Solution, frame: pd.DataFrame) -> list[str]:
    """What a Dynare file asks to see, or else outcomes and controls before next period's states."""
    if view := file_view(solution.model):
        return list(view.shown)
    equations = economy_of(solution).policy.equations
    names = [n for n in frame if n not in (*equations.states, *equations.shocks)]
    names = [name for name in names if not name.endswith(STD_ERROR)]
    return sorted(names, key=lambda name: name.removesuffix(NEXT) in equations.states)


def _in_percent(
    levels: pd.DataFrame,
    cases: Mapping[str, Solution],
    shocks: Sequence[str],
    names: Sequence[str],
    options: dict[str, Any],
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A variable that any case leaves in levels is in levels for all, so that they compare."""
    shares = responses_by_case(cases, shocks, **options, relative=True)
    by_curve = (shares == levels).groupby(["case", "shock"]).all()
    is_level = (by_curve & (levels != 0).groupby(["case", "shock"]).any()).any()
    frame = pd.DataFrame({n: levels[n] if is_level[n] else 100 * shares[n] for n in names})
    return frame, {name: "own units" if is_level[name] else "percent" for name in names}


def _names(kind: str, given: str | Sequence[str], known: list[str]) -> list[str]:
    if not (names := listed(given)):
        raise InputError(f"{kind}s is empty.", "Name at least one, or leave it out.")
    require_known(kind, names, known)
    return list(dict.fromkeys(names))


def _labelled(solutions: Any) -> dict[str, Solution]:
    given = list(solutions.values()) if isinstance(solutions, Mapping) else listed(solutions)
    if not given or not all(isinstance(solution, Solution) for solution in given):
        raise InputError(
            f"solutions must be a Solution, or a list or a dict of them, not {solutions!r:.60}."
        )
    labels = list(map(str, solutions)) if isinstance(solutions, Mapping) else _differences(given)
    if len(set(labels)) < len(labels):
        labels = [f"{number}: {label}".rstrip(": ") for number, label in enumerate(labels, 1)]
    return dict(zip(labels, given, strict=True))


def _differences(solutions: list[Solution]) -> list[str]:
    """A label for each solution, made of what is not the same in all."""
    traits = [_traits(solution) for solution in solutions]
    shared = [key for key in traits[0] if all(key in own for own in traits)]
    differing = [key for key in shared if len({own[key] for own in traits}) > 1]
    if "model" in differing:
        differing = ["model"] if len({own["model"] for own in traits}) == len(traits) else differing
    labels = [", ".join(own[key] for key in differing) for own in traits]
    return [text if len(text) <= _LONGEST_LABEL else f"{text:.57}..." for text in labels]


def _traits(solution: Solution) -> dict[str, str]:
    economy, process = economy_of(solution), solution.process
    traits = {"model": type(solution.model).__name__}
    for name, value in field_values(solution.model).items():
        traits[f"field {name}"] = f"{name}={value:{'.6g' if isinstance(value, float) else ''}}"
    if uses_the_law(solution.method):
        return traits | {"method": f"{solution.method}(order={economy.options.get('order', 1)})"}
    size = f"{len(process.states):,} states" if economy.policy.process.is_finite else ""
    traits |= {"process": process.label, **({"size": size} if size else {})}
    return traits | {"method": solution.method}
