"""Long-run moments of a solved economy: exact on a transition's tables, or from simulated paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsolve._analysis.transition import Transition
from dsolve._core.policy import Policy
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError

GROUPS = 20  # Of independent paths, whose spread gives the standard errors.


class Statistics(NamedTuple):
    """`now` and `ahead` are [a, b] = cov(a(t), b(t + h)) after a filter, for h of 0 and a lag."""

    mean: Array
    sd: Array
    now: Array
    ahead: Array


class LongRun(ABC):
    """A request names some variables, and says of each whether to take its log."""

    policy: Policy
    names: list[str]
    method: str  # A sentence for a table's note.

    @abstractmethod
    def is_positive(self, name: str) -> bool:
        """Whether a variable has a log wherever the economy goes."""

    @abstractmethod
    def statistics(
        self, request: Mapping[str, bool], filter_weights: Array, lag: int = 1
    ) -> Statistics:
        """`filter_weights` are those of the filter convolved with itself."""

    @abstractmethod
    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        """Skewness and kurtosis."""

    def means(self, names: Sequence[str]) -> Array:
        return self.statistics(dict.fromkeys(names, False), np.ones(1)).mean

    def for_shape(self) -> LongRun:
        """What to ask for skewness and kurtosis."""
        return self

    def groups(self) -> list[LongRun]:
        """Independent parts of the sample, or none if the moments are exact."""
        return []

    def warn_if_confined(self) -> None:
        return


class Weighted(LongRun):
    """Each variable is a table, with a mass on each entry."""

    tables: dict[str, Array]
    mass: Array

    def is_positive(self, name: str) -> bool:
        return bool((self.tables[name][self.mass != 0] > 0).all())

    def means(self, names: Sequence[str]) -> Array:
        return self._centered(dict.fromkeys(names, False))[0]

    def statistics(
        self, request: Mapping[str, bool], filter_weights: Array, lag: int = 1
    ) -> Statistics:
        mean, centered = self._centered(request)
        now, ahead = self._filtered(centered, filter_weights, lag)
        # A spread within the rounding of the values, or of the distribution, is none.
        noise = np.maximum(1e-11 * np.abs(mean), 2e-6 * np.median(np.abs(centered), axis=(0, 1)))
        sd = np.sqrt(np.maximum(np.diag(now), 0.0))
        return Statistics(mean, np.where(sd > noise, sd, 0.0), now, ahead)

    def shape(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        centered = self._centered(request)[1]
        with np.errstate(all="ignore"):
            standard = centered / np.sqrt(np.tensordot(self.mass, centered**2, 2))
            cubes = standard * standard * standard  # A power takes ten times as long.
            return np.tensordot(self.mass, cubes, 2), np.tensordot(self.mass, cubes * standard, 2)

    @abstractmethod
    def _filtered(self, centered: Array, weights: Array, lag: int) -> tuple[Array, Array]: ...

    def _centered(self, request: Mapping[str, bool]) -> tuple[Array, Array]:
        tables = [
            _log(self.tables[name]) if log else self.tables[name] for name, log in request.items()
        ]
        stacked = np.stack(tables, axis=-1)
        finite = np.isfinite(stacked)
        if not (is_sound := finite[self.mass != 0].all(axis=0)).all():
            raise InputError(
                f"{list(request)[is_sound.argmin()]} is not finite in every state that the economy "
                "can reach.",
                "Check its definition, or leave it out of the variables.",
            )
        stacked = np.where(finite, stacked, 0.0)
        mean = np.tensordot(self.mass, stacked, 2)
        return mean, stacked - mean


class OnTables(Weighted):
    """`simulated` gives skewness and kurtosis, if the transition is too coarse for them."""

    def __init__(
        self, transition: Transition, simulated: Callable[[], LongRun] | None = None
    ) -> None:
        self._simulated = simulated
        self.transition, self.policy, self.method = transition, transition.policy, transition.method
        self.tables, self.mass = transition.variables(), transition.stationary
        self.names = list(self.tables)

    def for_shape(self) -> LongRun:
        return self if self._simulated is None else self._simulated()

    def warn_if_confined(self) -> None:
        self.transition.warn_if_confined()

    def _filtered(self, centered: Array, weights: Array, lag: int) -> tuple[Array, Array]:
        return filtered(
            self.transition.autocovariances(centered, len(weights) // 2 + lag), weights, lag
        )


class Sampled(Weighted):
    """The tables are (paths, periods)."""

    def __init__(self, policy: Policy, tables: dict[str, Array]) -> None:
        self.policy, self.tables, self.names = policy, tables, list(tables)
        paths, periods = shape = next(iter(tables.values())).shape
        self.mass = np.full(shape, 1 / (paths * periods))
        self.method = f"Simulated on {paths:,} paths of {periods:,} periods."

    def groups(self) -> list[LongRun]:
        parts = [slice(first, None, GROUPS) for first in range(GROUPS)]
        return [
            Sampled(self.policy, {name: t[part] for name, t in self.tables.items()})
            for part in parts
        ]

    def _filtered(self, centered: Array, weights: Array, lag: int) -> tuple[Array, Array]:
        from scipy.signal import fftconvolve

        reach, periods = len(weights) // 2, centered.shape[1]
        if 4 * reach + 2 * (lag - 1) > periods:
            raise InputError(
                "That filter or lag is too long for the simulated paths.", "Lower smoothing or lag."
            )
        smoothed = (
            fftconvolve(centered, weights[None, :, None], "valid", axes=1) if reach else centered
        )
        own = centered[:, reach : periods - reach - lag]
        now, ahead = (
            np.tensordot(own, later, ([0, 1], [0, 1])) / own[..., 0].size
            for later in (smoothed[:, : own.shape[1]], smoothed[:, lag:])
        )
        return (now + now.T) / 2, ahead


def filtered(autocovariances: Array, weights: Array, lag: int) -> tuple[Array, Array]:
    """The covariances at lags 0 and `lag` after a filter, from [h, a, b] = cov(a(t), b(t + h))."""
    two_sided = np.concatenate([autocovariances[:0:-1].transpose(0, 2, 1), autocovariances])
    now, ahead = (np.tensordot(weights, two_sided[lag + h :][: len(weights)], 1) for h in (0, lag))
    return now, ahead


def _log(table: Array) -> Array:
    return np.log(np.where(table > 0, table, 1.0))
