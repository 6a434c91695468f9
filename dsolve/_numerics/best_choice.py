"""The best choice at one state, given what the future is worth.

The future enters as W(k', z), the expected marginal value of next period's state. Where the
problem is concave the choice solves r_2 + beta W = 0, or sits on a bound. Elsewhere it is found
by a global search.
"""

import math
from typing import NamedTuple

import numpy as np

from dsolve._equations import program as layout
from dsolve._equations.choice import Compiled, set_shock
from dsolve._equations.program import call
from dsolve._numerics.axis import coordinate
from dsolve._numerics.chebyshev import series
from dsolve._numerics.spline import cell_of, evaluate
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.kernels import kernel, lean_kernel

# What a row of numbers holds.
MARGINAL_SERIES = 0  # Chebyshev coefficients of log |W|, or of W itself
CONCAVE_SPLINE = 1  # a spline of the expected value, whose slope is W
GENERAL_SPLINE = 2  # the same, in a problem that needs the global search

# Where a choice sits.
INTERIOR, AT_LOWER, AT_UPPER, AT_KINK, INFEASIBLE = range(5)


class Basis(NamedTuple):
    """How to read a row. `knots` are coordinates, and `grid` holds their states."""

    kind: int
    origin: float
    sign: float  # The sign of W if its log is stored, and otherwise 0.
    knots: Array
    grid: Array
    floor: float
    ceiling: float


@lean_kernel
def marginal_value(basis: Basis, row: Array, k: float) -> tuple[float, float]:
    """W and dW/dk."""
    x, stretch = coordinate(basis.origin, k)
    low, high = basis.knots[0], basis.knots[-1]
    if basis.kind == MARGINAL_SERIES:
        scale = 2.0 / (high - low)
        stored, slope = series(row, (x - low) * scale - 1.0)
        if basis.sign == 0.0:
            return stored, slope * scale * stretch
        marginal = basis.sign * math.exp(stored)
        return marginal, marginal * slope * scale * stretch
    inside = min(max(x, low), high)
    _, slope, bend = evaluate(basis.knots, row, inside)
    if x != inside and basis.kind == GENERAL_SPLINE:  # The tangent, as in `expected_value`.
        bend = 0.0
    elif x != inside:  # Past the knots, keep the elasticity on a log axis and the bend otherwise.
        if basis.origin > -math.inf and slope != 0.0:
            growth = math.exp(min(bend / slope, 1.0) * (x - inside))
            slope, bend = slope * growth, bend * growth
        else:
            slope += bend * (x - inside)
    if basis.origin > -math.inf:
        bend -= slope
    return slope * stretch, bend * stretch * stretch


@lean_kernel
def expected_value(basis: Basis, row: Array, k: float) -> float:
    """The spline, continued along its tangent."""
    x, _ = coordinate(basis.origin, k)
    inside = min(max(x, basis.knots[0]), basis.knots[-1])
    value, slope, _ = evaluate(basis.knots, row, inside)
    return value + slope * (x - inside)


@lean_kernel
def _probe(basis: Basis, low: float, high: float, attempt: int) -> float:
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
    model: Compiled, work: Array, basis: Basis, row: Array, low: float, high: float, guess: float
) -> tuple[float, int]:
    """Newton's method inside a shrinking bracket, with complementarity at `low` and `high`."""
    left, right, left_tried, right_tried = low, high, False, False
    x, defined_at, failures = min(max(guess, low), high), math.nan, 0
    last_step, stride = math.inf, 0.25 * (basis.grid[-1] - basis.grid[0])
    if x > basis.origin:
        stride = min(stride, 0.25 * (x - basis.origin))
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
    return math.nan, INFEASIBLE


@lean_kernel
def _objective(model: Compiled, work: Array, basis: Basis, row: Array, x: float) -> float:
    total = call(model.address, layout.REWARD, work, x) + model.beta * expected_value(basis, row, x)
    return total if math.isfinite(total) else -math.inf


