"""Knots for the future of a dynamic program with options, and how fine they must be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsolve._bellman.continuation import Continuation, lines_of
from dsolve._bellman.problem import BellmanProblem, Rectangle
from dsolve._numerics.adaptive_knots import cell_errors, split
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


def errors_of(
    problem: BellmanProblem, box: Rectangle, age: int, stage: Continuation, fine: Accuracy
) -> Errors:
    errors, mass = Errors([], []), problem.timeline.mass(age)
    by_node = np.sqrt(np.clip(mass / (_RARE * mass.max()), _RARE**2, 1.0))
    for state, knots in enumerate(stage.grids if fine.most_cells else ()):
        lines, is_alone = lines_of(stage.table, state), len(stage.grids) == 1
        weights = by_node.repeat(len(lines) // len(by_node))
        found = cell_errors(
            knots, lines, weights, box.unit[state], fine.tolerances[state], is_alone
        )
        errors.sizes.append(found[0])
        errors.excesses.append(found[1])
    return errors


def refined(grids: list[Array], errors: Errors, fine: Accuracy) -> list[Array] | None:
    """Finer knots that include these, or None if none are needed or affordable."""
    if not any(excess.max() > 1 for excess in errors.excesses):
        return None
    pairs = zip(grids, errors.excesses, strict=True)
    finer = [split(knots, excess, fine.most_cells) for knots, excess in pairs]
    return finer if sum(map(len, finer)) > sum(map(len, grids)) else None


def as_table(values: Array, grids: list[Array], slopes: Sequence[Array | None]) -> Array:
    """A spline's table, from values and slopes (shock nodes, discrete states, knots, knots)."""
    kinds = [1 + (one is not None) for one in [*slopes, None, None][:2]]
    table = np.zeros((*values.shape, *kinds))
    table[..., 0, 0] = values
    for state, own in enumerate(slopes):
        if own is not None:
            table[..., 1 - state, state] = own
    if kinds == [2, 2]:
        table[..., 1, 1] = differences(table[..., 1, 0], grids[1], 1, values > -np.inf)
    return table


def differences(values: Array, knots: Array, state: int, is_feasible: Array) -> Array:
    """Slopes in one state, of the parabola through a knot and its two feasible neighbours."""
    values = np.where(is_feasible, values, 0.0).swapaxes(2 + state, 3)
    is_feasible, widths = is_feasible.swapaxes(2 + state, 3), np.diff(knots)
    weights = (is_feasible[..., 1:] & is_feasible[..., :-1]) / widths
    terms, slopes, total = weights * np.diff(values) / widths, *np.zeros((2, *values.shape))
    for side in (slice(1, None), slice(None, -1)):
        slopes[..., side] += terms
        total[..., side] += weights
    return (slopes / np.where(total > 0, total, 1.0)).swapaxes(2 + state, 3)
