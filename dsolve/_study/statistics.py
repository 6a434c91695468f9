"""Statistics over replications, each with its Monte Carlo standard error."""

import numpy as np

from dsolve._support.arrays import Array

Measured = tuple[float, float]

UNKNOWN = (np.nan, np.nan)


def mean(values: Array) -> Measured:
    if values.size < 2:
        return (float(values[0]), np.nan) if values.size else UNKNOWN
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(values.size))


def root_mean_square(values: Array) -> Measured:
    """By the delta method, which takes the tails as they are and not as normal."""
    square, error = mean(values**2)
    return float(np.sqrt(square)), float(error / (2 * np.sqrt(square)) if square else error)


def sd(values: Array) -> Measured:
    if values.size < 2:
        return UNKNOWN
    return root_mean_square((values - values.mean()) * np.sqrt(values.size / (values.size - 1)))


def quantile(values: Array, share: float) -> Measured:
    """The error comes from the order statistics that bracket the quantile, with no density."""
    if values.size < 2:
        return mean(values)
    margin = 1.96 * np.sqrt(share * (1 - share) / values.size)
    low, middle, high = np.quantile(values, np.clip([share - margin, share, share + margin], 0, 1))
    return float(middle), float((high - low) / (2 * 1.96))


def frequency(events: Array) -> Measured:
    if not events.size:
        return UNKNOWN
    share = float(events.mean())
    return share, float(np.sqrt(share * (1 - share) / events.size))
