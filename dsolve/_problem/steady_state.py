"""Where the economy rests when the shocks stay at their mean: the start of every search."""

from typing import NamedTuple

import numpy as np

from dsolve._equations.choice import ChoiceEquations
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy, Spellings

DOMAIN = Spellings("domain=(lowest, highest)", "--domain LOW HIGH")

_MAGNITUDES = np.logspace(-12, 15, 27 * 8 + 1)
_SCAN = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_SUBDIVISION = np.linspace(0, 1, 33)


class Anchor(NamedTuple):
    """A state, and the marginal value W of the problem linearised there."""

    k: float
    is_steady: bool
    on_bound: bool
    marginal: float
    marginal_slope: float
    # The lowest and the highest steady state, where there are several.
    span: tuple[float, float]


def find_anchor(
    equations: ChoiceEquations, shocks: Array, domain: tuple[float, float] | None
) -> Anchor:
    """A stable root of r_2 + beta r_1 at k' = k, or else a state that stays on its bound."""
    direction = _direction(equations, _SCAN, shocks)
    # The economy rests where it stops wanting, or being able, to move up.
    rests = [
        _refine(equations, _SCAN[i], _SCAN[i + 1], shocks)
        for i in np.flatnonzero(_turns(direction))[-8:]
    ]
    rests = [
        rest for rest in rests if np.isfinite(equations.local(rest[0], rest[0], shocks).reward)
    ]
    if domain is not None:
        rests = [rest for rest in rests if domain[0] <= rest[0] <= domain[1]]
    if rests:
        k, on_bound = rests[-1]
        return _linearised(equations, k, on_bound, shocks, (rests[0][0], k))
    _require_room(equations, shocks)
    if domain is None:
        raise ModelError(
            f"{type(equations.model).__name__} has no steady state at the mean of the shocks, so "
            f"the range of {equations.state} is unknown.",
            Remedy("Check the reward and the bounds, or give {domain}.", domain=DOMAIN),
        )
    return _without_steady_state(equations, domain, shocks)


def _require_room(equations: ChoiceEquations, shocks: Array) -> None:
    """Refuse bounds that leave nothing to choose from at any state."""
    bounds = equations.local(_SCAN, _SCAN, shocks)
    open_ended = np.isinf(bounds.lower) | np.isinf(bounds.upper)
    middle = equations.local(_SCAN, (bounds.lower + bounds.upper) / 2, shocks)
    at = equations.local(1.0, 1.0, shocks)
    has_room = (bounds.lower < bounds.upper) & (open_ended | np.isfinite(middle.reward))
    if at.lower >= at.upper and not has_room.any():
        raise ModelError(
            f"The bounds leave no choice: at {equations.describe(1.0, shocks)} the lower one is "
            f"{at.lower:.6g} and the upper one {at.upper:.6g}. bounds must return (lowest, "
            "highest), and a shock with mean 0 may need to enter as exp(z)."
        )


def _direction(equations: ChoiceEquations, k: Array, shocks: Array) -> Array:
    """+-1 for the wish to move from `k`, +-2 if a bound forces it, NaN if nothing is defined."""
    at = equations.local(k, k, shocks)
    with np.errstate(all="ignore"):
        gain = at.r_2 + equations.beta * at.r_1
    wish = np.where(np.isfinite(at.reward) & np.isfinite(gain), np.where(gain > 0, 1, -1), np.nan)
    forced = np.where(k < at.lower, 2.0, np.where(k > at.upper, -2.0, wish))
    return np.where(at.lower <= at.upper, forced, np.nan)


def _turns(direction: Array) -> Array:
    return (direction[:-1] > 0) & (direction[1:] < 0)


def _refine(
    equations: ChoiceEquations, low: float, high: float, shocks: Array
) -> tuple[float, bool]:
    below, above = 1.0, -1.0
    for _ in range(11):
        k = low + (high - low) * _SUBDIVISION
        k[-1] = high
        direction = _direction(equations, k, shocks)
        turns = np.flatnonzero(_turns(direction))
        if not turns.size:
            break
        turn = turns[-1]
        low, high, below, above = k[turn], k[turn + 1], direction[turn], direction[turn + 1]
        if high - low < 1e-4 * abs(high) and below == 1 and above == -1:
            at = equations.local(k[turn : turn + 2], k[turn : turn + 2], shocks)
            gain = at.r_2 + equations.beta * at.r_1
            if high - low < 1e-6 * abs(high):  # A secant is now exact to rounding.
                return float(low + (high - low) * gain[0] / (gain[0] - gain[1])), False
    at = equations.local(low, low, shocks)
    if below == 2:
        return float(np.clip(at.lower, low, high) if at.lower_slope == 0 else high), True
    return float(low), above == -2


def _linearised(
    equations: ChoiceEquations, k: float, on_bound: bool, shocks: Array, span: tuple[float, float]
) -> Anchor:
    at, beta = equations.local(k, k, shocks), equations.beta
    # The slope of the rule is the stable root of beta r_12 s^2 + (r_22 + beta r_11) s + r_12.
    middle = -(at.r_22 + beta * at.r_11)
    discriminant = middle**2 - 4 * beta * at.r_12**2
    slope = 0.0
    if not on_bound and middle > 0 and discriminant >= 0:
        slope = 2 * at.r_12 / (middle + np.sqrt(discriminant))
    return Anchor(k, True, on_bound, float(at.r_1), float(at.r_11 + at.r_12 * slope), span)


def _without_steady_state(
    equations: ChoiceEquations, domain: tuple[float, float], shocks: Array
) -> Anchor:
    k, choices = float(np.mean(domain)), np.linspace(*domain, 101)
    at = equations.local(k, choices, shocks)
    feasible = np.flatnonzero(
        np.isfinite(at.reward) & (at.lower <= choices) & (choices <= at.upper)
    )
    if not feasible.size:
        raise ModelError(
            f"No choice within the domain is feasible at {equations.describe(k, shocks)}.",
            "Check the bounds and the reward, or move the domain.",
        )
    middle = feasible[len(feasible) // 2]
    return Anchor(k, False, False, float(at.r_1[middle]), float(at.r_11[middle]), (k, k))
