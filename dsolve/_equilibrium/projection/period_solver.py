"""Newton's method for one period's unknowns, against parameterized expectations.

Several points are solved in step, one in each lane. A lane's unknowns change only by its own steps.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._equilibrium.period.form import Period
from dsolve._numerics.basis import POST_DECISION, SHOCKS, Basis, Reader, load, new_reader, read
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import (
    WIDTH,
    Lanes,
    Mask,
    absolute,
    any_of,
    exp,
    filled,
    gather,
    in_lanes,
    lane_numbers,
    larger,
    scatter,
    smaller,
    sqrt,
    where,
    zeros,
)
from dsolve._support.kernels import inner_kernel, outer_kernel, pasted_kernel
from dsolve._support.threads import run_in_parts
from dsolve._symbolic.simd_tape import LaneTape, lane_tape, run_stage

# A step this small, in the unknowns' own units, leaves an error of its square.
_LAST_STEP = 1e-8
_SLACK = 1e-12  # A bound that is passed by less counts as met.
_MOST_STEPS, _EAGER_FLIPS, _MOST_FLIPS = 50, 2, 12
_SHORTEST_STEP = 0.01  # At a kink no step may look like progress, so this one is taken on trust.
_SHORTEST_STRIDE = 1e-3
# Rows of a workspace's vectors.
_ROW_SCALE, _UNIT, _PIVOT, _STEP, _CORRECTION, _START, _GUESS, _FOUND = range(8)


class Setting(NamedTuple):
    """All that is the same at every point. An expectation is unit x value, or unit x exp(value)."""

    period: Period
    basis: Basis
    is_logged: Array
    mean_units: Array
    units: Array  # Of the unknowns.
    home: Array  # What is given, and then the unknowns, at a point where they are known.
    last_step: float = _LAST_STEP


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


class _Workspace(NamedTuple):
    tape: LaneTape
    reader: Reader
    matrix: Array  # The Jacobian, and then the slopes in the stored values.
    vectors: Array
    given: Array


def _new_workspace(setting: Setting) -> _Workspace:
    period, size, means = setting.period, len(setting.units), len(setting.mean_units)
    return _Workspace(
        lane_tape(period.work, period.stages[0]),
        new_reader(setting.basis, means),
        *zeros((size, size + means), (_FOUND + 1, size), (period.first_unknown,)),
    )


@inner_kernel
def _is_defined(period: Period, workspace: Array) -> Mask:
    work, total = in_lanes(workspace), filled(0.0)
    for row in range(len(period.equations)):
        total += 0.0 * work[period.equations[row]]
    for entry in range(len(period.slopes)):
        total += 0.0 * work[period.slopes[entry, 2]]
    for guard in range(len(period.guards)):
        total += where(work[period.guards[guard]] < 0.0, 1.0, 0.0)
    return total == 0.0


@inner_kernel
def _factor(jacobian: Array, workspace: Array) -> None:
    """Scale the rows, and leave LU factors in place, with the inverses of their diagonal."""
    matrix, vectors, size = in_lanes(jacobian), in_lanes(workspace), len(jacobian)
    for row in range(size):
        largest = filled(0.0)
        for column in range(size):
            largest = larger(largest, absolute(matrix[row, column]) * vectors[_UNIT, column])
        vectors[_ROW_SCALE, row] = scale = 1.0 / largest
        for column in range(size):
            matrix[row, column] *= scale
    for column in range(size):
        pivot, largest = filled(column), absolute(matrix[column, column])
        for row in range(column + 1, size):
            entry = absolute(matrix[row, column])
            pivot, largest = where(entry > largest, row, pivot), larger(largest, entry)
        vectors[_PIVOT, column] = pivot
        for row in range(column + 1, size):
            swaps = pivot == row
            for other in range(size if any_of(swaps) else 0):
                upper, lower = matrix[column, other], matrix[row, other]
                matrix[column, other] = where(swaps, lower, upper)
                matrix[row, other] = where(swaps, upper, lower)
        matrix[column, column] = inverse = 1.0 / matrix[column, column]
        for row in range(column + 1, size):
            share = matrix[row, column] = matrix[row, column] * inverse
            for other in range(column + 1, size if any_of(share != 0.0) else 0):
                matrix[row, other] -= share * matrix[column, other]


@inner_kernel
def _back_solve(factors: Array, workspace: Array, step: np.int64) -> Lanes:
    """Turn the residuals in the vector `step` into Newton's step, and give its length."""
    matrix = in_lanes(factors)
    vectors = in_lanes(workspace)
    size = len(factors)
    length = filled(0.0)
    for row in range(size):
        vectors[step, row] *= -vectors[_ROW_SCALE, row]
    for row in range(size):
        own, pivot = vectors[step, row], vectors[_PIVOT, row]
        total = own
        for other in range(row + 1, size if any_of(pivot != row) else 0):
            total = where(pivot == other, vectors[step, other], total)
            vectors[step, other] = where(pivot == other, own, vectors[step, other])
        for column in range(row):
            total -= matrix[row, column] * vectors[step, column]
        vectors[step, row] = total
    for row in range(size - 1, -1, -1):
        total = vectors[step, row]
        for column in range(row + 1, size):
            total -= matrix[row, column] * vectors[step, column]
        vectors[step, row] = total = total * matrix[row, row]
        total /= vectors[_UNIT, row]
        length += total * total
    return sqrt(length)


