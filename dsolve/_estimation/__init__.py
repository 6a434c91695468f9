"""The generalised method of moments, for one sample or for a batch of them at once."""

from dsolve._estimation.euler import euler_moments
from dsolve._estimation.fit import Fit
from dsolve._estimation.fitting import estimate

__all__ = ["Fit", "estimate", "euler_moments"]
