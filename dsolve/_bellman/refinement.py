"""Knots for a continuation value, which are added where its errors are large."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsolve._bellman.continuation import Continuation, lines_of
from dsolve._numerics.adaptive_knots import cell_errors, respaced, split, through
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array

# Shock nodes that are rarer than this share of the likeliest may have larger errors.
_RARE = 0.01


class Accuracy(NamedTuple):
    """The error sought in each state, and the most cells. With no cells, the knots are fixed."""

    tolerances: tuple[float, ...]
    most_cells: int
    mass_points: Sequence[Array] = ()  # By state, the points that must be knots.


class Errors(NamedTuple):
    """By continuous state: the error of each cell, and how many times too large it is."""

    sizes: list[Array]
    excesses: list[Array]


def errors_of(continuation: Continuation, accuracy: Accuracy) -> Errors:
    errors, mass = Errors([], []), continuation.timeline.mass(continuation.age)
    by_node = np.sqrt(np.clip(mass / (_RARE * mass.max()), _RARE**2, 1.0))
    grids, units = continuation.grids, continuation.box.unit
    for state, knots in enumerate(grids if accuracy.most_cells else ()):
        lines, tolerance = lines_of(continuation.table, state), accuracy.tolerances[state]
        weights = by_node.repeat(len(lines) // len(by_node))
        found = cell_errors(knots, lines, weights, units[state], tolerance, len(grids) == 1)
        errors.sizes.append(found[0])
        errors.excesses.append(found[1])
    return errors


def refined(grids: list[Array], errors: Errors, accuracy: Accuracy) -> list[Array] | None:
    """Finer knots that include these, or None if none are needed or affordable."""
    if not any(excess.max() > 1 for excess in errors.excesses):
        return None
    pairs = zip(grids, errors.excesses, strict=True)
    finer = [split(knots, excess, accuracy.most_cells) for knots, excess in pairs]
    return finer if sum(map(len, finer)) > sum(map(len, grids)) else None


class KnotsByAge:
    """Each age starts from the knots of the next one, and adds more where its errors are large.

    With `frozen` knots for each age, it only measures the errors.
    """

    def __init__(
        self, first: list[Array], accuracy: Accuracy, frozen: Sequence[list[Array]] = ()
    ) -> None:
        self.grids, self.accuracy, self.frozen = first, accuracy, frozen

    def fit(
        self,
        age: int,
        value_at: Callable[[Array], Array],
        continuation_on: Callable[[list[Array], Array], Continuation],
    ) -> tuple[Continuation, Errors]:
        accuracy, grids = self.accuracy, self.frozen[age] if self.frozen else self.grids
        values = value_at(tensor_points(grids))
        while True:
            continuation = continuation_on(grids, values)
            errors = errors_of(continuation, accuracy)
            if self.frozen or (finer := refined(grids, errors, accuracy)) is None:
                break
            grids, values = finer, _extended(values, grids, finer, value_at)
        # A value that is zero everywhere, as after the last age, says nothing of the knots needed.
        if accuracy.most_cells and not self.frozen and values.any():
            self.grids = [
                through(respaced(knots, excess, accuracy.most_cells - len(points)), points)
                for knots, excess, points in zip(
                    grids, errors.excesses, accuracy.mass_points, strict=True
                )
            ]
        return continuation, errors


def _extended(
    values: Array, grids: list[Array], finer: list[Array], value_at: Callable[[Array], Array]
) -> Array:
    """The values on finer grids, of which only the new points are solved."""
    is_old = np.zeros([len(grid) for grid in finer], bool)
    is_old[np.ix_(*map(np.searchsorted, finer, grids, strict=False))] = True
    is_old, table = is_old.ravel(), np.empty((*values.shape[:2], is_old.size, values.shape[3]))
    table[:, :, is_old] = values
    table[:, :, ~is_old] = value_at(tensor_points(finer)[~is_old])
    return table
