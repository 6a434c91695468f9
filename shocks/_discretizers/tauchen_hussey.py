"""Tauchen and Hussey (1991): Gauss-Hermite nodes, reweighted by each conditional density."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import unknown_name
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.axes import floden_scale, unit_axis
from dsolve.shocks._discretizers.sizes import Counts
from dsolve.shocks._discretizers.standard_form import standard_form
from dsolve.shocks._laws.gaussian import GaussianLaw


def tauchen_hussey(law: GaussianLaw, n: Counts = None, *, base: str = "innovation") -> MarkovChain:
    """`base` names the sd of the normal law whose quadrature nodes are the grid."""
    form = standard_form(law, n)
    scales = {
        "innovation": np.ones(form.drawn),
        "unconditional": form.sd,
        "floden": floden_scale(form.sd),
    }
    if not isinstance(base, str) or base not in scales:
        raise unknown_name("base", base, scales)
    units = [unit_axis("quadrature", count) for count in form.counts]
    axes = [unit.points * unit.reach * sd for unit, sd in zip(units, scales[base], strict=True)]

    def rule(axis: int, means: Array) -> Array:
        log_rows = units[axis].log_weights - (axes[axis] - means[:, None]) ** 2 / 2
        rows = np.exp(log_rows - log_rows.max(axis=1, keepdims=True))
        return rows / rows.sum(axis=1, keepdims=True)

    return form.chain(axes, rule)
