"""Linear laws with normal innovations."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, finite_array, read_only
from dsolve._support.errors import InputError
from dsolve.shocks._laws import parameters
from dsolve.shocks._laws.base import Breakpoints
from dsolve.shocks._laws.monomial_rules import normal_rule
from dsolve.shocks._laws.normal_tools import (
    accumulate,
    cholesky_factor,
    lyapunov,
    piecewise_rule,
    standard_normals,
)
from dsolve.shocks._laws.parameters import FrozenLaw


class GaussianLaw(FrozenLaw):
    """x' - mean = A (x - mean) + e, e ~ N(0, cov), with any lags stacked in x."""

    A: Array
    cov: Array
    _lags: Array
    _mean: Array

    def _define(self, lags: Array, cov: Array, mean: object, intercept: object) -> None:
        """Set the companion form from the lag matrices (lags, observed, observed)."""
        order, observed, _ = lags.shape
        A, padded = lags[0], cov
        if order > 1:
            A = np.vstack([np.hstack(list(lags)), np.eye((order - 1) * observed, order * observed)])
            padded = np.pad(cov, (0, len(A) - observed))
        # Rounding can put a unit root just inside the circle.
        if len(A) > 1 and (root := np.abs(np.linalg.eigvals(A)).max()) >= 1 - 1e-12:
            raise InputError(
                "The law is explosive or has a unit root: its largest root has modulus "
                f"{root:.6g}.",
                "Every eigenvalue of A must lie inside the unit circle.",
            )
        centre = parameters.unconditional_mean(mean, intercept, lags.sum(axis=0))
        self._set(
            A=read_only(A), cov=read_only(padded), _lags=read_only(lags), _mean=read_only(centre)
        )

    @property
    def dimension(self) -> int:
        return len(self.A)

    @property
    def observed(self) -> int:
        return len(self._mean)

    @cached_property
    def stationary_mean(self) -> Array:
        return read_only(np.concatenate([self._mean] * len(self._lags)))

    @cached_property
    def stationary_cov(self) -> Array:
        return read_only(lyapunov(self.A, self.cov))

    @property
    def _intercept(self) -> Array:
        return self._mean - self._lags.sum(axis=0) @ self._mean

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        lagged = (f"{name}_lag{lag}" for lag in range(1, len(self._lags)) for name in observed)
        return (*observed, *lagged)

    def _impact(self) -> Array:
        return cholesky_factor(self.cov)

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        return deviations @ self.A.T, np.broadcast_to(self.cov.diagonal(), deviations.shape)

    def _log_mgf(self, deviations: Array, directions: Array) -> Array:
        variances = ((self.cov @ directions) * directions).sum(axis=0)
        return deviations @ self.A.T @ directions + variances / 2

    def _shape_moments(self) -> tuple[Array, Array]:
        return np.zeros(self.dimension), np.full(self.dimension, 3.0)

    def _linear_projection(self) -> Array:
        return self.A

    def _remembered(self) -> Array:
        return (self.A != 0).any(axis=0)

    def _as_gaussian(self) -> GaussianLaw:
        return self

    def _normal_innovations(self) -> int:
        return self._impact().shape[1]

    def _moved(self, points: Array, normals: Array) -> Array:
        expected = self.stationary_mean + (points - self.stationary_mean) @ self.A.T
        return expected[:, None] + normals @ self._impact().T

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        nodes, weights = normal_rule(order, self._normal_innovations())
        return self._moved(points, nodes), np.tile(weights, (len(points), 1))

    def _split_quadrature(self, points: Array, order: int, at: Breakpoints) -> tuple[Array, Array]:
        """In Cholesky's order with those variables first, each has one innovation to itself."""
        ranked = np.array([*at, *(v for v in range(self.dimension) if v not in at)])
        impact = cholesky_factor(self.cov[np.ix_(ranked, ranked)])
        owners, impact = ranked[(impact != 0).argmax(axis=0)], impact[np.argsort(ranked)]
        split = [owner for owner in owners if owner in at]
        following = self._moved(points, np.zeros((1, len(owners))))
        weights = np.ones((len(points), 1))
        for variable, loading in zip(split, impact.T, strict=False):
            scores = (at[variable] - following[..., variable, None]) / loading[variable]
            nodes, own = piecewise_rule(scores, order)
            weights = (weights[..., None] * own).reshape(len(points), -1)
            following = following[:, :, None] + nodes[..., None] * loading
            following = following.reshape(*weights.shape, self.dimension)
        nodes, own = normal_rule(order, len(owners) - len(split))
        weights = (weights[..., None] * own).reshape(len(points), -1)
        following = following[:, :, None] + nodes @ impact[:, len(split) :].T
        return following.reshape(*weights.shape, self.dimension), weights

    @property
    def _draws(self) -> int:
        return self.dimension

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        paths = np.ascontiguousarray(standard_normals(uniforms))
        spread = cholesky_factor(self.stationary_cov)
        if start is not None:
            paths[:, 0], spread = start - self.stationary_mean, np.eye(self.dimension)
        accumulate(paths, self.A.copy(), self._impact(), spread)
        paths += self.stationary_mean
        if start is not None:
            paths[:, 0] = start
        return paths


