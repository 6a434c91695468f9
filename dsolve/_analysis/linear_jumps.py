"""Moments of a linear solution with outcomes that jump or kink, such as the mark of a recession.

States at two dates are jointly normal, so Sobol's points integrate any function of them.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from dsolve._analysis.pruned import ClosedForm
from dsolve._analysis.statistics import Statistics, filtered
from dsolve._numerics.boxes import principal_axes
from dsolve._support.arrays import Array

_POINTS = 2**16  # A share then errs by about 1e-4.


class AsWritten(ClosedForm):
    """The closed form still serves for every other variable."""

    def is_positive(self, name: str) -> bool:
        if name not in self.policy.as_written:
            return super().is_positive(name)
        return bool((self._values(self._states, {name: False}) > 0).all())

    def statistics(
        self, request: Mapping[str, bool], filter_weights: Array, lag: int = 1
    ) -> Statistics:
        exact, is_rough = super().statistics(request, filter_weights, lag), self._is_rough(request)
        if not is_rough.any():
            return exact
        values = self._values(self._states, request)
        mean, cov, motion = values.mean(axis=0), self.linear.cov, np.eye(len(self.linear.cov))
        autocovariances = []
        for gap in range(len(filter_weights) // 2 + 1 + lag):
            noise = principal_axes(cov - motion @ cov @ motion.T) if gap else 0 * cov
            later = self._states @ motion.T + self._normals[:, len(cov) :][:, : len(noise)] @ noise
            autocovariances.append(
                (values - mean).T @ (self._values(later, request) - mean) / _POINTS
            )
            motion = self.linear.motion @ motion
        now, ahead = filtered(np.array(autocovariances), filter_weights, lag)
        in_either = is_rough | is_rough[:, None]
        return Statistics(
            np.where(is_rough, mean, exact.mean),
            np.where(is_rough, np.sqrt(np.abs(np.diag(now))), exact.sd),
            np.where(in_either, now, exact.now),
            np.where(in_either, ahead, exact.ahead),
        )

    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        values, is_rough = self._values(self._states, request), self._is_rough(request)
        with np.errstate(all="ignore"):
            scores = (values - values.mean(axis=0)) / values.std(axis=0)
        skewness, kurtosis = (scores**3).mean(axis=0), (scores**4).mean(axis=0)
        return np.where(is_rough, skewness, 0.0), np.where(is_rough, kurtosis, 3.0)

    def _is_rough(self, request: Mapping[str, bool]) -> Array:
        return np.isin([*request], self.policy.as_written)

    @cached_property
    def _normals(self) -> Array:
        from scipy.stats import qmc

        return qmc.MultivariateNormalQMC(
            np.zeros(2 * len(self.linear.cov)), inv_transform=True, rng=0
        ).random(_POINTS)

    @cached_property
    def _states(self) -> Array:
        """Draws of the states and the shocks, less their steady values."""
        axes = principal_axes(self.linear.cov)
        return self._normals[:, : len(axes)] @ axes

    def _values(self, states: Array, request: Mapping[str, bool]) -> Array:
        k, shocks = np.split(self.linear.steady + states, [self.policy.state_count], axis=1)
        found = self.policy.variables(k, self.policy.decide(k, shocks), shocks)
        with np.errstate(all="ignore"):
            return np.column_stack(
                [np.log(found[n]) if log else found[n] for n, log in request.items()]
            )
