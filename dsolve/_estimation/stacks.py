"""Linear algebra on stacks of small matrices, one for each sample.

A sample's result must not depend on the others in its stack, to the last bit. BLAS and numpy's
reductions choose their order of summation by shape, and LAPACK takes microseconds on a 2 x 2
matrix, so the few operations that GMM needs are kernels.
"""

from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

# The share of a variable's variance that the others must leave unexplained.
_SMALLEST_PIVOT = 1e-13
# A direction this weak, with all columns at unit length, is the rounding error of a derivative.
_SMALLEST_SINGULAR_VALUE = 1e-9


class Decomposition(NamedTuple):
    """J / scale = U diag(sqrt(squares)) axes, with `squares` zero where J has no rank."""

    scale: Array  # (samples, parameters)
    axes: Array  # (samples, directions, parameters)
    squares: Array  # (samples, directions)
    inverse: Array  # (samples, parameters, conditions): the pseudo-inverse of J


def cross(a: Array, b: Array) -> Array:
    """a b' for stacks (samples, i, n) and (samples, j, n)."""
    products = np.empty((len(a), a.shape[1], b.shape[1]))
    _cross(_plain(a), _plain(b), products)
    return products


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector."""
    return cross(matrices, vectors[:, None])[..., 0]


def inner(a: Array, b: Array) -> Array:
    """The sum of a b over the last axis."""
    length = a.shape[-1]
    return cross(a.reshape(-1, 1, length), b.reshape(-1, 1, length)).reshape(a.shape[:-1])


def mean(values: Array) -> Array:
    """The mean over the last axis."""
    length = values.shape[-1]
    sums = cross(values.reshape(1, -1, length), np.ones((1, 1, length)))
    return sums.reshape(values.shape[:-1]) / length


def sandwich(bread: Array, filling: Array) -> Array:
    """bread filling bread', for a symmetric filling."""
    return cross(cross(bread, filling), bread)


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)


def diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=1, axis2=2)


def whitener(covariances: Array) -> tuple[Array, Array]:
    """R with R'R = the inverse, and the first variable that depends on earlier ones, or -1."""
    return _whitener(_plain(covariances))


def decompose(columns: Array, scale: Array | None = None) -> Decomposition:
    """The singular values of J, given as J' (samples, parameters, conditions)."""
    if scale is None:
        scale = np.sqrt(inner(columns, columns))
        scale[scale == 0] = 1.0
    return Decomposition(scale, *_decompose(_plain(columns), _plain(scale)))


def _plain(array: Array) -> Array:
    # One memory layout, so that each kernel compiles once.
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable else array.copy()


@kernel
def dot(x: Array, y: Array) -> float:
    """The sum of x y over the length of x."""
    length = len(x)
    s0 = s1 = s2 = s3 = 0.0  # Four sums, so that no addition waits for the last.
    for quarter in range(length // 4):
        t = 4 * quarter
        s0 += x[t] * y[t]
        s1 += x[t + 1] * y[t + 1]
        s2 += x[t + 2] * y[t + 2]
        s3 += x[t + 3] * y[t + 3]
    for t in range(length - length % 4, length):
        s0 += x[t] * y[t]
    return (s0 + s1) + (s2 + s3)


@kernel
def _cross(a: Array, b: Array, products: Array) -> None:
    for sample in range(len(a)):
        for i in range(a.shape[1]):
            for j in range(b.shape[1]):
                products[sample, i, j] = dot(a[sample, i], b[sample, j])


@kernel
def _whitener(covariances: Array) -> tuple[Array, Array]:
    samples, size = covariances.shape[0], covariances.shape[1]
    inverses = np.zeros((samples, size, size))
    dependent = np.empty(samples, np.int64)
    factor = np.empty((size, size))
    for sample in range(samples):
        S, R = covariances[sample], inverses[sample]
        dependent[sample] = -1
        for i in range(size):  # Row i of the Cholesky factor, and then of its inverse.
            rest = 0.0
            for j in range(i + 1):
                rest = S[i, j]
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(rest)
            if not rest > _SMALLEST_PIVOT * S[i, i]:
                dependent[sample] = i
                break
            for j in range(i + 1):
                rest = 1.0 if j == i else 0.0
                for k in range(j, i):
                    rest -= factor[i, k] * R[k, j]
                R[i, j] = rest / factor[i, i]
    return inverses, dependent


@kernel
def _orthogonalise(work: Array, length: int) -> None:
    """Jacobi rotations of the rows, until their first `length` entries are orthogonal."""
    for _ in range(40):
        rotated = False
        for i in range(len(work)):
            for j in range(i):
                a = b = c = 0.0
                for k in range(length):
                    a, b, c = a + work[i, k] ** 2, b + work[j, k] ** 2, c + work[i, k] * work[j, k]
                if c * c > 1e-30 * a * b:
                    rotated = True
                    ratio = (b - a) / (2 * c)
                    tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + np.sqrt(1 + ratio**2))
                    cosine = 1 / np.sqrt(1 + tangent**2)
                    for k in range(work.shape[1]):
                        x, y = work[i, k], work[j, k]
                        work[i, k] = cosine * (x - tangent * y)
                        work[j, k] = cosine * (y + tangent * x)
        if not rotated:
            return


@kernel
def _decompose(columns: Array, scale: Array) -> tuple[Array, Array, Array]:
    samples, size, length = columns.shape
    axes, squares = np.zeros((samples, size, size)), np.zeros((samples, size))
    inverse = np.zeros((samples, size, length))
    work = np.empty((size, length + size))  # J' beside an identity that records the rotations.
    for sample in range(samples):
        for i in range(size):
            for k in range(length):
                work[i, k] = columns[sample, i, k] / scale[sample, i]
            for j in range(size):
                work[i, length + j] = 1.0 if i == j else 0.0
        _orthogonalise(work, length)
        for i in range(size):
            square = 0.0
            for k in range(length):
                square += work[i, k] ** 2
            for j in range(size):
                axes[sample, i, j] = work[i, length + j]
            if square > _SMALLEST_SINGULAR_VALUE**2:
                squares[sample, i] = square
                for j in range(size):
                    loading = work[i, length + j] / (square * scale[sample, j])
                    for k in range(length):
                        inverse[sample, j, k] += loading * work[i, k]
    return axes, squares, inverse
