"""The best choice at one state, against a continuation value.

Where the problem is concave the choice solves r_2 + beta W = 0, or sits on a bound. Elsewhere it
is found by a global search.
"""

import math

import numpy as np

from dsolve._bellman.scalar import compiled_reward as layout
from dsolve._bellman.scalar.continuation import (
    CONCAVE_SPLINE,
    GENERAL_SPLINE,
    RowFormat,
    expected_value,
    marginal_value,
)
from dsolve._bellman.scalar.equations import Compiled, set_shock
from dsolve._numerics.knots import HAIR
from dsolve._numerics.spline import cell_of
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import call
from dsolve._support.kernels import lean_kernel

# Where a choice sits.
INTERIOR, AT_LOWER, AT_UPPER, AT_KINK, INFEASIBLE = range(5)


@lean_kernel
def _probe(basis: RowFormat, low: float, high: float, attempt: int) -> float:
    """Ever finer points of [low, high], to find one where the reward is defined."""
    span = basis.grid[-1] - basis.grid[0]
    if low == -math.inf:
        low = min(basis.grid[0], high) - span
    if high == math.inf:
        high = max(basis.grid[-1], low) + span
    if attempt % 2 == 0:
        return low + (high - low) * ((0.5 + 0.309017 * attempt) % 1.0)
    near = (high - low) * 0.5 ** (2 + attempt // 4)
    return low + near if attempt % 4 == 1 else high - near


@lean_kernel
def _first_order(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    row: Array,
    low: float,
    high: float,
    guess: float,
) -> tuple[float, int]:
    """Newton's method inside a shrinking bracket, with complementarity at `low` and `high`."""
    left, right, left_tried, right_tried = low, high, False, False
    x, defined_at, failures = min(max(guess, low), high), math.nan, 0
    last_step, stride = math.inf, 0.25 * (basis.grid[-1] - basis.grid[0])
    distance = basis.origin - x if basis.origin > basis.grid[0] else x - basis.origin
    if distance > 0.0:
        stride = min(stride, 0.25 * distance)
    for _ in range(400):
        cost = call(model.address, layout.SLOPE, work, x)
        marginal, marginal_slope = marginal_value(basis, row, x)
        gain, gain_slope = cost + model.beta * marginal, work[layout.R_22]
        gain_slope += model.beta * marginal_slope
        work[layout.SCRATCH] = marginal_slope
        if not (math.isfinite(gain) and math.isfinite(gain_slope)):
            if math.isnan(defined_at):
                if failures == 120:
                    break
                x, failures = _probe(basis, low, high, failures), failures + 1
                continue
            if x > defined_at:
                right, right_tried = x, True
            else:
                left, left_tried = x, True
            target = 0.5 * (x + defined_at)
            if target in (x, defined_at):
                return defined_at, AT_UPPER if x > defined_at else AT_LOWER
            x = target
            continue
        defined_at = x
        if gain >= 0.0:
            left, left_tried = x, True
        else:
            right, right_tried = x, True
        if gain > 0.0 and x >= high:
            return high, AT_UPPER
        if gain < 0.0 and x <= low:
            return low, AT_LOWER
        if gain_slope < 0.0:
            target = x - gain / gain_slope
            # Convergence is quadratic, so one more step takes 1e-7 to rounding error.
            if abs(gain) <= 1e-7 * abs(cost) and abs(target - x) * work[layout.R_22] > -abs(cost):
                return min(max(target, low), high), INTERIOR
        else:
            target = math.copysign(math.inf, gain)
        # Rounding may leave a crumb to consume on a bound, where Newton's step is a crumb too.
        crumb = 1e-13 * (abs(x) + stride)
        if (
            abs(target - x) < crumb
            and min(x - low, high - x) < crumb
            and abs(cost) > 2.0 * abs(marginal)
        ):
            target = x + math.copysign(stride, gain)
        if abs(target - x) > stride:  # Far from the data, W may have roots that mean nothing.
            target, stride = x + math.copysign(stride, gain), 2.0 * stride
        if gain == 0.0 or target == x:
            return x, INTERIOR
        if target >= right and not right_tried:
            target = right
        elif target <= left and not left_tried:
            target = left
        elif (
            left_tried
            and right_tried
            and not (left < target < right and abs(target - x) < 0.7 * last_step)
        ):
            target = 0.5 * (left + right)
            if target in (left, right):
                return x, INTERIOR if abs(gain) <= 1e-7 * abs(cost) else AT_KINK
        x, last_step = target, abs(target - x)
    # Near zero, floats are so dense that steps which mean nothing never end.
    return (x, INTERIOR) if last_step < 1e-15 * stride else (math.nan, INFEASIBLE)


@lean_kernel
def _objective(model: Compiled, work: Array, basis: RowFormat, row: Array, x: float) -> float:
    total = call(model.address, layout.REWARD, work, x) + model.beta * expected_value(basis, row, x)
    return total if math.isfinite(total) else -math.inf


@lean_kernel
def _at_flip(
    model: Compiled, work: Array, basis: RowFormat, row: Array, left: float, right: float
) -> tuple[float, float]:
    """The better side of a switch that flips between two choices, and its value."""
    first = call(model.address, layout.BRANCHES, work, left)
    if first == call(model.address, layout.BRANCHES, work, right):
        return left, -math.inf
    for _ in range(60):
        middle = 0.5 * (left + right)
        is_before = call(model.address, layout.BRANCHES, work, middle) == first
        left, right = (middle, right) if is_before else (left, middle)
    before = _objective(model, work, basis, row, left)
    after = _objective(model, work, basis, row, right)
    return (left, before) if before >= after else (right, after)


@lean_kernel
def _global(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    row: Array,
    low: float,
    high: float,
    cells: tuple[int, int],
) -> tuple[float, int]:
    """The best of every peak in `cells`, both bounds and each kink or jump of the reward."""
    grid, breaks = basis.grid, int(work[layout.BREAK_COUNT])
    best, best_x, best_status = -math.inf, math.nan, INFEASIBLE
    first, last = max(cell_of(grid, low), cells[0]), min(cell_of(grid, high), cells[1]) + 1
    first = min(first, last)
    before = here = -math.inf
    for candidate in range(first - 2 - breaks, last + 2):
        special = candidate < first
        if special:
            which = first - 1 - candidate
            x = (low, high)[which] if which < 2 else work[int(work[layout.FIRST_BREAK]) + which - 2]
            if not low <= x <= high:
                continue
            cell, ulp = cell_of(grid, x), abs(np.spacing(x))
            below, above = grid[max(cell - 1, 0)], grid[min(cell + 2, len(grid) - 1)]
            for nudge in (0, -1, 1, -2, 2):  # Rounding may move the exact point of a jump.
                near = min(max(x + nudge * ulp, low), high)
                total = _objective(model, work, basis, row, near)
                if total > best + 1e-14 * abs(total):
                    best, best_x = total, near
                    best_status = (AT_LOWER, AT_UPPER)[which] if which < 2 else AT_KINK
            sides = ((below, x - 4 * ulp), (x + 4 * ulp, above))
        else:
            after = -math.inf
            if candidate <= last and low <= grid[candidate] <= high:
                after = call(model.address, layout.REWARD, work, grid[candidate])
                after = after + model.beta * row[candidate] if math.isfinite(after) else -math.inf
            is_peak = here > before and here >= after
            before, here = here, after
            if not is_peak:
                continue
            x = grid[candidate - 1]
            if before > best:
                best, best_x, best_status = before, x, AT_KINK
            sides = ((grid[max(candidate - 2, 0)], x), (x, grid[min(candidate, len(grid) - 1)]))
        # The cells beside a kink in the state hold nothing but rounding.
        shortest = (
            0.0
            if special
            else 10 * HAIR * (grid[min(candidate + 2, len(grid) - 1)] - grid[max(candidate - 4, 0)])
        )
        for left, right in sides:
            left, right = max(left, low), min(right, high)
            if right - left > shortest:
                peak, status = _first_order(model, work, basis, row, left, right, x)
                total = _objective(model, work, basis, row, peak)
                if total > best and status in (INTERIOR, AT_KINK):
                    best, best_x, best_status = total, peak, status
                if work[layout.HAS_HIDDEN_BREAKS] != 0.0:
                    peak, total = _at_flip(model, work, basis, row, left, right)
                    if total > best:
                        best, best_x, best_status = total, peak, AT_KINK
    return best_x, best_status


@lean_kernel
def _best(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    row: Array,
    k: float,
    guess: float,
    reach: int | None,
) -> tuple[float, int]:
    call(model.address, layout.SET_STATE, work, k)
    low, high = work[layout.LOWER], work[layout.UPPER]
    if not low <= high:
        return math.nan, INFEASIBLE
    if low < basis.ceiling and high > basis.floor:
        low, high = max(low, basis.floor), min(high, basis.ceiling)
    if reach is not None:  # For None, numba does not even compile the global search.
        span = basis.grid[-1] - basis.grid[0]
        lowest, highest = min(high, basis.grid[0]) - span, max(low, basis.grid[-1]) + span
        cell = cell_of(basis.grid, guess)
        cells = (cell - reach, cell + reach)
        return _global(model, work, basis, row, max(low, lowest), min(high, highest), cells)
    return _first_order(model, work, basis, row, low, high, guess)


@lean_kernel
def _slope_of_bound(work: Array, x: float, k: float) -> float:
    """How what holds the choice at `x` moves with the state: a bound, or a test in the reward."""
    if x in (work[layout.LOWER], work[layout.UPPER]):
        return work[layout.LOWER_SLOPE if x == work[layout.LOWER] else layout.UPPER_SLOPE]
    first, count = int(work[layout.FIRST_BREAK]), int(work[layout.BREAK_COUNT])
    for place in range(first, first + count):
        if abs(work[place] - x) <= 1e-12 * (abs(x) + abs(k)):
            return work[place + count]
    return 0.0


@lean_kernel
def choose(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    reach: int | None,
    rows: Array,
    shocks: Array,
    row_of: Array,
    k: Array,
    out: Array,
    first: int,
    last: int,
) -> None:
    """Fill `out` (the fields of `Choices`, points). Its first row holds guesses on entry.

    `reach` is how many cells to search on each side of a guess, or None if the problem is concave.
    """
    loaded = -1
    for point in range(first, last):
        row, guess = rows[row_of[point]], out[0, point]
        if row_of[point] != loaded:
            loaded = row_of[point]
            set_shock(model, work, shocks[loaded])
        x, status = _best(model, work, basis, row, k[point], guess, reach)
        cost = call(model.address, layout.CURVATURE, work, x)
        if status == INTERIOR and basis.kind != GENERAL_SPLINE:
            marginal, marginal_slope = -cost / model.beta, work[layout.SCRATCH]
        else:
            marginal, marginal_slope = marginal_value(basis, row, x)
        envelope, response = work[layout.R_1], 0.0
        if status == INTERIOR:
            bend = work[layout.R_22] + model.beta * marginal_slope
            response = -model.beta * work[layout.R_12] / bend
        else:
            # A binding bound that moves with the state adds its multiplier to the envelope.
            moves = _slope_of_bound(work, x, k[point])
            if moves != 0.0:
                envelope += (cost + model.beta * marginal) * moves
                response = model.beta * moves
        out[0, point], out[1, point], out[2, point] = x, status, cost
        out[3, point], out[4, point], out[5, point] = marginal, envelope, response
        if basis.kind >= CONCAVE_SPLINE:
            out[6, point] = call(model.address, layout.REWARD, work, x)
            out[7, point] = expected_value(basis, row, x)


@lean_kernel
def follow(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    reach: int | None,
    rows: Array,
    shocks: Array,
    row_of: Array,
    paths: Array,
) -> None:
    """Fill `paths` (paths, periods + 1) from its first column."""
    for path in range(len(paths)):
        for period in range(row_of.shape[1]):
            index, k = row_of[path, period], paths[path, period]
            set_shock(model, work, shocks[index])
            paths[path, period + 1] = _best(model, work, basis, rows[index], k, k, reach)[0]


@lean_kernel
def best_of_many(
    model: Compiled,
    work: Array,
    basis: RowFormat,
    rows: Array,
    shocks: Array,
    row_of: Array,
    k: Array,
    tries: int,
    out: Array,
    first: int,
    last: int,
) -> None:
    """Fill `out` (2, points) with the best of `tries` even choices on the axis, and its value.

    Each state shifts its choices by another fraction of a step, so together they leave no gap.
    """
    for point in range(first, last):
        set_shock(model, work, shocks[row_of[point]])
        call(model.address, layout.SET_STATE, work, k[point])
        low, high = max(work[layout.LOWER], basis.grid[0]), min(work[layout.UPPER], basis.grid[-1])
        out[0, point], out[1, point] = math.nan, -math.inf
        if not low <= high:
            continue
        shift, row = (0.5 + 0.618033988749895 * point) % 1.0, rows[row_of[point]]
        start = cell_of(basis.grid, low)
        cells = cell_of(basis.grid, high) + 1 - cell_of(basis.grid, low)
        for attempt in range(tries):
            place = (attempt + shift) / tries * cells
            cell = start + int(place)
            left, right = max(basis.grid[cell], low), min(basis.grid[cell + 1], high)
            x = left + (right - left) * (place - int(place))
            total = _objective(model, work, basis, row, x)
            if total > out[1, point]:
                out[0, point], out[1, point] = x, total
