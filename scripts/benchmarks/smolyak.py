"""The multi-country model as one would solve it in numpy: a Smolyak grid and Anderson mixing.

It follows Judd, Maliar, Maliar and Valero (2014), with the basis at the grid inverted once and a
monomial rule for expectations. It starts from the linear rule, which is known in closed form.
"""

import itertools
from typing import Any

import numpy as np

ALPHA, BETA, DELTA, RHO, SIGMA = 0.36, 0.99, 0.025, 0.95, 0.01
A = (1 / BETA - 1 + DELTA) / ALPHA
_MEMORY, _MOST_STEPS = 20, 300


class Smolyak:
    """Next period's capital as a polynomial in capital and productivity."""

    def __init__(self, countries: int, level: int, sds: float, tolerance: float) -> None:
        self.count = n = countries
        root = np.linalg.cholesky(SIGMA**2 * (np.eye(n) + 1))
        self.innovations = np.sqrt(n) * np.vstack([root.T, -root.T])
        self.degrees, places = _grid(2 * n, level)
        self.reach = np.repeat([0.2, 0.2], n) * sds
        points = places * self.reach
        self.k, self.z = 1 + points[:, :n], np.log1p(points[:, n:])
        self.inverse = np.linalg.inv(self._basis(places[:, :n], 0) * self._basis(places[:, n:], n))
        # Tomorrow's shocks do not change from step to step, and so neither do their terms.
        self.z_next = RHO * self.z + self.innovations[:, None]
        self.shock_terms = np.array(
            [self._basis(np.expm1(z) / self.reach[n:], n) for z in self.z_next]
        )
        self.weights = self.inverse @ self._fixed_point(self._linear(points), tolerance)

    def __call__(self, k: Any, z: Any) -> Any:
        """Next period's capital at (points, countries)."""
        n = self.count
        terms = self._basis((k - 1) / self.reach[:n], 0) * self._basis(
            np.expm1(z) / self.reach[n:], n
        )
        return terms @ self.weights

    def _basis(self, places: Any, first: int) -> Any:
        """The factors of each term in capital alone, or in the shocks alone."""
        distinct, index = np.unique(
            self.degrees[:, first : first + self.count], axis=0, return_inverse=True
        )
        modes = np.polynomial.chebyshev.chebvander(places, distinct.max())
        return np.prod([modes[:, i, d] for i, d in enumerate(distinct.T)], axis=0)[:, index.ravel()]

    def _update(self, logs: Any) -> Any:
        k_next, n = logs, self.count
        terms, weights = self._basis((logs - 1) / self.reach[:n], 0), self.inverse @ logs
        later = np.array([(terms * shocks) @ weights for shocks in self.shock_terms])
        return logs + np.log(euler_terms(self.k, self.z, k_next, self.z_next, later).mean(axis=0))

    def _fixed_point(self, logs: Any, tolerance: float) -> Any:
        images, gaps = list[Any](), list[Any]()
        for self.steps in range(_MOST_STEPS):
            gap = self._update(logs) - logs
            if np.abs(gap).max() < tolerance:
                return logs
            common = gap.mean(axis=1, keepdims=True)
            gap = self.gains[0] * common + self.gains[1] * (gap - common)
            images, gaps = (
                [*images[-_MEMORY:], (logs + gap).ravel()],
                [*gaps[-_MEMORY:], gap.ravel()],
            )
            mix = np.linalg.lstsq(np.diff(gaps, axis=0).T, gaps[-1], rcond=None)[0]
            logs = (images[-1] - mix @ np.diff(images, axis=0)).reshape(logs.shape)
        raise RuntimeError("Anderson mixing did not converge.")

    def _linear(self, points: Any) -> Any:
        """The world saves as one economy does, and capital goes where it will earn most."""
        c, product = A - DELTA, BETA * ALPHA * A
        bend = c * product * (1 - ALPHA)
        own = np.roots([1, -(1 + 1 / BETA + bend), 1 / BETA]).min()
        slope = 1 + 1 / BETA + bend - own
        by_shock = (A * (1 - RHO) + c * product * RHO) / (slope - RHO)
        self.gains = c / slope, 1 / (product * (1 - ALPHA))
        k, z = np.split(points, 2, axis=1)
        mean = z.mean(axis=1, keepdims=True)
        return (
            1
            + own * k.mean(axis=1, keepdims=True)
            + by_shock * mean
            + RHO / (1 - ALPHA) * (z - mean)
        )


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
