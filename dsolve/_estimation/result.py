"""The result of GMM on one sample, and tests of hypotheses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from dsolve._display.tables import Table
from dsolve._estimation import stacks
from dsolve._estimation.minimise import minimise
from dsolve._estimation.plain_function import named
from dsolve._estimation.settings import checked_level, named_numbers
from dsolve._estimation.weighting import Estimation
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, InputError, require_known


class ChiSquaredTest(NamedTuple):
    """A statistic that is chi-squared with `df` degrees of freedom under the hypothesis."""

    statistic: float
    df: int
    p_value: float


def _chi_squared(statistic: float, df: int) -> ChiSquaredTest:
    p_value = special.chdtrc(df, statistic) if df else np.nan
    return ChiSquaredTest(float(statistic), df, float(p_value))


class Fit:
    """GMM estimates, as `dsolve.estimate` returns them.

    Attributes
    ----------
    params, std_errors : Series
        By parameter.
    cov : DataFrame
        The covariance of the estimates.
    j_stat, j_df, j_p_value
        Hansen's test of the overidentifying conditions. The p-value is NaN if there are none.
    moment_means : Series
        The sample mean of each condition at the estimates.
    weight : ndarray
        The weight matrix of the last step.
    observations : int
    estimator : str
    bandwidth : float or None
        That of the HAC kernel.

    Examples
    --------
    >>> import numpy as np
    >>> import dsolve
    >>> fit = dsolve.estimate(lambda theta, x: x - theta["mu"], np.arange(9.0), {"mu": 0})
    >>> fit.intervals().round(2)
        lower  upper
    mu   2.31   5.69
    >>> round(fit.wald_test({"mu": 3}).p_value, 3), round(fit.s_test({"mu": 3}).p_value, 3)
    (0.245, 0.279)
    """

    def __init__(self, estimation: Estimation, notes: Sequence[str] = ()) -> None:
        self._estimation: Estimation | None = estimation
        self._settings, batch = estimation.settings, estimation.batch
        self._notes = [note for note in notes if note]
        names = pd.Index(self._settings.names)
        self.params = pd.Series(estimation.theta[0], names, name="estimate")
        self.cov = pd.DataFrame(estimation.cov[0], names, names)
        self.std_errors = pd.Series(np.sqrt(np.abs(np.diag(self.cov))), names, name="std_error")
        self.moment_means = pd.Series(estimation.means[0], list(batch.conditions), name="mean")
        self.j_stat, self.j_df, self.j_p_value = _chi_squared(
            estimation.j_stat[0], len(batch.conditions) - len(names)
        )
        self.weight = estimation.root[0].T @ estimation.root[0]
        self.observations = batch.observations
        self.estimator = self._settings.estimator
        self.bandwidth = float(estimation.bandwidth[0]) if self._settings.covariance.hac else None

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Normal confidence intervals, in the columns ``lower`` and ``upper``."""
        margin = special.ndtri((1 + checked_level(level)) / 2) * self.std_errors
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def wald_test(self, hypothesis: Mapping[str, float] | Callable[[Any], Any]) -> ChiSquaredTest:
        """Test values of parameters, or a function of `theta` that is zero under the hypothesis.

        Returns ``statistic``, ``df`` and ``p_value``.
        """
        theta = self.params.to_numpy()
        if callable(hypothesis):
            gaps, slopes = self._linearised(hypothesis)
        else:
            positions, values = self._positions_and_values(hypothesis)
            gaps, slopes = theta[positions] - values, np.eye(len(theta))[positions]
        root, dependent = stacks.whitener((slopes @ self.cov.to_numpy() @ slopes.T)[None])
        if dependent[0] >= 0:
            raise InputError(
                f"Restriction {dependent[0]} does not vary with the parameters, or follows from "
                "the ones before it.",
                "Leave it out.",
            )
        return _chi_squared(np.sum((root[0] @ gaps) ** 2), len(gaps))

    def s_test(self, values: Mapping[str, float]) -> ChiSquaredTest:
        """Stock and Wright's (2000) test of `values`, valid however weakly they are identified.

        S is the continuously updated objective. Parameters that are left out are minimised over,
        and those must be well identified. Returns ``statistic``, ``df`` and ``p_value``.
        """
        if self._estimation is None:
            raise InputError("A pickled Fit has no data.", "Estimate again to run the S test.")
        positions, numbers = self._positions_and_values(values)
        theta, rows = self.params.to_numpy(copy=True)[None], np.arange(1)
        theta[0, positions] = numbers
        free = np.setdiff1d(np.arange(theta.size), positions)
        batch, covariance = self._estimation.batch, self._settings.covariance
        null = Estimation(batch, replace(self._settings, start=theta[0]))
        with np.errstate(all="ignore"):
            if free.size:
                theta = self._concentrated(null, self._estimation, free)
            at_null = batch.values(theta, rows)
            bandwidth = null.bandwidth if free.size else covariance.bandwidths(at_null)
            root, dependent = covariance.root(
                covariance(at_null, bandwidth), bandwidth, lambda _: at_null
            )
        if dependent[0] >= 0:
            raise InputError(
                f"At {dict(values)} the conditions are not finite or their covariance is singular.",
                "Test other values.",
            )
        statistic = self.observations * np.sum(stacks.apply(root, stacks.mean(at_null)) ** 2)
        return _chi_squared(statistic, len(batch.conditions) - free.size)

    def summary(self, level: float = 0.95) -> Table:
        """Estimates, standard errors and intervals, with the J test in the notes."""
        covariance = self._settings.covariance
        name = "Continuously updated" if self.estimator == "cue" else self.estimator.capitalize()
        j_test, serial = "Exactly identified, so there is no J test.", "no serial correlation"
        if self.j_df:
            j_test = f"J = {self.j_stat:.4f} on {self.j_df} df, p = {self.j_p_value:.4f}."
        if covariance.hac:
            serial = f"{covariance.hac} kernel with bandwidth {self.bandwidth:.3g}"
        centring = "centred" if covariance.center else "uncentred"
        errors = f"{100 * level:g}% intervals. Covariance: {centring}, {serial}."
        return Table(
            pd.concat([self.params, self.std_errors, self.intervals(level)], axis=1),
            f"{name} GMM: {self.observations:,} observations, {len(self.moment_means)} conditions",
            "\n".join([j_test, errors, *self._notes]),
        )

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        # A lambda cannot be pickled, and the data may be large.
        return {**vars(self), "_estimation": None}

    def _positions_and_values(self, given: Mapping[str, float]) -> tuple[list[int], Array]:
        values, names = named_numbers("The hypothesis", given), self._settings.names
        require_known("parameter", values, names)
        return [names.index(name) for name in values], np.array(list(values.values()))

    def _linearised(self, restriction: Callable[[Any], Any]) -> tuple[Array, Array]:
        def at(theta: Array) -> Array:
            return np.ravel(np.asarray(restriction(named(theta, self._settings.names)), float))

        theta, errors = self.params.to_numpy(), self.std_errors.to_numpy()
        sizes = np.clip(1e-4 * np.abs(theta), 1e-7 * errors, 1e-3 * errors) + 1e-9 * np.abs(theta)
        with np.errstate(all="ignore"):
            slopes = [(at(theta + h) - at(theta - h)) / (2 * h.sum()) for h in np.diag(sizes)]
            gaps = at(theta)
        if not (gaps.size and np.isfinite(gaps).all() and np.isfinite(slopes).all()):
            raise InputError("The hypothesis must return finite numbers around the estimates.")
        return gaps, np.transpose(slopes)

    def _concentrated(self, null: Estimation, fitted: Estimation, free: Array) -> Array:
        """`null.theta` with the `free` parameters at the minimum of S."""
        settings, batch, rows = self._settings, null.batch, np.arange(1)
        root = fitted.root

        def whole(part: Array) -> Array:
            theta = null.theta.copy()
            theta[:, free] = part
            return theta

        def weighted(part: Array, rows: Array) -> tuple[Array, Array]:
            means, slopes = batch.means_and_slopes(whole(part), rows)
            return stacks.apply(root, means), stacks.cross(slopes[:, free], root)

        def updated(part: Array, rows: Array) -> tuple[Array, Array]:
            residuals, columns = null.continuously_updated(whole(part), rows)
            return residuals, columns[:, free]

        # S is flat far from its minimum, so fixed weights lead the way there.
        box = settings.lower[free], settings.upper[free]
        spread = stacks.sandwich(root, fitted.spread)
        part = minimise(weighted, null.theta[:, free], rows, spread / self.observations, *box)[0]
        null.bandwidth[:] = settings.covariance.bandwidths(batch.values(whole(part), rows))
        noise = np.eye(len(batch.conditions))[None] / self.observations
        part, converged, _ = minimise(updated, part, rows, noise, *box)
        if not converged[0]:
            raise ConvergenceError(
                "S has no minimum over the parameters that were left out, so they are weakly "
                "identified too.",
                "Give values for all parameters.",
            )
        return whole(part)
