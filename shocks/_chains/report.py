"""The exact report of a chain's accuracy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsolve._display.tables import Table
from dsolve._support.errors import warn
from dsolve.shocks._chains.diagnosis import fault
from dsolve.shocks._chains.finite import FiniteChain, chain_title
from dsolve.shocks._chains.statistics import Moments, error_units, shown_variables, variable_names

_NOTES = (
    "All values are exact. The error is chain / law - 1, or the difference for a mean and where "
    "the law's value is zero. A is the regression of the next state on the present one. "
    "Conditional errors average the absolute error over the stationary distribution: in the "
    "variable's units for the mean, and relative for the variance."
)


def accuracy_report(chain: FiniteChain, names: Sequence[str] | None) -> Table:
    law, weights, dimension = chain.law, chain.stationary, chain.states.shape[1]
    names, shown = variable_names(law, dimension, names), shown_variables(law, dimension)
    mean, variance = chain._row_moments()
    moments = Moments.of_states(chain._deviations, weights, weights[:, None] * mean)
    values, true = moments.listed(names, shown), {}

    if law is not None:
        true = Moments.of_law(law).listed(names, shown)
        true_mean, true_variance = law._conditional_moments(chain._deviations)
        ratios = variance / np.where(true_variance > 0, true_variance, np.nan)
        for statistic, errors in (
            ("cond. mean error", weights @ np.abs(mean - true_mean)),
            ("cond. variance error", weights @ np.abs(ratios - 1)),
        ):
            values |= {(statistic, names[i]): errors[i] for i in range(shown)}
            true |= {(statistic, names[i]): 0.0 for i in range(shown)}
        true["chance of moving", "state"] = float(law.stationary_cov.any())
    values["chance of moving", "state"] = float(weights @ chain._transition.leaving())

    frame = pd.DataFrame(
        {"chain": list(values.values()), "law": [true.get(key, np.nan) for key in values]},
        pd.MultiIndex.from_tuples(list(values), names=["statistic", "variable"]),
    )
    statistics = frame.index.get_level_values(0).to_numpy()
    units = error_units(frame["law"].to_numpy(), statistics)
    frame["error"] = (frame["chain"] - frame["law"]) / units
    centre = chain.states.mean(axis=0) if law is None else law.stationary_mean
    frame.loc[statistics == "mean", ["chain", "law"]] += centre[:shown, None]
    # A continuous law always moves, and no chain should aim for that.
    frame.loc[statistics == "chance of moving", "error"] = np.nan
    is_imaginary = statistics == "root, imaginary part"
    if not (frame.loc[is_imaginary, ["chain", "law"]].abs() > 1e-7).any(axis=None):
        frame = frame[~is_imaginary]

    found = fault(chain, weights)
    if found:
        warn(*found)
    notes = [" ".join(found or ()), _matched_note(chain), _NOTES]
    return Table(
        frame if law is not None else frame[["chain"]],
        title=f"{chain_title(chain)}: {len(weights):,} state{'s' * (len(weights) > 1)}",
        notes="\n".join(filter(None, notes)),
        formats={"chain": ".6g", "law": ".6g", "error": ".3g"},
    )


def _matched_note(chain: FiniteChain) -> str | None:
    if chain.matched_moments is None:
        return None
    # An axis of one point matches nothing, and is not meant to.
    is_drawn = [factor.shape[1] > 1 for factor in chain._transition.factors]
    if not any(is_drawn):
        return None
    orders, rows = np.unique(chain.matched_moments[:, is_drawn].min(axis=1), return_counts=True)
    listed = ", ".join(f"{order} in {count:,}" for order, count in zip(orders, rows, strict=True))
    return f"Conditional moments matched, by number of rows: {listed}."
