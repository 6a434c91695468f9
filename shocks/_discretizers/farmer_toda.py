"""Farmer and Toda (2017): each row is the maximum-entropy law with the true conditional moments."""

import numpy as np

from dsolve.shocks._chain import MarkovChain
from dsolve.shocks._discretizers.maximum_entropy import normal_moments, tilt
from dsolve.shocks._discretizers.sizes import Counts, Widths, axis_widths
from dsolve.shocks._discretizers.standard_form import even_axis, standard_form
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._support.arrays import Array


def farmer_toda(
    law: GaussianLaw,
    n: Counts = None,
    *,
    grid: str = "even",
    moments: int = 2,
    width: Widths | None = None,
) -> MarkovChain:
    form = standard_form(law, n)
    widths = np.sqrt(np.array(form.counts) - 1) if width is None else axis_widths(width, form.drawn)
    axes = list(map(even_axis, widths * form.sd, form.counts))

    def rule(axis: int, means: Array) -> tuple[Array, Array]:
        scores = axes[axis] - means[:, None]
        return tilt(scores, -(scores**2) / 2, normal_moments(moments))

    return form.chain(axes, rule)