@inner_kernel
def _flip(
    period: Period, units: Array, workspace: Array, lanes: Mask, may_release: np.bool_
) -> Mask:
    """Hold each unknown that has passed a bound, or else free one that pulls away from its own."""
    work, bounds, flipped = in_lanes(workspace), period.bounds, lanes & ~lanes
    for bound in range(len(bounds)):
        unknown, regime = period.first_unknown + bounds[bound, 0], work[period.first_regime + bound]
        x, slack = work[unknown], _SLACK * units[bounds[bound, 0]]
        lower, upper = work[bounds[bound, 2]], work[bounds[bound, 3]]
        passed = lanes & (regime == 0.0) & ((x < lower - slack) | (x > upper + slack))
        work[period.first_regime + bound] = regime = where(passed, where(x < lower, -1, 1), regime)
        flipped |= passed
        held = where(regime < 0.0, lower, where(regime > 0.0, upper, x))
        held = smaller(larger(held, lower), upper)
        work[unknown] = where(lanes if may_release else flipped, held, x)
    for bound in range(len(bounds) if may_release else 0):
        regime = work[period.first_regime + bound]
        pulls = lanes & ~flipped & (regime * work[bounds[bound, 1]] > 0.0)
        work[period.first_regime + bound] = where(pulls, 0.0, regime)
        flipped |= pulls
    return flipped


@pasted_kernel
def _evaluate(setting: Setting, workspace: _Workspace, table: Array) -> Mask:
    """Run the equations at the unknowns in `work`, and say where they are defined."""
    period, work, reader = setting.period, in_lanes(workspace.tape.work), workspace.reader
    for variable in range(len(period.post_decision)):
        in_lanes(reader.place)[POST_DECISION, variable] = work[period.post_decision[variable, 0]]
    read(setting.basis, reader, table, np.bool_(True))
    for mean in range(len(reader.values)):
        value = in_lanes(reader.values)[mean]
        value = exp(value) if setting.is_logged[mean] else value
        work[period.first_mean + mean] = setting.mean_units[mean] * value
    run_stage(workspace.tape, period.stages[1])
    vectors = in_lanes(workspace.vectors)
    for row in range(len(period.equations)):
        vectors[_CORRECTION, row] = work[period.equations[row]]
    return _is_defined(period, workspace.tape.work)


@pasted_kernel
def _newton_step(setting: Setting, workspace: _Workspace) -> Lanes:
    """From the equations that were just evaluated. It gives the step's length."""
    period, size = setting.period, len(workspace.matrix)
    work = in_lanes(workspace.tape.work)
    matrix = in_lanes(workspace.matrix)
    vectors = in_lanes(workspace.vectors)
    for row in range(size):
        vectors[_START, row] = x = work[period.first_unknown + row]
        vectors[_UNIT, row] = larger(
            absolute(x - setting.home[period.first_unknown + row]), setting.units[row]
        )
        vectors[_STEP, row] = work[period.equations[row]]
        for column in range(workspace.matrix.shape[1]):
            matrix[row, column] = 0.0
    for entry in range(len(period.slopes)):
        row, column = period.slopes[entry, 0], period.slopes[entry, 1]
        slope, mean = work[period.slopes[entry, 2]], column - size
        if mean >= 0:
            is_logged = setting.is_logged[mean]
            slope *= (
                work[period.first_mean + mean] if is_logged else filled(setting.mean_units[mean])
            )
            for variable in range(len(period.post_decision)):
                unknown = period.post_decision[variable, 1]
                if unknown >= 0:
                    matrix[row, unknown] += (
                        slope * in_lanes(workspace.reader.slopes)[variable, mean]
                    )
        matrix[row, column] += slope
    _factor(workspace.matrix, workspace.vectors)
    return _back_solve(workspace.matrix, workspace.vectors, np.int64(_STEP))