@lean_kernel
def _global(
    model: Compiled, work: Array, basis: Basis, row: Array, low: float, high: float
) -> tuple[float, int]:
    """The best of every peak on the grid, both bounds and each kink or jump of the reward."""
    grid, breaks = basis.grid, int(work[layout.BREAK_COUNT])
    best, best_x, best_status = -math.inf, math.nan, INFEASIBLE
    first, last = cell_of(grid, low), cell_of(grid, high) + 1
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
        for left, right in sides:
            left, right = max(left, low), min(right, high)
            if left < right:
                peak, status = _first_order(model, work, basis, row, left, right, x)
                total = _objective(model, work, basis, row, peak)
                if total > best and status in (INTERIOR, AT_KINK):
                    best, best_x, best_status = total, peak, status
    return best_x, best_status


@lean_kernel
def _best(
    model: Compiled, work: Array, basis: Basis, row: Array, k: float, guess: float
) -> tuple[float, int]:
    call(model.address, layout.SET_STATE, work, k)
    low, high = work[layout.LOWER], work[layout.UPPER]
    if not low <= high:
        return math.nan, INFEASIBLE
    if low < basis.ceiling and high > basis.floor:
        low, high = max(low, basis.floor), min(high, basis.ceiling)
    if basis.kind == GENERAL_SPLINE:
        span = basis.grid[-1] - basis.grid[0]
        low, high = (
            max(low, min(high, basis.grid[0]) - span),
            min(high, max(low, basis.grid[-1]) + span),
        )
        return _global(model, work, basis, row, low, high)
    return _first_order(model, work, basis, row, low, high, guess)


@lean_kernel
def choose(
    model: Compiled,
    work: Array,
    basis: Basis,
    rows: Array,
    shocks: Array,
    row_of: Array,
    k: Array,
    out: Array,
    first: int,
    last: int,
) -> None:
    """Fill `out` (the fields of `Choices`, points). Its first row holds guesses on entry."""
    loaded = -1
    for point in range(first, last):
        row, guess = rows[row_of[point]], out[0, point]
        if row_of[point] != loaded:
            loaded = row_of[point]
            set_shock(model, work, shocks[loaded])
        x, status = _best(model, work, basis, row, k[point], guess)
        cost = call(model.address, layout.CURVATURE, work, x)
        if status == INTERIOR and basis.kind != GENERAL_SPLINE:
            marginal, marginal_slope = -cost / model.beta, work[layout.SCRATCH]
        else:
            marginal, marginal_slope = marginal_value(basis, row, x)
        envelope, response = work[layout.R_1], 0.0
        if status == INTERIOR:
            bend = work[layout.R_22] + model.beta * marginal_slope
            response = -model.beta * work[layout.R_12] / bend
        elif x in (work[layout.LOWER], work[layout.UPPER]):
            # A binding bound that moves with the state adds its multiplier to the envelope.
            moves = work[layout.LOWER_SLOPE if x == work[layout.LOWER] else layout.UPPER_SLOPE]
            if moves != 0.0:
                envelope += (cost + model.beta * marginal) * moves
                response = model.beta * moves
        out[0, point], out[1, point], out[2, point] = x, status, cost
        out[3, point], out[4, point], out[5, point] = marginal, envelope, response
        if basis.kind != MARGINAL_SERIES:
            out[6, point] = call(model.address, layout.REWARD, work, x)
            out[7, point] = expected_value(basis, row, x)


@lean_kernel
def follow(
    model: Compiled,
    work: Array,
    basis: Basis,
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
            paths[path, period + 1] = _best(model, work, basis, rows[index], k, k)[0]


@kernel
def marginal_values(basis: Basis, rows: Array, k: Array) -> Array:
    """W of every row at every `k`, (rows, points)."""
    table = np.empty((len(rows), len(k)))
    for index in range(len(rows)):
        for point in range(len(k)):
            table[index, point] = marginal_value(basis, rows[index], k[point])[0]
    return table


@kernel
def worth_of_moves(basis: Basis, rows: Array, start: Array, end: Array) -> Array:
    """For each row, the expected value at `end` less that at `start`."""
    worth = np.empty(len(rows))
    for point in range(len(rows)):
        row, a, b = rows[point], start[point], end[point]
        if basis.kind == MARGINAL_SERIES:  # Two-point Gauss-Legendre on W.
            middle, offset = (a + b) / 2, (b - a) / math.sqrt(12.0)
            left = marginal_value(basis, row, middle - offset)[0]
            worth[point] = (b - a) * (left + marginal_value(basis, row, middle + offset)[0]) / 2
        else:
            worth[point] = expected_value(basis, row, b) - expected_value(basis, row, a)
    return worth
