"""Scales for the rows and the columns of a square system, whatever units it was written in."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel


def balanced(weights: Array, levels: Array, pushes: Array) -> tuple[Array, Array]:
    """Factors for the equations and units for the unknowns, from the sizes of the coefficients.

    Each unknown is paired with an equation so that the product of their coefficients is largest
    (Olschowka and Neumaier 1996). Its unit is its level, or what the other terms of its equation
    and that equation's outside pushes amount to. So a tiny coefficient counts for little.
    """
    equations = linear_sum_assignment(np.log(weights.T + 1e-300), maximize=True)[1]
    units, sizes = levels.copy(), np.add.reduce(abs(pushes), 1)
    _spread_units(weights, equations, units, sizes)
    return 1 / sizes, units


@kernel
def _spread_units(weights: Array, equations: Array, units: Array, sizes: Array) -> None:
    count = len(units)
    done = np.zeros(count)  # The unit with which each unknown last entered the sizes.
    for _ in range(3 * count + 2):
        has_grown = False
        for j in range(count):
            if weights[equations[j], j] > 0:
                units[j] = max(units[j], sizes[equations[j]] / weights[equations[j], j])
            if units[j] > 1.001 * done[j]:
                has_grown, done[j] = True, units[j]
                for i in range(count):
                    sizes[i] = max(sizes[i], weights[i, j] * units[j])
        if not has_grown and not _give_a_unit(weights, units, sizes):
            break
    for j in range(count):
        units[j], sizes[j] = units[j] or 1.0, sizes[j] or 1.0


@kernel
def _give_a_unit(weights: Array, units: Array, sizes: Array) -> bool:
    """To one unknown that nothing moves: the largest at which it dominates no equation, or 1."""
    lacking = -1
    for j in range(len(units)):
        if units[j] == 0:
            lacking, largest = j, np.inf
            for i in range(len(units)):
                if sizes[i] > 0 and weights[i, j] > 0:
                    largest = min(largest, sizes[i] / weights[i, j])
            if largest < np.inf:
                units[j] = largest
                return True
    if lacking >= 0:
        units[lacking] = 1.0
    return lacking >= 0
