"""A root in a box, of a function that is costly, a little noisy, and undefined in places.

scipy's bracketing solvers need values at both ends, where an economy often has no solution, and
they take a jump for a root. Points here are shares of the way across the box.
"""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array

Function = Callable[[Array], Array | None]  # None where it is undefined.

# A step long enough that the noise of a solver does not show in the slope.
_STEP = 0.02
# A gap that this small a move would close is the solver's noise, or else the steps of a fine grid.
_NOISE, _COARSE = 1e-5, 2e-3
_NO_WIDTH = 1e-11
# How closely to look: at an edge of the defined set that the function falls towards, at any other
# edge, and between values of one sign.
_LIKELY_EDGE, _OTHER_EDGE, _SCAN = 1e-6, 0.02, 0.13
_STARTS = (0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625, 0.02, 0.98)
_MOST_POINTS, _MOST_STEPS, _MOST_HALVINGS, _DESCENTS = 150, 40, 7, 3
_SINGULAR = 1e-7


class Verdict(Enum):
    ROOT = auto()
    COARSE_ROOT = auto()  # The function crosses zero in a small step.
    ONE_OF_MANY = auto()  # A root of a function that does not tell points apart.
    JUMP = auto()
    NO_ROOT = auto()
    UNDETERMINED = auto()  # The function does not tell points apart.
    UNDEFINED = auto()


class Found(NamedTuple):
    """The best point that was tried, and what it is."""

    verdict: Verdict
    point: Array


def find_root(function: Function, first: Array, tolerance: Callable[[Array], Array]) -> Found:
    """Search from `first`, until the root is nearer than `tolerance` at the point allows."""
    if len(first) > 1:
        return _in_box(function, first, tolerance)
    values: dict[float, float] = {}
    x: float | None = float(first[0])
    while x is not None and len(values) < _MOST_POINTS:
        value = function(np.array([x]))
        values[x] = np.nan if value is None else float(value[0])
        line = _Line(values)
        if line.known and line.is_at_root(float(tolerance(np.array([line.known[0]]))[0])):
            return Found(Verdict.ROOT, np.array(line.known[:1]))
        x = line.next_point()
    return line.conclusion()


