"""The multi-country model as one would solve it in numpy: a Smolyak grid and Anderson mixing.

The basis at the grid is inverted once, the terms in tomorrow's shocks are computed once, and
expectations take two nodes a shock. It starts from the linear rule, whose slopes also scale each
step. Levels fit this model a hundred times better than logs do.
"""

import itertools
from typing import Any

import numpy as np

ALPHA, BETA, DELTA, RHO, SIGMA = 0.36, 0.99, 0.025, 0.95, 0.01
A = (1 / BETA - 1 + DELTA) / ALPHA
_REACH = 0.1  # The box's half side. Of 0.1, 0.14, 0.2 and 0.26 it is the quickest.
_MEMORY, _MOST_STEPS = 20, 300


class Smolyak:
    """Next period's capital as a polynomial in capital and productivity."""

    def __init__(self, countries: int, level: int, tolerance: float) -> None:
        degrees, places = _grid(2 * countries, level)
        self._factors = [
            np.unique(part, axis=0, return_inverse=True) for part in np.split(degrees, 2, axis=1)
        ]
        self._k, productivity = np.split(1 + _REACH * places, 2, axis=1)
        self._z = np.log(productivity)
        self._inverse = np.linalg.inv(self._terms(self._k, 0) * self._terms(productivity, 1))
        steps = np.sqrt(countries) * innovation_root(countries)
        self._z_next = RHO * self._z + np.vstack([steps, -steps])[:, None]
        self._shock_terms = [self._terms(np.exp(z), 1) for z in self._z_next]
        self._weights = self._inverse @ self._fixed_point(tolerance)

    def __call__(self, k: Any, z: Any) -> Any:
        """Next period's capital at (points, countries)."""
        return (self._terms(k, 0) * self._terms(np.exp(z), 1)) @ self._weights

    def _terms(self, values: Any, part: int) -> Any:
        """The factor of each term in capital alone (0), or in productivity alone (1)."""
        distinct, index = self._factors[part]
        modes = np.polynomial.chebyshev.chebvander((values - 1) / _REACH, distinct.max())
        products = np.prod([modes[:, axis, d] for axis, d in enumerate(distinct.T)], axis=0)
        return products[:, index.ravel()]

    def _gaps(self, k_next: Any) -> Any:
        terms, weights = self._terms(k_next, 0), self._inverse @ k_next
        later = np.array([(terms * shocks) @ weights for shocks in self._shock_terms])
        return euler_terms(self._k, self._z, k_next, self._z_next, later).mean(axis=0) - 1

    def _fixed_point(self, tolerance: float) -> Any:
        # To first order the world saves as one economy does, and capital goes where it earns most.
        c, product = A - DELTA, BETA * ALPHA * A
        total = 1 + 1 / BETA + c * product * (1 - ALPHA)
        stable, unstable = np.sort(np.roots([1, -total, 1 / BETA]))
        by_shock = (A * (1 - RHO) + c * product * RHO) / (unstable - RHO)
        k, z = (table.mean(axis=1, keepdims=True) for table in (self._k, self._z))
        k_next = 1 + stable * (k - 1) + by_shock * z + RHO / (1 - ALPHA) * (self._z - z)
        images, steps = list[Any](), list[Any]()
        for _ in range(_MOST_STEPS):
            gaps = self._gaps(k_next)
            if np.abs(gaps).max() < tolerance:
                return k_next
            common = gaps.mean(axis=1, keepdims=True)
            step = (c / unstable * common + (gaps - common) / (product * (1 - ALPHA))).ravel()
            images, steps = [*images[-_MEMORY:], k_next.ravel() + step], [*steps[-_MEMORY:], step]
            mix = np.linalg.lstsq(np.diff(steps, axis=0).T, step, rcond=None)[0]
            k_next = (images[-1] - mix @ np.diff(images, axis=0)).reshape(k_next.shape)
        raise RuntimeError("Anderson mixing did not converge.")


def innovation_root(countries: int) -> Any:
    """Standard normal rows times this are the innovations."""
    return np.linalg.cholesky(SIGMA**2 * (np.eye(countries) + 1)).T


def euler_terms(k: Any, z: Any, k_next: Any, z_next: Any, k_later: Any) -> Any:
    """What has mean 1 in each country. Tomorrow's arrays have a first axis of outcomes."""
    output = A * np.exp(z_next) * k_next**ALPHA
    now = (A * np.exp(z) * k**ALPHA + (1 - DELTA) * k - k_next).mean(axis=-1, keepdims=True)
    later = (output + (1 - DELTA) * k_next - k_later).mean(axis=-1, keepdims=True)
    return BETA * now / later * (1 - DELTA + ALPHA * output / k_next)


def _grid(axes: int, level: int) -> tuple[Any, Any]:
    """Each term's degrees and its point. A level doubles the Chebyshev extrema on an axis."""
    nodes = [0.0, -1.0, 1.0]
    nodes += [np.cos(np.pi * j / 2**i) for i in range(2, level + 1) for j in range(1, 2**i, 2)]
    new = [range(1), range(1, 3), *(range(2 ** (i - 1) + 1, 2**i + 1) for i in range(2, level + 1))]
    degrees = [
        term
        for raised in itertools.combinations_with_replacement(range(axes + 1), level)
        for term in itertools.product(*(new[raised.count(axis)] for axis in range(axes)))
    ]
    return np.array(degrees), np.array(nodes)[degrees]
