"""The file's own steady state, which STEADY_STATE() needs before the model can be written."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy import optimize

from dsolve._support.arrays import Array
from dsolve._support.errors import Remedy, Spellings
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Equation
from dsolve.models._dynare.expressions import Expression, evaluated, number, parts_of, rebuilt

_STATED_TOLERANCE = 1e-5  # What Dynare allows a steady state that the file gives.
_SOLVED, _MOST_STEPS, _RUNAWAY = 1e-10, 60, 1e15
_GUESS = Spellings("guess={'k': ...}", "--guess k=VALUE")


def find_steady_state(
    static: list[Equation],
    dynamic: list[Equation],
    numbers: Calibration,
    guess: Mapping[str, float],
) -> dict[str, float]:
    """If it is not found here, a guess for the solver's wider search, with NaN for none."""
    contents, system = numbers.contents, _Static(static, numbers)
    stated = np.array([numbers.values[name] for name in contents.variables])
    if contents.steady_block and not is_left_to_matlab(numbers):
        numbers.require_values(contents.variables)
        system.require_solved(stated)
        if dynamic != static:
            _Static(dynamic, numbers).require_solved(stated)
        return system.named(stated)
    start = np.array(
        [
            guess.get(name, value if name in numbers.started else np.nan)
            for name, value in zip(contents.variables, stated, strict=True)
        ]
    )
    # Dynare starts at zero what initval leaves out, where logs and ratios have no value.
    for filler in (0.0, 1.0, 0.5) if np.isnan(start).any() else (0.0,):
        if (found := system.solved(np.nan_to_num(start, nan=filler))) is not None:
            _Static(dynamic, numbers).require_solved(found)
            return system.named(found)
    for equation in dynamic:
        if static != dynamic or any(parts_of(side, "steady") for side in equation.expressions):
            raise equation.place.error(
                "this needs the steady state, which was not found from the starting values",
                Remedy("Write a steady_state_model, better initval, or {guess}.", guess=_GUESS),
            )
    return system.named(start)


def is_left_to_matlab(numbers: Calibration) -> str:
    """The Matlab file or function that computes the steady state, if there is one."""
    contents = numbers.contents
    calls = (call for step in contents.steady_block for call in parts_of(step.value, "matlab"))
    return contents.matlab_steady_state or next((call.label for call in calls), "")


@lru_cache(maxsize=4096)
def without_operators(expression: Expression) -> Expression:
    """STEADY_STATE and EXPECTATION change nothing in the steady state."""
    return rebuilt(
        expression,
        lambda part: part.arguments[0] if part.kind in ("steady", "expectation") else part,
    )


def with_steady_values(
    expression: Expression, numbers: Calibration, steady: Mapping[str, float]
) -> Expression:
    def change(part: Expression) -> Expression:
        if part.kind != "steady":
            return part
        inner = without_operators(part.arguments[0])
        return number(evaluated([inner], numbers.values, lambda name, _: steady[name])[0])

    return rebuilt(expression, change) if parts_of(expression, "steady") else expression


class _Static:
    """The equations with every lead and lag dropped."""

    def __init__(self, equations: list[Equation], numbers: Calibration) -> None:
        self.equations, self.numbers = equations, numbers
        self._parts = [
            without_operators(part) for equation in equations for part in equation.expressions
        ]

    def named(self, x: Array) -> dict[str, float]:
        contents, values = self.numbers.contents, self.numbers.values
        means = {name: values[name] for name in contents.innovations}
        return means | dict(zip(contents.variables, x, strict=True))

    def require_solved(self, x: Array) -> None:
        for equation, gap in self._misses(x):
            raise equation.place.error(
                f"at the file's steady state, equation {equation.name!r} is off by {gap:.3g}",
                "Check it against steady_state_model and the parameters.",
            )

    def _misses(self, x: Array) -> list[tuple[Equation, float]]:
        gaps = self._gaps(x)
        if (np.abs(gaps) <= _STATED_TOLERANCE).all():
            return []
        allowed = _STATED_TOLERANCE * np.maximum(np.nan_to_num(self._sizes(x), posinf=0.0), 1.0)
        return [(self.equations[i], gaps[i]) for i in np.flatnonzero(~(np.abs(gaps) <= allowed))]

    def solved(self, start: Array) -> Array | None:
        with np.errstate(all="ignore"):
            if not np.isfinite(self._gaps(start)).all():
                return None
            try:
                found = self._newton(start)
                if found is None:
                    nearer = optimize.least_squares(self._gaps, start, self._jacobian, max_nfev=100)
                    found = self._newton(nearer.x)
            except ValueError, np.linalg.LinAlgError:  # A derivative is not finite.
                return None
        # Beside a pole, a gap is small against its slope and yet no root is near.
        return None if found is None or self._misses(found) else found

    def _newton(self, x: Array) -> Array | None:
        for _ in range(_MOST_STEPS):
            gaps, jacobian = self._gaps(x), self._jacobian(x)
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
            x = next((y for y in trials if np.linalg.norm(self._gaps(y) / rows) < miss), x * np.nan)
        return None

    def _values(self, x: Array) -> list[Array]:
        named = self.named(x)
        values = evaluated(self._parts, self.numbers.values, lambda name, _: named[name])
        return values if x.ndim == 1 else [np.broadcast_to(v, x.shape[1:]) for v in values]

    def _gaps(self, x: Array) -> Array:
        """At one point, or at each column. A bounded variable may be at its bound instead."""
        values, named, gaps = iter(self._values(x)), self.named(x), []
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
        above, below = (self._gaps(x[:, None] + sign * np.diag(steps)) for sign in (1, -1))
        return (above - below) / (2 * steps)
