"""The search for parameters at which some conditions hold, for markets and calibration alike."""

import dataclasses
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dsolve._core.fields import value_of, with_values
from dsolve._numerics.roots import Found, Verdict, find_root
from dsolve._solution.economy import Economy
from dsolve._support.arrays import Array
from dsolve._support.errors import (
    ConvergenceError,
    DsolveError,
    Held,
    ModelError,
    holding_warnings,
    release,
    warn,
)
from dsolve._support.progress import pulse
from dsolve.models import Model

# Of a range's width, or of the value itself in a range that is much wider than that.
_TOLERANCE, _NEAR_ZERO = 1e-7, 1e-3
# A step whose differences show neither a solver's noise nor the bend of the conditions.
_PROBE = 2e-3
_ECONOMIES_KEPT, _MOST_SHOWN = 3, 14


class Goal(NamedTuple):
    """What is sought. `gaps` gives the conditions by name, and `wanted` reads "clears ..."."""

    ranges: Mapping[str, tuple[float, float]]
    gaps: Callable[[Economy], dict[str, float]]
    wanted: str
    must_be_unique: bool = True  # Whether to refuse a root that is plainly one of many.


class _Trial(NamedTuple):
    point: Array
    gaps: dict[str, float]
    failure: DsolveError | None = None


