"""The interface of a law: the true process that a model's shocks follow."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError

_MOMENT_ORDER = 9

# By a variable's column, the rising values at which a function of the state jumps or kinks.
type Breakpoints = Mapping[int, Array]


class Law(ABC):
    """A first-order Markov process, which is stationary unless it is written for a life cycle.

    Its state holds the observed variables first, and then whatever else makes it Markov: lags,
    or a log variance. A model's shocks are the observed variables, in order.

    Examples
    --------
    >>> from dsolve import shocks
    >>> law = shocks.AR1(rho=0.6, sigma=0.8)
    >>> isinstance(law, shocks.Law), law.stationary_cov.round(12)
    (True, array([[1.]]))
    """

    _is_continuous = True  # Of a single block. A chain is not.

    @property
    @abstractmethod
    def dimension(self) -> int:
        """Number of state variables."""

    @property
    def observed(self) -> int:
        """Number of state variables that a model sees."""
        return self.dimension

    @property
    @abstractmethod
    def stationary_mean(self) -> Array:
        """Unconditional mean of the state, (dimension,)."""

    @property
    @abstractmethod
    def stationary_cov(self) -> Array:
        """Unconditional covariance of the state, (dimension, dimension). It may be singular."""

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        """Names of all state variables, given those of the observed ones."""
        return tuple(observed)

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        """The next state's mean and variance, each (points, dimension).

        Here and in `_log_mgf`, states are given as deviations from `stationary_mean`.
        """
        following, weights = self._next_deviations(deviations)
        mean = np.einsum("pn,pnd->pd", weights, following)
        return mean, np.einsum("pn,pnd->pd", weights, (following - mean[:, None]) ** 2)

    def _log_mgf(self, deviations: Array, directions: Array) -> Array:
        """log E[exp(d' next state)] for each column d of `directions`, (points, columns)."""
        following, weights = self._next_deviations(deviations)
        return np.log(np.einsum("pn,pnc->pc", weights, np.exp(following @ directions)))

    def _next_deviations(self, deviations: Array) -> tuple[Array, Array]:
        following, weights = self._quadrature(self.stationary_mean + deviations, _MOMENT_ORDER)
        return following - self.stationary_mean, weights

    def _impact(self) -> Array:
        """The effect on the state of each one-sd innovation, (dimension, innovations)."""
        raise InputError(f"{type(self).__name__} has no innovations to respond to.")

    def _steady_state_impact(self) -> Array:
        """The same while the volatility is at its steady value, as a perturbation takes it."""
        return self._impact()

    def _higher_moments(self, points: Array, mass: Array) -> tuple[Array, Array]:
        """The regression of the innovations' products on the state, and their third moments.

        `points` and `mass` stand for the stationary distribution.
        """
        deviations = points - self.stationary_mean
        following, weights = self._next_deviations(deviations)
        u = following - (deviations @ self._linear_projection().T)[:, None]
        squares = np.einsum("p,pn,pna,pnb->pnab", mass, weights, u, u)
        regressors = deviations @ np.linalg.pinv(self.stationary_cov)
        return np.einsum("pnab,pc->abc", squares, regressors), np.einsum(
            "pnab,pnc->abc", squares, u
        )

    def _shape_moments(self) -> tuple[Array, Array]:
        """Unconditional skewness and kurtosis of each variable, NaN where unknown."""
        return np.full(self.dimension, np.nan), np.full(self.dimension, np.nan)

    def _range(self, sds: float) -> Array:
        """Deviations (2, dimension) that leave out tails as thin as a normal law's beyond `sds`."""
        return np.outer([-sds, sds], np.sqrt(self.stationary_cov.diagonal()))

    def _extremes(self, sds: float, dates: int) -> Array:
        """The ends of `_range` over all dates, in levels."""
        return self.stationary_mean + self._range(sds)

    def _linear_projection(self) -> Array:
        """The coefficients of the next state regressed on the present one, NaN where unknown."""
        return np.full((self.dimension, self.dimension), np.nan)

    def _remembered(self) -> Array:
        """Whether next period's distribution depends on each state variable, (dimension,)."""
        return np.ones(self.dimension, bool)

    def _as_gaussian(self) -> Any:
        """The same process as a `GaussianLaw`, with its variables in the same order, or None."""
        return None

    def _parts(self) -> list[tuple[Law, Array]]:
        """Each independent block, and where its variables are in the state."""
        return [(self, np.arange(self.dimension))]

    def _identity(self) -> Hashable:
        """What is equal for two blocks that are the same process."""
        return self

    def _is_told_by_values(self) -> bool:
        """Whether the values of the state are all that its future depends on."""
        return True

    def _normal_innovations(self) -> int | None:
        """How many standard normals `_moved` takes, or None if they are not all that is drawn."""
        return None

    def _moved(self, points: Array, normals: Array) -> Array:
        """Next states (points, nodes, dimension), given the innovations (nodes, innovations)."""
        raise NotImplementedError

    @property
    def _is_stationary(self) -> bool:
        return True

    def _require_ages(self, ages: int) -> None:
        """Refuse a life that is longer than the law was written for."""
        return

    def _moments_by_age(self, dates: int) -> tuple[Array, Array, Array]:
        """Each variable's mean, variance and covariance with its last value, (dates, dimension)."""
        cov = self.stationary_cov
        lagged = np.outer(np.arange(dates) > 0, (self._linear_projection() @ cov).diagonal())
        mean, variance = (
            np.tile(row, (dates, 1)) for row in (self.stationary_mean, cov.diagonal())
        )
        return mean, variance, lagged

    def _quadrature_at(self, age: int, points: Array, order: int) -> tuple[Array, Array]:
        """`_quadrature` for the step from `age`."""
        return self._quadrature(points, order)

    def _split_quadrature(self, points: Array, order: int, at: Breakpoints) -> tuple[Array, Array]:
        """`_quadrature`, on each side of the breakpoints apart if the law has such a rule."""
        return self._quadrature(points, order)

    def _paths_from(self, age: int, uniforms: Array, start: Array | None) -> Array:
        """`_paths` whose period 0 is at `age`."""
        return self._paths(uniforms, start)

    @abstractmethod
    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        """Next states (points, nodes, dimension) and their weights (points, nodes).

        `order` is the number of Gauss-Hermite nodes for each innovation. Many normal innovations
        share a `normal_rule`, which alone can make a weight negative.
        """

    @property
    @abstractmethod
    def _draws(self) -> int:
        """Uniform draws that `_paths` takes each period."""

    @abstractmethod
    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        """Paths (paths, periods, dimension) from uniforms (paths, periods, draws) in [0, 1).

        Period 0 is `start` (paths, dimension), or else a draw from the stationary law. Each path
        depends on its own uniforms alone, to the last bit.
        """


def breakpoints_of(at: Breakpoints, columns: Array) -> Breakpoints:
    """Those of the block that has these columns, by its own."""
    return {own: at[column] for own, column in enumerate(columns) if column in at}


def quadrature(law: Law, points: Array, order: int, at: Breakpoints) -> tuple[Array, Array]:
    """Next states and their weights, for a function that is smooth but at the breakpoints."""
    return law._split_quadrature(points, order, at) if at else law._quadrature(points, order)
