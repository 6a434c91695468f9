"""Chains for an AR(1) that changes with age, after Fella, Gallipoli and Pan (2019).

The grid at each age is scaled by the sd at that age. In those units a step is a stationary AR(1)
whose persistence is the correlation rho(t) sd(t-1) / sd(t).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, unknown_name
from dsolve._support.memory import require_memory
from dsolve.shocks._ages.blocks import ListedBlock
from dsolve.shocks._discretizers import adda_cooper as stationary
from dsolve.shocks._discretizers.axes import unit_axis
from dsolve.shocks._discretizers.cells import cell_probabilities
from dsolve.shocks._discretizers.farmer_toda import check_options, half_widths, normal_rows
from dsolve.shocks._discretizers.rouwenhorst import rouwenhorst_matrix
from dsolve.shocks._discretizers.sizes import axis_widths
from dsolve.shocks._discretizers.spelling import spell_method
from dsolve.shocks._discretizers.standard_form import even_axis
from dsolve.shocks._laws.gaussian import AR1
from dsolve.shocks._laws.life_cycle import LifeCycleAR1

# An innovation below this share of the sd adds nothing to the variance in double precision.
NO_NOISE = 1e-8
# Adda and Cooper's integrals grow without limit as the correlation nears 1.
_HIGHEST_CORRELATION = 1 - 1e-9
# As in the stationary "auto": the length of the tilt that measures a chain, in inverse sds, the
# widest grid, and the weight of an error in the variance.
_TILT, _WIDEST, _VARIANCE_WEIGHT = 0.3, 7.5, 5
_TRIED_WIDTHS = (1.0, 0.85, 0.7, 1.15)  # Relative to Rouwenhorst's.


class Step(NamedTuple):
    """Into one age: the conditional means less the law's mean, their mass, and the law's step."""

    means: Array
    mass: Array
    sigma: float
    sd: float
    correlation: float


def by_age(
    law: LifeCycleAR1, dates: int, count: int, rule: Callable[[Step], tuple[Array, Array]]
) -> ListedBlock:
    """`rule` gives the grid less the mean, and the rows that lead to it."""
    require_memory(16.0 * dates * count**2, "The chain", "Use fewer points.")
    rho, sigma, sd = law._steps(dates)
    axes, matrices, mass = [np.zeros(1)], [], np.ones(1)
    for age in range(dates):
        means = rho[age] * axes[-1]
        if count == 1 or sd[age] == 0:
            axis, rows = np.zeros(1), np.ones((len(means), 1))
        elif sigma[age] <= NO_NOISE * sd[age]:
            direction = 1 if rho[age] > 0 else -1
            axis, rows = means[::direction], np.eye(len(means))[:, ::direction].copy()
        else:
            correlation = rho[age] * sd[age - 1] / sd[age]
            axis, rows = rule(Step(means, mass, sigma[age], sd[age], correlation))
        axes.append(axis)
        matrices.append(rows)
        mass = mass @ rows
    return ListedBlock([law.mean + axis for axis in axes[1:]], matrices[1:], matrices[0][0])


def rouwenhorst(law: LifeCycleAR1, dates: int, count: int) -> ListedBlock:
    """The variance and the autocovariance are exact at every age."""

    def rule(step: Step) -> tuple[Array, Array]:
        rows = rouwenhorst_matrix(count, step.correlation)[: len(step.means)]
        return even_axis(step.sd * math.sqrt(count - 1), count), rows

    return by_age(law, dates, count, rule)


def tauchen(
    law: LifeCycleAR1, dates: int, count: int, *, width: float | str = "match-variance"
) -> ListedBlock:
    """`width` is in sds at each age. By default each age has the one that matches its variance."""
    if isinstance(width, str) and width not in ("floden", "match-variance"):
        raise unknown_name("width rule", width, ["floden", "match-variance"])

    def with_width(step: Step, sds: float) -> tuple[Array, Array]:
        axis = even_axis(sds * step.sd, count)
        edges = (axis[1:] + axis[:-1]) / 2
        return axis, cell_probabilities(edges / step.sigma, step.means / step.sigma)

    def matching_width(step: Step) -> float:
        from scipy.optimize import brentq

        def excess(sds: float) -> float:
            axis, rows = with_width(step, sds)
            return step.mass @ rows @ (axis / step.sd) ** 2 - 1

        # A grid within one sd has too little variance, whatever its probabilities.
        low, high = 0.99, 1.5
        while excess(high) < 0:
            low, high = high, high * 1.1
            if high > 40:
                raise ConvergenceError(
                    "No width gives Tauchen's chain the law's variance at every age at this n.",
                    "Use more points, or the method 'auto', which matches it.",
                )
        return brentq(excess, low, high, xtol=1e-13)

    def rule(step: Step) -> tuple[Array, Array]:
        if not isinstance(width, str):
            return with_width(step, axis_widths(width, 1)[0])
        sds = 1.2 * math.log(count) if width == "floden" else matching_width(step)
        return with_width(step, sds)

    return by_age(law, dates, count, rule)


def adda_cooper(law: LifeCycleAR1, dates: int, count: int) -> ListedBlock:
    """The states are equally likely at every age."""

    def rule(step: Step) -> tuple[Array, Array]:
        r = float(np.clip(step.correlation, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION))
        chain = stationary.adda_cooper(AR1(rho=r, sigma=math.sqrt((1 - r) * (1 + r))), count)
        return step.sd * chain.states[:, 0], chain.P[: len(step.means)]

    return by_age(law, dates, count, rule)


def farmer_toda(
    law: LifeCycleAR1,
    dates: int,
    count: int,
    *,
    grid: str = "even",
    moments: int = 2,
    width: float | None = None,
) -> ListedBlock:
    """Each row has the law's conditional moments, as far as the grid allows."""
    moments = check_options(grid, moments, width)
    unit = unit_axis(grid, count)

    def rule(step: Step) -> tuple[Array, Array]:
        sd = np.array([step.sd / step.sigma])
        axis = unit.points * half_widths(grid, np.array([unit.reach]), sd, width)
        rows, _ = normal_rows(grid, unit, axis, sd[0], step.means / step.sigma, moments)
        return step.sigma * axis, rows

    return by_age(law, dates, count, rule)


