"""Newton's method for one period's unknowns, against the stored means of tomorrow's terms."""

import math
from typing import NamedTuple

import numpy as np

from dsolve._equations.period import Period
from dsolve._equations.program import call
from dsolve._numerics.surface import Reader, Surface, has_moved, load, new_reader, read
from dsolve._support.arrays import Array
from dsolve._support.kernels import inner_kernel, lean_kernel
from dsolve._support.threads import run_in_parts

# A step this small, in the unknowns' own units, leaves an error of its square.
_LAST_STEP = 1e-8
_SLACK = 1e-12  # A bound that is passed by less counts as met.
_MOST_STEPS, _EAGER_FLIPS, _MOST_FLIPS = 50, 2, 12
_SHORTEST_STEP = 0.01  # At a kink no step may look like progress, so this one is taken on trust.
_SHORTEST_STRIDE = 1e-3
# Rows of a room's vectors.
_ROW_SCALE, _UNIT, _STEP, _CORRECTION, _START, _GUESS = range(6)


class Setting(NamedTuple):
    """All that is the same at every point. A stored mean is unit x value, or unit x exp(value)."""

    period: Period
    surface: Surface
    is_logged: Array
    mean_units: Array
    units: Array  # Of the unknowns.
    home: Array  # What is given, and then the unknowns, at a point where they are known.


class Points(NamedTuple):
    """What is given at each point, its row of the table, and the place of its shocks."""

    given: Array
    rows: Array
    shocks: Array


class _Paths(NamedTuple):
    """Points come in paths, along which each decision gives the next point's states."""

    periods: int
    states: int
    slopes: Array


class _Room(NamedTuple):
    work: Array
    reader: Reader
    matrix: Array  # The Jacobian, and then the slopes in the stored values.
    pivots: Array
    vectors: Array
    shocks: Array


def _new_room(setting: Setting) -> _Room:
    size, means = len(setting.units), len(setting.mean_units)
    return _Room(
        setting.period.work.copy(),
        new_reader(setting.surface, means),
        np.zeros((size, size + means)),
        np.zeros(size, np.int64),
        np.zeros((_GUESS + 1, size)),
        np.zeros(len(setting.surface.shear)),
    )


@inner_kernel
def _evaluate(setting: Setting, room: _Room, table: Array, row: int) -> bool:
    """Run the equations at the unknowns in `work`, and say whether they are defined."""
    period, work, reader = setting.period, room.work, room.reader
    for variable in range(len(period.carried)):
        reader.place[0, variable] = work[period.carried[variable, 0]]
    read(setting.surface, reader, table, row, np.bool_(True))
    for mean in range(len(reader.values)):
        value = math.exp(reader.values[mean]) if setting.is_logged[mean] else reader.values[mean]
        work[period.first_mean + mean] = setting.mean_units[mean] * value
    call(period.address, period.stages[1], work, 0.0)
    total = 0.0
    for place in period.equations:
        total += 0.0 * work[place]
    for entry in range(len(period.slopes)):
        total += 0.0 * work[period.slopes[entry, 2]]
    for place in period.guards:
        total += work[place] < 0.0
    return total == 0.0


@inner_kernel
def _factor(setting: Setting, room: _Room) -> None:
    """The Jacobian with its rows scaled, and its LU factors in place."""
    period, work, matrix, vectors = setting.period, room.work, room.matrix, room.vectors
    size = len(matrix)
    for row in range(size):
        vectors[_UNIT, row] = max(abs(work[period.first_unknown + row]), setting.units[row])
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0.0
    for entry in range(len(period.slopes)):
        row = period.slopes[entry, 0]
        column = period.slopes[entry, 1]
        slope = work[period.slopes[entry, 2]]
        mean = column - size
        if mean >= 0:
            is_logged = setting.is_logged[mean]
            slope *= work[period.first_mean + mean] if is_logged else setting.mean_units[mean]
            for variable in range(len(period.carried)):
                unknown = period.carried[variable, 1]
                if unknown >= 0:
                    matrix[row, unknown] += slope * room.reader.slopes[variable, mean]
        matrix[row, column] += slope
    for row in range(size):
        largest = 0.0
        for column in range(size):
            largest = max(largest, abs(matrix[row, column]) * vectors[_UNIT, column])
        vectors[_ROW_SCALE, row] = 1.0 / largest
        for column in range(size):
            matrix[row, column] *= vectors[_ROW_SCALE, row]
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        room.pivots[column] = pivot
        for other in range(size):
            matrix[column, other], matrix[pivot, other] = (
                matrix[pivot, other],
                matrix[column, other],
            )
        for row in range(column + 1, size):
            share = matrix[row, column] = matrix[row, column] / matrix[column, column]
            if share != 0.0:
                for other in range(column + 1, size):
                    matrix[row, other] -= share * matrix[column, other]


