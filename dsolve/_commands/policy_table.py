"""A perturbation solution as Dynare prints it: a coefficient for each product of its arguments."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dsolve._analysis.pruned import ClosedForm
from dsolve._commands.output import Request
from dsolve._display.tables import Table

_LEAST_SHOWN = 5e-7
_CORRECTION = "(correction)"


def policy_frame(exact: ClosedForm, request: Request, is_logged: bool) -> pd.DataFrame:
    equations, lags = exact.policy.equations, request.view.lags
    own = exact.requested(dict.fromkeys(request.names.values(), is_logged))
    labels = ["{}(-{})".format(*lags[state]) for state in equations.states] + [*equations.shocks]
    units = np.ones(len(labels) + 1)
    if is_logged:  # The slope in a variable's log is its level times that in the variable.
        is_variable = [lags[state][0] in request.view.variables for state in equations.states]
        units[: len(is_variable)] = np.where(is_variable, exact.policy.anchor, 1.0)
    rows, risk = {"constant": own.steady.copy()}, len(labels)
    for order in range(1, own.order + 1):
        places, coefficients = own.monomials(order)
        for factors, row in zip(places.tolist(), coefficients, strict=True):
            label = "*".join(labels[place] for place in factors if place != risk)
            if risk in factors:
                rows["constant"] += row * (not label)
                label = f"{label} {_CORRECTION}".strip()
            rows[label] = rows.get(label, 0.0) + row * units[factors].prod()
    order_of_rows = sorted(rows, key=lambda label: label not in ("constant", _CORRECTION))
    return _frame({label: rows[label] for label in order_of_rows}, list(request.names))


def policy_table(frame: pd.DataFrame, is_logged: bool) -> Table:
    notes = "Each lag and shock is measured from its steady value."
    if _CORRECTION in frame.index:
        notes += " The constant includes the correction for risk."
    shown = frame[(frame.abs() >= _LEAST_SHOWN).any(axis=1)]
    title = "Policy and transition functions" + ", in logs" * is_logged
    return Table(shown, title, notes, dict.fromkeys(frame, "z.6f"))


def _frame(rows: Mapping[str, object], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(np.array([*rows.values()]), pd.Index(rows, name="term"), names)
