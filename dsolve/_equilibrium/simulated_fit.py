"""The degree of a fit on simulated states, chosen by the error on states that are held out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Paths
from dsolve._core.solver import Solved
from dsolve._core.stopping import Convergence
from dsolve._numerics.whitening import Ellipsoid
from dsolve._support.errors import ConvergenceError

DEGREES = (4, 7, 10, 14, 20)
_MOST_COEFFICIENTS = 400
_ERROR_SOUGHT = 1e-7
POINTS = 2000  # Kept from the simulation for fitting. A quarter as many check the fit.


class Trial(NamedTuple):
    """The fit at one degree."""

    policy: Any
    steps: int
    moment: float
    size: int


def raise_degree(
    rough: Any,
    path: Paths,
    fit: Callable[[Paths, int, float], Trial],
    mean_error: Callable[[Any, Paths], float],
    degree: int | None,
    tolerance: float,
) -> Solved:
    """Try rising degrees, up to `degree` or else while the error on held-out states falls."""
    sample, held_out = _split(path)
    degrees = list(DEGREES)
    if degree is not None:
        degrees = [lower for lower in degrees if lower < degree] + [degree]
    setbacks = 0
    best, best_error = None, mean_error(rough, held_out)
    for trying in degrees:
        try:
            fitted = fit(sample, trying, best_error)
        except ConvergenceError as failure:
            if trying == degree or (best is None and trying == degrees[-1]):
                raise
            record_fallback(f"A degree was passed over. {failure.cause}")
            continue
        error = mean_error(fitted.policy, held_out)
        setbacks = 0 if best is None or error < 0.7 * best_error else setbacks + 1
        if best is None or error < best_error or trying == degree:
            best, best_error = fitted, error
        large = 2.5 * fitted.size > _MOST_COEFFICIENTS
        if degree is None and (best_error < _ERROR_SOUGHT or large or setbacks == 2):
            break
    assert best is not None
    best.policy.fitted_on = Ellipsoid.around(rough.coordinates(sample.k, sample.where))
    return Solved(
        best.policy, Convergence(best.steps, best.moment, tolerance, best.size, best_error)
    )


def _split(path: Paths) -> tuple[Paths, Paths]:
    """States spread evenly through the path: those to fit, and those to check."""
    periods = len(path.k)
    count = min(periods, POINTS + POINTS // 4)
    times = np.arange(count) * periods // count
    fitted, checked = times[np.arange(count) % 5 != 4], times[4::5]
    return path.at(fitted), path.at(checked)
