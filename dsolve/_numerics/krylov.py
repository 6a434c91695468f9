"""GMRES with compiled steps, on all cores when the vectors are long.

The operators here often take tens of microseconds, and scipy's `gmres` spends more than that on
each step in Python. Sums run over fixed chunks, so no result depends on the number of threads.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel
from dsolve._support.threads import run_in_parts

# The basis, the triangle and the rotations of its QR factors, and sums by chunk.
_Tables = tuple[Array, Array, Array, Array]

_CHUNK = 4096
_LONG = 50_000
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
    rotations, sums = np.empty((3, length + 1)), np.empty((-(-size // _CHUNK), length + 2))
    extend = _extend if size < _LONG else _extend_on_threads
    solution, residual = np.zeros(size), right_side.ravel()
    left = math.sqrt(residual @ residual)
    target, earlier, cycle = reduction * left, math.inf, min(first_restart or length, length)
    while left > target and most_steps > 0 and left < earlier:
        earlier = rotations[2, 0] = left
        np.divide(residual, left, out=basis[0])
        steps, goal = 0, max(target, _TRUSTED_REDUCTION * left)
        while left > goal and steps < min(cycle, most_steps):
            image = apply(basis[steps].reshape(shape)).ravel()
            left = extend((basis, triangle, rotations, sums), image, shift, steps)
            steps += 1
        weights = _back_substitute(triangle, rotations[2], steps)
        run_in_parts(partial(_add, solution, weights, basis), len(sums), _CHUNK * steps * 0.4)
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
def _add(target: Array, weights: Array, basis: Array, first: int, last: int) -> None:
    for chunk in range(first, last):
        part = target[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        for index in range(len(weights)):
            vector, weight = basis[index, chunk * _CHUNK : (chunk + 1) * _CHUNK], weights[index]
            for i in range(len(part)):
                part[i] += weight * vector[i]


@kernel
def _project(
    basis: Array, sums: Array, image: Array, shift: float, step: int, first: int, last: int
) -> None:
    """Form the new vector, and its overlaps with the basis."""
    for chunk in range(first, last):
        begin, end = chunk * _CHUNK, (chunk + 1) * _CHUNK
        new, old, mapped = basis[step + 1, begin:end], basis[step, begin:end], image[begin:end]
        for i in range(len(new)):
            new[i] = shift * old[i] - mapped[i]
        for index in range(step + 1):
            sums[chunk, index] = np.dot(basis[index, begin:end], new)


@kernel
def _subtract(basis: Array, sums: Array, weights: Array, first: int, last: int) -> None:
    new = basis[len(weights)]
    for chunk in range(first, last):
        _add(new, weights, basis, chunk, chunk + 1)
        part = new[chunk * _CHUNK : (chunk + 1) * _CHUNK]
        sums[chunk, len(weights)] = np.dot(part, part)


@kernel
def _totals(sums: Array, column: Array, count: int) -> Array:
    """Add up the chunks into `column`, and return its negative."""
    negative = np.empty(count)
    for index in range(count):
        total = 0.0
        for chunk in range(len(sums)):
            total += sums[chunk, index]
        column[index], negative[index] = total, -total
    return negative


@kernel
def _rotate(column: Array, rotations: Array, step: int) -> float:
    """Update the QR factors, and return 1 over the new vector's norm."""
    cosines, sines, residual = rotations[0], rotations[1], rotations[2]
    norm = math.sqrt(column[step + 1])
    for i in range(step):
        upper, lower = column[i], column[i + 1]
        column[i] = cosines[i] * upper + sines[i] * lower
        column[i + 1] = cosines[i] * lower - sines[i] * upper
    diagonal = math.hypot(column[step], norm)
    cosines[step], sines[step], column[step] = column[step] / diagonal, norm / diagonal, diagonal
    residual[step + 1] = -sines[step] * residual[step]
    residual[step] *= cosines[step]
    return 1.0 / norm if norm > 0.0 else 0.0


@kernel
def _rescale(vector: Array, factor: float, first: int, last: int) -> None:
    part = vector[first * _CHUNK : last * _CHUNK]
    for i in range(len(part)):
        part[i] *= factor


@kernel
def _extend(tables: _Tables, image: Array, shift: float, step: int) -> float:
    """Add one vector by classical Gram-Schmidt, and return the residual's norm."""
    basis, triangle, rotations, sums = tables
    last = len(sums)
    first = last - last  # A literal 0 would compile every callee a second time.
    _project(basis, sums, image, shift, step, first, last)
    _subtract(basis, sums, _totals(sums, triangle[step], step + 1), first, last)
    _totals(sums, triangle[step], step + 2)
    _rescale(basis[step + 1], _rotate(triangle[step], rotations, step), first, last)
    return abs(rotations[2, step + 1])


def _extend_on_threads(tables: _Tables, image: Array, shift: float, step: int) -> float:
    basis, triangle, rotations, sums = tables
    chunks, cost = len(sums), _CHUNK * (step + 3) * 0.4
    run_in_parts(partial(_project, basis, sums, image, shift, step), chunks, cost)
    weights = _totals(sums, triangle[step], step + 1)
    run_in_parts(partial(_subtract, basis, sums, weights), chunks, cost)
    _totals(sums, triangle[step], step + 2)
    factor = _rotate(triangle[step], rotations, step)
    run_in_parts(partial(_rescale, basis[step + 1], factor), chunks, _CHUNK * 0.5)
    return abs(rotations[2, step + 1])


@kernel
def _back_substitute(triangle: Array, right_side: Array, steps: int) -> Array:
    weights = np.empty(steps)
    for i in range(steps - 1, -1, -1):
        total = right_side[i]
        for later in range(i + 1, steps):
            total -= triangle[later, i] * weights[later]
        weights[i] = total / triangle[i, i]
    return weights
