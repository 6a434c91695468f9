"""The best continuous choices of one option, within their bounds.

The objective is reward + beta continuation. If it is concave, Newton's method from any feasible
point finds its maximum. Otherwise a scan over the next states finds the highest few peaks, and
Newton's method climbs each. A maximum may also lie exactly on a kink or a jump of the reward, where
Newton's method cannot stop, so the scan is repeated with the choices held on each of those.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._numerics.tensor_spline import read_spline
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import call
from dsolve._support.kernels import inner_kernel
from dsolve._symbolic.objective import Objective

_LAST_STEP, _MOST_STEPS, _MOST_CUTS, _PEAKS = 1e-9, 80, 60, 3
_PLAIN_STEPS = 8  # Newton's method is done by then, unless it is creeping.
_ROUGH_STEP, _ROUGH_STEPS = 1e-2, 8  # Enough to rank the points of a scan.
_ROUNDING, _LEAP, _MOST_KNOTS = 1e-12, 1e-4, 1000
_LEAST_SIZE = 1e-6  # Of a choice's distance from zero, so that a last step is a few bits of it.
_INSET = 0.3  # Of the way from a bound to the nearest point of a scan.
# Rows of a workspace's vectors.
X, LOW, HIGH, _TRIAL, _STEP, _SLOPE, _UNIT, BEST, _FIRST_PEAK = range(9)


class Search(NamedTuple):
    """All that is the same at every state."""

    objective: Objective
    knots: tuple[Array, Array]
    domain: Array  # (choices, 2). It is infinite for a control.
    box: Array  # Likewise. A choice leaves it only if its bounds force it to.
    units: Array
    controls: Array  # Values to try in turn where the last ones are infeasible.
    scan: Array  # Next states from which to climb.
    starts: int  # From how many values of the controls to climb. One serves if they have one peak.
    is_concave: bool  # Then the scan serves only where the guess is infeasible.
    on_grid: bool  # Then the next states are confined to the scan.


class Workspace(NamedTuple):
    work: Array
    vectors: Array
    matrix: Array
    spline: Array
    peaks: Array


def new_workspace(size: int) -> Workspace:
    """Scratch space for one thread, for `size` choices."""
    vectors, matrix = np.zeros((_FIRST_PEAK + _PEAKS, size)), np.zeros((2, size, size))
    return Workspace(np.empty(0), vectors, matrix, np.zeros((3, 3, 3, 2)), np.zeros(_PEAKS))


@inner_kernel
def value_at(
    search: Search, workspace: Workspace, table: Array, row: int, slot: int, orders: int
) -> float:
    """reward + beta continuation at a slot, or -inf. A negative row has no continuation.

    With `orders` of 2 come its slopes and the objective's `moves`, and with 3 its curvature.
    """
    objective, work, x = search.objective, workspace.work, workspace.vectors
    for choice in range(x.shape[1]):
        work[objective.first_choice + choice] = x[slot, choice]
    call(objective.address, objective.stages[(0, 1, 3, 2)[orders]], work, 0.0)
    value = work[objective.reward]
    if not abs(value) < math.inf:
        return -math.inf
    for i in range(x.shape[1] if orders > 2 else 0):
        # Newton's method could not leave a bound from which the reward rises without limit.
        slope = work[objective.gradient[i]]
        is_held = x[slot, i] == x[HIGH if slope > 0 else LOW, i] and slope == slope
        if not (abs(slope) < math.inf or is_held or x[LOW, i] == x[HIGH, i]):
            return -math.inf
        # Rounding may put a bound just past a pole, where -1 / c is huge and convex.
        bend = _ROUNDING * abs(x[slot, i]) * work[objective.hessian[i, i]]
        if x[slot, i] == x[LOW if slope > 0 else HIGH, i] and not is_held and abs(slope) < bend:
            return -math.inf
    if row < 0:
        return value
    first = x[slot, 0] if objective.states else 0.0
    second = x[slot, 1] if objective.states > 1 else 0.0
    read_spline(search.knots, table, row, first, second, orders, True, workspace.spline)
    return value + objective.beta * workspace.spline[2, 0, 0, 0]


@inner_kernel
def _factor_and_solve(workspace: Workspace, shift: float) -> bool:
    """Cholesky's method among the choices that are not held, if the matrix is definite there."""
    x, matrix, size = workspace.vectors, workspace.matrix, workspace.vectors.shape[1]
    for i in range(size):
        total = x[_SLOPE, i] * x[_UNIT, i] if x[_UNIT, i] else 0.0
        for j in range(i + 1):
            entry = matrix[0, i, j] if x[_UNIT, i] * x[_UNIT, j] else 0.0
            for other in range(j):
                entry -= matrix[1, i, other] * matrix[1, j, other]
            if j < i:
                matrix[1, i, j] = entry / matrix[1, j, j]
                total -= matrix[1, i, j] * x[_STEP, j]
            else:
                matrix[1, i, i] = math.sqrt(entry + shift) if x[_UNIT, i] else 1.0
        if not matrix[1, i, i] > 0.0:
            return False
        x[_STEP, i] = total / matrix[1, i, i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            x[_STEP, i] -= matrix[1, j, i] * x[_STEP, j]
        x[_STEP, i] /= matrix[1, i, i]
    return True


@inner_kernel
def _newton_step(
    search: Search, workspace: Workspace, has_continuation: bool, most: float
) -> float:
    """Uphill among the choices that no bound holds. It gives the multiple that the bounds allow."""
    objective = search.objective
    work = workspace.work
    x = workspace.vectors
    matrix = workspace.matrix
    size, states, largest = x.shape[1], objective.states * has_continuation, 0.0
    for i in range(size):
        x[_SLOPE, i] = work[objective.gradient[i]]
        if i < states:
            x[_SLOPE, i] += objective.beta * workspace.spline[2, 1 - i, i, 0]
        is_held = x[X, i] <= x[LOW, i] if x[_SLOPE, i] < 0 else x[X, i] >= x[HIGH, i]
        is_held |= x[LOW, i] == x[HIGH, i]
        # A state is measured from the point of its box that is nearest to zero.
        length = abs(x[X, i] - min(max(0.0, search.box[i, 0]), search.box[i, 1]))
        length = max(length, search.units[i], _LEAST_SIZE * abs(x[X, i]))
        x[_UNIT, i] = 0.0 if is_held else length
    for i in range(size):
        for j in range(size):
            bend = work[objective.hessian[i, j]]
            bend = bend if abs(bend) < math.inf else 0.0
            if i < states and j < states:
                bend += objective.beta * workspace.spline[2, 2 - i - j, i + j, 0]
            matrix[0, i, j] = -bend * x[_UNIT, i] * x[_UNIT, j]
        if x[_UNIT, i]:
            largest += abs(matrix[0, i, i]) + abs(x[_SLOPE, i]) * x[_UNIT, i]
    shift, share = 0.0, 0.0
    while share == 0.0 and shift < 1e3 * largest < math.inf:
        if not _factor_and_solve(workspace, shift):
            shift = max(4.0 * shift, 1e-4 * largest)
            continue
        share = most
        for i in range(size):
            if x[_STEP, i]:
                slack = x[HIGH if x[_STEP, i] > 0 else LOW, i] - x[X, i]
                share = min(share, slack / (x[_STEP, i] * x[_UNIT, i]) * (1 + _ROUNDING))
                if share <= 0.0:  # The other choices drag this one against its bound.
                    x[_UNIT, i], share = 0.0, 0.0
                    break
    return share


@inner_kernel
def _climb(
    search: Search, workspace: Workspace, table: Array, row: int, is_rough: np.bool_
) -> float:
    """From the slot X to the nearest peak between LOW and HIGH, or only close to it."""
    x, size, states = workspace.vectors, workspace.vectors.shape[1], search.objective.states
    value, moves = -math.inf, 0
    # From an infeasible start, try other controls, and then the next states on their bounds.
    tries, has_room = len(search.controls), states > 0 and x[LOW, 0] < x[HIGH, 0]
    for attempt in range(1 + tries + (2 if has_room else 0)):
        moves = 0
        for i in range(size):
            if attempt and i >= states:
                x[X, i] = search.controls[attempt - 1 if attempt <= tries else 0, i - states]
            elif attempt > tries:
                x[X, i] = x[LOW if attempt == tries + 1 else HIGH, i]
            x[X, i], x[_SLOPE, i] = min(max(x[X, i], x[LOW, i]), x[HIGH, i]), 0.0
            moves += x[LOW, i] < x[HIGH, i]
        value = value_at(search, workspace, table, row, X, 3 if moves else 1)
        if value > -math.inf:
            break
    steps, shortest = (_ROUGH_STEPS, _ROUGH_STEP) if is_rough else (_MOST_STEPS, _LAST_STEP)
    may_leap, most = True, 1.0
    for step in range(steps if moves and value > -math.inf else 0):
        share, length, leaves_bound = _newton_step(search, workspace, row >= 0, most), 0.0, False
        if not share:
            break
        for i in range(size):
            length = max(length, abs(x[_STEP, i]))
            leaves_bound |= x[_STEP, i] != 0 and x[X, i] == x[LOW if x[_STEP, i] > 0 else HIGH, i]
        # Rounding may leave a crumb to consume on a bound, where Newton's step is a crumb too.
        if may_leap and leaves_bound and length < _LAST_STEP:
            share, length, may_leap = _LEAP / length, 1.0, False
        for _ in range(_MOST_CUTS):
            for i in range(size):
                trial = x[X, i] + share * x[_STEP, i] * x[_UNIT, i]
                x[_TRIAL, i] = min(max(trial, x[LOW, i]), x[HIGH, i])
            found = value_at(search, workspace, table, row, _TRIAL, 3)
            # Near a peak, rounding hides what a step gains.
            if found > value or (share * length < 1e-5 and found > value - _ROUNDING * abs(value)):
                value = found
                for i in range(size):
                    x[X, i] = x[_TRIAL, i]
                break
            share, length = 0.3 * share, length if share * length > shortest else 0.0
            if not length:
                break
        if not length > shortest:
            break
        # Up a slope as steep as an exponential Newton's steps are short, so they double.
        most = 2.0 * most if step >= _PLAIN_STEPS and share == most and length > _LEAP else 1.0
    return value


@inner_kernel
def _open_bounds(search: Search, workspace: Workspace) -> bool:
    """Set LOW and HIGH to the model's bounds within the domain, and say if any choice is left."""
    x, is_feasible = workspace.vectors, True
    for i in range(x.shape[1]):
        low = max(workspace.work[search.objective.ends[i, 0]], search.domain[i, 0])
        high = min(workspace.work[search.objective.ends[i, 1]], search.domain[i, 1])
        is_feasible &= low <= high + _ROUNDING * max(search.units[i], abs(high))
        high = max(low, high)
        x[LOW, i] = min(max(low, search.box[i, 0]), high)
        x[HIGH, i] = max(min(high, search.box[i, 1]), low)
    return is_feasible


@inner_kernel
def _kept_if_best(workspace: Workspace, value: float, best: float) -> float:
    if not value > best:
        return best
    for i in range(workspace.vectors.shape[1]):
        workspace.vectors[BEST, i] = workspace.vectors[X, i]
    return value


@inner_kernel
def set_state(search: Search, workspace: Workspace, given: Array) -> bool:
    for place in range(len(given)):
        workspace.work[place] = given[place]
    call(search.objective.address, search.objective.stages[0], workspace.work, 0.0)
    return _open_bounds(search, workspace)


@inner_kernel
def _lowest_peak(workspace: Workspace) -> int:
    lowest = 0
    for index in range(_PEAKS):
        lowest = index if workspace.peaks[index] < workspace.peaks[lowest] else lowest
    return lowest


@inner_kernel
def _near_bound(
    search: Search, workspace: Workspace, table: Array, row: int, side: int, inner: float
) -> float:
    """The value on a bound or a little inside it, whichever is higher. Its place is in _TRIAL.

    A bound may leave nothing to consume, which would hide a peak that lies short of it.
    """
    x, best, place = workspace.vectors, -math.inf, 0.0
    for share in (0.0, _INSET):
        x[_TRIAL, 0] = x[side, 0] + share * (min(max(inner, x[LOW, 0]), x[HIGH, 0]) - x[side, 0])
        value = value_at(search, workspace, table, row, _TRIAL, 1)
        if value > best:
            best, place = value, x[_TRIAL, 0]
    x[_TRIAL, 0] = place
    return best


@inner_kernel
def _scan_knots(search: Search, workspace: Workspace, table: Array, row: int) -> None:
    """Note the highest peaks along a lone choice. At a knot nothing needs interpolation."""
    objective, work, x, knots = search.objective, workspace.work, workspace.vectors, search.knots[0]
    _open_bounds(search, workspace)
    slack = _ROUNDING * max(search.units[0], abs(knots[0]), abs(knots[-1])) * search.on_grid
    first = np.searchsorted(knots, x[LOW, 0] - slack)
    last = np.searchsorted(knots, x[HIGH, 0] + slack)
    stride = 1 if search.on_grid else 1 + (last - first) // _MOST_KNOTS
    before, here, place = -math.inf, -math.inf, 0.0
    for knot in range(first - stride, last + 2 * stride, stride):
        after = -math.inf
        if first <= knot < last:
            x[_TRIAL, 0] = work[objective.first_choice] = knots[knot]
            after = call(objective.address, objective.stages[1], work, 0.0)
            after += work[objective.reward] + objective.beta * table[row, knot, 0, 0, 0]
        elif knot < last + stride and not search.on_grid:
            inner = knots[min(first if knot < first else max(last - 1, 0), len(knots) - 1)]
            after = _near_bound(search, workspace, table, row, LOW if knot < first else HIGH, inner)
        after = after if abs(after) < math.inf else -math.inf
        if here > before and here >= after:
            lowest = _lowest_peak(workspace)
            if here > workspace.peaks[lowest]:
                workspace.peaks[lowest], x[_FIRST_PEAK + lowest, 0] = here, place
        before, here, place = here, after, x[_TRIAL, 0]


@inner_kernel
def _hold_on_kinks(search: Search, workspace: Workspace, held: int) -> bool:
    """Open the bounds, and close them on each kink whose bit is set in `held`, if they allow it."""
    x, breaks, is_allowed = workspace.vectors, search.objective.breaks, True
    _open_bounds(search, workspace)
    for index in range(len(breaks)):
        if (held >> index) & 1:
            choice, kink = breaks[index, 0], workspace.work[breaks[index, 1]]
            is_allowed &= x[LOW, choice] <= kink <= x[HIGH, choice]
            x[LOW, choice] = x[HIGH, choice] = kink
    return is_allowed


@inner_kernel
def _hold_next_states(search: Search, workspace: Workspace, point: int) -> bool:
    """Close the bounds of the next states on a point of the scan, if that point tells anything."""
    x, scan, states = workspace.vectors, search.scan, search.objective.states
    if states == 1:  # Of the points past a bound, only the nearest is new.
        if point > 0 and scan[point - 1, 0] >= x[HIGH, 0]:
            return False
        if point + 1 < len(scan) and scan[point + 1, 0] <= x[LOW, 0]:
            return False
    for i in range(states):
        inside = min(max(scan[point, i], x[LOW, i]), x[HIGH, i])
        if search.on_grid:
            if abs(inside - scan[point, i]) > _ROUNDING * max(search.units[i], abs(inside)):
                return False
            inside = scan[point, i]
        elif states == 1 and inside != scan[point, 0] and len(scan) > 1:
            # The point lies a little inside the bound, for the reason in `_near_bound`.
            beside = point + (1 if inside > scan[point, 0] else -1)
            inner = scan[min(max(beside, 0), len(scan) - 1), 0]
            inside += _INSET * (min(max(inner, x[LOW, 0]), x[HIGH, 0]) - inside)
        x[LOW, i] = x[HIGH, i] = inside
    return True


@inner_kernel
def _scan(
    search: Search, workspace: Workspace, table: Array, row: int, held: int, best: float
) -> float:
    """Note the highest peaks among the points of the scan, each with its own best controls."""
    x, states, peaks = workspace.vectors, search.objective.states, workspace.peaks
    is_a_line = states == 1 and search.starts == 1
    before, rising = -math.inf, -1  # On a line: the last value, and the peak that it belongs to.
    for turn in range(len(search.scan) * search.starts):
        point, start = divmod(turn, search.starts)
        if not _hold_on_kinks(search, workspace, held):
            break
        if not _hold_next_states(search, workspace, point):
            continue
        for i in range(states, x.shape[1] if search.starts > 1 else 0):
            x[X, i] = search.controls[start, i - states]
        value = _climb(search, workspace, table, row, np.bool_(not search.on_grid))
        best = _kept_if_best(workspace, value, best)
        slot, is_new = _lowest_peak(workspace), True
        for peak in range(_PEAKS):
            is_new &= value != peaks[peak]
        if is_a_line:  # A point that is higher than the one before it takes that one's slot.
            is_new, rising = is_new and value > before, rising if value > before else -1
            slot, before = slot if rising < 0 else rising, value
        if is_new and value > peaks[slot]:
            peaks[slot], rising = value, slot
            for i in range(x.shape[1]):
                x[_FIRST_PEAK + slot, i] = x[X, i]
    return best


@inner_kernel
def maximize(search: Search, workspace: Workspace, table: Array, row: int) -> float:
    """The highest value, from the guess in X. Its choices are left in BEST."""
    x, best = workspace.vectors, -math.inf
    if not search.on_grid:
        value = _climb(search, workspace, table, row, np.bool_(False))
        best = _kept_if_best(workspace, value, best)
        if search.is_concave and best > -math.inf:
            return best
    is_lone = x.shape[1] == search.objective.states == 1 and len(search.scan) > 1
    # A lone choice on a grid has had all its values tried by the first scan.
    patterns = 1 if is_lone and search.on_grid else 1 << len(search.objective.breaks)
    for held in range(patterns):
        for peak in range(_PEAKS):
            workspace.peaks[peak] = -math.inf
        if is_lone and not held:
            _scan_knots(search, workspace, table, row)
        else:
            best = _scan(search, workspace, table, row, held, best)
        for peak in range(_PEAKS):
            value = workspace.peaks[peak]
            if value == -math.inf or not _hold_on_kinks(search, workspace, held):
                continue
            for i in range(x.shape[1]):
                x[X, i] = x[_FIRST_PEAK + peak, i]
            if not search.on_grid:
                value = _climb(search, workspace, table, row, np.bool_(False))
            best = _kept_if_best(workspace, value, best)
    return best
