"""Knots that adapt to a function. Each cell has a knot in its middle, which checks its two ends."""

import math

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

_MOST_PIECES = 16
# Shares of the distance over which the state matters. Next to an infeasible state the value is so
# steep that cells any shorter would stop Newton's method early.
_SHORTEST, _SHORTEST_OF_TWO = 2e-7, 1e-3
_FLOOR = 0.01  # Errors in the choice count against at least this share of that distance.
_WILD = 0.03  # With a larger error in its slope, a spline has peaks that mean nothing.
_STEEP = 10.0  # A slope counts as at most this many times the mean slope.
_NOISE = 1e-14  # Rounding in a value that many steps have made.


def with_middles(edges: Array) -> Array:
    knots = np.empty(2 * len(edges) - 1)
    knots[::2], knots[1::2] = edges, edges[:-1] + np.diff(edges) * 0.5
    return knots


def widening(ends: Array, center: float, unit: float, cells: int) -> Array:
    """Knots that are even within `unit` of the centre, and spread out geometrically beyond."""
    low, high = np.arcsinh((ends - center) / unit)
    edges = center + unit * np.sinh(np.linspace(low, high, cells + 1))
    edges[[0, -1]] = ends
    return with_middles(edges)


def through(knots: Array, points: Array) -> Array:
    """These knots, with a cell's end at each of the points that lie among them."""
    edges = knots[::2]
    points = points[(edges[0] < points) & (points < edges[-1])]
    if not len(points):
        return knots
    # An end that is all but at a point gives way to it.
    is_kept = np.abs(edges[1:-1, None] - points).min(axis=1) > 1e-3 * np.diff(edges)[1:]
    return with_middles(np.unique(np.concatenate([edges[[0, -1]], edges[1:-1][is_kept], points])))