@lru_cache(maxsize=32)
def best_method(law: LifeCycleAR1, dates: int, count: int) -> tuple[ListedBlock, str]:
    """The chain that "auto" takes, and its name."""
    reach = min(math.sqrt(max(count - 1, 1)), _WIDEST)
    candidates = {"rouwenhorst": rouwenhorst(law, dates, count)} if reach < _WIDEST else {}
    for share in _TRIED_WIDTHS if count > 2 else ():
        options: dict[str, Any] = {"moments": 4, "width": round(min(share * reach, _WIDEST), 2)}
        candidates[spell_method("farmer-toda", options)] = farmer_toda(law, dates, count, **options)
    # Rounding must not decide between two chains.
    name = min(candidates, key=lambda name: round(_error(law, dates, candidates[name]), 10))
    return candidates[name], name


def _error(law: LifeCycleAR1, dates: int, block: ListedBlock) -> float:
    """The miss in log E[exp(d z') | z] and in the variance, averaged over the ages."""
    rho, sigma, sd = law._steps(dates)
    total, means, mass = 0.0, np.zeros(1), np.ones(1)
    for age in range(dates):
        axis = block.nodes(age)[:, 0] - law.mean
        rows = block.matrix(age - 1) if age else block.first_mass[None]
        if sigma[age] > NO_NOISE * sd[age]:
            tilt = _TILT / sd[age]
            noise = (tilt * sigma[age]) ** 2
            misses = np.log(rows @ np.exp(tilt * axis)) - tilt * rho[age] * means - noise / 2
            total += mass @ np.abs(misses) / noise
            total += _VARIANCE_WEIGHT * abs(mass @ rows @ (axis / sd[age]) ** 2 - 1)
        means, mass = axis, mass @ rows
    return float(total / dates)


METHODS: dict[str, Callable[..., ListedBlock]] = {
    "auto": lambda law, dates, count: best_method(law, dates, count)[0],
    "tauchen": tauchen,
    "adda-cooper": adda_cooper,
    "rouwenhorst": rouwenhorst,
    "farmer-toda": farmer_toda,
}