class Search:
    """`solve` takes a model and an economy to start from. Only the last warnings are issued."""

    def __init__(
        self, model: Model, goal: Goal, solve: Callable[[Model, Economy | None], Economy]
    ) -> None:
        self.model, self.goal, self.solve = model, goal, solve
        self.low, self.high = np.array([*goal.ranges.values()]).T
        self.trials: list[_Trial] = []
        self.kept: deque[tuple[Array, Economy, Held]] = deque(maxlen=_ECONOMIES_KEPT)
        self.start: Economy | None = None
        self.began = time.perf_counter()

    def run(self, start: Economy | None) -> Economy:
        """Begin at the values that `start` has, or else the model's, if they are in range."""
        self.start, width = start, self.high - self.low
        first = np.full(len(width), 0.5)
        for model in [self.model, *([start.policy.equations.model] if start else [])]:
            own = ([value_of(model, name) for name in self.goal.ranges] - self.low) / width
            first = np.where((own > 0) & (own < 1), own, first)

        found = self.found = find_root(self._gaps, first, lambda x: _TOLERANCE * self._scale(x))
        if found.verdict is Verdict.ONE_OF_MANY and self.goal.must_be_unique:
            raise self._failure(found._replace(verdict=Verdict.UNDETERMINED))
        if found.verdict not in (Verdict.ROOT, Verdict.COARSE_ROOT, Verdict.ONE_OF_MANY):
            raise self._failure(found)
        if not any(np.array_equal(point, found.point) for point, *_ in self.kept):
            self._solved(found.point)
        point, economy, held = self._nearest(found.point)
        release(held)
        if found.verdict is Verdict.COARSE_ROOT:
            trial = next(trial for trial in self.trials if np.array_equal(trial.point, point))
            warn(
                f"The conditions move in small steps, so nothing {self.goal.wanted} exactly. The "
                f"nearest is {self._line(trial)}.",
                "Use a finer grid, or a continuous choice.",
            )
        seconds = time.perf_counter() - self.began
        economy.convergence = dataclasses.replace(economy.convergence, seconds=seconds)
        economy.given = self.model
        return economy

    def differences(self) -> Array:
        """How each gap moves with each unknown at the root that was found: (gaps, unknowns).

        They are central differences, and one-sided where the range or the model ends.
        """
        root = self.found.point
        at_root = next(trial.gaps for trial in self.trials if np.array_equal(trial.point, root))
        columns = []
        for step in np.diag(_PROBE * self._scale(root)):
            inside = (x for x in (root + step, root - step) if ((x >= 0) & (x <= 1)).all())
            sides = [(x - root, gaps) for x in inside if (gaps := self._gaps(x)) is not None]
            slopes = [np.sign(move.sum()) * (gaps - [*at_root.values()]) for move, gaps in sides]
            columns.append(np.mean(slopes, axis=0) if slopes else np.zeros(len(root)))
        return np.column_stack(columns)

    def _scale(self, point: Array) -> Array:
        return np.minimum(1, np.abs(self.low / (self.high - self.low) + point) + _NEAR_ZERO)

    def _values(self, point: Array) -> dict[str, float]:
        values = (1 - point) * self.low + point * self.high
        return dict(zip(self.goal.ranges, values.tolist(), strict=True))

    def _nearest(self, point: Array) -> tuple[Array, Economy, Held]:
        return min(self.kept, key=lambda kept: np.abs(kept[0] - point).max())

    def _solved(self, point: Array) -> dict[str, float]:
        with holding_warnings() as held:
            start = self._nearest(point)[1] if self.kept else self.start
            economy = self.solve(with_values(self.model, self._values(point)), start)
            gaps = self.goal.gaps(economy)
        for name, gap in gaps.items():
            if not np.isfinite(gap):
                raise ModelError(f"{name} is not finite.")
        self.kept.append((point, economy, held))
        return gaps

    def _gaps(self, point: Array) -> Array | None:
        try:
            trial = _Trial(point, self._solved(point))
        except (ConvergenceError, ModelError) as failure:
            trial = _Trial(point, {}, failure.with_traceback(None))
        self.trials.append(trial)
        pulse(f"  trial {len(self.trials)}: {self._line(trial)}")
        return None if trial.failure else np.array([*trial.gaps.values()])

    def _line(self, trial: _Trial) -> str:
        gaps = ", ".join(f"{name} {gap:+.3g}" for name, gap in trial.gaps.items())
        return f"{self._place(trial.point)} ({gaps or 'no solution'})"

    def _place(self, point: Array) -> str:
        return ", ".join(f"{name} = {value:.8g}" for name, value in self._values(point).items())

    def _failure(self, found: Found) -> DsolveError:
        def distance(trial: _Trial) -> float:
            return np.abs(trial.point - found.point).max()

        failed = min((trial for trial in self.trials if trial.failure), key=distance, default=None)
        causes = {str(trial.failure) for trial in self.trials}
        if failed and failed.failure and len(causes) == 1:
            names, first = " and ".join(self.goal.ranges), failed.failure
            return type(first)(f"{first.cause} That is so at every {names} tried.", first.remedy)
        ranges = " and ".join(
            f"{n} from {a:.6g} to {b:.6g}" for n, (a, b) in self.goal.ranges.items()
        )
        wanted, place = self.goal.wanted, self._place(found.point)
        cause, remedy = {
            Verdict.UNDEFINED: (f"The model has no solution at any {ranges} that was tried.", ""),
            Verdict.NO_ROOT: (f"No {ranges} that was tried {wanted}.", "Try another range."),
            Verdict.JUMP: (
                f"No {ranges} {wanted}, since the gap jumps across zero at {place}.",
                "If a discrete choice or a coarse grid makes the jump, use the discretizer "
                "'gauss-hermite', or add shocks or grid points.",
            ),
            Verdict.UNDETERMINED: (
                f"The conditions do not determine {' and '.join(self.goal.ranges)}.",
                "Each must move the conditions in a way that the others cannot.",
            ),
        }[found.verdict]
        gaps = np.array([[*trial.gaps.values()] for trial in self.trials if trial.gaps])
        is_flat = found.verdict is Verdict.NO_ROOT and np.allclose(gaps, gaps[0], rtol=0.01, atol=0)
        if is_flat and not (failed and isinstance(failed.failure, ConvergenceError)):
            remedy = "The gap barely moves, so check the units, and that it depends on the unknown."
        cause += " The values tried, with their gaps, include:\n"
        cause += ";\n".join(f"  {self._line(trial)}" for trial in self._shown(distance)) + "."
        kind: type[DsolveError] = ModelError
        if failed and failed.failure:
            cause += f"\nAt {self._place(failed.point)}: {failed.failure.cause}"
            if found.verdict is Verdict.UNDEFINED:
                kind, remedy = type(failed.failure), failed.failure.remedy
        return kind(cause, remedy)

    def _shown(self, distance: Callable[[_Trial], float]) -> list[_Trial]:
        """The two trials nearest to where the search ended, and a spread of the others."""
        shown = sorted(self.trials, key=distance)[:2]
        while len(shown) < min(_MOST_SHOWN, len(self.trials)):
            points = np.array([trial.point for trial in shown])
            shown.append(max(self.trials, key=lambda t: np.abs(points - t.point).sum(axis=1).min()))
        return sorted(shown, key=lambda trial: tuple(trial.point))
