"""The range of the continuous states of a dynamic program with options.

It is solved on a box, and simulated from birth and from the corners of the range that users are
shown. The box grows until no path comes near an end that the model itself does not set.
"""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.problem import BellmanProblem, Rectangle
from dsolve._core.domain import search_domain
from dsolve._core.policy import Paths
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ModelError, Remedy

_SIGNS = np.array([[-1.0], [1.0]])
_MOST_ROUNDS = 9
_FIRST_REACH = {False: 30.0, True: 100.0}  # In units of the state, by whether a wide box is cheap.
# By the number of states: how much farther the box reaches than what is shown, and how it grows.
_MARGIN, _GROWTH = {1: 8.0, 2: 1.6}, {1: 6.0, 2: 2.5}
_NEAR = 0.8  # A path past this share of the way to an end may feel that end.
_PADDING = {True: 0.6, False: 0.25}  # Around what paths visit, by whether there is one state.
_PATHS, _PERIODS = 16, 300


class BoxSearch:
    """If it `confines`, no choice may leave a domain that the user gave."""

    def __init__(self, problem: BellmanProblem, confines: bool) -> None:
        self.problem, names = problem, problem.equations.continuous
        asked = np.array([problem.domain.get(name, (np.nan,) * 2) for name in names])
        self.asked, self.is_asked = asked.reshape(-1, 2).T, np.isin(names, [*problem.domain])
        self.is_hard = np.tile(self.is_asked & confines, (2, 1))
        self.is_open = not self.is_hard.all()
        self.is_generous = len(names) == 1 and bool(problem.equations.ages)
        self.needs_rough_pass = self.is_open and not self.is_generous
        center = problem.start[problem.continuous]
        self.center = np.where(self.is_hard[0], np.clip(center, *self.asked), center)
        births = [problem.birth.values[column][[0, -1]] for column in problem.continuous]
        self.births, unit = np.reshape(births, (-1, 2)).T, problem.unit
        reach = (
            np.maximum(_FIRST_REACH[self.is_generous] * unit, 2 * np.abs(self.center))
            / max(len(names), 1) ** 2
        )
        margin = _MARGIN[1] if self.is_generous else 1.0
        self.box = self._around(self.center + _SIGNS * reach, unit, margin)

    def begin_at(self, box: Rectangle) -> None:
        """Take the range of a solution at nearby parameters."""
        if self.is_open and box.step is None:
            self.box, self.needs_rough_pass = self._around(box.shown, box.unit), False

    def allows(self, box: Rectangle) -> bool:
        """Whether a box from other parameters holds the births, and ends at today's bounds."""
        holds_births = (np.clip(self.births, *box.solved) == self.births) | self.is_hard
        return bool(holds_births.all() and (self._within_limits(box.solved) == box.solved).all())

    def settle(self, solve: Callable[[Rectangle], BellmanPolicy], may_shrink: bool) -> Paths:
        """Solve until the box is wide enough. The result is what the economy visits."""
        revise = self._shrunk if may_shrink else self.widened
        _, is_settled = search_domain(
            solve(self.box), revise, lambda box, _: solve(box), _MOST_ROUNDS
        )
        if not is_settled:
            side, state = np.argwhere(self._is_short)[0] if self._is_short.any() else (1, 0)
            raise ModelError(
                f"{self.problem.equations.continuous[state]} passes "
                f"{self.box.solved[side, state]:.3g} and shows no sign of settling.",
                Remedy("Check its bounds, or give it a {domain}."),
            )
        return self.sample

    def widened(self, policy: BellmanPolicy, from_corners: bool = True) -> Rectangle | None:
        """A wider box, or None if this one will do. Then what is shown of it holds the sample."""
        self.box = box = policy.box
        self.sample, others = self.visited(policy, from_corners)
        if not self.is_open:
            return None
        distance = np.where(
            self.problem.final_ends(box), np.inf, _SIGNS * (box.solved - self.center)
        )
        self._is_short = (
            _SIGNS * (self._reach(self.sample, others) - self.center) > _NEAR * distance
        )
        if self._is_short.any():
            wider = self.center + (box.solved - self.center) * _GROWTH[len(box.unit)]
            solved = self._within_limits(np.where(self._is_short, wider, box.solved))
            return box._replace(solved=solved)
        shown = _hull(box.shown, np.where(self.is_asked, self._reach(self.sample), self._padded()))
        trusted = np.where(distance < np.inf, self.center + _SIGNS * _NEAR * distance, box.solved)
        policy.box = self.box = box._replace(shown=np.clip(shown, *trusted))
        return None

    def _shrunk(self, policy: BellmanPolicy) -> Rectangle | None:
        """As `widened`, but it leaves a box that lies closely around the sample."""
        box = policy.box
        if (wider := self.widened(policy, from_corners=False)) is not None or not self.is_open:
            return wider
        width = np.ptp(self._reach(self.sample), axis=0)
        unit = np.where(width > 0, np.minimum(box.unit, width), box.unit)
        self.box = self._around(self._padded(), unit)
        # So wide a box said little of so narrow a range.
        is_far_smaller = np.ptp(self.box.solved, axis=0) < 0.01 * np.ptp(box.solved, axis=0)
        return self.box if is_far_smaller.any() else None

    def _padded(self) -> Array:
        """The range of the sample, with a margin."""
        reach, unit = self._reach(self.sample), self.box.unit
        width = np.ptp(reach, axis=0)
        return reach + _SIGNS * _PADDING[len(unit) < 2] * np.where(width > 0, width, unit)

    def _around(self, shown: Array, unit: Array, margin: float | None = None) -> Rectangle:
        shown = _hull(np.where(self.is_asked, self.asked, shown), self.births, self.center[None])
        if margin is None:
            margin = _MARGIN[1] if self.is_generous else _MARGIN[2]
        spare = np.maximum(_SIGNS * (shown - self.center), np.ptp(shown, axis=0) / 4)
        solved = self._within_limits(shown + _SIGNS * (margin - 1) * spare)
        shown = np.where(self.is_hard, self.asked, np.clip(shown, *solved))
        return Rectangle(solved, shown, self.is_hard, unit)

    def _within_limits(self, ends: Array) -> Array:
        """Leave out what the bounds rule out. A state that cannot turn negative starts at 0."""
        if not self.is_open:
            return self.asked
        kept = _hull(
            np.where(self.is_asked, self.asked, self.center), self.births, self.center[None]
        )
        from_zero = np.array([np.where(kept[0] >= 0, np.maximum(ends[0], 0), ends[0]), ends[1]])
        stays_positive = self.problem.limits(from_zero)[0] >= 0
        ends = np.array([np.where(stays_positive, from_zero[0], ends[0]), ends[1]])
        allowed = _hull(
            np.nan_to_num(self.problem.limits(ends), nan=0, posinf=np.inf, neginf=-np.inf), kept
        )
        tight = np.clip(allowed, *ends)
        return np.where(self.is_hard, self.asked, np.where(tight[0] < tight[1], tight, ends))

    def visited(self, policy: BellmanPolicy, from_corners: bool) -> tuple[Paths, Paths]:
        """The feasible periods of paths from birth, and of those from the corners."""
        problem, stream, ages = self.problem, generator(0), policy.ages
        starts = problem.birth.drawn(
            stream.random((_PATHS * (3 if ages else 1), len(problem.start)))
        )
        starts[::2] = problem.start
        starts[:, problem.continuous] = np.clip(starts[:, problem.continuous], *policy.box.solved)
        count, corners = len(starts), tensor_points(list(policy.box.shown.T))
        if from_corners and self.is_open:
            starts = np.vstack([starts, np.tile(problem.start, (4 * len(corners), 1))])
            starts[count:, problem.continuous] = corners.repeat(4, axis=0)
        periods = ages or (_PERIODS * (1 if from_corners else 4) if problem.continuous else 1)
        uniforms = stream.random((len(starts), periods, policy.timeline.draws("process")))
        paths = policy.follow(
            policy.with_age(starts, 0), policy.timeline.paths(uniforms, "process")
        )
        parts = (Paths(*(t[part] for t in paths)).flattened() for part in np.s_[:count, count:])
        own, others = (Paths(*(t[part.x[:, -1] >= 0] for t in part)) for part in parts)
        if ages and not policy.menus.bequests:
            self._require_last_limit(policy, own, others)
        return own, others

    def _require_last_limit(self, policy: BellmanPolicy, *visited: Paths) -> None:
        for paths in visited:
            last = paths.x[paths.k[:, -1] == len(policy.continuations) - 1][
                :, self.problem.continuous
            ]
            is_loose = (last[:, None] == policy.box.solved) & ~self.problem.final_ends(policy.box)
            if (is_loose.all(axis=0) & ~policy.menus.is_pinned).any() and len(last):
                name = self.problem.equations.continuous[is_loose.any(axis=(0, 1)).argmax()]
                raise ModelError(
                    f"At the last age nothing limits {name}_next, so the value has no maximum.",
                    "Bound it at that age, or give the model a terminal_value.",
                )

    def _reach(self, *visited: Paths) -> Array:
        columns = self.problem.continuous
        tables = [table[:, columns] for paths in visited for table in (paths.k, paths.x)]
        return _hull(self.center[None], *tables)


def _hull(*tables: Array) -> Array:
    """The least and the greatest of each column."""
    joined = np.vstack(tables)
    return np.array([joined.min(axis=0), joined.max(axis=0)])
