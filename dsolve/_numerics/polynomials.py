"""Polynomials in the shocks, and the combinations of them that a sample can pin down."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from dsolve._numerics.whitening import whitening
from dsolve._support.arrays import Array


class ShockPolynomials(NamedTuple):
    """Orthonormal over the shock nodes, in order of degree."""

    at_nodes: Array
    degrees: Array


def shock_polynomials(nodes: Array, degree: int) -> ShockPolynomials:
    """All polynomials up to `degree` that the nodes can tell apart."""
    if len(nodes) == 1:
        return ShockPolynomials(np.ones((1, 1)), np.zeros(1, int))
    degree = min(degree, len(nodes))
    white = (nodes - nodes.mean(axis=0)) @ whitening(np.atleast_2d(np.cov(nodes.T, ddof=0)))
    modes = [chebvander(x / np.abs(x).max(), degree) for x in white.T]
    columns, degrees = np.ones((len(nodes), 1)), [0]
    for total in range(1, degree + 1):
        if degrees[-1] < total - 1:  # No higher degree adds anything either.
            break
        for axes in itertools.combinations_with_replacement(range(len(modes)), total):
            column = np.prod([mode[:, axes.count(i)] for i, mode in enumerate(modes)], axis=0)
            size = float(np.linalg.norm(column))
            for _ in range(2):  # Twice makes Gram-Schmidt exact to rounding.
                column = column - columns @ (columns.T @ column) / len(nodes)
            if np.linalg.norm(column) > 1e-8 * max(size, 1.0):
                columns = np.column_stack([columns, column / np.sqrt(np.mean(column**2))])
                degrees.append(total)
    return ShockPolynomials(columns, np.array(degrees))


def identified(regressors: Array, cutoff: float) -> tuple[Array, Array]:
    """Instruments, orthonormal on the sample, and the coefficient direction of each.

    High powers are nearly collinear on the small domain where an economy lives. Directions
    weaker than `cutoff` are left alone, which keeps the fit stable at any degree.
    """
    instruments, strengths, directions = np.linalg.svd(regressors, full_matrices=False)
    kept = strengths > cutoff * strengths[0]
    return instruments[:, kept], directions[kept].T / strengths[kept]
