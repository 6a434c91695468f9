"""Turn occbin's two regimes into one complementarity condition, where they amount to that.

Let B = 0 be the equation of the binding regime, and R = 0 that of the relaxed one. If the test to
bind is B < 0 wherever R = 0, and the test to relax is R < 0 wherever B = 0, then min(B, R) = 0.
"""

import math
from collections.abc import Mapping

import numpy as np

from dsolve._support.errors import InputError
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Bound, Contents, Equation, Regime
from dsolve.models._dynare.expressions import Expression, evaluated, number, parts_of
from dsolve.models._dynare.source import Place
from dsolve.models._dynare.steady_state import with_steady_values

_POINTS, _EXACT = 40, 1e-9


def regime_pairs(contents: Contents) -> dict[str, tuple[Equation, Equation]]:
    """The relaxed and the binding equation of each constraint."""
    found: dict[str, dict[str, Equation]] = {name: {} for name in contents.regimes}
    for equation in contents.equations:
        keys = [key for key in ("relax", "bind") if key in equation.tags]
        for key in keys:
            name = equation.tags[key].strip()
            if len(keys) > 1 or "," in name or equation.bound:
                raise _refusal(equation.place, "this equation depends on several constraints")
            if name not in found:
                raise equation.place.unknown("occbin constraint", name, list(found))
            if found[name].setdefault(key, equation) is not equation:
                raise _refusal(equation.place, f"{name} switches several equations")
    for name, pair in found.items():
        if len(pair) < 2 or pair["relax"].name != pair["bind"].name:
            raise _refusal(contents.regimes[name].place, f"{name} switches no one named equation")
    return {name: (pair["relax"], pair["bind"]) for name, pair in found.items()}


def complementarity(
    relaxed: Equation,
    binding: Equation,
    regime: Regime,
    numbers: Calibration,
    steady: Mapping[str, float],
) -> Equation:
    parts = [
        with_steady_values(part, numbers, steady)
        for part in (binding.residual, relaxed.residual, regime.bind, regime.relax)
    ]
    if any(part.lead > 0 or parts_of(part, "expectation") for part in parts):
        raise _refusal(regime.place, "its equations look ahead")
    signs = _signs(parts, numbers.values, steady)
    if signs is None:
        raise _refusal(regime.place, "its conditions do not test the slack of its two equations")
    slacks = [
        part if sign > 0 else Expression("negative", part)
        for part, sign in zip(parts, signs, strict=False)
    ]
    # An equation such as mu = 0 is a bound on mu, which the solvers handle best.
    for own, other in ((1, 0), (0, 1)):
        pinned, end = (binding, relaxed)[own].left, (binding, relaxed)[own].right
        end = with_steady_values(end, numbers, steady)
        name, shift = pinned.label if pinned.kind == "variable" else ("", 0)
        if name in numbers.contents.variables and not shift and not end.variables:
            if signs[own] > 0:
                gap, bound = slacks[other], Bound(name, end, number(math.inf))
            else:
                gap = Expression("negative", slacks[other])
                bound = Bound(name, number(-math.inf), end)
            return relaxed._replace(left=gap, right=number(0), bound=bound)
    return relaxed._replace(left=Expression("min", *slacks), right=number(0))


def _signs(
    parts: list[Expression], parameters: Mapping[str, float], steady: Mapping[str, float]
) -> tuple[float, float] | None:
    """Of B in the test to bind and of R in the test to relax, if both are sums of B and R."""
    stream = np.random.default_rng(0)
    points = {
        (name, shift): np.nan_to_num(steady[name], nan=1.0) * stream.uniform(0.8, 1.2, _POINTS)
        + stream.uniform(0, 1e-2, _POINTS)
        for name, shift in sorted(set().union(*(part.variables for part in parts)))
    }
    values = evaluated(parts, parameters, lambda name, shift: points[name, shift])
    table = np.column_stack([np.broadcast_to(value, _POINTS) for value in values])
    if not np.isfinite(table).all() or not table.any(axis=0).all():
        return None
    table = table / np.abs(table).max(axis=0)
    weights, _, rank, _ = np.linalg.lstsq(table[:, :2], table[:, 2:], rcond=_EXACT)
    is_exact = np.abs(table[:, :2] @ weights - table[:, 2:]).max() < _EXACT
    if rank < 2 or not is_exact or np.abs(weights.diagonal()).min() < _EXACT:
        return None
    return np.sign(weights[0, 0]), np.sign(weights[1, 1])


def _refusal(place: Place, cause: str) -> InputError:
    return place.error(
        f"the occbin constraint is no complementarity condition, since {cause}",
        "Write it with max, min or an mcp tag.",
    )
