"""What maximum entropy needs to know about a law of one variable."""

from abc import abstractmethod

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._laws.parameters import FrozenLaw


class ScalarLaw(FrozenLaw):
    """A law of one variable with a known conditional density. Arguments are less the mean."""

    @property
    def dimension(self) -> int:
        return 1

    @property
    def _support(self) -> tuple[float, float]:
        """The range in which a grid must lie."""
        return -np.inf, np.inf

    @abstractmethod
    def _log_density(self, following: Array, current: Array) -> Array:
        """The log density up to a constant, (current, following)."""

    @abstractmethod
    def _score_moments(self, current: Array, order: int) -> Array:
        """Moments 1 to `order` of the next value, standardised: (order,) or (current, order)."""
