"""The best of several choices within their bounds: Newton's method from each likely peak."""

import math
from typing import NamedTuple

import numpy as np

from dsolve._equations.objective import Objective
from dsolve._equations.program import call
from dsolve._numerics.tensor_spline import read_spline
from dsolve._support.arrays import Array
from dsolve._support.kernels import inner_kernel, lean_kernel
from dsolve._support.threads import run_in_parts

_LAST_STEP, _MOST_STEPS, _MOST_CUTS, _PEAKS = 1e-9, 80, 60, 3
_ROUGH_STEP, _ROUGH_STEPS = 1e-2, 8  # Enough to rank the points of a scan.
_ROUNDING = 1e-12
# Rows of a room's vectors.
_X, _LOW, _HIGH, _TRIAL, _STEP, _SLOPE, _UNIT, _BEST, _BEST_SLOPE, _FIRST_PEAK = range(10)


class Search(NamedTuple):
    """All that is the same at every state."""

    objective: Objective
    knots: tuple[Array, Array]
    domain: Array  # (choices, 2). It is infinite for a control.
    units: Array
    controls: Array  # Values to try in turn where the last ones are infeasible.
    scan: Array  # Next states from which to climb.
    starts: int  # From how many values of the controls to climb. One serves if they have one peak.
    is_concave: bool  # Then the scan serves only where the guess is infeasible.


class _Room(NamedTuple):
    work: Array
    vectors: Array
    matrix: Array
    spline: Array
    peaks: Array


def _new_room(search: Search) -> _Room:
    size = len(search.units)
    vectors, matrix = np.zeros((_FIRST_PEAK + _PEAKS, size)), np.zeros((2, size, size))
    return _Room(
        search.objective.work.copy(), vectors, matrix, np.zeros((3, 3, 3, 2)), np.zeros(_PEAKS)
    )


@inner_kernel
def _worth(search: Search, room: _Room, table: Array, row: int, slot: int, orders: int) -> float:
    """reward + beta future at a slot, or -inf. A negative row means no future."""
    objective, work, x = search.objective, room.work, room.vectors
    for choice in range(x.shape[1]):
        work[objective.first_choice + choice] = x[slot, choice]
    call(objective.address, objective.stages[1 if orders == 1 else 2], work, 0.0)
    worth = work[objective.reward]
    if not abs(worth) < math.inf:
        return -math.inf
    for i in range(x.shape[1] if orders > 1 else 0):
        # Newton's method could not leave a bound from which the reward rises without limit.
        slope = work[objective.gradient[i]]
        is_held = x[slot, i] == x[_HIGH if slope > 0 else _LOW, i] and slope == slope
        if not (abs(slope) < math.inf or is_held or x[_LOW, i] == x[_HIGH, i]):
            return -math.inf
    if row < 0:
        return worth
    second = x[slot, 1] if objective.states > 1 else 0.0
    read_spline(search.knots, table, row, x[slot, 0], second, orders, room.spline)
    return worth + objective.beta * room.spline[2, 0, 0, 0]


@inner_kernel
def _factor_and_solve(room: _Room, shift: float) -> bool:
    """Cholesky's method among the choices that are not held, if the matrix is definite there."""
    x, matrix, size = room.vectors, room.matrix, room.vectors.shape[1]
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
def _newton_step(search: Search, room: _Room, has_future: bool) -> float:
    """Uphill among the choices that no bound holds. It gives the share that stays within bounds."""
    objective, work, x, matrix = search.objective, room.work, room.vectors, room.matrix
    size, states, largest = x.shape[1], objective.states * has_future, 0.0
    for i in range(size):
        x[_SLOPE, i] = work[objective.gradient[i]]
        if i < states:
            x[_SLOPE, i] += objective.beta * room.spline[2, 1 - i, i, 0]
        is_held = x[_X, i] <= x[_LOW, i] if x[_SLOPE, i] < 0 else x[_X, i] >= x[_HIGH, i]
        is_held |= x[_LOW, i] == x[_HIGH, i]
        x[_UNIT, i] = 0.0 if is_held else max(abs(x[_X, i]), search.units[i])
    for i in range(size):
        for j in range(size):
            bend = work[objective.hessian[i, j]]
            bend = bend if abs(bend) < math.inf else 0.0
            if i < states and j < states:
                bend += objective.beta * room.spline[2, 2 - i - j, i + j, 0]
            matrix[0, i, j] = -bend * x[_UNIT, i] * x[_UNIT, j]
        if x[_UNIT, i]:
            largest += abs(matrix[0, i, i]) + abs(x[_SLOPE, i]) * x[_UNIT, i]
    shift, share = 0.0, 0.0
    while share == 0.0 and shift < 1e3 * largest < math.inf:
        if not _factor_and_solve(room, shift):
            shift = max(4.0 * shift, 1e-4 * largest)
            continue
        share = 1.0
        for i in range(size):
            if x[_STEP, i]:
                room_left = x[_HIGH if x[_STEP, i] > 0 else _LOW, i] - x[_X, i]
                share = min(share, room_left / (x[_STEP, i] * x[_UNIT, i]) * (1 + _ROUNDING))
                if share <= 0.0:  # The other choices drag this one against its bound.
                    x[_UNIT, i], share = 0.0, 0.0
                    break
    return share


