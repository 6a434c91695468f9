"""GMRES with compiled steps.

The operators here often take tens of microseconds, and scipy's `gmres` spends more than that on
each step in Python.
"""

import math
from collections.abc import Callable

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

_BASIS_BYTES = 3e7
_SHORTEST_RESTART = 8
_STALLING = 0.6
# The residual that the recurrence reports can be trusted this far, and is recomputed past it.
_TRUSTED_REDUCTION = 1e-7


def solve_linear(
    apply: Callable[[Array], Array],
    right_side: Array,
    reduction: float,
    most_steps: int = 300,
    shift: float = 1.0,
    restart: int = 100,
    first_restart: int | None = None,
) -> tuple[Array, bool]:
    """Solve shift x - apply(x) = right_side. Say whether the residual fell by `reduction`.

    Short cycles make cheap steps but can stall, so they grow from `first_restart` when they do.
    """
    shape, size = right_side.shape, right_side.size
    length = min(most_steps, restart, size, max(_SHORTEST_RESTART, int(_BASIS_BYTES / 8 / size)))
    basis, triangle = np.empty((length + 1, size)), np.empty((length, length + 1))
    rotations = np.empty((3, length + 1))
    solution, residual = np.zeros(size), right_side.ravel()
    left = math.sqrt(residual @ residual)
    target, earlier, cycle = reduction * left, math.inf, min(first_restart or length, length)
    while left > target and most_steps > 0 and left < earlier:
        earlier = rotations[2, 0] = left
        np.divide(residual, left, out=basis[0])
        steps, goal = 0, max(target, _TRUSTED_REDUCTION * left)
        while left > goal and steps < min(cycle, most_steps):
            image = apply(basis[steps].reshape(shape)).ravel()
            _extend(basis, triangle[steps], image, shift, steps)
            left = _rotate(triangle[steps], rotations, steps)
            steps += 1
        solution += _back_substitute(triangle, rotations[2], steps) @ basis[:steps]
        most_steps -= steps
        if left > target or goal > target:
            residual = (
                right_side.ravel() - shift * solution + apply(solution.reshape(shape)).ravel()
            )
            left = math.sqrt(residual @ residual)
        if left > _STALLING * earlier and cycle < length:
            cycle, earlier = length, math.inf
    # Past some point a restart gains nothing, since rounding sets a floor.
    floor = 1e-14 * math.sqrt(solution @ solution) if left > target else 0.0
    return solution.reshape(shape), left <= max(target, floor)


@kernel
def _extend(basis: Array, column: Array, image: Array, shift: float, step: int) -> None:
    """Add one vector by classical Gram-Schmidt. Its overlaps and its norm go into `column`."""
    new, known = basis[step + 1], basis[: step + 1]
    for i in range(len(new)):
        new[i] = shift * known[step, i] - image[i]
    overlaps = np.dot(known, new)
    new -= np.dot(overlaps, known)
    for i in range(step + 1):
        column[i] = overlaps[i]
    column[step + 1] = norm = math.sqrt(np.dot(new, new))
    new *= 1.0 / norm if norm > 0.0 else 0.0


@kernel
def _rotate(column: Array, rotations: Array, step: int) -> float:
    """Update the QR factors by Givens rotations, and return the residual's norm."""
    cosines, sines, residual = rotations[0], rotations[1], rotations[2]
    for i in range(step):
        upper, lower = column[i], column[i + 1]
        column[i] = cosines[i] * upper + sines[i] * lower
        column[i + 1] = cosines[i] * lower - sines[i] * upper
    diagonal = math.hypot(column[step], column[step + 1])
    cosines[step], sines[step] = column[step] / diagonal, column[step + 1] / diagonal
    column[step] = diagonal
    residual[step + 1] = -sines[step] * residual[step]
    residual[step] *= cosines[step]
    return abs(residual[step + 1])


@kernel
def _back_substitute(triangle: Array, right_side: Array, steps: int) -> Array:
    weights = np.empty(steps)
    for i in range(steps - 1, -1, -1):
        total = right_side[i]
        for later in range(i + 1, steps):
            total -= triangle[later, i] * weights[later]
        weights[i] = total / triangle[i, i]
    return weights
