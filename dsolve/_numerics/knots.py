"""The knots of a spline that may kink or jump at known states."""

from typing import NamedTuple

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array

# The knots beside a kink are this share of a cell from it: too close for any choice to matter,
# and far enough for rounding to leave their order alone.
HAIR = 1e-7
_FEWEST = 4
_CLOSE_CELLS, _GROWTH = 32, 1.4  # A spline rings where one cell is many times as long as the next.


class Knots(NamedTuple):
    """States, and the indices of those that are kinks, each between two close neighbours."""

    grid: Array
    breaks: Array


def with_kinks(axis: Axis, grid: Array, kinks: Array) -> Knots:
    """Add `kinks` to a grid, so that each piece between them still makes a cubic spline."""
    cells = np.clip(np.searchsorted(grid, kinks), 1, len(grid) - 1)
    pieces, start = [], grid[0]
    for kink, width in zip(kinks, np.diff(grid)[cells - 1], strict=True):
        hair = max(HAIR * width, 64 * np.spacing(abs(kink)))
        if start + 100 * hair < kink < grid[-1] - 100 * hair:
            pieces += [_piece(axis, grid, start, kink - hair), np.array([kink])]
            start = kink + hair
    if not pieces:
        return Knots(grid, np.empty(0, np.int64))
    pieces.append(_piece(axis, grid, start, grid[-1]))
    return Knots(np.concatenate(pieces), np.cumsum([len(piece) for piece in pieces])[:-1:2])


def is_hairline(grid: Array) -> Array:
    """Whether each cell is one of those beside a kink, or as short."""
    return np.diff(grid) < 1e-4 * np.median(np.diff(grid))


def with_close_knots(grid: Array, low: float, high: float) -> Array:
    """Knots that are close from `low` to `high`, and spread out until they meet those of `grid`."""
    step = (high - low) / _CLOSE_CELLS
    longest = np.interp([low, high], grid, np.gradient(grid)).max()
    offsets = np.cumsum(step * _GROWTH ** np.arange(1, np.log(longest / step) / np.log(_GROWTH)))
    even = np.linspace(low, high, _CLOSE_CELLS + 1)
    close = np.concatenate([low - offsets[::-1], even, high + offsets])
    clearance = np.gradient(close) / 2
    is_kept = (grid < close[0] - clearance[0]) | (grid > close[-1] + clearance[-1])
    is_kept[[0, -1]] = True
    is_inside = (grid[0] + clearance < close) & (close < grid[-1] - clearance)
    return np.union1d(grid[is_kept], close[is_inside])


def _piece(axis: Axis, grid: Array, lower: float, upper: float) -> Array:
    clearance = np.gradient(grid) / 4
    inner = grid[(grid - clearance > lower) & (grid + clearance < upper)]
    if len(inner) + 2 < _FEWEST:
        return axis.between(lower, upper).even(_FEWEST)
    return np.concatenate([[lower], inner, [upper]])
