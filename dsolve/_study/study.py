"""The results of a Monte Carlo study."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
lazy from matplotlib.figure import Figure

from dsolve._display.tables import Table
from dsolve._estimation.settings import checked_level
from dsolve._estimation.weighting import Status
from dsolve._study import statistics
from dsolve._study.plan import Cell, Plan
from dsolve._study.printout import printed_tables, with_design
from dsolve._study.store import REPORTS
from dsolve._support.arrays import Array
from dsolve._support.errors import warn
from dsolve._support.files import PathLike, write_csv
from dsolve._support.progress import report

_STATUS_NAMES = [status.name.lower().replace("_", "-") for status in Status]
_ESTIMATED = (Status.OK, Status.INADMISSIBLE, Status.AT_BOUND)
_DESIGN = ("process", "periods", "estimator")
# Estimates that vary this little vary by a solver's error.
_NO_SAMPLING_NOISE = 1e-7


class Study:
    """Estimates on many simulated samples, as `dsolve.monte_carlo` returns them.

    In every table the index starts with those of ``process``, ``periods`` and ``estimator`` that
    vary in the study. A failed replication keeps its row, with NaN for its estimates.

    Attributes
    ----------
    estimates, std_errors : DataFrame
        One row a replication, and one column a parameter.
    results : DataFrame
        Both of those, with each replication's J statistic, status and data moments.
    replications, seed : int

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.LucasTree(), "rouwenhorst", n=9)
    >>> study = dsolve.monte_carlo(solution, periods=[500, 2000], replications=200)
    >>> rmse = study.summary()["rmse"]
    >>> bool(rmse[2000, "gamma"] < rmse[500, "gamma"])
    True
    """

    def __init__(self, plan: Plan, table: Array) -> None:
        self._plan, self._table = plan, table
        self._size = len(plan.parameters)
        self.replications, self.seed = table.shape[2], plan.seed

    @property
    def estimates(self) -> pd.DataFrame:
        return self._by_replication(slice(self._size), self._plan.parameters)

    @property
    def std_errors(self) -> pd.DataFrame:
        return self._by_replication(slice(self._size, 2 * self._size), self._plan.parameters)

    @property
    def results(self) -> pd.DataFrame:
        frame = self._by_replication(slice(None), self._plan.columns)
        codes = self._status(self._table).ravel().astype(np.int8)
        frame.isetitem(2 * self._size + 1, pd.Categorical.from_codes(codes, _STATUS_NAMES))
        return frame

    def summary(self, level: float = 0.95, *, admissible_only: bool = False) -> pd.DataFrame:
        """The sampling distribution of each estimate.

        The columns are ``true``; then ``mean``, ``median``, ``bias``, ``sd``, ``q25``, ``q75``,
        ``rmse``, ``coverage`` and ``j_size``, each followed by its Monte Carlo standard error
        under a name that ends in ``_se``; and the counts ``used``, ``failed``, ``inadmissible``
        and ``at_bound``. Intervals have the given `level`, and the J test the size 1 - `level`.
        Failed replications are left out, and inadmissible ones only on request.
        """
        level, rows = checked_level(level), {}
        for labels, cell, results in self._designs():
            status = self._status(results)
            counts = {
                "failed": np.count_nonzero(~np.isin(status, _ESTIMATED)),
                "inadmissible": np.count_nonzero(status == Status.INADMISSIBLE),
                "at_bound": np.count_nonzero(status == Status.AT_BOUND),
            }
            used = np.isin(status, _ESTIMATED) & ~(
                admissible_only & (status == Status.INADMISSIBLE)
            )
            df, j_stat = cell.conditions - self._size, results[used, 2 * self._size]
            rejects = j_stat[np.isfinite(j_stat)] > special.chdtri(df or 1, 1 - level)
            j_size = statistics.frequency(rejects) if df else statistics.UNKNOWN
            for position, name in enumerate(self._plan.parameters):
                true = np.nan if cell.truth[position] is None else cell.truth[position]
                values, errors = results[used, position], results[used, self._size + position]
                row = {"true": true}
                for key, pair in [
                    *_measures(values, errors, true, level).items(),
                    ("j_size", j_size),
                ]:
                    row[key], row[f"{key}_se"] = pair
                rows[*labels, name] = {**row, "used": int(used.sum()), **counts}
        return self._frame(rows, (*_DESIGN, "parameter"))

    def data_moments(self) -> pd.DataFrame:
        """Each sample moment's ``mean`` over the replications, and its error ``mean_se``."""
        rows = {}
        for cell, tables in zip(self._plan.experiments, self._table, strict=True):
            for column, name in enumerate(self._plan.data_moments, 2 * self._size + 2):
                values = tables[0, :, column]
                mean, error = statistics.mean(values[np.isfinite(values)])
                rows[cell.process, cell.periods, name] = {"mean": mean, "mean_se": error}
        return self._frame(rows, (*_DESIGN[:2], "moment"))

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw the sampling distributions, and save the figure to `path` if one is given."""
        from dsolve._study.plot import sampling_distributions

        return sampling_distributions(self._plan, self._table, path)

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(table._repr_html_() for table in self._tables())

    def _tables(self) -> list[Table]:
        failed = failures(self._plan, self._table)
        return printed_tables(
            self._plan, self.summary(), self.data_moments(), self.replications, failed
        )

    def _status(self, results: Array) -> Array:
        return results[..., 2 * self._size + 1]

    def _designs(self) -> Iterator[tuple[tuple[Any, ...], Cell, Array]]:
        for cell, tables in zip(self._plan.experiments, self._table, strict=True):
            for estimator, results in zip(self._plan.estimators, tables, strict=True):
                yield (cell.process, cell.periods, estimator), cell, results

    def _index(self, names: tuple[str, ...], last: Any) -> pd.Index:
        """The product of the levels that vary and `last`, in the study's own order.

        Its codes rise, so that pandas takes it for sorted and selects from it with no warning.
        """
        levels = {name: self._plan.levels[name] for name in names[:-1]}
        levels = {name: level for name, level in levels.items() if len(level) > 1}
        if not levels:
            return pd.Index(last, name=names[-1])
        sizes = [len(level) for level in itertools.chain(levels.values(), [last])]
        codes = np.indices(sizes, np.int32).reshape(len(sizes), -1)
        return pd.MultiIndex([*levels.values(), last], codes, names=[*levels, names[-1]])

    def _frame(self, rows: dict[Any, dict[str, Any]], names: tuple[str, ...]) -> pd.DataFrame:
        last = list(dict.fromkeys(key[-1] for key in rows))
        return pd.DataFrame(list(rows.values()), self._index(names, last))

    def _by_replication(self, columns: slice, names: list[str]) -> pd.DataFrame:
        index = self._index((*_DESIGN, "replication"), pd.RangeIndex(self.replications))
        return pd.DataFrame(
            self._table[..., columns].reshape(len(index), -1), index, names, copy=True
        )


def failures(plan: Plan, table: Array) -> str:
    counts = np.bincount(table[..., 2 * len(plan.parameters) + 1].astype(np.int8).ravel())
    causes = {_STATUS_NAMES[s]: n for s, n in enumerate(counts) if n and s not in _ESTIMATED}
    if not causes:
        return ""
    listed = ", ".join(f"{count:,} {name}" for name, count in causes.items())
    return (
        f"{sum(causes.values()):,} of {counts.sum():,} estimations failed ({listed}), "
        "and the statistics leave them out."
    )


def warn_of_failures(plan: Plan, table: Array) -> None:
    """Flag failed estimations, and estimates that do not vary."""
    if failed := failures(plan, table):
        warn(failed)
    for results in table.reshape(-1, *table.shape[2:]):
        values = results[:1000, : len(plan.parameters)]
        values = values[np.isfinite(values[:, 0])]
        if len(values) > 1 and (values.std(0) < _NO_SAMPLING_NOISE * abs(values.mean(0))).all():
            warn(
                "The conditions hold exactly in every sample, so the estimates have no sampling "
                "noise, and coverage and the J test mean nothing."
            )
            return


def write_reports(study: Study, folder: Path) -> None:
    """The three tables as CSV files, and the figure."""
    report(f"writing {', '.join(REPORTS)} to {folder}")
    tables = study.summary(), study.data_moments(), study.results
    for name, table in zip(REPORTS, tables, strict=False):
        write_csv(with_design(study._plan, table), folder / name, index=False)  # noqa: SLF001
    study.plot(folder / REPORTS[-1])


def _measures(
    values: Array, errors: Array, true: Any, level: float
) -> dict[str, statistics.Measured]:
    covers = np.abs(values - true) <= special.ndtri((1 + level) / 2) * errors
    return {
        "mean": statistics.mean(values),
        "median": statistics.quantile(values, 0.5),
        "bias": statistics.mean(values - true),
        "sd": statistics.sd(values),
        "q25": statistics.quantile(values, 0.25),
        "q75": statistics.quantile(values, 0.75),
        "rmse": statistics.root_mean_square(values - true),
        "coverage": statistics.UNKNOWN if np.isnan(true) else statistics.frequency(covers),
    }
