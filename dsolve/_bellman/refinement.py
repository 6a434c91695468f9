"""Knots for a continuation value, which are added where its errors are large."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsolve._bellman.continuation import Continuation, lines_of, rounded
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


# By continuous state, how many times too large the error of each cell is.
Excesses = list[Array]


def excesses_of(continuation: Continuation, accuracy: Accuracy) -> Excesses:
    states = range(len(continuation.grids) if accuracy.most_cells else 0)
    table = rounded(continuation.table)
    return [errors_along(continuation, i, lines_of(table, i), accuracy)[1] for i in states]


def errors_along(
    continuation: Continuation, state: int, lines: Array, accuracy: Accuracy
) -> tuple[Array, Array]:
    """Each cell's error and its excess, at worst over `lines`, which go by shock node."""
    grids, box = continuation.grids, continuation.box
    mass = continuation.timeline.mass(continuation.age)
    by_node = np.sqrt(np.clip(mass / (_RARE * mass.max()), _RARE**2, 1.0))
    places, weights = grids[state] - box.origin[state], by_node.repeat(len(lines) // len(mass))
    tolerance = accuracy.tolerances[state]
    return cell_errors(places, lines, weights, box.unit[state], tolerance, len(grids) == 1)


def refined(grids: list[Array], excesses: Excesses, accuracy: Accuracy) -> list[Array] | None:
    """Finer knots that include these, or None if none are needed or affordable."""
    if not any(excess.max() > 1 for excess in excesses):
        return None
    pairs = zip(grids, excesses, strict=True)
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
    ) -> tuple[Continuation, Excesses]:
        accuracy, grids = self.accuracy, self.frozen[age] if self.frozen else self.grids
        values = value_at(tensor_points(grids))
        while True:
            continuation = continuation_on(grids, values)
            excesses = excesses_of(continuation, accuracy)
            if self.frozen or (finer := refined(grids, excesses, accuracy)) is None:
                break
            grids, values = finer, _extended(values, grids, finer, value_at)
        # A value that is zero everywhere, as after the last age, says nothing of the knots needed.
        if accuracy.most_cells and not self.frozen and values.any():
            self.grids = [
                through(respaced(knots, excess, accuracy.most_cells - len(points)), points)
                for knots, excess, points in zip(grids, excesses, accuracy.mass_points, strict=True)
            ]
        return continuation, excesses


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