class AR1(GaussianLaw):
    """z' = (1 - rho) mean + rho z + sigma e, with e standard normal.

    Parameters
    ----------
    rho : float
        Autocorrelation, strictly between -1 and 1.
    sigma : float
        Standard deviation of the innovation, not of z.
    mean, intercept : float, optional
        The unconditional mean, or else the constant term. The mean is 0 if neither is given.

    Examples
    --------
    >>> from dsolve import shocks
    >>> shocks.AR1(rho=0.5, sigma=0.1, intercept=1.0)
    AR1(rho=0.5, sigma=0.1, mean=2.0)
    """

    rho: float
    sigma: float
    mean: float
    intercept: float
    _keywords = ("rho", "sigma", "mean")

    def __init__(
        self, *, rho: float, sigma: float, mean: float | None = None, intercept: float | None = None
    ) -> None:
        rho = parameters.stationary_root("rho", rho)
        sigma = parameters.standard_deviation("sigma", sigma)
        self._define(np.array([[[rho]]]), np.array([[sigma**2]]), mean, intercept)
        mean = self._mean.item()
        self._set(rho=rho, sigma=sigma, mean=mean, intercept=(1 - rho) * mean)


class AR(GaussianLaw):
    """An autoregression of any order. Its state is z and then the lags of z.

    Parameters
    ----------
    coefficients : array_like, (lags,)
        The coefficients on the first, second and later lags.
    sigma : float
        Standard deviation of the innovation.
    mean, intercept : float, optional
        The unconditional mean, or else the constant term.

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.AR(coefficients=[1.2, -0.4], sigma=0.01)
    >>> law.observed, law.dimension
    (1, 2)
    """

    coefficients: Array
    sigma: float
    mean: float
    intercept: float
    _keywords = ("coefficients", "sigma", "mean")

    def __init__(
        self,
        *,
        coefficients: ArrayLike,
        sigma: float,
        mean: float | None = None,
        intercept: float | None = None,
    ) -> None:
        lags = np.atleast_1d(finite_array("coefficients", coefficients))
        if lags.ndim != 1 or not lags.size:
            raise InputError("coefficients must be one number a lag.", "For matrices, use VAR.")
        if lags.size == 1:
            parameters.stationary_root("coefficients", lags)
        sigma = parameters.standard_deviation("sigma", sigma)
        self._define(lags[:, None, None], np.array([[sigma**2]]), mean, intercept)
        self._set(coefficients=read_only(lags), sigma=sigma)
        self._set(mean=self._mean.item(), intercept=self._intercept.item())


class VAR(GaussianLaw):
    """x' - mean = A (x - mean) + e, with e ~ N(0, cov).

    Parameters
    ----------
    A : array_like, (variables, variables) or (lags, variables, variables)
        Row i holds the equation of variable i. A list of matrices gives a VAR(p), whose state is
        x and then its lags. The attributes `A` and `cov` are then those of the companion form.
    cov : array_like, (variables, variables)
        Covariance of the innovations, not of x. It may be singular.
    mean, intercept : array_like, (variables,), optional
        The unconditional mean, or else the constant term. The mean is 0 if neither is given.

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.VAR(A=[[0.5, 0.0], [0.0, 0.0]], cov=[[0.75, 0.0], [0.0, 4.0]])
    >>> law.stationary_cov.diagonal()
    array([1., 4.])
    """

    mean: Array
    intercept: Array

    def __init__(
        self,
        *,
        A: ArrayLike,
        cov: ArrayLike,
        mean: ArrayLike | None = None,
        intercept: ArrayLike | None = None,
    ) -> None:
        given = finite_array("A", A)
        lags = np.array(given, ndmin=3)
        if lags.ndim != 3 or lags.shape[1] != lags.shape[2] or not lags.size:
            raise InputError(
                "A must be a square matrix, or a list of one for each lag, not of shape "
                f"{given.shape}."
            )
        if lags.size == 1:
            parameters.stationary_root("A", lags)
        self._define(lags, parameters.covariance("cov", cov, lags.shape[1]), mean, intercept)
        self._set(mean=self._mean, intercept=read_only(self._intercept))

    @property
    def _arguments(self) -> dict[str, Any]:
        return {
            "A": (self._lags if len(self._lags) > 1 else self.A).tolist(),
            "cov": self.cov[: self.observed, : self.observed].tolist(),
            "mean": self.mean.tolist(),
        }


class Normal(GaussianLaw):
    """Independent draws from one normal distribution.

    Parameters
    ----------
    sigma : float, optional
        Standard deviation of a single variable.
    cov : array_like, optional
        Instead of `sigma`, a variance or a covariance matrix.
    mean : float or array_like, optional

    Examples
    --------
    >>> from dsolve import shocks
    >>> shocks.discretize(shocks.Normal(cov=0.04), "tauchen-hussey", n=2).states.ravel()
    array([-0.2,  0.2])
    """

    mean: Array
    _keywords = ("cov", "mean")

    def __init__(
        self,
        *,
        sigma: float | None = None,
        cov: ArrayLike | None = None,
        mean: ArrayLike | None = None,
    ) -> None:
        if (sigma is None) == (cov is None):
            raise InputError("Give either sigma, a standard deviation, or cov, a covariance.")
        if sigma is not None:
            cov = parameters.standard_deviation("sigma", sigma) ** 2
        size = max(len(np.atleast_2d(finite_array("cov", cov))), 1)
        self._define(np.zeros((1, size, size)), parameters.covariance("cov", cov, size), mean, None)
        self._set(mean=self._mean)
