"""GMRES with a compiled inner step.

The operators here take tens of microseconds, and scipy's `gmres` spends several times that on
each step in Python.
"""

import math
from collections.abc import Callable

import numpy as np

from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.kernels import kernel

_BASIS_BYTES = 400e6


def solve_linear(
    apply: Callable[[Array], Array],
    right_side: Array,
    reduction: float,
    most_steps: int = 300,
    shift: float = 1.0,
    restart: int = 300,
) -> tuple[Array, bool]:
    """Solve shift x - apply(x) = right_side. Say whether the residual fell by `reduction`."""
    shape, size = right_side.shape, right_side.size
    length = min(most_steps, restart, size, max(20, int(_BASIS_BYTES / 8 / size)))
    basis, triangle = np.empty((length + 1, size)), np.empty((length, length + 1))
    rotations = np.empty((3, length + 1))
    solution, residual = np.zeros(size), right_side.ravel()
    target = reduction * math.sqrt(residual @ residual)
    while True:
        left = rotations[2, 0] = math.sqrt(residual @ residual)
        if not left > target or most_steps <= 0:
            return solution.reshape(shape), left <= target
        np.divide(residual, left, out=basis[0])
        steps = 0
        while left > target and steps < min(length, most_steps):
            image = apply(basis[steps].reshape(shape)).ravel()
            left = _arnoldi_step(basis, triangle, rotations, image, shift, steps)
            steps += 1
        solution += _back_substitute(triangle, rotations[2], steps) @ basis[:steps]
        most_steps -= steps
        if not left > target:
            return solution.reshape(shape), left <= target
        residual = right_side.ravel() - shift * solution + apply(solution.reshape(shape)).ravel()


@kernel
def _arnoldi_step(
    basis: Array, triangle: Array, rotations: Array, image: Array, shift: float, step: int
) -> float:
    """Extend the basis and its QR factors by one vector, and return the residual's norm."""
    new, column = basis[step + 1], triangle[step]
    for i in range(len(new)):
        new[i] = shift * basis[step, i] - image[i]
    for earlier in range(step + 1):  # Modified Gram-Schmidt
        vector = basis[earlier]
        overlap = column[earlier] = np.dot(vector, new)
        for i in range(len(new)):
            new[i] -= overlap * vector[i]
    norm = math.sqrt(np.dot(new, new))
    scale = 1.0 / norm if norm > 0.0 else 0.0
    for i in range(len(new)):
        new[i] *= scale
    cosines, sines, residual = rotations[0], rotations[1], rotations[2]
    for i in range(step):
        first, second = column[i], column[i + 1]
        column[i] = cosines[i] * first + sines[i] * second
        column[i + 1] = cosines[i] * second - sines[i] * first
    diagonal = math.hypot(column[step], norm)
    cosines[step], sines[step], column[step] = column[step] / diagonal, norm / diagonal, diagonal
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
