"""An AR(1) with skewed or fat-tailed innovations."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, finite_array, read_only
from dsolve._support.errors import InputError, warn
from dsolve.shocks._laws import parameters
from dsolve.shocks._laws.base import Breakpoints, Law
from dsolve.shocks._laws.burn_in import stationary_draws
from dsolve.shocks._laws.normal_tools import (
    piecewise_rule,
    product_rule,
    scalar_paths,
    standard_normals,
)
from dsolve.shocks._laws.scalar import ScalarLaw

_MOST_LAGS = 20_000


class MixtureAR1(ScalarLaw):
    """z' = intercept + rho z + e, where e is a mixture of normals.

    Parameters
    ----------
    rho : float
    weights, means, sigmas : array_like, (components,)
        The probability, the mean and the sd of each component of e.
    mean, intercept : float, optional
        The unconditional mean of z, or else the constant term. With neither, the intercept is 0,
        so the mean is E[e] / (1 - rho).

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.MixtureAR1(rho=0.5, weights=[0.9, 0.1], means=[0.1, -0.9], sigmas=[0.5, 1])
    >>> report = shocks.discretize(law, "farmer-toda", n=21, moments=4).report()
    >>> report.loc["skewness", "z"][["chain", "law"]].round(2).tolist()
    [-0.76, -0.76]
    """

    rho: float
    weights: Array
    means: Array
    sigmas: Array
    mean: float
    intercept: float
    # The components' means less their average, and the sd of e.
    _offsets: Array
    _sigma: float
    _keywords = ("rho", "weights", "means", "sigmas", "mean")

    def __init__(
        self,
        *,
        rho: float,
        weights: ArrayLike,
        means: ArrayLike,
        sigmas: ArrayLike,
        mean: float | None = None,
        intercept: float | None = None,
    ) -> None:
        rho = parameters.stationary_root("rho", rho)
        weights = np.atleast_1d(finite_array("weights", weights))
        means = np.atleast_1d(finite_array("means", means))
        sigmas = np.atleast_1d(finite_array("sigmas", sigmas))
        if weights.ndim != 1 or not weights.shape == means.shape == sigmas.shape:
            raise InputError("weights, means and sigmas must each have one number a component.")
        if abs(weights.sum() - 1) > 1e-2 or weights.min() <= 0:
            raise InputError(f"weights must be positive and sum to 1, unlike {weights.tolist()}.")
        if min(parameters.standard_deviation("sigmas", sigma) for sigma in sigmas) == 0:
            raise InputError("sigmas must be positive, so that the innovation has a density.")
        if abs(weights.sum() - 1) > 1e-12:
            warn(f"weights sum to {weights.sum():.12g}, and were rescaled to sum to 1.")
            weights = weights / weights.sum()

        drift = float(weights @ means)
        centre = parameters.unconditional_mean(mean, intercept, np.array([[rho]])).item()
        if mean is None:
            centre += drift / (1 - rho)
        self._set(rho=rho, mean=centre, intercept=(1 - rho) * centre - drift)
        self._set(weights=read_only(weights), means=read_only(means), sigmas=read_only(sigmas))
        offsets = means - drift
        self._set(_offsets=offsets, _sigma=math.sqrt(weights @ (offsets**2 + sigmas**2)))

    @property
    def stationary_mean(self) -> Array:
        return np.array([self.mean])

    @property
    def stationary_cov(self) -> Array:
        return np.array([[self._sigma**2 / ((1 - self.rho) * (1 + self.rho))]])

    def _impact(self) -> Array:
        return np.array([[self._sigma]])

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        return self.rho * deviations, np.full(deviations.shape, self._sigma**2)

    def _log_mgf(self, deviations: Array, directions: Array) -> Array:
        loading = directions.T
        terms = np.exp(loading * self._offsets + (loading * self.sigmas) ** 2 / 2)
        return self.rho * deviations @ directions + np.log(terms @ self.weights)

    def _shape_moments(self) -> tuple[Array, Array]:
        # The k-th cumulant of z is that of e over 1 - rho^k.
        *_, third, fourth = self._score_moments(np.zeros(1), 4)
        share = 1 - self.rho**2
        skewness = third * share**1.5 / (1 - self.rho**3)
        return np.array([skewness]), np.array([3 + (fourth - 3) * share / (1 + self.rho**2)])

    def _range(self, sds: float) -> Array:
        """Chernoff's bounds on the tails, at the level that gives `sds` for a normal law."""
        lags = min(math.ceil(-5 / math.log(max(abs(self.rho), 1e-3))), _MOST_LAGS)
        tilts = np.geomspace(0.1, 30, 40) / math.sqrt(self.stationary_cov.item())
        ends = []
        for sign in (-1, 1):
            loadings = np.outer(self.rho ** np.arange(lags), sign * tilts)
            with np.errstate(over="ignore"):
                logs = self._log_mgf(np.zeros((1, 1)), loadings.reshape(1, -1))
            ends.append(sign * np.min((logs.reshape(lags, -1).sum(axis=0) + sds**2 / 2) / tilts))
        return np.array(ends)[:, None]

    def _linear_projection(self) -> Array:
        return np.array([[self.rho]])

    def _log_density(self, following: Array, current: Array) -> Array:
        innovations = following - self.rho * current[:, None]
        total = np.full(innovations.shape, -np.inf)
        for weight, offset, sigma in zip(self.weights, self._offsets, self.sigmas, strict=True):
            height = math.log(weight * self._sigma / sigma)
            total = np.logaddexp(total, height - ((innovations - offset) / sigma) ** 2 / 2)
        return total

    def _score_moments(self, current: Array, order: int) -> Array:
        innovations, weights = self._innovation_rule(order // 2 + 1)
        moments = weights @ (innovations[:, None] / self._sigma) ** np.arange(1, order + 1)
        moments[:2] = (0, 1)[:order]
        return moments

    def _innovation_rule(self, order: int) -> tuple[Array, Array]:
        nodes, weights = product_rule(order, 1)
        innovations = self._offsets + nodes * self.sigmas
        return innovations.ravel(), np.outer(weights, self.weights).ravel()

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        innovations, weights = self._innovation_rule(order)
        following = self.mean + self.rho * (points - self.mean) + innovations
        return following[..., None], np.tile(weights, (len(points), 1))

    def _split_quadrature(self, points: Array, order: int, at: Breakpoints) -> tuple[Array, Array]:
        means = (self.mean + self.rho * (points - self.mean) + self._offsets)[..., None]
        nodes, weights = piecewise_rule((at[0] - means) / self.sigmas[:, None], order)
        weights = (weights * self.weights[:, None]).reshape(len(points), -1)
        return (means + nodes * self.sigmas[:, None]).reshape(*weights.shape, 1), weights

    @property
    def _draws(self) -> int:
        return 2

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        if start is None:
            start = stationary_draws(self, uniforms[:, 0], self.rho)
        component = np.searchsorted(np.cumsum(self.weights)[:-1], uniforms[..., 0], side="right")
        noise = self.sigmas[component] * standard_normals(uniforms[..., 1])
        innovations = self._offsets[component] + noise
        paths = self.mean + scalar_paths(innovations, self.rho, start[:, 0] - self.mean)
        paths[:, 0] = start[:, 0]
        return paths[..., None]


def has_mixture(law: Law) -> bool:
    """Its tails may then reach far beyond any usual number of sds."""
    return any(isinstance(block, MixtureAR1) for block, _ in law._parts())
