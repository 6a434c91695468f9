"""Quadrature, factors and paths of linear laws with normal innovations."""

import math
from functools import lru_cache

import numpy as np

from dsolve._support.arrays import Array, read_only
from dsolve._support.errors import ConvergenceError
from dsolve._support.kernels import kernel
from dsolve.shocks._laws.parameters import ROUNDING

# Panels end at 0 and at these sds, and a high order adds some in the middle. Eight nodes on each
# integrate a normal density to about 1e-8.
_NEAR, _FAR = 3.0, 7.5
_LEGENDRE = np.polynomial.legendre.leggauss(8)


@lru_cache(maxsize=64)
def hermite_rule(order: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes for N(0, 1), and the logs of their weights, which never underflow."""
    steps = np.sqrt(np.arange(1.0, order))
    nodes = np.linalg.eigvalsh(np.diag(steps, -1))
    nodes = (nodes - nodes[::-1]) / 2
    # weight = 1 / (order h(node)^2), with h the orthonormal polynomial of degree order - 1.
    before, value, log_scale = np.zeros(order), np.ones(order), np.zeros(order)
    for degree, step in enumerate(steps):
        before, value = value, (nodes * value - np.sqrt(degree) * before) / step
        scale = np.hypot(before, value)
        before, value, log_scale = before / scale, value / scale, log_scale + np.log(scale)
    log_weights = -2 * (log_scale + np.log(np.abs(value)))
    return read_only(nodes), read_only(log_weights - np.logaddexp.reduce(log_weights))


@lru_cache(maxsize=16)
def product_rule(order: int, dimension: int) -> tuple[Array, Array]:
    """Nodes (nodes, dimension) and weights for independent standard normals."""
    nodes, log_weights = hermite_rule(order)
    index = np.indices((order,) * dimension).reshape(dimension, order**dimension).T
    return read_only(nodes[index]), read_only(np.exp(log_weights[index].sum(axis=1)))


def piecewise_rule(breakpoints: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights (..., nodes) for N(0, 1), by Gauss-Legendre between `breakpoints`."""
    fixed = np.r_[-_FAR, np.linspace(-_NEAR, _NEAR, max(order // 5, 3)), _FAR]
    fixed = np.broadcast_to(fixed, (*breakpoints.shape[:-1], len(fixed)))
    edges = np.sort(np.concatenate([fixed, breakpoints.clip(-_FAR, _FAR)], axis=-1))
    half = np.diff(edges)[..., None] / 2
    nodes = edges[..., :-1, None] + half * (1 + _LEGENDRE[0])
    weights = (half * _LEGENDRE[1] * np.exp(-(nodes**2) / 2)).reshape(*edges.shape[:-1], -1)
    return nodes.reshape(weights.shape), weights / weights.sum(axis=-1, keepdims=True)


def cholesky_factor(cov: Array) -> Array:
    """C with C C' = `cov`, in Cholesky order, with no column for a redundant variable."""
    if len(cov) == 1 and cov[0, 0] > 0:
        return np.sqrt(cov)
    left, columns = cov.copy(), []
    for variable in range(len(cov)):
        if left[variable, variable] > ROUNDING * cov[variable, variable]:
            column = left[variable] / np.sqrt(left[variable, variable])
            column[:variable] = 0
            left -= np.outer(column, column)
            columns.append(column)
    return np.array(columns).reshape(len(columns), len(cov)).T.copy()


def lyapunov(A: Array, cov: Array) -> Array:
    """The sum of A^k cov A'^k, by doubling: it ignores units and keeps exact zeros."""
    if len(A) == 1:
        return cov / ((1 - A) * (1 + A))
    total = cov
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(16):
            for _ in range(4):
                term = A.dot(total).dot(A.T)
                total, A = total + term, A.dot(A)
            # Rounding may leave a variance of zero just below it.
            is_small = term.diagonal() <= 1e-17 * abs(total.diagonal())
            if is_small.all() and np.isfinite(total).all():
                return (total + total.T) / 2
    raise ConvergenceError(
        "The law's variance cannot be computed: a root is too near the unit circle."
    )


def standard_normals(uniforms: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(np.maximum(uniforms, 2.0**-54))


@kernel
def accumulate(paths: Array, A: Array, impact: Array, spread: Array) -> None:
    """In place, turn draws e into x_0 = spread e_0 and x_t = A x_{t-1} + impact e_t."""
    state = np.empty(len(A))
    for path in range(paths.shape[0]):
        for period in range(paths.shape[1]):
            loading = impact if period else spread
            for i in range(len(A)):
                total = 0.0
                for j in range(loading.shape[1]):
                    total += loading[i, j] * paths[path, period, j]
                for j in range(len(A) if period else 0):
                    total += A[i, j] * paths[path, period - 1, j]
                state[i] = total
            for i in range(len(A)):
                paths[path, period, i] = state[i]


def scalar_paths(innovations: Array, rho: float, start: Array) -> Array:
    """x_t = rho x_{t-1} + innovations_t, (paths, periods), from x_0 = `start`."""
    paths = np.array(innovations, order="C")[..., None]
    paths[:, 0, 0] = start
    accumulate(paths, np.array([[rho]]), np.eye(1), np.eye(1))
    return paths[..., 0]


def normal_moments(order: int) -> Array:
    """E[e], ..., E[e^order] for a standard normal e."""
    moments = [0 if k % 2 else math.prod(range(k - 1, 0, -2)) for k in range(1, order + 1)]
    return np.array(moments, dtype=float)


def like_a_normal(points: Array, weights: Array) -> tuple[Array, Array]:
    """For each row of weighted points, a Gauss rule with the same mean and covariance."""
    mean = np.einsum("pn,pnd->pd", weights, points)[:, None]
    cov = np.einsum("pn,pnd,pne->pde", weights, points - mean, points - mean)
    variances, directions = np.linalg.eigh(cov)
    nodes, chances = product_rule(7, points.shape[2])
    scaled = nodes * np.sqrt(np.maximum(variances, 0))[:, None]
    return mean + scaled @ directions.transpose(0, 2, 1), np.tile(chances, (len(points), 1))
