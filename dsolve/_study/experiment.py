"""Simulate samples of one length from one economy, and estimate on each."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dsolve._estimation import stacks
from dsolve._estimation.batch import Batch
from dsolve._estimation.diagnostics import cautions_for
from dsolve._estimation.euler.batch import EulerBatch
from dsolve._estimation.euler.moments import EulerMoments
from dsolve._estimation.plain_function import FunctionBatch, MomentFunction, evaluate, named
from dsolve._estimation.settings import Settings
from dsolve._estimation.weighting import Estimation, Status
from dsolve._solution.economy import Economy
from dsolve._support.arrays import Array

# A batch this large hides Python's overhead, and its arrays still fit in the cache.
_VALUES_IN_A_BATCH = 240_000
_MOST_SAMPLES_FOR_A_FUNCTION = 50
_MOST_SERIES_CORRELATED = 4
# How far the probes lie from the start, as shares of it. Larger ones also leave a start of zero.
_REACHES = (0.013, -0.11, 0.37, -0.9, 2.3)
_SAMPLES_PROBED, _SAMPLES_SOUGHT = 3, 100


@dataclass
class Experiment:
    """A cell of a study. Its estimators all see the same samples.

    A row of its results holds the estimates, their standard errors, J, the status, and the
    moments of the sample.
    """

    economy: Economy
    periods: int
    seed: int
    moments: MomentFunction
    estimators: tuple[Settings, ...]
    # These come from the first sample.
    conditions: int = field(init=False)
    described: tuple[str, ...] = field(init=False)
    probe: list[float] = field(init=False)

    def __post_init__(self) -> None:
        """Try the moments once, so that a mistake in them is an error and not a failed study."""
        settings, samples = self.estimators[0], self._samples(0, 1)
        with np.errstate(all="ignore"):
            moments = self.moments
            self.described = moments.stems if isinstance(moments, EulerMoments) else tuple(samples)
            values = self._conditions(samples, settings.start)[0]
            settings.check_size(*values.shape)
            self.conditions = values.shape[1]
            self.probe = np.nan_to_num(np.abs(values).mean(axis=0)).tolist()

    @property
    def is_batched(self) -> bool:
        return isinstance(self.moments, EulerMoments)

    @property
    def batch_size(self) -> int:
        size = min(max(_VALUES_IN_A_BATCH // self.periods, 1), 2000)
        return size if self.is_batched else min(size, _MOST_SAMPLES_FOR_A_FUNCTION)

    @property
    def data_moment_names(self) -> list[str]:
        singles = [f"{kind}({name})" for name in self.described for kind in ("mean", "sd")]
        return singles + [f"corr({a}, {b})" for a, b in self._pairs]

    def generic_probes(self) -> list[list[float]]:
        """The sizes of the conditions, and signed sums of them, at several arbitrary parameters.

        They tell one moment function from another, whatever its helpers and globals.
        """
        settings, samples, probes = self.estimators[0], self._samples(0, _SAMPLES_PROBED), []
        for trial, reach in enumerate(_REACHES):
            shares = np.sin(1 + trial + 2.4 * np.arange(len(settings.start)))
            step = reach * shares * np.maximum(np.abs(settings.start), abs(reach))
            # A step is shortened to fit the bounds, and turned back if it starts on one.
            below, above = settings.start - settings.lower, settings.upper - settings.start
            is_up = np.where(np.where(step > 0, above, below) > 0, step > 0, step <= 0)
            theta = settings.start + np.where(
                is_up, np.minimum(abs(step), 0.7 * above), -np.minimum(abs(step), 0.7 * below)
            )
            try:
                with np.errstate(all="ignore"):
                    values = np.vstack(self._conditions(samples, theta))
            except Exception:  # A user's function may refuse such parameters in any way.
                values = np.zeros((1, self.conditions))
            values = np.where(np.isfinite(values), values, 0.0)
            weights = np.cos(2.4 * np.arange(len(values))) + 0.5
            probes.append([*np.abs(values).mean(axis=0), *(weights @ values / len(values))])
        return np.nan_to_num(probes).tolist()

    def cautions(self, results: Array) -> list[str]:
        """Why standard errors cannot be right, judged by the first sample that was estimated."""
        settings, size = self.estimators[0], len(self.estimators[0].names)
        for row in np.flatnonzero(np.isfinite(results[0, :_SAMPLES_SOUGHT, 0]))[:1].tolist():
            samples = self._samples(row, 1)
            theta, errors = results[0, row, : 2 * size].reshape(2, -1)
            for _, batch in self._batches(samples, self._series(samples), settings):
                if not (isinstance(batch, EulerBatch) and batch.fits_exactly(theta)):
                    return cautions_for(batch, settings, theta, errors)
        return []

    def run(self, first: int, last: int) -> Array:
        """The results (estimators, replications, columns) of replications first..last - 1."""
        edges = [*range(first, last, self.batch_size), last]
        with np.errstate(all="ignore"):
            batches = [
                self._results(start, end - start) for start, end in itertools.pairwise(edges)
            ]
        return np.concatenate(batches, axis=1)

    @property
    def _pairs(self) -> list[tuple[str, str]]:
        is_few = len(self.described) <= _MOST_SERIES_CORRELATED
        return list(itertools.combinations(self.described, 2)) if is_few else []

    def _samples(self, first: int, count: int) -> dict[str, Array]:
        return self.economy.samples(self.periods, self.seed, first, count)

    def _conditions(self, samples: dict[str, Array], theta: Array) -> list[Array]:
        """(observations, conditions) for each sample."""
        rows = np.arange(len(next(iter(samples.values()))))
        if isinstance(self.moments, EulerMoments):
            batch = self.moments.batch(self._series(samples))
            return [table.T for table in batch.values(np.tile(theta, (len(rows), 1)), rows)]
        names = self.estimators[0].names
        return [
            evaluate(self.moments, named(theta, names), _frame(samples, i))[0]
            for i in rows.tolist()
        ]

    def _series(self, samples: dict[str, Array]) -> dict[str, Array]:
        if isinstance(self.moments, EulerMoments):
            return self.moments.sources.series(samples)
        return {name: values[:, None] for name, values in samples.items()}

    def _results(self, first: int, count: int) -> Array:
        samples = self._samples(first, count)
        series, size = self._series(samples), len(self.estimators[0].names)
        data_moments = self._data_moments(series)
        results = np.full((len(self.estimators), count, 2 * size + 2 + len(data_moments)), np.nan)
        results[..., 2 * size + 1] = Status.NOT_FINITE
        results[..., 2 * size + 2 :] = np.transpose(data_moments)
        for table, settings in zip(results, self.estimators, strict=True):
            for rows, batch in self._batches(samples, series, settings):
                table[rows, : 2 * size + 2] = self._estimates(Estimation(batch, settings).run())
        return results

    def _batches(
        self, samples: dict[str, Array], series: dict[str, Array], settings: Settings
    ) -> Iterator[tuple[slice | list[int], Batch]]:
        if isinstance(self.moments, EulerMoments):
            yield slice(None), self.moments.batch(series)
            return
        # A function that selects observations returns a different number for each sample.
        frames = [_frame(samples, row) for row in range(len(next(iter(samples.values()))))]
        rows_by_shape = defaultdict(list)
        for row, frame in enumerate(frames):
            try:
                theta = named(settings.start, settings.names)
                shape = evaluate(self.moments, theta, frame)[0].shape
            except ArithmeticError, ValueError:
                continue
            if shape[0] > shape[1] == self.conditions:
                rows_by_shape[shape].append(row)
        for shape, rows in rows_by_shape.items():
            yield rows, FunctionBatch(self.moments, [frames[i] for i in rows], settings, shape)

    def _estimates(self, estimation: Estimation) -> Array:
        status, errors = estimation.status, np.sqrt(np.abs(stacks.diagonal(estimation.cov)))
        numbers = np.column_stack([estimation.theta, errors, estimation.j_stat])
        succeeded = status == Status.OK
        numbers[~succeeded] = np.nan
        status[succeeded & estimation.at_bound.any(axis=1)] = Status.AT_BOUND
        if isinstance(self.moments, EulerMoments):
            is_admissible = self.moments.is_admissible(estimation.theta).all(axis=1)
            status[succeeded & ~is_admissible] = Status.INADMISSIBLE
        return np.column_stack([numbers, status])

    def _data_moments(self, series: Mapping[str, Array]) -> list[Array]:
        """Moments over the periods that all the described series have."""
        length = min(series[name].shape[2] for name in self.described)
        moments, deviations, norms = [], {}, {}
        for name in self.described:
            values = series[name][:, 0, -length:]
            mean = stacks.mean(values)
            deviations[name] = values - mean[:, None]
            norms[name] = np.sqrt(stacks.inner(deviations[name], deviations[name]))
            moments += [mean, norms[name] / np.sqrt(length - 1)]
        return moments + [
            stacks.inner(deviations[a], deviations[b]) / (norms[a] * norms[b])
            for a, b in self._pairs
        ]


def _frame(samples: Mapping[str, Array], row: int) -> pd.DataFrame:
    return pd.DataFrame({name: values[row] for name, values in samples.items()})