@pasted_kernel
def _settle(setting: Setting, workspace: _Workspace, table: Array, going: Mask) -> Mask:
    """Solve from the unknowns and the regimes in `work`. A step must shorten the next one.

    While one lane shortens its step or changes its regime, the others wait.
    """
    period = setting.period
    work = in_lanes(workspace.tape.work)
    vectors = in_lanes(workspace.vectors)
    flips = share = length = filled(0.0)
    solved, steps = going & ~going, 0
    while any_of(going) and steps < _MOST_STEPS:
        is_defined = is_accepted = _evaluate(setting, workspace, table)
        if any_of(going & (share > 0.0)):
            left = _back_solve(workspace.matrix, workspace.vectors, np.int64(_CORRECTION))
            is_accepted &= (share < _SHORTEST_STEP) | (left < (1 - share / 4) * length)
        moving = going & ~is_accepted & (share > 0.0)
        going &= is_defined | moving
        eager = going & ~moving & (flips < _EAGER_FLIPS)
        flipped = _flip(period, setting.units, workspace.tape.work, eager, np.bool_(False))
        flips, share = where(flipped, flips + 1, flips), where(flipped, 0.0, share)
        if any_of(moving | flipped):
            share = where(moving, 0.4 * share, share)
            going &= ~(moving & (share < 1e-9))
        else:
            length, share, steps = _newton_step(setting, workspace), filled(1.0), steps + 1
            moving = going = going & (length < math.inf)
        for unknown in range(len(workspace.matrix)):
            x = vectors[_START, unknown] + share * vectors[_STEP, unknown]
            place = period.first_unknown + unknown
            work[place] = where(moving, x, work[place])
        ending = moving & (length < setting.last_step)
        if any_of(ending):
            flipped = _flip(period, setting.units, workspace.tape.work, ending, np.bool_(True))
            flips, share = where(flipped, flips + 1, flips), where(flipped, 0.0, share)
            solved |= ending & ~flipped
            going &= ~solved & (flips <= _MOST_FLIPS)
    return solved


@inner_kernel
def _begin(period: Period, workspace: Array, starts: Array, lanes: Mask, attempt: int) -> Mask:
    """Hold each unknown that starts on a bound. A later attempt changes one bound's regime."""
    work, vectors = in_lanes(workspace), in_lanes(starts)
    for unknown in range(starts.shape[1]):
        place = period.first_unknown + unknown
        work[place] = where(lanes, vectors[_GUESS, unknown], work[place])
    for bound in range(len(period.bounds)):
        x, place = vectors[_GUESS, period.bounds[bound, 0]], period.first_regime + bound
        lower, upper = work[period.bounds[bound, 2]], work[period.bounds[bound, 3]]
        regime = where(x <= lower, -1, where(x >= upper, 1, 0))
        if attempt and bound == (attempt - 1) // 2:
            regime += 1 + attempt % 2
            regime = where(regime > 1, regime - 3, regime)
            lanes &= (regime == 0) | (absolute(where(regime < 0, lower, upper)) != math.inf)
        work[place] = where(lanes, regime, work[place])
    return lanes


@pasted_kernel
def _look_back(
    period: Period, workspace: _Workspace, point: Lanes, ahead: Array, responses: Array
) -> None:
    """The terms that yesterday expected, and how they move with today's stored values."""
    work = in_lanes(workspace.tape.work)
    matrix = in_lanes(workspace.matrix)
    vectors = in_lanes(workspace.vectors)
    size = len(workspace.matrix)
    means = responses.shape[1]
    totals = in_lanes(workspace.reader.values)
    run_stage(workspace.tape, period.stages[2])
    for term in range(len(period.ahead)):
        scatter(ahead, point * len(period.ahead), term, work[period.ahead[term]])
    for mean in range(means):
        for row in range(size):
            vectors[_CORRECTION, row] = matrix[row, size + mean]
        _back_solve(workspace.matrix, workspace.vectors, np.int64(_CORRECTION))
        for term in range(means):
            totals[term] = 0.0
        for entry in range(len(period.ahead_slopes)):
            term, unknown = period.ahead_slopes[entry, 0], period.ahead_slopes[entry, 1]
            totals[term] += work[period.ahead_slopes[entry, 2]] * vectors[_CORRECTION, unknown]
        for term in range(means):
            scatter(responses, point * (means * means), term * means + mean, totals[term])


