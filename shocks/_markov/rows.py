"""Rows of probabilities: the check of a user's matrix, and their moments."""

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, finite_array
from dsolve._support.errors import InputError, warn

_ROUNDED_ROW = 1e-10
_WRONG_ROW = 1e-2


def row_moments(rows: Array, values: Array) -> tuple[Array, Array]:
    """Each row's mean and variance of `values` (points, variables)."""
    # Not a BLAS product: waking its threads can take longer than these sums.
    powers = np.array([values.T, values.T**2], order="C")
    mean, square = np.einsum("sn,pvn->psv", rows, powers)
    variance = square - mean**2
    # That difference cancels in rows that are all but certain.
    for row, column in np.argwhere(variance < 1e-7 * mean**2):
        variance[row, column] = rows[row] @ (values[:, column] - mean[row, column]) ** 2
    return mean, variance


def stochastic_matrix(P: ArrayLike, size: int) -> Array:
    """A copy of `P` whose rows sum to 1, or an error that names the row."""
    matrix = finite_array("P", P.toarray() if hasattr(P, "toarray") else P)
    if matrix.shape != (size, size):
        raise InputError(
            f"P must be {size} by {size}, as there are {size} states (the rows of states), not of "
            f"shape {matrix.shape}."
        )
    return stochastic_rows("P", matrix, (size, size))


def stochastic_rows(name: str, rows: ArrayLike, shape: tuple[int, int]) -> Array:
    """The same for rows that lead to another set of states."""
    matrix = finite_array(name, rows)
    if matrix.shape != shape:
        raise InputError(f"{name} must have shape {shape} to fit the states, not {matrix.shape}.")
    if matrix.min() < -1e-14:
        row, column = divmod(int(matrix.argmin()), shape[1])
        raise InputError(f"{name}[{row}, {column}] is {matrix.min():.6g}, a negative probability.")
    np.maximum(matrix, 0, out=matrix)
    sums = matrix.sum(axis=1)
    misses = np.abs(sums - 1)
    row = int(misses.argmax())
    fault = f"Row {row} of {name} (counting from 0) sums to {sums[row]:.12g}, not 1."
    if misses[row] > _ROUNDED_ROW:
        is_transposed = np.abs(matrix.sum(axis=0) - 1).max() < min(misses[row] / 10, _WRONG_ROW)
        hint = "Its columns sum to 1: give its transpose." if is_transposed else ""
        if misses[row] > _WRONG_ROW + _ROUNDED_ROW:
            raise InputError(fault, hint or "P[i, j] is the probability of going from i to j.")
        others = int(np.count_nonzero(misses > _ROUNDED_ROW)) - 1
        warn(f"{fault} It was rescaled{f', like {others} more' if others else ''}.", hint)
    # Rows that are right to rounding keep their exact bits.
    matrix[misses > 1e-14] /= sums[misses > 1e-14, None]
    return matrix
