"""Tauchen (1986): an even grid, and the normal probability of the cell around each point."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, unknown_name
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._discretizers.cells import cell_probabilities
from dsolve.shocks._discretizers.sizes import Counts, Widths, axis_widths
from dsolve.shocks._discretizers.standard_form import StandardForm, even_axis, standard_form
from dsolve.shocks._laws.gaussian import GaussianLaw

_VARIANCE_TOLERANCE = 1e-9
# A move of this many innovation sds has a probability below 1e-190.
_FROZEN_SDS = 30


def tauchen(law: GaussianLaw, n: Counts = None, *, width: Widths | str = 3) -> MarkovChain:
    """`width` is in unconditional sds, "floden" for 1.2 ln n, or "match-variance"."""
    form = standard_form(law, n)
    if not isinstance(width, str):
        return _chain(form, axis_widths(width, form.drawn))
    if width == "floden":
        return _chain(form, 1.2 * np.log(form.counts))
    if width == "match-variance":
        return _chain(form, _matching_widths(form))
    raise unknown_name("width rule", width, ["floden", "match-variance"])


def _chain(form: StandardForm, widths: Array) -> MarkovChain:
    axes = list(map(even_axis, widths * form.sd, form.counts, strict=False))
    edges = [(axis[1:] + axis[:-1]) / 2 for axis in axes]
    chain = form.chain(axes, lambda axis, means: cell_probabilities(edges[axis], means))
    if len(form.A) == 1 and len(edges[0]):
        means = abs(form.A.item()) * axes[0]
        up, down = edges[0] - means[:-1], means[1:] - edges[0]
        if min(up.min(), down.min()) > _FROZEN_SDS:
            chain._stationary_laws = _balanced_law(up, down)[None]
    return chain


def _balanced_law(up: Array, down: Array) -> Array:
    """The stationary law when moves are too rare for floats: flows between neighbours balance."""
    from scipy.special import log_ndtr

    log_mass = np.cumsum([0, *(log_ndtr(-up) - log_ndtr(-down))])
    return np.exp(log_mass - np.logaddexp.reduce(log_mass))


def _matching_widths(form: StandardForm) -> Array:
    """The widths at which every axis has its true variance (Kopecky and Suen 2010)."""
    from scipy.optimize import brentq

    widths = np.full(form.drawn, 2.0)

    def excess(width: float, axis: int) -> float:
        widths[axis] = width
        chain = _chain(form, widths)
        assert chain._axes is not None
        variance = chain._long_run_weights @ chain._axes.coordinates[:, axis] ** 2
        return variance / form.sd[axis] ** 2 - 1

    moving = [axis for axis, count in enumerate(form.counts) if count > 1]
    for _ in range(50):
        for axis in moving:
            # A grid within one sd has too little variance, whatever its probabilities.
            low, high = 0.99, 1.5
            while high < 40 and excess(high, axis) < 0:
                low, high = high, high * 1.3
            if high < 40:
                widths[axis] = brentq(excess, low, high, args=(axis,), xtol=1e-12)
        if all(abs(excess(widths[axis], axis)) < _VARIANCE_TOLERANCE for axis in moving):
            return widths
        if len(moving) == 1:
            break
    raise ConvergenceError(
        "No width gives Tauchen's chain the law's variance at this n.",
        "Use more points, or the method 'auto', which matches it.",
    )