class _Line:
    """What the values so far say of a function of one variable. NaN marks an undefined one."""

    def __init__(self, values: dict[float, float]) -> None:
        self.values, self.points = values, sorted(values)
        self.defined = [x for x in self.points if not np.isnan(values[x])]
        self.known = sorted(self.defined, key=lambda x: abs(values[x]))  # The best comes first.
        pairs = [(a, b) for a, b in pairwise(self.defined) if (values[a] > 0) != (values[b] > 0)]
        self.brackets = sorted(pairs, key=lambda pair: min(abs(values[x]) for x in pair))

    def is_at_root(self, tolerance: float) -> bool:
        if self._distance_to_root(self.known[0], self.known[1:]) < tolerance:
            return True
        is_cornered = any(b - a < tolerance for a, b in self.brackets[:1])
        return is_cornered and self._jump() < _NOISE

    def next_point(self) -> float | None:
        if not self.known:
            return next((x for x in _STARTS if x not in self.values), None)
        for low, high in self.brackets:
            if (x := self._within(low, high)) is not None:
                return x
        if self._jump() < _COARSE:
            return None
        best = self.known[0]
        if len(self.values) == 1:
            return best + (_STEP if best < 0.5 else -_STEP)
        x = None if self.brackets else self._downhill()
        return self._elsewhere() if x is None else x

    def conclusion(self) -> Found:
        if not self.known:
            return Found(Verdict.UNDEFINED, np.array(self.points[:1]))
        verdict, best = Verdict.NO_ROOT, self.known[0]
        if self._jump() < _COARSE:
            verdict = Verdict.COARSE_ROOT
        elif self.brackets:
            verdict, best = Verdict.JUMP, self.brackets[0][0]
        elif len(self.known) > 1 and self.values[self.known[1]] == 0:
            verdict = Verdict.ONE_OF_MANY
        return Found(verdict, np.array([best]))

    def _jump(self) -> float:
        """The move that would close the gap at the best change of sign, at the slope beside it."""
        if not self.brackets or np.ptp(self.brackets[0]) > _NOISE:
            return np.inf
        low, high = self.brackets[0]
        return min(
            self._distance_to_root(low, [x for x in self.defined if x < low - _STEP / 2]),
            self._distance_to_root(high, [x for x in self.defined if x > high + _STEP / 2]),
        )

    def _distance_to_root(self, x: float, others: list[float]) -> float:
        """By the least slope to the `others`, since a jump makes slopes steep."""
        slopes = [abs((self.values[other] - self.values[x]) / (other - x)) for other in others]
        return abs(self.values[x]) / min(slopes) if slopes and min(slopes) > 0 else np.inf

    def _interpolated(self, points: list[float]) -> float:
        """The root of (x - a) / (b x + c) through three points, or of the line through two.

        That form fits savings, which have a pole at the rate of time preference.
        """
        x, f = np.array(points), np.array([self.values[point] for point in points])
        with np.errstate(all="ignore"):
            slopes = (f[1:] - f[0]) / (x[1:] - x[0])
            slope = slopes[0]
            if len(x) == 3:
                slope = (slopes[0] * f[2] - slopes[1] * f[1]) / (f[2] - f[1])
            return float(x[0] - f[0] / slope)

    def _within(self, low: float, high: float) -> float | None:
        """The next point between two of opposite signs, or None if there is no room for one."""
        inside = [x for x in self.points if low <= x <= high]
        if len(inside) > 2:  # The function is undefined in between.
            a, b = max(inside[:2], inside[-2:], key=lambda pair: pair[1] - pair[0])
            return (a + b) / 2 if b - a > _LIKELY_EDGE**0.5 else None
        if high - low < _NO_WIDTH:
            return None
        ends = sorted((low, high), key=lambda x: abs(self.values[x]))
        nearest = sorted(self.defined, key=lambda x: (x != ends[0], abs(self.values[x])))[:3]
        sizes = np.abs([value for value in self.values.values() if not np.isnan(value)])
        if len(sizes) < 4 or sizes[-2:].min() < 0.5 * sizes[:-2].min():  # It is still gaining.
            for x in (self._interpolated(nearest), self._interpolated(ends)):
                if low < x < high:
                    return x
        return (low + high) / 2

    def _downhill(self) -> float | None:
        """A step from the best point towards zero, which stops short of what was tried there."""
        best = self.known[0]
        if len(self.known) == 1:
            return None
        nearest = sorted(self.defined, key=lambda x: abs(x - best))[:3]
        by_line, x = self._interpolated(nearest[:2]), self._interpolated(nearest)
        if not (np.isfinite(by_line) and by_line != best):
            return None
        side = np.sign(by_line - best)
        x = x if side * (x - best) > 0 else by_line
        ahead = [point for point in self.points if side * (point - best) > 0]
        wall = min(ahead, key=lambda point: abs(point - best), default=float(side > 0))
        room, reach = abs(wall - best), abs(x - best)
        if not ahead and room < _STEP and reach > room > 0:
            return wall
        if reach > room and room < (_SCAN / 4 if wall in self.defined else _LIKELY_EDGE):
            return None
        step = min(reach, (0.5 if ahead else 0.8) * room)
        return best + side * step if step > _NO_WIDTH else None

    def _elsewhere(self) -> float | None:
        """The middle of the widest gap that could hide a root, or else an end."""
        gaps = []
        for a, b in pairwise(sorted({0.0, *self.points, 1.0})):
            undefined = sum(np.isnan(self.values.get(x, 0.0)) for x in (a, b))
            if b - a > (_SCAN, _OTHER_EDGE, 2 * _SCAN)[undefined]:
                gaps.append((b - a, (a + b) / 2))
        if gaps:
            return max(gaps)[1]
        return next((x for x in (0.0, 1.0, *self._edges()) if x not in self.values), None)

    def _edges(self) -> Iterator[float]:
        """Halve each edge of the defined set, unless the function moves away from zero there.

        A pole may be as narrow as it likes: with little risk, savings are flat until just below it.
        """
        for line in (self.points, self.points[::-1]):
            for inner, last, outer in zip(line, line[1:], line[2:], strict=False):
                before, at, beyond = (abs(self.values[x]) for x in (inner, last, outer))
                if (
                    np.isnan(beyond)
                    and at <= before * (1 + _NOISE)
                    and abs(outer - last) > _NO_WIDTH
                ):
                    yield (last + outer) / 2


