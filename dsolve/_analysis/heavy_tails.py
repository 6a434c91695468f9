"""Moments of a positive variable that spans many orders of magnitude.

They are decided by states so far out that no grid holds them and no simulation visits them. But
g(t) = log E[f in t periods | state] is nearly linear where log f is, so polynomials follow it well,
and it tends to log E[f] in every state.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from dsolve._analysis.polynomial_transition import Polynomials
from dsolve._analysis.statistics import LongRun, Statistics, Weighted
from dsolve._support.arrays import Array
from dsolve._support.errors import warn

_HEAVY = 1.5  # An sd over its mean. For less, 5 sds of the shocks hold the variance to 0.1%.
_LEVEL, _MOST_STEPS = 1e-5, 50_000  # g has arrived when it varies this little across states.
_AGREEMENT = 3e-3
# If so little mass holds so much of the variance, more lies beyond it.
_TAIL_MASS, _TAIL_VARIANCE = 1e-6, 0.1


def heavy_tailed(usual: Weighted) -> list[str]:
    found = []
    for name in filter(usual.is_positive, usual.names):
        values = np.where(usual.mass != 0, usual.tables[name], 0.0)
        if np.vdot(usual.mass, values**2) > (1 + _HEAVY**2) * np.vdot(usual.mass, values) ** 2:
            found.append(name)
    return found


class HeavyTails(LongRun):
    """`usual`, but for the levels of `heavy` variables. Two `transitions` must agree on those."""

    def __init__(
        self, usual: Weighted, heavy: list[str], transitions: Sequence[Polynomials]
    ) -> None:
        self.usual, self._heavy, self._transitions = usual, heavy, transitions
        self.policy, self.names, self.method = usual.policy, usual.names, usual.method
        self._raw_moments = cache(self._agreed)

    def is_positive(self, name: str) -> bool:
        return self.usual.is_positive(name)

    def statistics(
        self, request: Mapping[str, bool], filter_weights: Array, lag: int = 1
    ) -> Statistics:
        found = self.usual.statistics(request, filter_weights, lag)
        for i, name in self._in_levels(request) if len(filter_weights) == 1 == lag else ():
            mean, square, *_, product = self._raw_moments(name)
            if np.isfinite(mean + square + product):
                found.mean[i], found.sd[i] = mean, np.sqrt(square - mean**2)
                found.now[i, i], found.ahead[i, i] = square - mean**2, product - mean**2
            else:
                self._warn_if_cut_short(name)
        return found

    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        skewness, kurtosis = self.usual.for_shape().shape(request)
        for i, name in self._in_levels(request):
            m1, m2, m3, m4, _ = self._raw_moments(name)
            if np.isfinite(m1 + m2 + m3 + m4):
                skewness[i] = (m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5
                kurtosis[i] = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / (m2 - m1**2) ** 2
        return skewness, kurtosis

    def groups(self) -> list[LongRun]:
        return self.usual.groups()

    def warn_if_confined(self) -> None:
        self.usual.warn_if_confined()

    def _in_levels(self, request: Mapping[str, bool]) -> list[tuple[int, str]]:
        return [(i, n) for i, n in enumerate(request) if n in self._heavy and not request[n]]

    def _agreed(self, name: str) -> Array:
        """E[f] to E[f^4] and E[f f'], each NaN unless two degrees agree on it."""
        if len(self._transitions) < 2:
            return np.full(5, np.nan)
        with np.errstate(all="ignore"):
            rough, fine = (_raw_moments(transition, name) for transition in self._transitions)
            return np.where(np.abs(rough / fine - 1) < _AGREEMENT, fine, np.nan)

    def _warn_if_cut_short(self, name: str) -> None:
        held = self.usual.mass > 0
        values, mass = self.usual.tables[name][held], self.usual.mass[held]
        order = np.argsort(-values)
        top = order[: 1 + np.searchsorted(mass[order].cumsum(), _TAIL_MASS)]
        if (share := mass[top] @ values[top] ** 2 / (mass @ values**2)) > _TAIL_VARIANCE:
            warn(
                f"{name} has so heavy a tail that its highest values make up {share:.0%} of its "
                "mean square. So its sd is too low, and its mean may be.",
                "Use the moments of its log, or its quantiles.",
            )


def _raw_moments(transition: Polynomials, name: str) -> Array:
    logs = np.log(transition.variables()[name])[..., None]
    g = np.concatenate([logs * [1, 2, 3, 4], logs + transition.backward_in_logs(logs)], axis=2)
    for _ in range(_MOST_STEPS):
        if not ((spreads := np.ptp(g, axis=(0, 1))) > _LEVEL).any():
            break
        g = transition.backward_in_logs(g)
    return np.where(spreads <= _LEVEL, np.exp(g.mean(axis=(0, 1))), np.nan)
