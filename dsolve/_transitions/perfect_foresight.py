"""The path of an economy that foresees everything, from a model's conditions."""

from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.qz import NoLinearSolution
from dsolve._equilibrium.steady_state import SteadyState
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, holding_warnings, warn
from dsolve._transitions.checks import require_concave, require_room, warn_unless_settled
from dsolve._transitions.dating import Dated, dated
from dsolve._transitions.newton import solve_path
from dsolve._transitions.scenario import Scenario, law_of
from dsolve._transitions.stacked import Given, Point, Stacked
from dsolve._transitions.steady_states import (
    FOR_EVER,
    ends_of,
    looks_ahead,
    steady_state_reached,
    steady_values,
    variables_of,
)
from dsolve.models import PricingModel

_NEARLY = 1e-4  # Terminal values that are typed with a few digits still count as steady.
_MOST_CENTRINGS, _MOST_TESTED = 4, 8


class Found(NamedTuple):
    """Variables by name. A steady state is None where there is none."""

    variables: dict[str, Array]
    initial: dict[str, float] | None
    final: dict[str, float] | None
    residual: float


def perfect_foresight(scenario: Scenario) -> Found:
    with holding_warnings():  # Tracing warns of shocks that are averaged away, and here none is.
        traced = [Conditions(model, law_of(model)) for model in scenario.models]
        last, is_same = traced[-1], scenario.initial is scenario.models[-1]
        first = last if is_same else Conditions(scenario.initial, law_of(scenario.initial))
    require_room(last, len(scenario.in_force) - 1)
    start, terminal, initial, final = ends_of(scenario, first, last)
    both = np.array([start, terminal[: len(start)]])
    require_concave(last, both, scenario.shocks[[0, -1]], np.array([terminal, terminal]))
    remedy = "Raise periods."
    if scenario.ends and (final is None or not np.allclose(final.x, terminal, rtol=_NEARLY)):
        remedy = "The file's terminal values are no steady state. If they should be, add steady."

    system = dated(traced, scenario.in_force)
    given = Given(start, np.column_stack([scenario.shocks, *system.inputs.values()]), terminal)
    point, final = _solved(system, given, last, final, scenario.ends is not None)
    k = np.vstack([start, point.x[:-1, : len(start)]])
    variables = _variables(traced, scenario, k, point.x)
    warn_unless_settled(point, last, final, remedy)
    return Found(variables, steady_values(first, initial), steady_values(last, final), point.miss)


def _solved(
    system: Dated, given: Given, last: Conditions, final: SteadyState | None, is_pinned: bool
) -> tuple[Point, SteadyState | None]:
    """The path, and the steady state that it comes to.

    With a unit root that depends on the path. So unless its terminal values are pinned, the path
    ends on the first-order solution, which is taken again around the place where it ended.
    """
    linear, doubt = _linear(last, final)
    if doubt and isinstance(last.model, PricingModel):
        raise ModelError(
            f"{last.name} has no finite price, since its discounted payoffs end up growing.",
            FOR_EVER,
        )
    has_unit_root = linear is not None and linear.has_unit_root
    is_free = has_unit_root and not is_pinned
    for _ in range(_MOST_CENTRINGS):
        policy = linear.policy_slopes[:, : len(last.states)] if is_free and linear else None
        stacked = Stacked(system, len(given.exogenous) - 1, policy)
        try:
            point, _, is_singular = solve_path(stacked, given, last.name)
        except ConvergenceError as failure:
            raise ConvergenceError(failure.cause, doubt or failure.remedy) from None
        if final is not None and (has_unit_root or doubt):
            final = steady_state_reached(last, final, linear, point)
        if not (is_free and final and point.is_visible(final.x - given.terminal).any()):
            break
        linear, given = _linear(last, final)[0], given._replace(terminal=final.x)
    if is_singular:
        warn(
            f"The equations of {last.name} do not determine every variable in every period.",
            "Those that they leave open stay near their terminal values.",
        )
    elif doubt and looks_ahead(last) and not (last.system.bounds or last.form.gaps):
        warn(doubt, "The path is the one that the terminal values select.")
    return point, final


def _linear(conditions: Conditions, final: SteadyState | None) -> tuple[Linear | None, str]:
    """The first-order solution, or else why no single path leads to the steady state.

    That is no proof for a model with a bound or a kink, which may hold the economy.
    """
    try:
        return None if final is None else Linear(conditions, final), ""
    except NoLinearSolution as failure:
        return None, failure.cause


def _variables(
    traced: list[Conditions], scenario: Scenario, k: Array, x: Array
) -> dict[str, Array]:
    """Each period's are those of its own model, in which its choices must be the best."""
    variables: dict[str, Array] = {}
    for place, conditions in enumerate(traced):
        if not len(own := np.flatnonzero(scenario.in_force[:-1] == place)):
            continue
        tables = k[own], scenario.shocks[own], x[own]
        if place % -(-len(traced) // _MOST_TESTED) == 0 or conditions is traced[-1]:
            require_concave(conditions, *tables)
        for name, values in variables_of(conditions, *tables).items():
            variables.setdefault(name, np.full(len(x), np.nan))[own] = values
    for name, values in variables.items():
        if not np.isfinite(values).all():
            raise ModelError(
                f"On the path of {conditions.name}, {name} is not finite in period "
                f"{np.isfinite(values).argmin()}.",
                "Check its definition.",
            )
    return variables
