"""The moments by which a chain, or a sample from it, is compared with a law."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.gaussian import GaussianLaw

# Directions with less than this share of the variance are constant but for rounding.
_SINGULAR = 1e-11


@dataclass(frozen=True)
class Moments:
    """`lagged` is cov(next state, state), and `mean` is less the same centre as the states."""

    mean: Array
    cov: Array
    lagged: Array
    skewness: Array
    kurtosis: Array

    @classmethod
    def of_law(cls, law: Law) -> Moments:
        cov = law.stationary_cov
        shape = (np.where(cov.diagonal() > 0, moment, np.nan) for moment in law._shape_moments())
        return cls(np.zeros(len(cov)), cov, law._linear_projection() @ cov, *shape)

    @classmethod
    def of_states(cls, states: Array, weights: Array, next_sums: Array) -> Moments:
        """`next_sums` is each state's weight times the mean of the state that follows it."""
        anchor = states[weights.argmax()]  # A variable that never moves gets exactly no variance.
        mean = anchor + weights @ (states - anchor)
        centred = states - mean
        cov = (centred.T * weights) @ centred
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = centred / np.sqrt(cov.diagonal())
            squares = scores * scores
            shape = weights @ (squares * scores), weights @ (squares * squares)
        return cls(mean, cov, next_sums.T @ centred, *shape)

    def listed(self, names: Sequence[str], observed: int) -> dict[tuple[str, str], float]:
        """Every statistic by (statistic, variable). Lags get only their columns of A."""
        sd = np.sqrt(self.cov.diagonal())
        units = np.where(sd > 0, sd, np.inf)
        correlation = self.cov / np.outer(units, units)
        standard_lagged = self.lagged / np.outer(units, units)
        slopes = standard_lagged @ np.linalg.pinv(correlation, _SINGULAR, hermitian=True)
        is_known = np.isfinite(slopes).all() and sd.any()
        roots = np.linalg.eigvals(slopes) if is_known else np.full(len(sd), np.nan)
        roots = roots[np.lexsort((-roots.imag, -np.abs(roots).round(12)))]
        roots[np.count_nonzero(sd) :] = np.nan  # A variable that never moves has no root.
        moves = np.where(sd > 0, 1.0, np.nan)
        residual = (correlation - slopes @ standard_lagged.T).diagonal() * sd**2

        shown = range(observed)
        values: dict[tuple[str, str], float] = {}
        for statistic, column in (("mean", self.mean), ("variance", sd**2), ("sd", sd)):
            values |= {(statistic, names[i]): column[i] for i in shown}
        for i, j in combinations(shown, 2):
            values["correlation", f"{names[i]}, {names[j]}"] = (
                correlation[i, j] * moves[i] * moves[j]
            )
        for i, j in product(shown, range(len(names))):
            values["A", f"{names[i]} on {names[j]}"] = slopes[i, j] * sd[i] / units[j] * moves[j]
        for statistic, column in (
            ("root", roots.real),
            ("root, imaginary part", roots.imag),
            ("1 - |root|", 1 - np.abs(roots)),
        ):
            values |= {(statistic, str(k + 1)): root for k, root in enumerate(column)}
        for statistic, column in (
            ("innovation variance", residual),
            ("skewness", self.skewness),
            ("kurtosis", self.kurtosis),
        ):
            values |= {(statistic, names[i]): column[i] for i in shown}
        return values


def shown_variables(law: Law | None, dimension: int) -> int:
    """How many of the leading variables get statistics of their own: all before the first lag."""
    parts = [] if law is None else law._parts()
    lags = (own[block.observed :] for block, own in parts if isinstance(block, GaussianLaw))
    return min((int(column) for own in lags for column in own), default=dimension)


def variable_names(law: Law | None, dimension: int, names: Sequence[str] | None) -> list[str]:
    """Names of all state variables, from those of the observed ones: z, or z1, z2 by default."""
    observed = dimension if law is None else law.observed
    if names is None:
        names = ["z"] if observed == 1 else [f"z{i + 1}" for i in range(observed)]
    given = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(given) == observed and law is not None:
        given = list(law._variable_names(given))
    if len(given) != dimension or len(set(given)) < dimension:
        raise InputError(f"names must be {observed} different names, not {names!r:.60}.")
    return given


def error_units(true: Array, statistics: Array) -> Array:
    """What divides an error: the law's value, or 1 for a mean and where that value is zero."""
    is_spread = np.isin(statistics, ("variance", "sd", "innovation variance"))
    is_relative = (np.abs(true) > np.where(is_spread, 0, 1e-12)) & (statistics != "mean")
    return np.where(is_relative, true, 1.0)
