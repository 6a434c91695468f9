"""What is asked of a path beside its equations: room, concavity and a settled end."""

import numpy as np

from dsolve._equilibrium.concavity import NotConcave, flaw_in_concavity
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.steady_state import SteadyState
from dsolve._support.arrays import Array
from dsolve._support.errors import warn
from dsolve._support.memory import require_memory
from dsolve._transitions.stacked import Point
from dsolve.models._internal import file_view

# A path has settled if no unknown has more than this share of its largest move left to go, all
# through its tail. The last period alone would mislead, since the terminal values pull at it.
_SETTLED, _TAIL = 0.02, 0.1
# Of a period's tables and LU factors: for a slope, and for an unknown times a state or a lead.
_BYTES_A_SLOPE, _BYTES_A_LINK = 200, 60


def require_room(conditions: Conditions, periods: int) -> None:
    form, count = conditions.form, len(conditions.unknowns)
    links = count * (len(conditions.states) + int(form.looks_ahead.sum()) + 1)
    size = _BYTES_A_SLOPE * len(form.derivatives.slopes) + _BYTES_A_LINK * links
    what = f"A path of {count:,} variables for {periods:,} periods"
    require_memory(periods * size, what, "Lower periods.")


def require_concave(conditions: Conditions, k: Array, shocks: Array, x: Array) -> None:
    if conditions.program and (flaw := flaw_in_concavity(conditions, k, x, shocks)):
        raise NotConcave(
            f"A path of {conditions.name} follows its first-order conditions, which may miss the "
            f"optimum, since {flaw}.",
            "Solve it with method='vfi', and simulate it along a path of shocks. If the conditions "
            "are known to suffice, write them as an EquilibriumModel.",
        )


def warn_unless_settled(
    point: Point, conditions: Conditions, final: SteadyState | None, remedy: str
) -> None:
    """With no steady state to reach, it is the last steps that must be small."""
    x, count = point.x, len(conditions.choices)
    gaps = np.abs(np.diff(x, axis=0, prepend=x[:1]) if final is None else x - final.x)
    left = np.where(point.is_visible(gaps), gaps / gaps.max(axis=0), 0.0)[:, :count]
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
