"""Newton's method on the stacked system, and a homotopy for where it fails.

Each step takes the bounds and kinks as they stand, which is the semismooth Newton method. It is
halved until it shortens the next step (Deuflhard's test, which no choice of units affects).
"""

from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._transitions.stacked import Given, Point, Stacked

# Of each equation against its size. Once it is solved, steps go on for as long as they gain.
_SOLVED, _ROUNDING = 1e-10, 1e-14
_MOST_STEPS, _MOST_HALVINGS = 30, 10
_LONGEST_STEP = 1e10  # In units. A longer one shows a Jacobian that is singular but for rounding.
_FAST = 0.01  # While each step is this much shorter than the last, the Jacobian is kept.
_MOST_STAGES, _LEAST_STRIDE = 100, 1e-4


class Outcome(NamedTuple):
    """Where Newton's method ended."""

    point: Point
    is_solved: bool = False
    is_singular: bool = False


def solve_path(stacked: Stacked, given: Given, name: str) -> Outcome:
    """The homotopy begins where nothing happens: the economy starts, and stays, as it ends."""
    x = np.tile(given.terminal, (stacked.periods, 1))
    exogenous = np.broadcast_to(given.exogenous[-1], given.exogenous.shape)
    still = Given(given.terminal[: stacked.states], exogenous, given.terminal)
    flat = stacked.at(x, still)
    # Terminal values that are no steady state leave gaps, which then close along the way.
    still = still._replace(offsets=np.nan_to_num(flat.gaps))
    share, stride, trend = 0.0, 1.0, 0.0 * x
    for _ in range(_MOST_STAGES):
        goal = min(share + stride, 1.0)
        stage = given if goal == 1 else _between(still, given, goal)
        outcome = _newton(stacked, stage, [x + (goal - share) * trend, x], flat.poles)
        if outcome.is_solved and goal == 1:
            return outcome
        if outcome.is_solved:
            trend, stride = (outcome.point.x - x) / (goal - share), 2 * (goal - share)
            x, share = outcome.point.x, goal
        else:
            stride, failed = (goal - share) / 4, outcome
        if stride < _LEAST_STRIDE:
            break
    raise _failure(stacked, failed, share, name)


def _failure(stacked: Stacked, outcome: Outcome, share: float, name: str) -> ConvergenceError:
    point = outcome.point
    period, row = np.unravel_index(point.misses.argmax(), point.misses.shape)
    miss = f"misses by {point.miss:.1e} of its size" if point.miss < np.inf else "has no value"
    cause = f"the equation {stacked.form.system.names[row]!r} {miss} in period {period}"
    if outcome.is_singular:
        cause += ", and the equations do not determine the variables"
    if share:
        cause = f"there is one for {min(share, 0.999):.1%} of the change, but beyond that {cause}"
    return ConvergenceError(
        f"No path of {name} was found: {cause}.",
        "Check that the economy can bear a change of this size, or try more periods.",
    )


def _between(first: Given, last: Given, share: float) -> Given:
    """A state that keeps its sign moves in logs, since it may be many times its final value."""
    ratios = last.start / first.start
    start = first.start + share * (last.start - first.start)
    return Given(
        np.where((ratios > 0) & (ratios < np.inf), first.start * ratios**share, start),
        first.exogenous + share * (last.exogenous - first.exogenous),
        last.terminal,
        (1 - share) * first.offsets,
    )


def _newton(stacked: Stacked, given: Given, guesses: list[Array], sides: Array) -> Outcome:
    """From the first guess at which the equations are defined."""

    def is_defined(point: Point) -> bool:
        """Beyond a pole lie false roots, such as a negative c in c**-2."""
        return point.miss < np.inf and not (point.poles * sides < 0).any()

    def length(step: Array) -> float:
        return float(np.linalg.norm(step / point.units))

    def moved(point: Point, step: Array) -> Point:
        new = stacked.at(point.x + step, given, point)
        if stacked.bounded and not is_defined(new):
            return stacked.at(stacked.within_bounds(new), given, point)
        return new

    for guess in guesses:
        if is_defined(point := stacked.at(guess, given)):
            break
    else:
        return Outcome(point)
    # A spell at a bound may grow by only one period a step, so a new one earns a further step.
    met, steps, is_singular = {point.branches}, 0, False
    step_against, step = None, np.zeros_like(point.x)
    while point.miss > _ROUNDING and steps < _MOST_STEPS + min(len(met), stacked.periods):
        if step_against is None:
            for is_singular in (False, True):
                step_against = stacked.newton_step(point, is_singular)
                if step_against and length(step := step_against(point.gaps)) < _LONGEST_STEP:
                    break
            else:
                break
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            if is_defined(new := moved(point, share * step)):
                rest = step_against(new.gaps)
                ratio = np.divide(length(rest), length(step))
                is_done = min(new.miss, length(step)) <= _SOLVED  # Rounding then decides the ratio.
                if ratio <= 1 - share / 4 or new.branches not in met or is_done:
                    break
        else:
            break
        if point.miss <= _SOLVED and new.miss > point.miss / 2:
            break
        if ratio > _FAST or new.branches != point.branches:
            step_against = None
        point, step, steps = new, rest, steps + 1
        met.add(point.branches)
    if point.miss > _SOLVED:
        return Outcome(point, False, is_singular)
    if stacked.bounded:
        tidied = stacked.at(stacked.within_bounds(point), given, point)
        point = tidied if tidied.miss <= _SOLVED else point
    return Outcome(point, True, is_singular)
