"""The knots of a spline that may kink or jump at known states."""

from typing import NamedTuple

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array

# The knots beside a kink are this share of a cell from it: too close for any choice to matter,
# and far enough for rounding to leave their order alone.
HAIR = 1e-7
_FEWEST = 4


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


def _piece(axis: Axis, grid: Array, lower: float, upper: float) -> Array:
    clearance = np.gradient(grid) / 4
    inner = grid[(grid - clearance > lower) & (grid + clearance < upper)]
    if len(inner) + 2 < _FEWEST:
        return axis.between(lower, upper).even(_FEWEST)
    return np.concatenate([[lower], inner, [upper]])
