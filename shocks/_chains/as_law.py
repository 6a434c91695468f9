"""A chain as the true law of a model's shocks."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.finite import FiniteChain
from dsolve.shocks._chains.statistics import Moments
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.normal_tools import cholesky_factor
from dsolve.shocks._markov.grid import nearest_nodes

# A chain beyond these limits was not meant to approximate the law: no textbook method is as far
# off at a usual size. They are in sds, as a ratio of sds, and as a gap in autocorrelation.
_FARTHEST_MEAN, _LARGEST_SD_RATIO, _LARGEST_PERSISTENCE_GAP = 0.5, 2.0, 0.2
_COMPARED_STATES = 1000  # A larger chain is known by its factors, since its matrix may not fit.


class ChainAsLaw(FiniteChain, Law):
    """The moments, innovations and paths of a chain, in the form that every law has them."""

    _is_continuous = False

    @property
    def dimension(self) -> int:
        """Number of state variables."""
        return self.states.shape[1]

    @property
    def observed(self) -> int:
        """Number of state variables that a model sees."""
        return self.dimension if self.law is None else self.law.observed

    @property
    def stationary_mean(self) -> Array:
        """Unconditional mean of the state, (dimension,)."""
        return self._moments.mean

    @property
    def stationary_cov(self) -> Array:
        """Unconditional covariance of the state, (dimension, dimension)."""
        return self._moments.cov

    @cached_property
    def _moments(self) -> Moments:
        weights = self._long_run_weights
        # A large mean would cost the autocovariance its digits.
        forecasts = self._forecasts - weights @ self.states
        return Moments.of_states(self.states, weights, weights[:, None] * forecasts)

    @cached_property
    def _forecasts(self) -> Array:
        return self.expect(self.states) if self.dimension else self.states

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        return tuple(observed) if self.law is None else self.law._variable_names(observed)

    def _innovations(self, before: Array) -> tuple[Array, Array, Array]:
        """After a period with the mass `before`: the next mass, and the effects of innovations.

        Those are on the mean of the state (dimension, innovations), and on that mass (states,
        innovations). An innovation is a forecast error, and each effect is the regression on it.
        """
        mass = self._transition.push(before[:, None])[:, 0]
        mean = mass @ self.states
        states, forecasts = self.states - mean, self._forecasts - mean
        errors = mass[:, None] * states - self._transition.push(before[:, None] * forecasts)
        cov = states.T @ errors
        is_drawn = cov.diagonal() > 1e-12 * np.ptp(self.states, axis=0) ** 2
        impact = cholesky_factor((cov + cov.T) / 2 * np.outer(is_drawn, is_drawn))
        if not is_drawn.any():
            return mass, impact, np.zeros((len(mass), 0))
        return mass, impact, np.linalg.lstsq(impact, errors.T, rcond=None)[0].T

    def _impact(self) -> Array:
        """From the residuals of `_linear_projection`, so that the two give back the variance."""
        cov = self._moments.cov
        residual = cov - self._linear_projection() @ self._moments.lagged.T
        is_drawn = residual.diagonal() > 1e-12 * cov.diagonal()
        return cholesky_factor((residual + residual.T) / 2 * np.outer(is_drawn, is_drawn))

    def _linear_projection(self) -> Array:
        sd = np.sqrt(self._moments.cov.diagonal())
        units = np.where(sd > 0, sd, np.inf)
        correlation = self._moments.cov / np.outer(units, units)
        return self._moments.lagged / units @ np.linalg.pinv(correlation, 1e-11) / units

    def _shape_moments(self) -> tuple[Array, Array]:
        return self._moments.skewness, self._moments.kurtosis

    def _conditional_moments(self, deviations: Array) -> tuple[Array, Array]:
        states = self._nearest(self.stationary_mean + deviations)
        return self._forecasts[states] - self.stationary_mean, self._row_moments()[1][states]

    def _identity(self) -> Hashable:
        # Rows are rescaled when a chain is read from a file, which may change their last bit.
        rows = [self.P] if len(self.states) <= _COMPARED_STATES else self._transition.factors
        arrays = (self.states + 0.0, *(np.round(part, 12) + 0.0 for part in rows))
        return self.states.shape, self.observed, *(array.tobytes() for array in arrays)

    def _is_told_by_values(self) -> bool:
        return not self._twins.any()

    def _quadrature(self, points: Array, order: int) -> tuple[Array, Array]:
        states = self._nearest(points)
        following = self.states[self._transition.successors(states)]
        return following, self._transition.probabilities(states)

    @property
    def _draws(self) -> int:
        return 1

    def _paths(self, uniforms: Array, start: Array | None = None) -> Array:
        draws = uniforms[:, 0, 0]
        first = self._first_states(draws) if start is None else self._near(start, draws)
        return self.states[self._sampler.walk(uniforms[..., 0], first)]

    def _near(self, points: Array, uniforms: Array) -> Array:
        """Between two states of one variable, a lottery that keeps the point's mean.

        The nearest state would make a small impulse vanish, and a larger one jump.
        """
        if self.dimension != 1 or len(np.unique(self.states)) < len(self.states):
            return self._nearest(points)
        order = np.argsort(self.states[:, 0])
        places = np.interp(points[:, 0], self.states[order, 0], np.arange(len(order))).round(9)
        return order[(places // 1 + (uniforms < places % 1)).astype(np.int64)]

    def _nearest(self, points: Array) -> Array:
        return nearest_nodes(self.states, points)


def plain_difference(chain: ChainAsLaw, law: Law) -> str | None:
    """What shows that `chain` is no approximation of `law`, if anything does."""
    if isinstance(law, ChainAsLaw):
        return None if same_law(chain, law) else "the law is another chain"
    if len(chain._stationary_laws) > 1:
        return "it has several sets of states that it never leaves"
    if chain._twins.any():
        return "some of its states share a value"
    own, true = chain._moments, Moments.of_law(law)
    own_sd, sd = np.sqrt(own.cov.diagonal()), np.sqrt(true.cov.diagonal())
    with np.errstate(all="ignore"):
        own_rho, rho = own.lagged.diagonal() / own_sd**2, true.lagged.diagonal() / sd**2
    mean = law.stationary_mean
    # A variable that was given one point is meant to stand still.
    is_spread_off = (own_sd > _LARGEST_SD_RATIO * sd) | (sd > _LARGEST_SD_RATIO * own_sd)
    tests = {
        "mean": (own.mean, mean, abs(own.mean - mean) > _FARTHEST_MEAN * sd + 1e-12 * abs(mean)),
        "sd": (own_sd, sd, is_spread_off & (own_sd > 0)),
        "autocorrelation": (own_rho, rho, abs(own_rho - rho) > _LARGEST_PERSISTENCE_GAP),
    }
    for name, (found, wanted, is_off) in tests.items():
        if is_off.any():
            first = is_off.argmax()
            return f"its {name} is {found[first]:.3g}, and the law's is {wanted[first]:.3g}"
    return None


def same_law(first: Law | None, second: Law | None) -> bool:
    """Equality, which for chains means the same states and transitions."""
    if first is not second and isinstance(first, FiniteChain) and isinstance(second, FiniteChain):
        return np.array_equal(first.states, second.states) and np.array_equal(first.P, second.P)
    return first == second
