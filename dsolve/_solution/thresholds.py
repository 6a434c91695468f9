"""The value of a state or a shock at which the best option changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._bellman.policy import BellmanPolicy
from dsolve._core.policy import Policy
from dsolve._core.positions import points_of
from dsolve._numerics.bisection import bisected
from dsolve._solution.named_states import NamedStates
from dsolve._support.arrays import Array, finite_array
from dsolve._support.errors import InputError, ModelError, require_known, warn

_SCANNED = 200


def threshold(policy: Policy, variable: str | None, state: Mapping[str, Any]) -> Array:
    """By a scan of the variable's range, and then bisection."""
    equations = policy.equations
    if not isinstance(policy, BellmanPolicy) or len(policy.problem.leads_to) < 2:
        raise ModelError(
            f"{equations.name} has no discrete choice, and so no threshold.",
            "Give it discrete_choices, or write it as a models.StoppingModel.",
        )
    names = [*equations.continuous, *equations.shocks]
    if not names:
        raise ModelError(f"{equations.name} has no continuous state and no shock.")
    variable = variable or next((name for name in names if name not in state), names[0])
    require_known("continuous state or shock", [variable], names)
    ends = _range(policy, variable, state)
    k, where, shape = NamedStates(policy).located({**state, variable: ends[0]})
    table = np.hstack([k, points_of(policy.process, where)])
    column = [*equations.states, *equations.shocks].index(variable)

    def options(rows: Array, values: Array) -> Array:
        points = rows.copy()
        points[:, column] = values
        return policy.decide(*np.split(points, [k.shape[1]], axis=1))[:, -1]

    line = np.linspace(ends[0], ends[1], _SCANNED)
    chosen = options(table.repeat(_SCANNED, axis=0), np.tile(line, len(table))).reshape(
        -1, _SCANNED
    )
    changes = np.abs(np.diff(chosen)) > 0  # An infeasible state is no option.
    if (counts := changes.sum(axis=1)).max(initial=0) > 1:
        places = ", ".join(f"{value:.3g}" for value in line[:-1][changes[counts.argmax()]][:8])
        raise InputError(
            f"The best option changes more than once, near {variable} = {places}.",
            f"Give a range that holds one of them, as {variable}=(lowest, highest).",
        )
    cell = changes.argmax(axis=1)
    first = chosen[np.arange(len(cell)), cell]
    _, high = bisected(lambda x: options(table, x) == first, line[cell], line[cell + 1])
    if not counts.all():
        warn(
            f"At {np.sum(counts == 0):,} of {len(counts):,} points the best option is the same for "
            f"{variable} from {ends[0]:.6g} to {ends[1]:.6g}, so the threshold there is NaN."
        )
    return np.where(counts == 1, high, np.nan).reshape(shape)[()]


def _range(policy: BellmanPolicy, variable: str, state: Mapping[str, Any]) -> Array:
    if variable in state:
        ends = finite_array(variable, state[variable])
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise InputError(
                f"{variable} is sought, so give it as (lowest, highest), or not at all."
            )
        return ends
    if variable in policy.ranges:
        return np.array(policy.ranges[variable])
    nodes = policy.process.states[:, policy.equations.shocks.index(variable)]
    return np.array([nodes.min(), nodes.max()])
