"""Where the economy rests when the shocks stay at their mean: the start of every search."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._numerics.bisection import subdivided
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError

_MAGNITUDES = np.logspace(-12, 15, 27 * 8 + 1)
SCAN = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
_REFINEMENTS, _MOST_ATTRACTORS, _DENSER = 11, 8, 128
# A gain this small beside its two terms is rounding.
_NO_GAIN = 1e-13


class Attractor(NamedTuple):
    """A state that the economy is drawn to."""

    k: float
    side: int  # 1 on a floor, -1 under a ceiling, and 0 if nothing holds it there.
    is_steady: bool  # If not, it is an edge where the reward breaks down, and is never reached.


def find_attractors(
    equations: ScalarProgram, shocks: Array, domain: tuple[float, float] | None
) -> list[Attractor] | None:
    """The stable roots of r_2 + beta r_1 at k' = k, and the edges that hold the state, in order.

    It is None for a continuum of steady states, which is a unit root.
    """
    scan = SCAN if domain is None else np.union1d(SCAN, np.linspace(*domain, 33))
    direction = _direction(equations, scan, shocks)
    if not _turns(direction).any():  # The states that can be kept may lie between these points.
        scan = _denser(equations, scan, shocks)
        direction = _direction(equations, scan, shocks)
    if np.mean(direction[np.abs(direction) < 2] == 0 if (np.abs(direction) < 2).any() else 0) > 0.5:
        return None
    direction[direction == 0] = -1
    turns = np.flatnonzero(_turns(direction))[-_MOST_ATTRACTORS:]
    edges = np.flatnonzero(_falls_off(direction))[-_MOST_ATTRACTORS:]
    for cells in (turns, edges):
        found = (_refine(equations, scan[i], scan[i + 1], shocks) for i in cells)
        if attractors := [
            attractor
            for attractor in found
            if attractor and (attractor.is_steady or cells is edges)
        ]:
            return attractors
    _require_a_choice(equations, shocks)
    return []


def _denser(equations: ScalarProgram, scan: Array, shocks: Array) -> Array:
    at = equations.local(scan, scan, shocks)
    with np.errstate(invalid="ignore"):
        marks = np.concatenate([at.lower, at.upper, (at.lower + at.upper) / 2])
    marks = np.union1d(scan, marks[np.abs(marks) < scan[-1]])
    steps = np.arange(_DENSER) / _DENSER
    # The model may count its state from a fixed bound, and not from zero.
    origins = np.unique([*at.lower[at.lower_slope == 0], *at.upper[at.upper_slope == 0]])
    around = origins[np.isfinite(origins), None][:_MOST_ATTRACTORS] + SCAN
    return np.union1d(marks[:-1, None] + np.diff(marks)[:, None] * steps, around)


def _require_a_choice(equations: ScalarProgram, shocks: Array) -> None:
    """Refuse bounds that leave nothing to choose from at any state."""
    bounds = equations.local(SCAN, SCAN, shocks)
    open_ended = np.isinf(bounds.lower) | np.isinf(bounds.upper)
    middle = equations.local(SCAN, (bounds.lower + bounds.upper) / 2, shocks)
    at = equations.local(1.0, 1.0, shocks)
    is_feasible = (bounds.lower < bounds.upper) & (open_ended | np.isfinite(middle.reward))
    if at.lower >= at.upper and not is_feasible.any():
        raise ModelError(
            f"The bounds leave no choice: at {equations.describe(1.0, shocks)} the lower one is "
            f"{at.lower:.6g} and the upper one {at.upper:.6g}. bounds must return (lowest, "
            "highest), and a shock with mean 0 may need to enter as exp(z)."
        )


def _direction(equations: ScalarProgram, k: Array, shocks: Array) -> Array:
    """The sign of the wish to move, +-2 if a bound forces it, or NaN if nothing is defined."""
    at = equations.local(k, k, shocks)
    with np.errstate(all="ignore"):
        gain = at.r_2 + equations.beta * at.r_1
        sign = np.sign(gain) * (np.abs(gain) > _NO_GAIN * np.abs(at.r_2))
    # Where both terms underflow there is no telling, unless the reward is flat everywhere.
    is_known = np.isfinite(at.reward) & np.isfinite(gain)
    is_flat = (at.r_1 == 0) & (at.r_2 == 0) & (at.r_22 == 0)
    is_known &= ~is_flat | is_flat[is_known].all()
    forced = np.where(
        k < at.lower, 2.0, np.where(k > at.upper, -2.0, np.where(is_known, sign, np.nan))
    )
    return np.where(at.lower <= at.upper, forced, np.nan)


def _turns(direction: Array) -> Array:
    """Where the economy stops wanting, or being able, to move up."""
    return (direction[:-1] > 0) & (direction[1:] <= 0)


def _falls_off(direction: Array) -> Array:
    """Where it wants to move towards states that it cannot keep."""
    below, above = direction[:-1], direction[1:]
    is_lost = np.isnan(direction)
    return ((is_lost[:-1] | (below == -2)) & (above == -1)) | (
        (below == 1) & (is_lost[1:] | (above == 2))
    )


def _refine(equations: ScalarProgram, low: float, high: float, shocks: Array) -> Attractor | None:
    below = above = np.nan
    for _ in range(_REFINEMENTS):
        k = subdivided(low, high)
        direction = _direction(equations, k, shocks)
        direction[direction == 0] = -1
        turns = _turns(direction)
        cells = np.flatnonzero(turns if turns.any() else _falls_off(direction))
        if not cells.size:
            break
        cell = cells[-1]
        low, high, below, above = k[cell], k[cell + 1], direction[cell], direction[cell + 1]
        if below == 2 and _is_held_by_floor(equations, low, high, shocks):
            break
        if high - low < 1e-6 * abs(high) and below == 1 and above == -1:
            at = equations.local(k[cell : cell + 2], k[cell : cell + 2], shocks)
            if at.branch[0] == at.branch[1]:  # A secant is now exact to rounding.
                gain = at.r_2 + equations.beta * at.r_1
                return Attractor(float(low + (high - low) * gain[0] / (gain[0] - gain[1])), 0, True)
    if np.isnan(below) and np.isnan(above):
        return None
    side = 0 if below == 1 and above == -1 else -1 if below == 1 else 1
    at = equations.local(low, low, shocks)
    bound, slope = (at.lower, at.lower_slope) if side == 1 else (at.upper, at.upper_slope)
    attractor = float(bound if slope == 0 and low <= bound <= high else high if side == 1 else low)
    attractor = 0.0 if low <= 0 <= high else attractor
    return Attractor(attractor, side, _can_be_kept(equations, attractor, side, shocks))


def _is_held_by_floor(equations: ScalarProgram, low: float, high: float, shocks: Array) -> bool:
    """Whether a fixed floor in this cell holds the state, which then needs no further search."""
    at = equations.local(low, low, shocks)
    is_inside = at.lower_slope == 0 and low < at.lower <= high
    return bool(is_inside and _direction(equations, np.array([at.lower]), shocks)[0] == -1)


def _can_be_kept(equations: ScalarProgram, k: float, side: int, shocks: Array) -> bool:
    """Whether the reward is regular at an edge, as it is not where consumption runs out."""
    both = k + side * np.array([0, 1e-11 * abs(k) + 1e-20])
    at = equations.local(both, both, shocks)
    with np.errstate(all="ignore"):
        is_regular = abs(at.r_2[0] - at.r_2[1]) <= 0.1 * abs(at.r_2[1])
    return bool(np.isfinite(at.reward[0]) and np.isfinite(at.r_1[0]) and is_regular)
