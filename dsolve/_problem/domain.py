"""The interval on which a solver begins."""

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._problem.choice import ChoiceProblem


def first_axis(problem: ChoiceProblem) -> Axis:
    """The user's domain, or else a modest interval around the steady state."""
    anchor = problem.anchor
    mirrored = np.array([anchor.k, -anchor.k])
    at = problem.equations.local(mirrored, mirrored, problem.center)
    with np.errstate(all="ignore"):  # The distance over which the marginal value changes.
        length = abs(np.divide(anchor.marginal, anchor.marginal_slope))
    length = float(length) if 0 < length < np.inf else max(abs(anchor.k), 1.0)
    on_floor = anchor.on_bound and np.isclose(at.lower[0], anchor.k, rtol=1e-9, atol=1e-9 * length)
    if problem.domain is not None:
        lower, upper = problem.domain
        origin = lower - 0.3 * length if on_floor else 0.0 if lower > 0 else -np.inf
        return Axis(lower, upper, origin)
    if on_floor:
        return Axis(anchor.k, anchor.k + 20 * length, anchor.k - 0.3 * length)
    may_be_negative = np.isfinite(at.reward[1]) and at.lower[1] <= -anchor.k <= at.upper[1]
    low, high = anchor.span
    if low > 0 and not may_be_negative:
        return Axis(low / 1.5, high * 1.5, 0.0)
    half = max(abs(low), abs(high)) / 2 if max(abs(low), abs(high)) > 1e-9 else 1.0
    return Axis(low - half, high + half, -np.inf)