@inner_kernel
def _climb(search: Search, room: _Room, table: Array, row: int, is_rough: np.bool_) -> float:
    """From the slot _X to the nearest peak between _LOW and _HIGH, or only close to it."""
    x, size, states = room.vectors, room.vectors.shape[1], search.objective.states
    worth, moves = -math.inf, 0
    for attempt in range(1 + len(search.controls)):
        moves = 0
        for i in range(size):
            if attempt and i >= states:
                x[_X, i] = search.controls[attempt - 1, i - states]
            x[_X, i], x[_SLOPE, i] = min(max(x[_X, i], x[_LOW, i]), x[_HIGH, i]), 0.0
            moves += x[_LOW, i] < x[_HIGH, i]
        worth = _worth(search, room, table, row, _X, 3 if moves else 1)
        if worth > -math.inf:
            break
    steps, shortest = (_ROUGH_STEPS, _ROUGH_STEP) if is_rough else (_MOST_STEPS, _LAST_STEP)
    for _ in range(steps if moves and worth > -math.inf else 0):
        share, length = _newton_step(search, room, row >= 0), 0.0
        if not share:
            break
        for i in range(size):
            length = max(length, abs(x[_STEP, i]))
        for _ in range(_MOST_CUTS):
            for i in range(size):
                trial = x[_X, i] + share * x[_STEP, i] * x[_UNIT, i]
                x[_TRIAL, i] = min(max(trial, x[_LOW, i]), x[_HIGH, i])
            found = _worth(search, room, table, row, _TRIAL, 3)
            # Near a peak, rounding hides what a step gains.
            if found > worth or (share * length < 1e-5 and found > worth - _ROUNDING * abs(worth)):
                worth = found
                for i in range(size):
                    x[_X, i] = x[_TRIAL, i]
                break
            share, length = 0.3 * share, length if share * length > shortest else 0.0
            if not length:
                break
        if not length > shortest:
            break
    return worth


@inner_kernel
def _open_bounds(search: Search, room: _Room) -> bool:
    """Set _LOW and _HIGH to the model's bounds within the domain, and say if they leave room."""
    x, has_room = room.vectors, True
    for i in range(x.shape[1]):
        low = max(room.work[search.objective.ends[i, 0]], search.domain[i, 0])
        high = min(room.work[search.objective.ends[i, 1]], search.domain[i, 1])
        has_room &= low <= high + _ROUNDING * search.units[i]
        x[_LOW, i], x[_HIGH, i] = low, max(low, high)
    return has_room


@inner_kernel
def _kept_if_best(room: _Room, worth: float, best: float) -> float:
    if not worth > best:
        return best
    for i in range(room.vectors.shape[1]):
        room.vectors[_BEST, i] = room.vectors[_X, i]
        room.vectors[_BEST_SLOPE, i] = room.vectors[_SLOPE, i]
    return worth


@inner_kernel
def _set_state(search: Search, room: _Room, given: Array) -> bool:
    for place in range(len(given)):
        room.work[place] = given[place]
    call(search.objective.address, search.objective.stages[0], room.work, 0.0)
    return _open_bounds(search, room)


@inner_kernel
def _best(search: Search, room: _Room, table: Array, row: int) -> float:
    """From the guess in _X, from the best points of the scan, and along each kink or jump."""
    x, states, breaks = room.vectors, search.objective.states, search.objective.breaks
    best = _kept_if_best(room, _climb(search, room, table, row, np.bool_(False)), -math.inf)
    if search.is_concave and best > -math.inf:
        return best
    for pattern in range(1 << len(breaks)):
        for peak in range(_PEAKS):
            room.peaks[peak] = -math.inf
        for turn in range(len(search.scan) * search.starts + _PEAKS):
            peak, point = turn - len(search.scan) * search.starts, turn // search.starts
            _open_bounds(search, room)
            is_allowed = peak < 0 or room.peaks[peak] > -math.inf
            for index in range(len(breaks)):
                if (pattern >> index) & 1:
                    i, value = breaks[index, 0], room.work[breaks[index, 1]]
                    is_allowed &= x[_LOW, i] <= value <= x[_HIGH, i]
                    x[_LOW, i] = x[_HIGH, i] = value
            for i in range(states if peak < 0 else 0):
                x[_LOW, i] = x[_HIGH, i] = min(max(search.scan[point, i], x[_LOW, i]), x[_HIGH, i])
            if not is_allowed:
                continue
            for i in range(states, x.shape[1] if search.starts > 1 else 0):
                x[_X, i] = search.controls[turn % search.starts, i - states]
            for i in range(x.shape[1] if peak >= 0 else 0):
                x[_X, i] = x[_FIRST_PEAK + peak, i]
            worth = _climb(search, room, table, row, np.bool_(peak < 0))
            best = _kept_if_best(room, worth, best)
            lowest, is_new = 0, peak < 0
            for index in range(_PEAKS):
                lowest = index if room.peaks[index] < room.peaks[lowest] else lowest
                is_new &= worth != room.peaks[index]
            if is_new and worth > room.peaks[lowest]:
                room.peaks[lowest] = worth
                for i in range(x.shape[1]):
                    x[_FIRST_PEAK + lowest, i] = x[_X, i]
    return best


