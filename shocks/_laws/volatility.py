"""An AR(1) whose log variance is an AR(1)."""

import math
from collections.abc import Sequence

import numpy as np

from dsolve._support.arrays import Array, number
from dsolve._support.errors import InputError
from dsolve.shocks._laws import parameters
from dsolve.shocks._laws.burn_in import stationary_draws
from dsolve.shocks._laws.gaussian import AR1
from dsolve.shocks._laws.normal_tools import (
    normal_moments,
    product_rule,
    scalar_paths,
    standard_normals,
)
from dsolve.shocks._laws.parameters import FrozenLaw


class StochasticVolatility(FrozenLaw):
    """z' = (1 - rho) mean + rho z + exp(v' / 2) e, where the log variance v is a normal AR(1).

    The state is (z, v), and a model sees z (Farmer and Toda, section 4).

    Parameters
    ----------
    rho : float
        Autocorrelation of z.
    log_variance_mean, log_variance_rho, log_variance_sigma : float
        The mean, the autocorrelation and the innovation sd of v.
    mean, intercept : float, optional
        The unconditional mean of z, or else its constant term.

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.StochasticVolatility(
    ...     rho=0.95, log_variance_mean=-9.3, log_variance_rho=0.9, log_variance_sigma=0.06
    ... )
    >>> shocks.discretize(law, "farmer-toda", n=(9, 5)).states.shape
    (45, 2)
    """

    rho: float
    log_variance_mean: float
    log_variance_rho: float
    log_variance_sigma: float
    mean: float
    intercept: float
    _log_variance: AR1
    _keywords = ("rho", "log_variance_mean", "log_variance_rho", "log_variance_sigma", "mean")

    def __init__(
        self,
        *,
        rho: float,
        log_variance_mean: float,
        log_variance_rho: float,
        log_variance_sigma: float,
        mean: float | None = None,
        intercept: float | None = None,
    ) -> None:
        rho = parameters.stationary_root("rho", rho)
        v = AR1(
            rho=parameters.stationary_root("log_variance_rho", log_variance_rho),
            sigma=parameters.standard_deviation("log_variance_sigma", log_variance_sigma),
            mean=number("log_variance_mean", log_variance_mean),
        )
        if abs(v.mean) > 200 or v.stationary_cov.item() > 50:
            raise InputError(
                f"A log variance with mean {v.mean:g} and sd {v.stationary_cov.item() ** 0.5:g} is "
                "too extreme to compute with.",
                "Check that these are the parameters of a log.",
            )
        mean = parameters.unconditional_mean(mean, intercept, np.array([[rho]])).item()
        self._set(rho=rho, mean=mean, intercept=(1 - rho) * mean, _log_variance=v)
        self._set(log_variance_mean=v.mean, log_variance_rho=v.rho, log_variance_sigma=v.sigma)

    @property
    def dimension(self) -> int:
        return 2

    @property
    def observed(self) -> int:
        return 1

    @property
    def stationary_mean(self) -> Array:
        return np.array([self.mean, self.log_variance_mean])

    @property
    def stationary_cov(self) -> Array:
        level = self._average_variance / ((1 - self.rho) * (1 + self.rho))
        return np.diag([level, self._log_variance.stationary_cov.item()])

    @property
    def _average_variance(self) -> float:
        return math.exp(self.log_variance_mean + self._log_variance.stationary_cov.item() / 2)

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        return observed[0], f"{observed[0]}_log_variance"

    def _impact(self) -> Array:
        return np.diag([math.sqrt(self._average_variance), self.log_variance_sigma])

    def _steady_state_impact(self) -> Array:
        return np.diag([math.exp(self.log_variance_mean / 2), self.log_variance_sigma])

    def _higher_moments(self, points: Array, mass: Array) -> tuple[Array, Array]:
        slopes, third = np.zeros((2, 2, 2, 2))
        slopes[0, 0, 1] = math.exp(self.log_variance_mean) * self.log_variance_rho
        return slopes, third

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        mean, noise = deviations @ self._linear_projection(), self.log_variance_sigma**2
        level = np.exp(self.log_variance_mean + mean[:, 1] + noise / 2)
        return mean, np.column_stack([level, np.full(len(mean), noise)])

    def _score_moments(self, order: int) -> Array:
        """Moments of z's innovation in conditional sds. Unknown volatility fattens its tails."""
        k = np.arange(1, order + 1)
        return normal_moments(order) * np.exp(self.log_variance_sigma**2 * k * (k - 2) / 8)

    def _shape_moments(self) -> tuple[Array, Array]:
        # E z^4 = 3 E (sum_k rho^2k exp(v_k))^2, with exp(cov(v_j, v_k)) as a power series.
        m, square = np.arange(200), self.rho**2
        series = np.cumprod(np.r_[1, self._log_variance.stationary_cov.item() / m[1:]])
        decay = square * self.log_variance_rho**m
        kurtosis = 3 * (1 - square) / (1 + square) * series @ ((1 + decay) / (1 - decay))
        return np.zeros(2), np.array([kurtosis, 3.0])

    def _linear_projection(self) -> Array:
        return np.diag([self.rho, self.log_variance_rho])

    def _normal_innovations(self) -> int:
        return 2

    def _moved(self, points: Array, normals: Array) -> Array:
        centre = self.stationary_mean
        expected = centre + (points - centre) @ self._linear_projection()
        log_variance = expected[:, 1:] + self.log_variance_sigma * normals[:, 1]
        level = expected[:, :1] + np.exp(log_variance / 2) * normals[:, 0]
        return np.stack([level, log_variance], axis=-1)

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        nodes, weights = product_rule(order, 2)
        return self._moved(points, nodes), np.tile(weights, (len(points), 1))

    @property
    def _draws(self) -> int:
        return 2

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        if start is None:
            start = stationary_draws(self, uniforms[:, 0], self.rho)
        log_variance = self._log_variance._paths(uniforms[..., 1:], start[:, 1:])[..., 0]
        innovations = np.exp(log_variance / 2) * standard_normals(uniforms[..., 0])
        level = self.mean + scalar_paths(innovations, self.rho, start[:, 0] - self.mean)
        level[:, 0] = start[:, 0]
        return np.stack([level, log_variance], axis=-1)
