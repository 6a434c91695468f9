"""The steady states at the two ends of a path."""

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.steady_state import find_attractors
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.steady_state import (
    SteadyState,
    find_steady_state,
    steady_state_near,
)
from dsolve._support.arrays import Array
from dsolve.models._internal import has_one_choice


def steady_state_of(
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


def steady_state_from(conditions: Conditions, shocks: Array, x: Array) -> SteadyState | None:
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
