"""Tensors with a matrix applied along each axis, and the linear equations that they solve."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._support.kernels import kernel

_MOST_DOUBLINGS, _MOST_CANCELLED = 48, 1e3


def transformed(x: Array, matrices: Sequence[Array]) -> Array:
    """Each row of `x` is a flat tensor, and gets one of the `matrices` along each of its axes."""
    rows, width = len(x), int(np.prod([len(matrix) for matrix in matrices]))
    if not x.size or not width:
        return np.zeros((rows, width))
    x = x.reshape(rows, -1).T
    for matrix in matrices:  # The first axis is multiplied, and becomes the last.
        x = x.reshape(matrix.shape[1], -1).T @ matrix.T
    return x.reshape(rows, width)


def symmetrized(x: Array) -> Array:
    """The mean over every order of the axes but the first."""
    orders = list(itertools.permutations(range(1, x.ndim)))
    return np.asarray(sum(x.transpose(0, *order) for order in orders) / len(orders))


def stein(x: Array, matrices: Sequence[Array]) -> Array:
    """Y = x + (Y with one of the `matrices` along each axis), for Y of the shape of `x`.

    Doubling sums the series, which takes no Kronecker product and is the same in any units.
    """
    if not x.size:
        return x
    total, cancelled = _sum(x, matrices)
    if cancelled > _MOST_CANCELLED:  # The square of a triangle has no such cancellation.
        triangles, into, back = zip(*map(_schur_form, matrices), strict=True)
        total = transformed(_sum(transformed(x.reshape(1, -1), into), triangles)[0], back)
    return total.reshape(x.shape)


def _sum(x: Array, matrices: Sequence[Array]) -> tuple[Array, float]:
    total = np.array(x, order="C")
    sizes = np.array([len(matrix) for matrix in matrices])
    has_converged, cancelled = _double(total.ravel(), np.concatenate(matrices, axis=None), sizes)
    if not has_converged and cancelled <= _MOST_CANCELLED:
        raise ConvergenceError(
            "A sum over all future periods does not converge.",
            "Look for a root of the model that lies on the unit circle or very near it.",
        )
    return (total if has_converged else total * np.nan), cancelled


def _schur_form(matrix: Array) -> tuple[Array, Array, Array]:
    """A triangle, and the changes of coordinates into its own and back."""
    scaled, (units, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
    triangle, basis = linalg.schur(scaled)
    return triangle, basis.T / units, units[:, None] * basis


@kernel
def _double(total: Array, matrices: Array, sizes: Array) -> tuple[bool, float]:
    """It gives the largest term that cancels on the diagonal of a square too."""
    cancelled = 0.0
    for _ in range(_MOST_DOUBLINGS):
        term, first = total, 0
        for size in sizes:
            entries = matrices[first : first + size * size]
            matrix, first = entries.reshape(size, size), first + size * size
            term = np.dot(term.reshape(size, -1).T, matrix.T).ravel()
            square = np.dot(matrix, matrix)
            for i in range(size):
                for j in range(size):
                    cancelled = max(cancelled, abs(matrix[i, j] * matrix[j, i]) - abs(square[i, i]))
            for i in range(size * size):
                entries[i] = square[i // size, i % size]
        has_moved = False
        for i in range(len(total)):
            has_moved |= abs(term[i]) > 1e-16 * abs(total[i])
            total[i] += term[i]
        if not has_moved:
            return True, cancelled
    return False, cancelled