def split(knots: Array, excess: Array, most_cells: int) -> Array:
    """Cut each cell whose error is `excess` times too large, or the worst of them. Knots stay."""
    pieces = np.ceil(np.minimum(excess, _MOST_PIECES**2.5) ** 0.4).astype(np.int64).clip(1)
    if pieces.sum() > most_cells:
        spare = most_cells - len(excess)
        harm = np.minimum(excess, 1e12) * np.diff(knots[::2]) * (excess > 1)
        worst = np.argsort(-harm)[: spare * 2 // 3 * (spare > most_cells / 10)]
        pieces = np.where(np.isin(np.arange(len(excess)), worst), np.minimum(pieces, 2), 1)
        # Where feasibility ends, as at a natural debt limit, the error is the cell's whole width.
        brinks = worst[excess[worst] == np.inf]
        pieces[brinks] += min((most_cells - pieces.sum()) // max(len(brinks), 1), _MOST_PIECES - 2)
    return _cut(knots, pieces)


@kernel
def _cut(knots: Array, pieces: Array) -> Array:
    out, place = np.empty(2 * pieces.sum() + 1), 0
    for cell in range(len(pieces)):
        left = knots[2 * cell]
        width = knots[2 * cell + 2] - knots[2 * cell]
        count = 2 * pieces[cell]
        for step in range(count):
            out[place + step] = left + width * (step / count)
        out[place + count // 2], place = knots[2 * cell + 1], place + count
    out[-1] = knots[-1]
    return out


def respaced(knots: Array, excess: Array, most_cells: int) -> Array:
    """Knots for a function much like this one, with room to spare in every cell."""
    # A cell's error falls with the cube of its width. None grows by more than double.
    counts = np.append(0.0, np.cumsum(np.clip(np.cbrt(3 * excess), 0.5, 2.0)))
    cells = min(max(math.ceil(counts[-1]), 4), int(0.8 * most_cells))
    edges = np.interp(np.linspace(0, counts[-1], cells + 1), counts, knots[::2])
    edges[-1] = knots[-1]
    return with_middles(edges)


def cell_errors(
    knots: Array, table: Array, weights: Array, unit: float, tolerance: float, is_alone: bool
) -> tuple[Array, Array]:
    """Each cell's error, and how many times too large that is if cutting the cell would help.

    `table` is (rows, knots, kinds). With values and slopes, the error is that of the slope, as a
    share of it. With values alone, it is a share of what `unit` of the state is worth.
    """
    shortest = _SHORTEST if is_alone else _SHORTEST_OF_TWO
    errors = np.zeros((2, len(knots) // 2))
    _fill_errors(knots, np.ascontiguousarray(table), weights, unit, tolerance, shortest, errors)
    return errors[0], errors[1]


@kernel
def _fill_errors(
    knots: Array,
    table: Array,
    weights: Array,
    unit: float,
    tolerance: float,
    shortest: float,
    out: Array,
) -> None:
    for row in range(len(table)):
        f, usual, overall = table[row], 0.0, 0.0
        if table.shape[2] == 1:
            rises = np.abs(f[1:, 0] - f[:-1, 0]) / (knots[1:] - knots[:-1])
            usual = np.mean(rises[rises < math.inf]) if (rises < math.inf).any() else 0.0
            overall = np.sum((rises * (knots[1:] - knots[:-1]))[rises < math.inf])
            overall /= knots[-1] - knots[0]
        for cell in range(out.shape[1]):
            a, m, b = 2 * cell, 2 * cell + 1, 2 * cell + 2
            width, size = knots[b] - knots[a], abs(knots[m]) + unit
            feasible = (f[a, 0] > -math.inf) + (f[m, 0] > -math.inf) + (f[b, 0] > -math.inf)
            error, excess = 0.0, math.inf if feasible else 0.0
            if feasible == 3:
                secant, noise = (f[b, 0] - f[a, 0]) / width, _NOISE * abs(f[m, 0])
                gap = f[m, 0] - (f[a, 0] + f[b, 0]) / 2
                if table.shape[2] == 1:
                    error = max(abs(gap) - noise, 0.0) / (unit * (abs(secant) + usual) + 1e-300)
                    excess = (error * weights[row] / tolerance) ** 1.25
                    # Against its own slope, a jump would look ever smaller as its cell shrank.
                    error = max(error, (abs(gap) - noise) / (_STEEP * unit * overall + 1e-300))
                else:
                    left, right = f[a, 1], f[b, 1]
                    miss = max(
                        3 * abs(gap - width * (left - right) / 8) / width,
                        abs(1.5 * secant - (left + right) / 4 - f[m, 1]),
                    )
                    miss = max(miss - 3 * noise / width, 0.0)
                    slope = max(abs(f[m, 1]), abs(secant), min(abs(left), abs(right))) + 1e-300
                    bend = abs(right - left) / width * _FLOOR * unit
                    error = miss / (slope + min(bend, slope * _WILD / tolerance))
                    excess = error * weights[row] / tolerance
                    # No free choice lands on a kink that bends upwards, so a rough place will do.
                    if left < secant < right and width < 0.1 * math.sqrt(tolerance) * size:
                        excess = 0.0
            out[0, cell] = max(out[0, cell], error * weights[row])
            if width > shortest * size:
                out[1, cell] = max(out[1, cell], excess)


@kernel
def limit_slopes(knots: Array, table: Array) -> None:
    """Limit the slopes in (lines, knots, 2), so that no cubic overshoots (Fritsch and Carlson)."""
    for f in table:
        left = f[0, 1]
        for i in range(len(knots) - 1):
            right, width = f[i + 1, 1], knots[i + 1] - knots[i]
            secant = (f[i + 1, 0] - f[i, 0]) / width
            for end in range(i, i + 2 * (abs(secant) < math.inf)):
                most = 3 * abs(secant) + _NOISE * abs(f[i, 0]) / width
                if left * right < 0:  # A cell that holds a peak is steeper at its ends.
                    most += 2 * min(abs(left), abs(right))
                if not abs(f[end, 1]) <= most:
                    f[end, 1] = math.copysign(most, f[end, 1] if f[end, 1] == f[end, 1] else secant)
            left = right
        for i in range(len(knots)):
            f[i, 1] = f[i, 1] if abs(f[i, 1]) < math.inf else 0.0


@kernel
def is_concave_along(knots: Array, table: Array, unit: float) -> bool:
    """Whether each row of `table` (rows, knots, kinds) is concave where it is feasible."""
    for f in table:
        before, pieces = math.inf, 0
        for i in range(len(knots) - 1):
            pieces += f[i, 0] > -math.inf and (i == 0 or f[i - 1, 0] == -math.inf)
            secant = (f[i + 1, 0] - f[i, 0]) / (knots[i + 1] - knots[i])
            # The shortest cells lie beside infeasible states, where nothing is accurate.
            is_long = knots[i + 1] - knots[i] > 30 * _SHORTEST * (abs(knots[i]) + unit)
            if is_long and abs(secant) < math.inf:
                noise = _NOISE * abs(f[i, 0]) / (knots[i + 1] - knots[i]) + 1e-4 * abs(secant)
                if secant - noise > before:
                    return False
                before = min(before, secant + noise)
        if pieces > 1:
            return False
    return True