@inner_kernel
def _back_solve(matrix: Array, pivots: Array, vectors: Array, step: Array) -> float:
    """Turn the residuals in `step` into Newton's step, and give its length."""
    size, length = len(matrix), 0.0
    for row in range(size):
        step[row] *= -vectors[_ROW_SCALE, row]
    for row in range(size):
        step[row], step[pivots[row]] = step[pivots[row]], step[row]
        for column in range(row):
            step[row] -= matrix[row, column] * step[column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            step[row] -= matrix[row, column] * step[column]
        step[row] /= matrix[row, row]
        length += (step[row] / vectors[_UNIT, row]) ** 2
    return math.sqrt(length)


@inner_kernel
def _newton_step(equations: Array, room: _Room, step: Array) -> float:
    for row in range(len(equations)):
        step[row] = room.work[equations[row]]
    return _back_solve(room.matrix, room.pivots, room.vectors, step)


@inner_kernel
def _flip(period: Period, units: Array, work: Array, may_release: np.bool_) -> bool:
    """Hold each unknown that has passed a bound, or else free one that pulls away from its own."""
    flipped = False
    for bound in range(len(period.bounds)):
        unknown, regime = period.bounds[bound, 0], period.first_regime + bound
        x, slack = work[period.first_unknown + unknown], _SLACK * units[unknown]
        lower, upper = work[period.bounds[bound, 2]], work[period.bounds[bound, 3]]
        if work[regime] == 0.0 and (x < lower - slack or x > upper + slack):
            work[regime], flipped = (-1.0 if x < lower else 1.0), True
        if may_release or flipped:
            x = lower if work[regime] < 0.0 else upper if work[regime] > 0.0 else x
            work[period.first_unknown + unknown] = min(max(x, lower), upper)
    for bound in range(len(period.bounds) if may_release and not flipped else 0):
        if work[period.first_regime + bound] * work[period.bounds[bound, 1]] > 0.0:
            work[period.first_regime + bound] = 0.0
            return True
    return flipped


@inner_kernel
def _settle(setting: Setting, room: _Room, table: Array, row: int) -> bool:
    """Solve from the unknowns and the regimes in `work`. A step must shorten the next one."""
    period, work, vectors = setting.period, room.work, room.vectors
    first, flips, share, length = period.first_unknown, 0, 0.0, 0.0
    steps = 0
    while steps < _MOST_STEPS and flips <= _MOST_FLIPS:
        is_defined = _evaluate(setting, room, table, row)
        if share and not (
            is_defined
            and (
                share < _SHORTEST_STEP
                or _newton_step(period.equations, room, vectors[_CORRECTION])
                < (1 - share / 4) * length
            )
        ):
            share *= 0.4
            if share < 1e-9:
                return False
        elif not is_defined:
            return False
        elif flips < _EAGER_FLIPS and _flip(period, setting.units, work, np.bool_(False)):
            flips, share = flips + 1, 0.0
            continue
        else:
            _factor(setting, room)
            length, share, steps = (
                _newton_step(period.equations, room, vectors[_STEP]),
                1.0,
                steps + 1,
            )
            if not length < math.inf:
                return False
            for unknown in range(len(room.matrix)):
                vectors[_START, unknown] = work[first + unknown]
        for unknown in range(len(room.matrix)):
            work[first + unknown] = vectors[_START, unknown] + share * vectors[_STEP, unknown]
        if length < _LAST_STEP:
            if not _flip(period, setting.units, work, np.bool_(True)):
                return True
            flips, share, length = flips + 1, 0.0, 1.0
    return False


@inner_kernel
def _begin(period: Period, work: Array, start: Array, attempt: int) -> bool:
    """Hold each unknown that starts on a bound. A later attempt changes one bound's regime."""
    for unknown in range(len(start)):
        work[period.first_unknown + unknown] = start[unknown]
    for bound in range(len(period.bounds)):
        x = start[period.bounds[bound, 0]]
        lower, upper = work[period.bounds[bound, 2]], work[period.bounds[bound, 3]]
        regime = -1 if x <= lower else 1 if x >= upper else 0
        if attempt and bound == (attempt - 1) // 2:
            regime = (regime + 2 + attempt % 2) % 3 - 1
            if regime and abs(lower if regime < 0 else upper) == math.inf:
                return False
        work[period.first_regime + bound] = regime
    return True


@inner_kernel
def _look_back(period: Period, room: _Room, ahead: Array, responses: Array) -> None:
    """The terms that yesterday expected, and how they move with today's stored values."""
    work, size = room.work, len(room.matrix)
    call(period.address, period.stages[2], work, 0.0)
    for term in range(len(period.ahead)):
        ahead[term] = work[period.ahead[term]]
    for mean in range(len(responses)):
        step = room.vectors[_CORRECTION]
        for row in range(size):
            step[row] = room.matrix[row, size + mean]
        _back_solve(room.matrix, room.pivots, room.vectors, step)
        for entry in range(len(period.ahead_slopes)):
            term, unknown = period.ahead_slopes[entry, 0], period.ahead_slopes[entry, 1]
            responses[term, mean] += work[period.ahead_slopes[entry, 2]] * step[unknown]


@lean_kernel
def _solve_all(
    setting: Setting,
    room: _Room,
    table: Array,
    points: Points,
    results: tuple[Array, Array, Array],
    paths: _Paths,
    first: int,
    last: int,
) -> None:
    """Each point from its guess, or else in steps along the way from the known point."""
    period, work, (x, ahead, responses) = setting.period, room.work, results
    given, start, known = points.given, room.vectors[_GUESS], period.first_unknown
    is_loaded = False
    for point in range(first * paths.periods, last * paths.periods):
        is_later = point % paths.periods > 0
        if is_later and math.isnan(x[point - 1, 0]):
            for unknown in range(len(start)):
                x[point, unknown] = math.nan
            continue
        for state in range(paths.states * is_later):
            given[point, state] = x[point - 1, state]
        for unknown in range(len(start)):
            start[unknown] = x[point - is_later, unknown]
            for place in range(paths.slopes.shape[1] * is_later):
                start[unknown] += paths.slopes[unknown, place] * (
                    given[point, place] - given[point - 1, place]
                )
        is_loaded = is_loaded and not has_moved(points.rows, points.shocks, point)
        reached, stride, is_direct = 0.0, 1.0, True
        while reached < 1.0 and stride > _SHORTEST_STRIDE:
            share = min(reached + stride, 1.0)
            for place in range(known):
                gap = given[point, place] - setting.home[place]
                work[place] = given[point, place] - (1.0 - share) * gap
            if share < 1.0 or not is_loaded:
                for axis in range(len(room.shocks)):
                    room.shocks[axis] = share * points.shocks[point, axis]
                load(setting.surface, room.reader, table, points.rows[point], room.shocks)
            is_loaded, is_solved = share == 1.0, False
            call(period.address, period.stages[0], work, 0.0)
            for attempt in range(1 + 2 * len(period.bounds)):
                if not is_solved and _begin(period, work, start, attempt):
                    is_solved = _settle(setting, room, table, points.rows[point])
            for unknown in range(len(start) * (is_solved or is_direct)):
                start[unknown] = (
                    work[known + unknown] if is_solved else setting.home[known + unknown]
                )
            reached = share if is_solved else reached
            stride, is_direct = stride * (1.5 if is_solved else 1.0 if is_direct else 0.3), False
        for unknown in range(len(start)):
            x[point, unknown] = start[unknown] if reached == 1.0 else math.nan
        if len(ahead):
            if reached < 1.0:  # A failure is slow, and one spoils the whole pass.
                return
            _look_back(period, room, ahead[point], responses[point])


def solve_periods(
    setting: Setting, table: Array, points: Points, guess: Array, looks_back: bool = False
) -> tuple[Array, Array, Array]:
    """The unknowns at each point, which are NaN where there is no solution.

    With `looks_back`, also the terms that yesterday expected, and their slopes in today's values.
    """
    return _solved(setting, table, points, guess, _Paths(1, 0, np.zeros((0, 0))), looks_back)


def follow(
    setting: Setting, table: Array, points: Points, guess: Array, slopes: Array, states: int
) -> Array:
    """The unknowns (paths, periods, unknowns), from a guess at those of each path's first period.

    Later states in `points` are filled in on the way. `slopes` says how the unknowns move with the
    states and the shocks.
    """
    paths = _Paths(len(points.rows) // len(guess), states, slopes)
    x = _solved(setting, table, points, np.repeat(guess, paths.periods, axis=0), paths, False)[0]
    return x.reshape(len(guess), paths.periods, -1)


def is_kinked(ahead: Array) -> bool:
    """Whether the points that gave these terms lie on different sides of a bound or a kink."""
    branches = ahead[:, -1]
    return len(np.unique(branches[np.isfinite(branches)])) > 1


def _solved(
    setting: Setting, table: Array, points: Points, guess: Array, paths: _Paths, looks_back: bool
) -> tuple[Array, Array, Array]:
    count, means = len(guess) * looks_back, len(setting.mean_units)
    ahead, responses = np.full((count, means + 1), np.nan), np.zeros((count, means, means))
    results, points = (
        (np.array(guess, order="C"), ahead, responses),
        Points(*map(np.ascontiguousarray, points)),
    )

    def part(first: int, last: int) -> None:
        _solve_all(setting, _new_room(setting), table, points, results, paths, first, last)

    run_in_parts(part, len(guess) // paths.periods, paths.periods * _cost_ns(setting))
    return results


def _cost_ns(setting: Setting) -> float:
    return 500 + len(setting.period.work) + setting.surface.pairs.size * len(setting.mean_units) / 4
