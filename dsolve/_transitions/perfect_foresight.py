"""The path of an economy that foresees everything, from a model's conditions."""

from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.concavity import NotConcave, flaw_in_concavity
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.qz import NoLinearSolution
from dsolve._equilibrium.steady_state import NoSteadyState, SteadyState, steady_state_near
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, holding_warnings, warn
from dsolve._support.memory import require_memory
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.dating import dated
from dsolve._transitions.newton import solve_path
from dsolve._transitions.scenario import Scenario, law_of
from dsolve._transitions.stacked import Given, Point, Stacked
from dsolve._transitions.steady_states import (
    steady_state_from,
    steady_state_of,
    steady_values,
    variables_of,
)
from dsolve.models import PricingModel
from dsolve.models._internal import file_view

# A path has settled if no unknown has more than this share of its largest move left to go, all
# through its tail. The last period alone would mislead, since the terminal values pull at it.
_SETTLED, _TAIL = 0.02, 0.1
_ROUNDING = 1e-9  # Of an unknown's unit.
_FOR_EVER = 2**14  # Periods after which only unit roots have left a trace.
_MOST_CENTRINGS, _MOST_TESTED = 4, 8
# Of a period's tables and LU factors: for a slope, and for an unknown times a state or a lead.
_BYTES_A_SLOPE, _BYTES_A_LINK = 200, 60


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
    periods = len(scenario.in_force) - 1
    _require_memory(last, periods)
    start, terminal, initial, final = _ends(scenario, first, last)
    both = np.array([start, terminal[: len(start)]])
    _require_concave(last, both, scenario.shocks[[0, -1]], np.array([terminal, terminal]))

    system = dated(traced, scenario.in_force)
    given = Given(start, np.column_stack([scenario.shocks, *system.inputs.values()]), terminal)
    remedy = "Raise periods."
    if scenario.ends and (final is None or not np.allclose(final.x, terminal, rtol=1e-4)):
        remedy = "The file's terminal values are no steady state. If they should be, add steady."
    linear, doubt = _linear(last, final)
    if doubt and isinstance(last.model, PricingModel):
        raise ModelError(
            f"{last.name} has no finite price, since its discounted payoffs end up growing.",
            "The last value of each change holds for ever, so check those values.",
        )
    has_unit_root = linear is not None and linear.has_unit_root
    # With a unit root, the steady state that the economy comes to depends on its path. So the path
    # ends on the first-order solution, which is taken again around the place where it ended.
    is_free = has_unit_root and scenario.ends is None
    for _ in range(_MOST_CENTRINGS if is_free else 1):
        policy = linear.policy_slopes[:, : len(start)] if is_free and linear else None
        try:
            point, _, is_singular = solve_path(Stacked(system, periods, policy), given, last.name)
        except ConvergenceError as failure:
            raise ConvergenceError(failure.cause, doubt or failure.remedy) from None
        if final is not None and (has_unit_root or doubt):
            final = _reached(last, final, linear, point)
            if not is_free or (np.abs(final.x - given.terminal) < _ROUNDING * point.units).all():
                break
            linear, given = _linear(last, final)[0], given._replace(terminal=final.x)

    k = np.vstack([start, point.x[:-1, : len(start)]])
    variables = _variables(traced, scenario, k, point.x)
    if is_singular:
        warn(
            f"The equations of {last.name} do not determine every variable in every period.",
            "Those that they leave open stay near their terminal values.",
        )
    elif doubt and _looks_ahead(last) and not (last.system.bounds or last.form.gaps):
        warn(doubt, "The path is the one that the terminal values select.")
    _warn_unless_settled(point, last, final, remedy)
    return Found(variables, steady_values(first, initial), steady_values(last, final), point.miss)


def _require_memory(conditions: Conditions, periods: int) -> None:
    form, count = conditions.form, len(conditions.unknowns)
    links = count * (len(conditions.states) + int(form.looks_ahead.sum()) + 1)
    size = _BYTES_A_SLOPE * len(form.derivatives.slopes) + _BYTES_A_LINK * links
    what = f"A path of {count:,} variables for {periods:,} periods"
    require_memory(periods * size, what, "Lower periods.")


