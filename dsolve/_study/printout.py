"""A study as tables for reading."""

from typing import Any

import numpy as np
import pandas as pd

from dsolve._display.tables import Table
from dsolve._study.plan import Plan

_STATISTICS = ("mean", "bias", "sd", "rmse", "q25", "median", "q75", "coverage")
_ORIGIN = "Monte Carlo standard errors are in parentheses."


def printed_tables(
    plan: Plan, summary: pd.DataFrame, moments: pd.DataFrame, replications: int, failures: str
) -> list[Table]:
    """For each sample size: the moments of the data, and then each estimator's estimates."""
    summary, moments = with_design(plan, summary), with_design(plan, moments)
    tables = []
    for periods in plan.levels["periods"]:
        title = f"T = {periods:,}: moments of the data, averaged over {replications:,} samples"
        tables.append(Table(_moments(_rows(moments, periods=periods)), title))
        for estimator in plan.levels["estimator"]:
            design = _rows(summary, periods=periods, estimator=estimator)
            columns = {
                name: _column(_rows(design, process=name)) for name in plan.levels["process"]
            }
            frame = pd.DataFrame(columns, index=_keys(columns))
            tables.append(Table(frame, f"T = {periods:,}: {estimator} GMM"))
    notes = [f"{_ORIGIN} Coverage is that of 95% intervals.", failures]
    if summary["inadmissible"].any():
        notes.append("Inadmissible estimates lie outside the model's range, and are included.")
    tables[-1].notes = " ".join(filter(None, notes))
    return tables


def with_design(plan: Plan, frame: pd.DataFrame) -> pd.DataFrame:
    """A study's table with its labels as columns, those that do not vary included."""
    flat = frame.reset_index()
    names = ["process", "periods"] + ([] if "moment" in flat else ["estimator"])
    for position, name in enumerate(names):
        if name not in frame.index.names:
            flat.insert(position, name, plan.levels[name][0], allow_duplicates=True)
    return flat


def _rows(frame: pd.DataFrame, **labels: Any) -> pd.DataFrame:
    return frame[np.all([frame[name] == label for name, label in labels.items()], axis=0)]


def _moments(moments: pd.DataFrame) -> pd.DataFrame:
    cells: dict[str, dict[str, str]] = {}
    for _, row in moments.iterrows():
        kind, _, series = row["moment"].removesuffix(")").partition("(")
        if kind != "mean":
            text = f"{row['mean']:#.3g} ({row['mean_se']:.0e})" if np.isfinite(row["mean"]) else ""
            cells.setdefault(f"{kind} of {series}", {})[row["process"]] = text
    return pd.DataFrame(cells)


def _column(design: pd.DataFrame) -> dict[Any, str]:
    cells = {}
    for _, row in design.iterrows():
        if np.isfinite(row["true"]):
            cells[row["parameter"], "true"] = f"{row['true']:.6g}"
        for name in _STATISTICS:
            if np.isfinite(row[name]):
                cells[row["parameter"], name] = _measured(row, name)
    first = design.iloc[0]
    if np.isfinite(first["j_size"]):
        cells["J test", "size at 5%"] = _measured(first, "j_size")
    for name in ("used", "failed", "inadmissible", "at_bound"):
        if name != "at_bound" or first[name]:
            cells["samples", name.replace("_", " ")] = f"{first[name]:,}"
    return cells


def _keys(columns: dict[str, dict[Any, str]]) -> pd.MultiIndex:
    longest_first = sorted(columns.values(), key=len, reverse=True)
    return pd.MultiIndex.from_tuples(dict.fromkeys(key for c in longest_first for key in c))


def _measured(row: pd.Series, name: str) -> str:
    """A value and its error, both to the error's first digit and at least to four decimals."""
    value, error = row[name], row[f"{name}_se"]
    if not np.isfinite(error) or not np.isfinite(value):
        return "" if np.isnan(value) else f"{value:.4g}"
    decimals = max(-int(np.floor(np.log10(error))), 4) if error > 0 else 4
    if decimals > 6 or max(abs(value), error) >= 1e4:
        return f"{value:.4g} ({error:.0e})"
    return f"{value:.{decimals}f} ({error:.{decimals}f})"
