"""The long-run covariance of moment conditions, after Andrews (1991)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsolve._estimation import stacks
from dsolve._support.arrays import Array
from dsolve._support.kernels import kernel

_MOST_LAGS_SUMMED_DIRECTLY = 400
# The variance inflation past which a Cholesky factor keeps fewer than ten digits.
_COLLINEAR = 1e6
# Andrews's cap, which keeps the automatic bandwidth finite near a unit root.
_LARGEST_AUTOCORRELATION = 0.97


class HacKernel(NamedTuple):
    """A weight k(lag / bandwidth), zero past `reach`, and its optimal bandwidth's terms."""

    weight: Callable[[Array], Array]
    reach: float
    order: int
    constant: float


def _parzen(x: Array) -> Array:
    return np.where(x <= 0.5, 1 - 6 * x * x * (1 - x), 2 * np.maximum(1 - x, 0) ** 3)


def _quadratic_spectral(x: Array) -> Array:
    z = np.clip(6 * np.pi * x / 5, 1e-300, 1e100)
    # The closed form cancels near zero.
    return np.where(z < 1e-2, 1 - z**2 / 10 + z**4 / 280, 3 * (np.sin(z) / z - np.cos(z)) / z**2)


KERNELS = {
    "bartlett": HacKernel(lambda x: np.maximum(1 - x, 0), 1, 1, 1.1447),
    "parzen": HacKernel(_parzen, 1, 2, 2.6614),
    "quadratic-spectral": HacKernel(_quadratic_spectral, np.inf, 2, 1.3221),
}


@dataclass(frozen=True)
class Covariance:
    """How S is estimated from values (samples, conditions, observations)."""

    hac: str | None = None
    bandwidth: float | None = None
    center: bool = False

    def __call__(self, values: Array, bandwidths: Array) -> Array:
        """S, exactly symmetric."""
        values = self.centred(values)
        products = stacks.cross(values, self.smoothed(values, bandwidths))
        return (products + stacks.transposed(products)) / (2 * values.shape[-1])

    def root(
        self, spread: Array, bandwidths: Array, values_of: Callable[[Array], Array]
    ) -> tuple[Array, Array]:
        """`stacks.whitener` of S, redone from the values of the samples where S is near singular.

        Forming S squares the collinearity of the conditions. Once whitened they have none, so a
        second pass wins back the lost digits.
        """
        root, dependent = stacks.whitener(spread)
        inflation = (stacks.diagonal(root) ** 2 * stacks.diagonal(spread)).max(axis=1)
        redone = np.flatnonzero((inflation > _COLLINEAR) & (dependent < 0))
        if redone.size:
            whitened = stacks.cross(root[redone], stacks.transposed(values_of(redone)))
            correction, dependent[redone] = stacks.whitener(self(whitened, bandwidths[redone]))
            root[redone] = stacks.cross(correction, stacks.transposed(root[redone]))
        return root, dependent

    def centred(self, values: Array) -> Array:
        """Each condition less its own mean, if centring was asked for."""
        return values - stacks.mean(values)[..., None] if self.center else values

    def smoothed(self, values: Array, bandwidths: Array) -> Array:
        """K values, where K[s, t] = k((s - t) / bandwidth), so that S = values K values' / T."""
        if self.hac is None:
            return values
        chosen, observations = KERNELS[self.hac], values.shape[-1]
        lags = np.minimum(np.floor(chosen.reach * bandwidths), observations - 1)
        lags = np.nan_to_num(lags).astype(np.int64)
        weights = chosen.weight(np.arange(1, lags.max() + 1) / bandwidths[:, None])
        is_long = lags > _MOST_LAGS_SUMMED_DIRECTLY
        result = _smoothed(np.ascontiguousarray(values), weights, np.where(is_long, 0, lags))
        for sample in np.flatnonzero(is_long):
            result[sample] = _smoothed_by_fft(values[sample], weights[sample, : lags[sample]])
        return result

    def bandwidths(self, values: Array) -> Array:
        """The fixed bandwidth, or the plug-in one from an AR(1) for each standardised condition."""
        if self.hac is None or self.bandwidth is not None:
            return np.full(len(values), np.nan if self.hac is None else self.bandwidth, dtype=float)
        chosen, observations = KERNELS[self.hac], values.shape[-1]
        deviations = values - stacks.mean(values)[..., None]
        before, after = deviations[..., :-1], deviations[..., 1:]
        rho = np.nan_to_num(stacks.inner(before, after) / stacks.inner(before, before))
        rho = np.clip(rho, -_LARGEST_AUTOCORRELATION, _LARGEST_AUTOCORRELATION)
        spectrum = (1 + rho) / (1 - rho)  # At frequency zero, for unit variance.
        slope = spectrum * 2 * rho / ((1 - rho) * (1 + rho if chosen.order == 1 else 1 - rho))
        alpha = stacks.inner(slope, slope) / stacks.inner(spectrum, spectrum)
        optimal = chosen.constant * (alpha * observations) ** (1 / (2 * chosen.order + 1))
        return np.clip(optimal, 1e-8, observations)


def _smoothed_by_fft(values: Array, weights: Array) -> Array:
    observations = values.shape[-1]
    length = 1 << (observations + len(weights)).bit_length()
    window = np.zeros(length)
    window[0], window[1 : len(weights) + 1], window[-len(weights) :] = 1, weights, weights[::-1]
    return np.fft.irfft(np.fft.rfft(values, length) * np.fft.rfft(window).real)[:, :observations]


@kernel
def _smoothed(values: Array, weights: Array, lags: Array) -> Array:
    result = values.copy()
    observations = values.shape[2]
    for sample in range(values.shape[0]):
        for condition in range(values.shape[1]):
            x, total = values[sample, condition], result[sample, condition]
            for lag in range(1, lags[sample] + 1):
                weight, later, total_later = weights[sample, lag - 1], x[lag:], total[lag:]
                for t in range(observations - lag):
                    total[t] += weight * later[t]
                for t in range(observations - lag):
                    total_later[t] += weight * x[t]
    return result