@outer_kernel
def _solve_all(
    setting: Setting,
    workspace: _Workspace,
    table: Array,
    points: Points,
    results: tuple[Array, Array, Array],
    paths: _Paths,
    first: int,
    last: int,
) -> None:
    """Each point from its guess, or else in steps along the way from the known point."""
    period, (x, ahead, responses), place = setting.period, results, in_lanes(workspace.reader.place)
    work = in_lanes(workspace.tape.work)
    vectors = in_lanes(workspace.vectors)
    given = in_lanes(workspace.given)
    known, size, axes = period.first_unknown, x.shape[1], points.shocks.shape[1]
    for batch in range(first, last):
        path = smaller(lane_numbers() + batch * WIDTH, len(x) // paths.periods - 1)
        is_sound = path >= 0
        for later in range(paths.periods):
            point = path * paths.periods + later
            for unknown in range(size):
                guess = vectors[_FOUND, unknown] if later else gather(x, point * size, unknown)
                vectors[_GUESS, unknown] = guess
            for column in range(known):
                value = gather(points.given, point * known, column)
                if later and column < paths.slopes.shape[1]:
                    value = vectors[_FOUND, column] if column < paths.states else value
                    change = value - given[column]
                    for unknown in range(size):
                        vectors[_GUESS, unknown] += paths.slopes[unknown, column] * change
                given[column] = value
            reached, stride, is_direct, going = filled(0.0), filled(1.0), True, is_sound
            while any_of(going):
                share = where(going, smaller(reached + stride, 1.0), 1.0)
                for column in range(known):
                    gap = given[column] - setting.home[column]
                    work[column] = given[column] - (1.0 - share) * gap
                for axis in range(axes):
                    place[SHOCKS, axis] = share * gather(points.shocks, point * axes, axis)
                load(setting.basis, workspace.reader, table, gather(points.rows, point, 0))
                run_stage(workspace.tape, period.stages[0])
                solved = going & ~going
                for attempt in range(1 + 2 * len(period.bounds)):
                    if any_of(going & ~solved):
                        lanes = _begin(
                            period, workspace.tape.work, workspace.vectors, going & ~solved, attempt
                        )
                        solved |= _settle(setting, workspace, table, lanes)
                for unknown in range(size):
                    home = filled(setting.home[known + unknown])
                    start = home if is_direct else vectors[_GUESS, unknown]
                    vectors[_GUESS, unknown] = where(solved, work[known + unknown], start)
                reached = where(solved, share, reached)
                stride *= where(solved, 1.5, 1.0 if is_direct else 0.3)
                going &= (reached < 1.0) & (stride > _SHORTEST_STRIDE)
                is_direct = False
            is_sound = reached == 1.0
            for unknown in range(size):
                vectors[_FOUND, unknown] = where(is_sound, vectors[_GUESS, unknown], math.nan)
                scatter(x, point * size, unknown, vectors[_FOUND, unknown])
            if len(ahead):
                if any_of(~is_sound):  # A failure is slow, and one spoils the whole pass.
                    return
                _look_back(period, workspace, point, ahead, responses)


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

    Later states in `points` are ignored. `slopes` says how the unknowns move with the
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
    results = (np.array(guess, order="C"), ahead, responses)
    points = Points(*map(np.ascontiguousarray, points))

    def part(first: int, last: int) -> None:
        _solve_all(setting, _new_workspace(setting), table, points, results, paths, first, last)

    batches = -(-len(guess) // (paths.periods * WIDTH))
    run_in_parts(part, batches, paths.periods * _cost_ns(setting))
    return results


def _cost_ns(setting: Setting) -> float:
    """Of one batch of points."""
    return 500 + len(setting.period.work) + setting.basis.pairs.size * len(setting.mean_units)
