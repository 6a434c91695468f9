"""The exact report of a chain's accuracy at each age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsolve._display.tables import Table
from dsolve._support.arrays import Array
from dsolve.shocks._ages.diagnosis import fault_by_age
from dsolve.shocks._ages.product import Product
from dsolve.shocks._chains.statistics import variable_names
from dsolve.shocks._laws.base import Law

_ROUNDING = 1e-13
_NOTES = "All values are exact. corr is the correlation with the age before."
_ERRORS = " The error is chain / law - 1. A normal law has a kurtosis of 3."


def report_by_age(
    product: Product, ages: int, law: Law | None, title: str, names: Sequence[str] | None
) -> Table:
    names = variable_names(law, product.dimension, names)
    shown = product.dimension if law is None else law.observed
    mean, variance, lagged, kurtosis = product.moments(ages)
    columns = {"mean": mean, "sd": np.sqrt(variance)}
    if law is not None:
        _, true_variance, true_lagged = law._moments_by_age(ages)
        columns["law's sd"] = np.sqrt(true_variance)
        columns["sd error"] = _ratio(columns["sd"], columns["law's sd"]) - 1
    columns["corr"] = _autocorrelation(lagged, variance)
    if law is not None:
        columns["law's corr"] = _autocorrelation(true_lagged, true_variance)
    columns["kurtosis"] = kurtosis
    for name, unit in (("mean", columns["sd"]), ("sd error", 1), ("corr", 1)):
        if name in columns:  # What is zero but for rounding reads as zero.
            columns[name] = np.where(np.abs(columns[name]) < _ROUNDING * unit, 0.0, columns[name])

    frame = pd.DataFrame(
        {name: values[:, :shown].T.ravel() for name, values in columns.items()},
        pd.MultiIndex.from_product([names[:shown], range(ages)], names=["variable", "age"]),
    )
    found = None if law is None else fault_by_age(product, ages, law, title)
    return Table(
        frame,
        title=f"{title}: {ages:,} age{'s' * (ages > 1)}",
        notes="\n".join(filter(None, [" ".join(found or ()), _NOTES + _ERRORS * bool(law)])),
        formats={name: ".3g" if name == "sd error" else ".4g" for name in columns},
    )


def _autocorrelation(lagged: Array, variance: Array) -> Array:
    sd = np.sqrt(variance)
    return _ratio(lagged, sd * np.vstack([np.zeros_like(sd[:1]), sd[:-1]]))


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)
