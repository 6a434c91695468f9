"""Quadrature, factors and draws of the normal distribution."""

from functools import lru_cache

import numpy as np

from dsolve.shocks._laws.parameters import ROUNDING, read_only
from dsolve.shocks._support.arrays import Array
from dsolve.shocks._support.errors import ConvergenceError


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


def product_rule(order: int, dimension: int) -> tuple[Array, Array]:
    """Nodes (nodes, dimension) and weights for independent standard normals."""
    nodes, log_weights = hermite_rule(order)
    index = np.indices((order,) * dimension).reshape(dimension, order**dimension).T
    return nodes[index], np.exp(log_weights[index].sum(axis=1))


def cholesky_factor(cov: Array) -> Array:
    """C with C C' = `cov`, in Cholesky order, with no column for a redundant variable."""
    left, columns = cov.copy(), []
    for variable in range(len(cov)):
        if left[variable, variable] > ROUNDING * cov[variable, variable]:
            column = left[variable] / np.sqrt(left[variable, variable])
            column[:variable] = 0
            left -= np.outer(column, column)
            columns.append(column)
    return np.array(columns).reshape(-1, len(cov)).T.copy()


def lyapunov(A: Array, cov: Array) -> Array:
    """The sum of A^k cov A'^k, by doubling: it ignores units and keeps exact zeros."""
    if len(A) == 1:
        return cov / ((1 - A) * (1 + A))
    total = cov
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(64):
            term = A @ total @ A.T
            total = total + term
            if not np.isfinite(total).all():
                break
            if (term.diagonal() <= 1e-17 * total.diagonal()).all():
                return (total + total.T) / 2
            A = A @ A
    raise ConvergenceError(
        "The law's variance cannot be computed: a root is too near the unit circle."
    )


def standard_normals(uniforms: Array) -> Array:
    """Normal draws from uniforms in [0, 1)."""
    from scipy.special import ndtri

    return ndtri(np.maximum(uniforms, 2.0**-54))