@lean_kernel
def _choose(
    search: Search,
    room: _Room,
    table: Array,
    points: tuple[Array, Array],
    results: tuple[Array, Array, Array],
    periods: int,
    first: int,
    last: int,
) -> None:
    """Points come in paths of `periods`, along which each choice is the next one's state."""
    (given, rows), (x, worths, slopes), vectors = points, results, room.vectors
    for point in range(first * periods, last * periods):
        is_later = point % periods > 0
        for i in range(x.shape[1]):
            vectors[_X, i] = x[point - is_later, i]
            if is_later and i < search.objective.states:
                given[point, i] = x[point - 1, i]
        worths[point] = -math.inf
        if _set_state(search, room, given[point]):
            worths[point] = _best(search, room, table, rows[point])
        for i in range(x.shape[1]):
            x[point, i] = vectors[_BEST, i] if worths[point] > -math.inf else math.nan
            slopes[point, i] = vectors[_BEST_SLOPE, i]


def best_choices(
    search: Search, table: Array, given: Array, rows: Array, guess: Array, periods: int = 1
) -> tuple[Array, Array, Array]:
    """The choices at each state and shock in `given`, their worth, and its slope in each."""
    results = (np.array(guess, order="C"), np.empty(len(rows)), np.empty(guess.shape))
    points = (np.array(given, order="C"), np.array(rows, dtype=np.int64))

    def part(first: int, last: int) -> None:
        _choose(search, _new_room(search), table, points, results, periods, first, last)

    cost = 2000 * periods * (1 if search.is_concave else len(search.scan) * search.starts)
    run_in_parts(part, len(rows) // periods, cost)
    return results


@lean_kernel
def _rewards(
    search: Search,
    room: _Room,
    table: Array,
    given: Array,
    moves: Array,
    results: tuple[Array, Array],
    first: int,
    last: int,
) -> None:
    (rewards, controls), x, states = results, room.vectors, search.objective.states
    breaks = search.objective.breaks
    for point in range(first, last):
        has_room = _set_state(search, room, given[point])
        for move in range(rewards.shape[1]):
            best = -math.inf
            for index in range(-search.starts, len(breaks)):
                if index >= 0 and breaks[index, 0] < states:
                    continue
                is_allowed = has_room and _open_bounds(search, room)
                for i in range(x.shape[1]):
                    if i < states or (index >= 0 and i == breaks[index, 0]):
                        value = (
                            moves[point % len(moves), move, i]
                            if i < states
                            else room.work[breaks[index, 1]]
                        )
                        slack = _ROUNDING * search.units[i]
                        is_allowed &= x[_LOW, i] - slack <= value <= x[_HIGH, i] + slack
                        x[_LOW, i] = x[_HIGH, i] = value
                    elif index < 0:
                        is_warm = move > 0 and rewards[point, move - 1] > -math.inf
                        x[_X, i] = search.controls[-1 - index, i - states]
                        x[_X, i] = x[_BEST, i] if is_warm and search.starts == 1 else x[_X, i]
                if is_allowed:
                    best = _kept_if_best(
                        room, _climb(search, room, table, -1, np.bool_(False)), best
                    )
            rewards[point, move] = best
        for i in range(controls.shape[1]):
            controls[point, i] = x[_BEST, states + i]


def best_rewards(search: Search, given: Array, moves: Array) -> tuple[Array, Array]:
    """The reward (points, moves) with the best controls, and those controls at the last move.

    `moves` holds next states, as (1, moves, states) or as (points, moves, states).
    """
    results = (
        np.empty((len(given), moves.shape[1])),
        np.empty((len(given), search.controls.shape[1])),
    )
    tables = (np.zeros((1, 2, 2, 2, 2)), np.ascontiguousarray(given), np.ascontiguousarray(moves))

    def part(first: int, last: int) -> None:
        _rewards(search, _new_room(search), *tables, results, first, last)

    run_in_parts(part, len(given), 300 * moves.shape[1])
    return results