def _ends(
    scenario: Scenario, first: Conditions, last: Conditions
) -> tuple[Array, Array, SteadyState | None, SteadyState | None]:
    """The first states, the terminal values, and the initial and the final steady state."""
    initial: SteadyState | None = None
    final: SteadyState | None = None
    start = scenario.start
    if scenario.ends:
        before, after = (np.array([end[name] for name in last.unknowns]) for end in scenario.ends)
        initial = final = steady_state_from(last, scenario.final_shocks, after)
        if (scenario.initial_shocks != scenario.final_shocks).any():
            initial = steady_state_from(first, scenario.initial_shocks, before)
        return np.array([start[name] for name in last.states]), after, initial, final
    try:
        initial = steady_state_of(first, scenario.initial_shocks)
        start = dict(zip(first.states, initial.x.tolist(), strict=False)) | start
    except NoSteadyState as failure:
        if missing := [name for name in last.states if name not in start]:
            remedy = f"{failure.remedy} Or give {', '.join(missing[:5])} a value in start."
            raise NoSteadyState(failure.cause, remedy) from None
    try:
        final = steady_state_of(last, scenario.final_shocks, initial)
    except NoSteadyState as failure:
        if _looks_ahead(last):
            raise NoSteadyState(
                f"The path has nowhere to end. {failure.cause}",
                "The last value of each change holds for ever, so check those values.",
            ) from None
    known = last.guess | {name + NEXT: value for name, value in start.items()}
    x = np.array([known.get(name, 1.0) for name in last.unknowns]) if final is None else final.x
    return np.array([start[name] for name in last.states]), x, initial, final


def _reached(
    conditions: Conditions, final: SteadyState, linear: Linear | None, point: Point
) -> SteadyState:
    """Among many steady states, the one that the economy goes on to from the end of its path."""
    move, states = point.x[-1] - final.x, len(conditions.states)
    if linear is not None:
        lasting = np.linalg.matrix_power(linear.motion[:states, :states], _FOR_EVER)
        move = linear.policy_slopes[:, :states] @ lasting @ move[:states]
    move[np.abs(move) < _ROUNDING * point.units] = 0.0
    return steady_state_near(conditions, final._replace(x=final.x + move)) or final


def _looks_ahead(conditions: Conditions) -> bool:
    used = set().union(*map(conditions.form.graph.inputs_of, conditions.system.equations))
    return any(name + NEXT in used for name in conditions.unknowns)


def _linear(conditions: Conditions, final: SteadyState | None) -> tuple[Linear | None, str]:
    """The first-order solution, or else why no single path leads to the steady state.

    That is no proof for a model with a bound or a kink, which may hold the economy.
    """
    try:
        return None if final is None else Linear(conditions, final), ""
    except NoLinearSolution as failure:
        return None, failure.cause


def _require_concave(conditions: Conditions, k: Array, shocks: Array, x: Array) -> None:
    if conditions.program and (flaw := flaw_in_concavity(conditions, k, x, shocks)):
        raise NotConcave(
            f"A path of {conditions.name} follows its first-order conditions, which may miss the "
            f"optimum, since {flaw}.",
            "Solve it with method='vfi', and simulate it along a path of shocks. If the conditions "
            "are known to suffice, write them as an EquilibriumModel.",
        )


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
            _require_concave(conditions, *tables)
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


def _warn_unless_settled(
    point: Point, conditions: Conditions, final: SteadyState | None, remedy: str
) -> None:
    """With no steady state to reach, it is the last steps that must be small."""
    x, count = point.x, len(conditions.choices)
    gaps = np.abs(np.diff(x, axis=0, prepend=x[:1]) if final is None else x - final.x)
    left = np.where(gaps > _ROUNDING * point.units, gaps / gaps.max(axis=0), 0.0)[:, :count]
    left[: int((1 - _TAIL) * len(x))] = 0.0
    if left.max() <= _SETTLED:
        return
    period, column = np.unravel_index(left.argmax(), left.shape)
    name, view = conditions.unknowns[column], file_view(conditions.model)
    name = (view.decided if view else conditions.reported_as).get(name, name)
    state = f"{name} still moves, and no final steady state was found"
    if final is not None:
        state = f"{name} is still {left.max():.0%} as far from the steady state as it ever was"
    warn(f"The path has not settled by its end: in period {period} of {len(x)}, {state}.", remedy)
