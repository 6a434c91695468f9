"""What the estimators see of moment conditions on a batch of samples."""

from abc import ABC, abstractmethod

import numpy as np

from dsolve._estimation import stacks
from dsolve._support.arrays import Array

# Residuals this much smaller than the effect of the parameters are a solver's error, not news.
_EXACT_FIT = 1e-7


class Batch(ABC):
    """Conditions on several samples. Methods take one row of `theta` for each of `rows`."""

    samples: int
    observations: int
    conditions: tuple[str, ...]

    @abstractmethod
    def values(self, theta: Array, rows: Array) -> Array:
        """(rows, conditions, observations), not finite where `theta` is infeasible."""

    @abstractmethod
    def values_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        """The values, and their derivatives (rows, parameters, conditions, observations)."""

    def means_and_slopes(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        values, slopes = self.values_and_slopes(theta, rows)
        return stacks.mean(values), stacks.mean(slopes)

    def fits_exactly(self, theta: Array) -> bool:
        """Whether the first sample's conditions are zero but for rounding."""
        values, slopes = self.values_and_slopes(theta[None], np.arange(1))
        return bool(np.abs(values).max() < _EXACT_FIT * np.abs(slopes[0].T * theta).max())

    def first_covariance(self) -> Array | None:
        """The inverse of a first weight matrix that needs no parameter values, if there is one."""
        return None
