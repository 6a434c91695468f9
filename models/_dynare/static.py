"""The equations of the steady state, and Newton's method on them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg, optimize

from dsolve._support.arrays import Array
from dsolve.models._dynare.contents import Contents, Equation
from dsolve.models._dynare.expressions import (
    Expression,
    Formulas,
    evaluated,
    number,
    parts_of,
    rebuilt,
)

_STATED_TOLERANCE = 1e-5  # What Dynare allows a steady state that the file gives.
_STARTING_TOLERANCE = 6e-6
_FLAT = 1e-10  # The error of a slope by central differences.
_SOLVED, _MOST_STEPS, _RUNAWAY = 1e-10, 60, 1e15


@lru_cache(maxsize=4096)
def without_operators(expression: Expression) -> Expression:
    """STEADY_STATE and EXPECTATION change nothing in the steady state."""
    return rebuilt(
        expression,
        lambda part: part.arguments[0] if part.kind in ("steady", "expectation") else part,
    )


def equations_without(contents: Contents, tag: str) -> list[Equation]:
    """Those of the relaxed regime, less those that are only "static" or only "dynamic"."""
    return [e for e in contents.equations if "bind" not in e.tags and tag not in e.tags]


def with_real_logs(equations: list[Equation], values: Mapping[str, float]) -> list[Equation]:
    """With log(-x) for log(x) where x starts negative, if the imaginary parts cancel.

    Matlab's log of a negative number is complex, so log(x) - log(x(-1)) has a value there.
    """
    logs = [log for one in equations for side in one.expressions for log in parts_of(side, "log")]
    inside = evaluated(
        [without_operators(log.arguments[0]) for log in logs], values, lambda n, _: values[n]
    )
    if not (negative := {log for log, value in zip(logs, inside, strict=True) if value < 0}):
        return equations

    def turned(equation: Equation, offset: float) -> Equation:
        def change(part: Expression) -> Expression:
            if part not in negative:
                return part
            real = Expression("log", Expression("negative", *part.arguments))
            return Expression("+", real, number(offset)) if offset else real

        return equation.changed(lambda side: rebuilt(side, change))

    def cancels(equation: Equation) -> bool:
        residuals = [without_operators(turned(equation, offset).residual) for offset in (0, 1)]
        plain, shifted = evaluated(residuals, values, lambda n, _: values[n])
        return bool(np.isclose(plain, shifted, atol=1e-12))

    return [turned(equation, 0) if cancels(equation) else equation for equation in equations]


def _formulas(equations: list[Equation]) -> Formulas:
    return Formulas(without_operators(part) for one in equations for part in one.expressions)


class StaticModel:
    """The equations with every lead and lag dropped."""

    def __init__(
        self, equations: list[Equation], contents: Contents, values: Mapping[str, float]
    ) -> None:
        self.equations, self.contents, self.values = equations, contents, values
        self._formulas = contents.recalled("static", list(equations), lambda: _formulas(equations))

    def named(self, x: Array) -> dict[str, float]:
        contents, values = self.contents, self.values
        means = {name: values[name] for name in contents.innovations}
        return means | dict(zip(contents.variables, x.tolist() if x.ndim == 1 else x, strict=True))

    def require_solved(self, x: Array) -> None:
        for equation, gap in self.misses(x):
            raise equation.place.error(
                f"at the file's steady state, equation {equation.name!r} is off by {gap:.3g}",
                "Check it against steady_state_model and the parameters.",
            )

    def accepts(self, start: Array) -> bool:
        """Dynare looks no further than a start that is this good."""
        return bool((np.abs(self.gaps(start)) < _STARTING_TOLERANCE).all())

    def misses(
        self, x: Array, tolerance: float = _STATED_TOLERANCE
    ) -> list[tuple[Equation, float]]:
        gaps = self.gaps(x)
        if all(abs(gap) <= tolerance for gap in gaps.tolist()):
            return []
        allowed = tolerance * np.maximum(np.nan_to_num(self._sizes(x), posinf=0.0), 1.0)
        return [(self.equations[i], gaps[i]) for i in np.flatnonzero(~(np.abs(gaps) <= allowed))]

    def leaves_open(self, x: Array) -> Array:
        """Whether each variable takes part in a direction along which the equations still hold."""
        slopes = self._jacobian(x) * np.maximum(np.abs(x), 1e-2)
        if not np.isfinite(slopes).all():
            return np.zeros(len(x), bool)
        slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
        return np.linalg.norm(linalg.null_space(slopes, rcond=_FLAT), axis=1) > _FLAT**0.5

    def searched(self, start: Array) -> Array | None:
        """A better solution than the start, which is NaN where the file gives none."""
        # Dynare starts those at zero, where logs and ratios have no value.
        for filler in (0.0, 1.0, 0.5) if np.isnan(start).any() else (0.0,):
            if (found := self._solved(np.nan_to_num(start, nan=filler))) is not None:
                return None if self._is_as_good(np.nan_to_num(start), found) else found
        return None

    def _is_as_good(self, start: Array, found: Array) -> bool:
        """Among many steady states, refining a start that Dynare accepts would pick another."""
        has_moved = np.abs(found - start).max() > _SOLVED
        return bool(has_moved and self.accepts(start) and self.leaves_open(found).any())

    def _solved(self, start: Array) -> Array | None:
        with np.errstate(all="ignore"):
            if not np.isfinite(self.gaps(start)).all():
                return None
            try:
                found = self._newton(start)
                if found is None:
                    nearer = optimize.least_squares(self.gaps, start, self._jacobian, max_nfev=100)
                    found = self._newton(nearer.x)
            except ValueError, np.linalg.LinAlgError:  # A derivative is not finite.
                return None
        # Beside a pole, a gap is small against its slope and yet no root is near.
        return None if found is None or self.misses(found) else found

    def _newton(self, x: Array) -> Array | None:
        for _ in range(_MOST_STEPS):
            if not (gaps := self.gaps(x)).any() and self.contents.is_linear:
                return x
            jacobian = self._jacobian(x)
            units = np.maximum(np.abs(x), 1e-2)
            rows = np.maximum(np.abs(jacobian * units).max(axis=1), 1e-300)
            # LAPACK may never return from what is not finite.
            if not np.isfinite([rows, gaps / rows]).all() or np.abs(x).max() > _RUNAWAY:
                return None
            if not gaps.any():
                return x
            step = np.linalg.lstsq(jacobian * units / rows[:, None], -gaps / rows, rcond=1e-12)[0]
            miss = np.linalg.norm(gaps / rows)
            if miss < _SOLVED:
                found = x + step * units
                return np.where(np.abs(found) < 1e-14, 0.0, found)
            trials = (x + share * step * units for share in 0.5 ** np.arange(20))
            x = next((y for y in trials if np.linalg.norm(self.gaps(y) / rows) < miss), x * np.nan)
        return None

    def _values(self, x: Array, named: dict[str, float]) -> list[Any]:
        if x.ndim == 1:
            return self._formulas({**self.values, **named})
        values = evaluated(self._formulas.roots, self.values, lambda name, _: named[name])
        return [np.broadcast_to(value, x.shape[1:]) for value in values]

    def gaps(self, x: Array) -> Array:
        """At one point, or at each column. A bounded variable may be at its bound instead."""
        named, gaps = self.named(x), []
        values = iter(self._values(x, named))
        with np.errstate(all="ignore"):
            for equation in self.equations:
                gap = next(values) - next(values)
                if equation.bound:
                    own, lower, upper = named[equation.bound.variable], next(values), next(values)
                    gap = np.clip(gap, own - upper, own - lower)
                gaps.append(gap)
        return np.array(gaps)

    def _sizes(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.abs(self._jacobian(x) * x).max(axis=1)

    def _jacobian(self, x: Array) -> Array:
        steps = 1e-6 * np.where(np.abs(x) > 1e-5, np.abs(x), 1e-2)
        above, below = (self.gaps(x[:, None] + sign * np.diag(steps)) for sign in (1, -1))
        with np.errstate(all="ignore"):
            return (above - below) / (2 * steps)
