"""The figure of a decision policy."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsolve._analysis.policy_curves import (
    STATE,
    along_shock,
    along_state,
    held_at,
    levels_of_first_shock,
    short,
    variables_at,
    with_state_names,
)
from dsolve._bellman.policy import BellmanPolicy
from dsolve._core.policy import Policy
from dsolve._core.positions import points_of
from dsolve._display.plotting import finished, literal, new_figure
from dsolve._solution.economy import Economy, usual_range
from dsolve._support.arrays import Array, truth_value
from dsolve._support.errors import InputError, ModelError, require_known
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve._symbolic.bounds import NEXT
from dsolve.models import LifeCycleModel
from dsolve.models._internal import file_view
from dsolve.shocks import plot_style
from dsolve.shocks._internal import LawView

_MOST_PANELS = 3  # For the states, and again for the shocks.
_FLAT = 1e-7  # A curve that moves by less than this share of its level shows only rounding.
_BUNCHED = 0.02  # A share of the population.
_DASHES, _MARKERS = ("--", "-", ":", "-."), "^ovs"
_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}


def plot_policy(
    economy: Economy, variable: str | None, path: PathLike | None, change: bool = False
) -> Figure:
    """One variable against the state, at three levels of one shock, and against each shock."""
    policy, model = economy.policy, economy.policy.equations.model
    states, shocks = model.state_names[:_MOST_PANELS], model.shock_names[:_MOST_PANELS]
    variable, anchor = variable or policy.equations.policy_name, policy.typical
    has_ages = isinstance(model, LifeCycleModel)
    if not (states or shocks or has_ages):
        raise ModelError("The model has no state and no shock, so there is nothing to draw.")
    levels = levels_of_first_shock(policy)
    require_known("variable", [variable], variables_at(policy, anchor, levels))
    before = _state_of(variable, policy) if truth_value("change", change) else None

    listed, is_option = {}, False
    if isinstance(policy, BellmanPolicy):
        anchor = _where_options_differ(economy, policy)
        is_option = variable in policy.equations.option_values()
        listed = {name: policy.grids[name] for name in policy.equations.listed}

    def heights(curve: dict[str, Array]) -> Array:
        return curve[variable] if before is None else curve[variable] - curve[before]

    figure, axes = new_figure(1, len(states) + len(shocks) + has_ages)
    style = {**plot_style(policy.process.label), "marker": ""}
    for index, (panel, state) in enumerate(zip(axes[0], states, strict=False)):
        k = listed[state] if state in listed else np.linspace(*usual_range(economy, index), 200)
        for level, where in enumerate(levels[: len(_DASHES), None], len(levels) == 1):
            look = _dots(_MARKERS[level]) if state in listed else {"linestyle": _DASHES[level]}
            values = heights(variables_at(policy, along_state(anchor, index, k), where))
            panel.plot(k, values, **(style | look), label=literal(_label(policy, where)))
        if isinstance(policy, BellmanPolicy) and shocks and is_option:
            mean = _mean_over_shocks(policy, along_state(anchor, index, k), variable)
            look = _dots("x") if state in listed else {"linewidth": 2}
            panel.plot(k, mean, color="0.15", label="mean over shocks", **look)
        panel.set_xlabel(literal(", ".join(filter(None, [state, held_at(policy, anchor, state)]))))
        if len(levels) > 1 and not index:
            panel.legend(
                ncols=2 if is_option else 4, frameon=False, fontsize=8, columnspacing=1, **_ABOVE
            )
    chained = LawView(policy.equations.law).chain_columns()
    for index, (panel, shock) in enumerate(zip(axes[0, len(states) :], shocks, strict=False)):
        curve = variables_at(policy, anchor, along_shock(policy, index))
        look = _dots("o") if policy.true_chain or index in chained else {"linestyle": "-"}
        panel.plot(curve[shock], heights(curve), **(style | look))
        panel.set_xlabel(literal(", ".join(filter(None, [shock, held_at(policy, anchor)]))))
    if has_ages:
        visited, mass = economy.dynamics.distribution
        values = heights(policy.variables(*visited))
        _draw_by_age(axes[0, -1], visited.k[:, -1], values, mass, style, has_band=not is_option)
    for panel in axes[0]:
        panel.set_ylabel(literal(variable if before is None else f"{variable} - {before}"))
        if before is not None:
            panel.axhline(0, color="0.4", linewidth=0.7, zorder=1)
        drawn = np.ravel(panel.lines[0].get_xdata())
        panel.locator_params(axis="x", nbins=6, integer=bool((drawn == drawn.round()).all()))
        low, high = panel.get_ylim()
        if high - low < _FLAT * abs(high):
            panel.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
    title = f"{type(model).__name__}: {economy.label}"
    figure.suptitle(literal(title), fontsize=11)
    return finished(figure, path)


def _dots(marker: str) -> dict[str, Any]:
    return {"linestyle": "", "marker": marker}


def _where_options_differ(economy: Economy, policy: BellmanPolicy) -> Array:
    """The median state of those whose option is least foregone, such as the unemployed."""
    if len(policy.problem.leads_to) < 2 or not policy.equations.states:
        return policy.typical
    with using_workers(None):
        (k, decisions, _), mass = economy.dynamics.distribution
    # People are alike if they share their age, their discrete states and any point of bunching.
    alike = k.copy()
    for column in policy.problem.continuous:
        places = np.unique(k[:, column], return_inverse=True)[1]
        is_bunched = (np.bincount(places, mass)[places] > _BUNCHED) & policy.menus.is_pinned.all()
        alike[~is_bunched, column] = np.inf
    group = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
    shares = np.zeros((group.max() + 1, len(policy.problem.leads_to)))
    np.add.at(shares, (group, decisions[:, -1].astype(int)), mass)
    sizes = shares.sum(axis=1)
    dissent = (sizes - shares.max(axis=1)) / np.maximum(sizes, _BUNCHED)
    if not dissent.any():
        return policy.typical
    k, mass = k[group == dissent.argmax()], mass[group == dissent.argmax()]
    order = np.argsort(k[:, policy.problem.continuous[:1]].sum(axis=1), kind="stable")
    return k[order[np.searchsorted(mass[order].cumsum(), mass.sum() / 2)]]


def _mean_over_shocks(policy: BellmanPolicy, k: Array, variable: str) -> Array:
    """Of a discrete choice, which at any one value of the shocks may say little."""
    age = int(policy.ages_of(k)[0])
    nodes, mass = policy.timeline.nodes(age), policy.timeline.mass(age)
    values = variables_at(policy, np.tile(k, (len(nodes), 1)), nodes.repeat(len(k), axis=0))
    return mass @ values[variable].reshape(len(nodes), -1)


def _draw_by_age(
    panel: Axes, ages: Array, values: Array, mass: Array, style: dict, has_band: bool
) -> None:
    """The mean, and the band that holds the middle 80% of each age."""
    order = np.lexsort([values, ages])
    rows = []
    for part in np.split(order, np.flatnonzero(np.diff(ages[order])) + 1):
        shares = mass[part] / mass[part].sum()
        band = values[part][np.searchsorted(shares.cumsum(), [0.1, 0.9])]
        rows.append((ages[part[0]], shares @ values[part], *band))
    age, mean, low, high = np.transpose(rows)
    if has_band:
        panel.fill_between(
            age, low, high, color=style["color"], alpha=0.2, linewidth=0, label="middle 80%"
        )
    panel.plot(age, mean, **{**style, "linestyle": "-"}, label="mean")
    panel.legend(ncols=2, frameon=False, fontsize=8, **_ABOVE)
    panel.set_xlabel("age")


def _state_of(variable: str, policy: Policy) -> str:
    """The state whose next value is `variable`."""
    view = file_view(policy.equations.model)
    states = {state + NEXT: state for state in policy.equations.states}
    states |= {view.decided[n]: state for n, state in states.items() if view and n in view.decided}
    if variable not in states:
        raise InputError(
            f"change=True draws a state's next value less its present one, and {variable} is not "
            "the next value of a state.",
            f"Choose the variable from: {', '.join(states)}."
            if states
            else "The model has no state.",
        )
    return states[variable]


def _label(policy: Policy, where: Array) -> str:
    for name in with_state_names(policy, {}, where).get(STATE, ()):
        return name if isinstance(name, str) else f"state {name}"
    pairs = zip(policy.equations.shocks, points_of(policy.process, where)[0], strict=True)
    shown_pairs = list(pairs)[: None if policy.true_chain else 1]
    return ", ".join(f"{name} = {short(value, 3)}" for name, value in shown_pairs)
