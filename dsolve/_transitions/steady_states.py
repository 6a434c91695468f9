"""The steady states at the two ends of a path."""

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.steady_state import find_attractors
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.steady_state import (
    NoSteadyState,
    SteadyState,
    find_steady_state,
    steady_state_near,
)
from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.scenario import Scenario
from dsolve._transitions.stacked import Point
from dsolve.models._internal import has_one_choice

FOR_EVER = "The last value of each change holds for ever, so check those values."
_LONG_RUN = 2**14  # Periods after which only unit roots have left a trace.


def ends_of(
    scenario: Scenario, first: Conditions, last: Conditions
) -> tuple[Array, Array, SteadyState | None, SteadyState | None]:
    """The first states, the terminal values, and the initial and the final steady state."""
    initial: SteadyState | None = None
    final: SteadyState | None = None
    start = scenario.start
    if scenario.ends:
        before, after = (np.array([end[name] for name in last.unknowns]) for end in scenario.ends)
        initial = final = _from_values(last, scenario.final_shocks, after)
        if (scenario.initial_shocks != scenario.final_shocks).any():
            initial = _from_values(first, scenario.initial_shocks, before)
        return np.array([start[name] for name in last.states]), after, initial, final
    try:
        initial = _searched(first, scenario.initial_shocks)
        start = dict(zip(first.states, initial.x.tolist(), strict=False)) | start
    except NoSteadyState as failure:
        if missing := [name for name in last.states if name not in start]:
            remedy = f"{failure.remedy} Or give {', '.join(missing[:5])} a value in start."
            raise NoSteadyState(failure.cause, remedy) from None
    try:
        final = _searched(last, scenario.final_shocks, initial)
    except NoSteadyState as failure:
        if looks_ahead(last):
            raise NoSteadyState(
                f"The path has nowhere to end. {failure.cause}",
                f"{FOR_EVER} If the economy grows or shrinks, divide out its trend.",
            ) from None
    known = last.guess | {name + NEXT: value for name, value in start.items()}
    x = np.array([known.get(name, 1.0) for name in last.unknowns]) if final is None else final.x
    return np.array([start[name] for name in last.states]), x, initial, final


def steady_state_reached(
    conditions: Conditions, final: SteadyState, linear: Linear | None, point: Point
) -> SteadyState:
    """Among many steady states, the one that the economy goes on to from the end of its path."""
    move, states = point.x[-1] - final.x, len(conditions.states)
    if linear is not None:
        lasting = np.linalg.matrix_power(linear.motion[:states, :states], _LONG_RUN)
        move = linear.policy_slopes[:, :states] @ lasting @ move[:states]
    move[~point.is_visible(move)] = 0.0
    return steady_state_near(conditions, final._replace(x=final.x + move)) or final


def looks_ahead(conditions: Conditions) -> bool:
    used = set().union(*map(conditions.form.graph.inputs_of, conditions.system.equations))
    return any(name + NEXT in used for name in conditions.unknowns)


def _searched(
    conditions: Conditions, shocks: Array, near: SteadyState | None = None
) -> SteadyState:
    """The one that `near` leads to, if any."""
    if near is not None and len(near.x) == len(conditions.unknowns):
        is_alike = len(near.regimes) == len(conditions.system.bounds)
        if is_alike and (found := steady_state_near(conditions, near._replace(shocks=shocks))):
            return found
    guess = conditions.guess
    if has_one_choice(conditions.model):  # A scan of its one state finds the highest stable one.
        program = ScalarProgram(conditions.model, conditions.law)  # type: ignore[arg-type]
        for k, side, is_steady in reversed(find_attractors(program, shocks, None) or []):
            if is_steady:
                x = np.append(k, np.zeros(len(conditions.multipliers)))
                regimes = tuple(-1.0 if b.unknown else -side for b in conditions.system.bounds)
                if found := steady_state_near(conditions, SteadyState(x, shocks, regimes)):
                    return found
                guess = {program.choice: k}
                break
    elif near is not None and not guess:
        guess = dict(zip(conditions.choices, near.x.tolist(), strict=False))
    return find_steady_state(conditions, shocks, guess)


def _from_values(conditions: Conditions, shocks: Array, x: Array) -> SteadyState | None:
    """The one that some values lead to, with the bounds binding that they are at."""
    inputs = SteadyState(x, shocks, (0.0,) * len(conditions.system.bounds)).inputs(conditions)
    lower, upper = conditions.evaluate(conditions.form.ends, inputs).reshape(-1, 2).T
    own = x[[bound.unknown for bound in conditions.system.bounds]]
    patterns = dict.fromkeys([(*(1.0 * (own >= upper) - (own <= lower)),), (0.0,) * len(own)])
    found = (steady_state_near(conditions, SteadyState(x, shocks, held)) for held in patterns)
    return next(filter(None, found), None)


def variables_of(conditions: Conditions, k: Array, shocks: Array, x: Array) -> dict[str, Array]:
    """All that a model reports, from tables (periods, ...)."""
    named = conditions.named(k, shocks, x)
    shown = (*conditions.states, *conditions.model.shock_names, *conditions.choices)
    variables = {conditions.reported_as.get(name, name): named[name] for name in shown}
    return variables | conditions.outcomes(named)


def steady_values(
    conditions: Conditions, steady_state: SteadyState | None
) -> dict[str, float] | None:
    if steady_state is None:
        return None
    x, shocks = np.atleast_2d(steady_state.x, steady_state.shocks)
    variables = variables_of(conditions, x[:, : len(conditions.states)], shocks, x)
    return {name: float(values[0]) for name, values in variables.items()}