def _in_box(function: Function, first: Array, tolerance: Callable[[Array], Array]) -> Found:
    """Descend from the first few starts at which the function is defined."""
    # The powers of this number spread points evenly in any dimension (Roberts' sequence).
    base = np.roots([1, *[0] * (len(first) - 1), -1, -1]).real.max()
    spread = (0.5 + np.outer(range(8 * len(first)), base ** -np.arange(1.0, len(first) + 1))) % 1
    ends = []
    for start in [first, *(point for point in spread if not np.array_equal(point, first))]:
        if (value := function(start)) is not None:
            ends.append(_descent(function, start, value, tolerance))
            if ends[-1].verdict.value < Verdict.JUMP.value or len(ends) == _DESCENTS:
                break
    return min(ends, key=lambda end: end.verdict.value, default=Found(Verdict.UNDEFINED, first))


def _descent(
    function: Function, x: Array, value: Array, tolerance: Callable[[Array], Array]
) -> Found:
    """Broyden's method. The slopes are measured again whenever a step fails."""
    slopes: Array | None = None
    wide, probe, error = None, _STEP, np.inf
    for _ in range(_MOST_STEPS):
        is_measured = slopes is None
        if slopes is None:
            slopes = _slopes(function, x, value, probe)
            if wide is not None and _is_singular(slopes) and not _is_singular(wide):
                return Found(Verdict.NO_ROOT, x)
            if probe == _STEP:
                wide = slopes
        assert wide is not None
        step = _newton_step(slopes, value)
        # A jump makes the updated slopes steep, and so the wide ones must agree.
        error = np.abs([_newton_step(wide, value), value / _sizes(wide)]).max()
        if (np.abs(step) < tolerance(x)).all() and error < _NOISE:
            break
        moved = _shortened(function, x, step, slopes, _MOST_HALVINGS if is_measured else 2)
        if moved is not None:
            change, x = moved[0] - x, moved[0]
            slopes = slopes + np.outer(moved[1] - value - slopes @ change, change) / (
                change @ change
            )
            value = moved[1]
        elif not is_measured:
            slopes = None
        elif probe == _STEP and error > _NOISE:
            slopes, probe = None, _STEP**2  # The function may bend within a wide step.
        else:
            break
    assert wide is not None
    if _is_singular(wide):
        return Found(Verdict.ONE_OF_MANY if error < _NOISE else Verdict.UNDETERMINED, x)
    if error < _NOISE and (np.abs(step) < tolerance(x)).all():
        return Found(Verdict.ROOT, x)
    if error < _COARSE and ((x + step > 0) & (x + step < 1)).all():
        return Found(Verdict.ROOT if error < _NOISE else Verdict.COARSE_ROOT, x)
    return Found(Verdict.NO_ROOT, x)


def _shortened(
    function: Function, x: Array, step: Array, slopes: Array, tries: int
) -> tuple[Array, Array] | None:
    """A point along `step` from which Newton's step is shorter, and its value."""
    size = np.linalg.norm(step)
    room = np.where(step > 0, 1 - x, x)
    # Each variable stops short of its own wall, so that one near a wall does not hold up the rest.
    for share in 0.5 ** np.arange(tries):
        trial = x + share * np.sign(step) * np.minimum(np.abs(step), 0.8 * room)
        if np.array_equal(trial, x) or (value := function(trial)) is None:
            continue
        if np.linalg.norm(_newton_step(slopes, value)) < (1 - 0.02 * share) * size:
            return trial, value
    return None


def _slopes(function: Function, x: Array, value: Array, length: float) -> Array:
    """By differences, towards the middle of the box if the function is defined there."""
    slopes = np.zeros((len(x), len(x)))
    for index, unit in enumerate(np.eye(len(x))):
        inward = length if x[index] < 0.5 else -length
        for step in inward * np.array([1, -1, 0.1, -0.1]):
            if 0 <= x[index] + step <= 1 and (other := function(x + step * unit)) is not None:
                slopes[:, index] = (other - value) / step
                break
    return slopes


def _sizes(slopes: Array) -> Array:
    """Of each condition's slopes, which take its units away."""
    sizes = np.linalg.norm(slopes, axis=1)
    return np.where(sizes > 0, sizes, _SINGULAR)


def _newton_step(slopes: Array, value: Array) -> Array:
    """The shortest one, if the slopes are singular."""
    sizes = _sizes(slopes)
    return -np.linalg.lstsq(slopes / sizes[:, None], value / sizes, rcond=_SINGULAR)[0]


def _is_singular(slopes: Array) -> bool:
    return np.linalg.svd(slopes / _sizes(slopes)[:, None], compute_uv=False)[-1] < _SINGULAR
