"""The range of the continuous states of a dynamic program with options.

It is solved on a box, and simulated from birth and from the corners of the range that users are
shown. The box grows until no path comes near an end that the model itself does not set.

Without concavity, a better choice may lie far off and leave no trace nearby. So the first, rough
solve is on a far wider box, and the last box must hold the paths of that policy too.
"""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.problem import BellmanProblem, Rectangle
from dsolve._bellman.start import FAR
from dsolve._core.domain import search_domain
from dsolve._core.policy import Paths
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ModelError, Remedy

_SIGNS = np.array([[-1.0], [1.0]])
_MOST_ROUNDS = 9
_FIRST_REACH = {False: 30.0, True: 100.0}  # In units of the state, by whether a wide box is cheap.
_STEEP_REACH = 3.0  # For a reward such as an exponential, which a wide box would overflow.
_WIDEST_REACH = {1: 3000.0, 2: 100.0}  # Of that rough solve, by the number of states.
# By the number of states: how much farther the box reaches than what is shown, and how it grows.
_MARGIN, _GROWTH = {1: 8.0, 2: 1.6}, {1: 6.0, 2: 2.5}
_NEAR = 0.8  # A path past this share of the way to an end may feel that end.
_PADDING = {True: 0.6, False: 0.25}  # Around what paths visit, by whether there is one state.
_PATHS, _SCOUTS, _PERIODS = 16, 3, 300
_NO_MOVE = 1e-9  # As a share of the unit. Choices are found no more exactly.
_EXPLOSION = 4.0  # From a path's second quarter to its last. Even steps would give 7/3.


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
        self._scout: BellmanPolicy | None = None
        self._begin()

    def _begin(self) -> None:
        problem, names = self.problem, self.problem.equations.continuous
        center = problem.start[problem.continuous]
        self.center = np.where(self.is_hard[0], np.clip(center, *self.asked), center)
        births = [problem.birth.values[column][[0, -1]] for column in problem.continuous]
        self.births, unit = np.reshape(births, (-1, 2)).T, problem.unit
        units = (
            _STEEP_REACH
            if problem.is_steep and self.is_generous
            else _FIRST_REACH[self.is_generous]
        )
        reach = np.maximum(units * unit, 2 * np.abs(self.center - problem.origin))
        reach /= max(len(names), 1) ** 2
        margin = _MARGIN[1] if self.is_generous else 1.0
        self.box = self._around(self.center + _SIGNS * reach, unit, margin)

    def begin_at(self, box: Rectangle) -> None:
        """Take the range of a solution at nearby parameters."""
        if self.is_open and box.step is None and (box.origin == self.problem.origin).all():
            self.box, self.needs_rough_pass = self._around(box.shown, box.unit), False

    def scout(self, solve: Callable[[Rectangle], BellmanPolicy]) -> None:
        """Solve roughly on a far wider box, unless the problem is a life with one smooth option."""
        problem, box = self.problem, self.box
        if not self.is_open or (problem.equations.ages and (self.is_generous or problem.is_smooth)):
            return
        reach = _SIGNS * _WIDEST_REACH[len(box.unit)] * box.unit
        widest = self._within_limits(_hull(box.solved, self.center + reach))
        if (widest != box.solved).any():
            self._scout = solve(box._replace(solved=widest))

    def allows(self, box: Rectangle) -> bool:
        """Whether a box from other parameters holds the births, and ends at today's bounds."""
        holds_births = (np.clip(self.births, *box.solved) == self.births) | self.is_hard
        return bool(holds_births.all() and (self._within_limits(box.solved) == box.solved).all())

    def settle(self, solve: Callable[[Rectangle], BellmanPolicy], may_shrink: bool) -> Paths:
        """Solve until the box is wide enough. The result is what the economy visits."""
        revise = self._shrunk if may_shrink else self.widened
        first = self._scout if may_shrink and self._scout else solve(self.box)
        _, is_settled = search_domain(first, revise, lambda box, _: solve(box), _MOST_ROUNDS)
        if not is_settled:
            side, state = np.argwhere(self._is_short)[0] if self._is_short.any() else (1, 0)
            raise self._unsettled(state, self.box.solved[side, state])
        return self.sample

    def _unsettled(self, state: int, place: float) -> ModelError:
        return ModelError(
            f"{self.problem.equations.continuous[state]} passes {place:.3g} and shows no sign of "
            "settling, as when beta times a gross return is above 1.",
            Remedy("Check the parameters and its bounds, or give it a {domain}."),
        )

    def widened(self, policy: BellmanPolicy, from_corners: bool = True) -> Rectangle | None:
        """A wider box, or None if this one will do. Then what is shown of it holds the sample."""
        self.box = box = policy.box
        self.sample, others = self.visited(policy, from_corners)
        if not self.is_open:
            return None
        distance = np.where(
            self.problem.final_ends(box), np.inf, _SIGNS * (box.solved - self.center)
        )
        reach = self._reach(self.sample, others)
        if self._scout is not None and from_corners:
            reach = _hull(reach, self._reach(*self.visited(self._scout, from_corners)))
        self._is_short = _SIGNS * (reach - self.center) > _NEAR * distance
        if self._is_short.any():
            wider = self.center + (box.solved - self.center) * _GROWTH[len(box.unit)]
            wider = _hull(wider, self.center + (reach - self.center) * _MARGIN[2])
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
        if self.problem.is_unplaced.any() and self._has_moved_start():
            return self.box
        self.box = self._around(self._padded(), np.minimum(box.unit, self._width()))
        # So wide a box said little of so narrow a range.
        is_far_smaller = np.ptp(self.box.solved, axis=0) < 0.01 * np.ptp(box.solved, axis=0)
        return self.box if is_far_smaller.any() or policy is self._scout else None

    def _has_moved_start(self) -> bool:
        """To where the economy lives, if that is so far off that the start says nothing of it."""
        k = self.sample.x[:, self.problem.continuous]
        low, middle, high = np.quantile(k, [0.1, 0.5, 0.9], axis=0)
        is_far = (np.abs(middle - self.center) > FAR * (high - low)) & (low < high)
        if (is_far := is_far & self.problem.is_unplaced).any():
            self.problem.start_at(
                *np.where(is_far, [middle, high - low], [self.center, self.box.unit])
            )
            self._scout = None
            self._begin()
        return bool(is_far.any())

    def _padded(self) -> Array:
        """The range of the sample, with a margin."""
        return self._reach(self.sample) + _SIGNS * _PADDING[len(self.center) < 2] * self._width()

    def _width(self) -> Array:
        """Of the range of the sample, or the unit of a state that does not move."""
        width = np.ptp(self._reach(self.sample), axis=0)
        return np.where(width > _NO_MOVE * self.box.unit, width, self.box.unit)

    def _around(self, shown: Array, unit: Array, margin: float | None = None) -> Rectangle:
        shown = _hull(np.where(self.is_asked, self.asked, shown), self.births, self.center[None])
        if margin is None:
            margin = _MARGIN[1] if self.is_generous else _MARGIN[2]
        spare = np.maximum(_SIGNS * (shown - self.center), np.ptp(shown, axis=0) / 4)
        solved = self._within_limits(shown + _SIGNS * (margin - 1) * spare)
        shown = np.where(self.is_hard, self.asked, np.clip(shown, *solved))
        return Rectangle(solved, shown, self.is_hard, unit, self.problem.origin)

    def _within_limits(self, ends: Array) -> Array:
        """Leave out what the bounds rule out. A state that cannot pass its origin starts there."""
        if not self.is_open:
            return self.asked
        kept = _hull(
            np.where(self.is_asked, self.asked, self.center), self.births, self.center[None]
        )
        origin = self.problem.origin
        lowest = np.where(kept[0] >= origin, np.maximum(ends[0], origin), ends[0])
        stays_above = self.problem.limits(np.array([lowest, ends[1]]))[0] >= origin
        ends = np.array([np.where(stays_above, lowest, ends[0]), ends[1]])
        allowed = _hull(
            np.nan_to_num(self.problem.limits(ends), nan=0, posinf=np.inf, neginf=-np.inf), kept
        )
        tight = np.clip(allowed, *ends)
        return np.where(self.is_hard, self.asked, np.where(tight[0] < tight[1], tight, ends))

    def visited(self, policy: BellmanPolicy, from_corners: bool) -> tuple[Paths, Paths]:
        """The feasible periods of paths from birth, and of those from the corners."""
        problem, stream, ages = self.problem, generator(0), policy.ages
        count, each = (_SCOUTS, 1) if policy is self._scout else (_PATHS, 4)
        starts = problem.birth.drawn(
            stream.random((count * (3 if ages else 1), len(problem.start)))
        )
        starts[::2] = problem.start
        starts[:, problem.continuous] = np.clip(starts[:, problem.continuous], *policy.box.solved)
        count, corners = len(starts), tensor_points(list(self.box.shown.T))
        if from_corners and self.is_open:
            starts = np.vstack([starts, np.tile(problem.start, (each * len(corners), 1))])
            starts[count:, problem.continuous] = corners.repeat(each, axis=0)
        periods = ages or (_PERIODS * (1 if from_corners else 4) if problem.continuous else 1)
        uniforms = stream.random((len(starts), periods, policy.timeline.draws("process")))
        paths = policy.follow(
            policy.with_age(starts, 0), policy.timeline.paths(uniforms, "process")
        )
        if self.is_open and not (from_corners or problem.equations.is_mortal or count < _PATHS):
            self._require_no_explosion(paths.x[..., problem.continuous])
        parts = (Paths(*(t[part] for t in paths)).flattened() for part in np.s_[:count, count:])
        own, others = (Paths(*(t[part.x[:, -1] >= 0] for t in part)) for part in parts)
        if ages and not policy.menus.bequests:
            self._require_last_limit(policy, own, others)
        return own, others

    def _require_no_explosion(self, k: Array) -> None:
        """Of paths (paths, periods, states), which a wider box would only let run farther."""
        _, early, _, late = (part.mean(axis=1) for part in np.array_split(k - self.center, 4, 1))
        if (explodes := (np.abs(late) > _EXPLOSION * np.abs(early)).all(axis=0)).any():
            raise self._unsettled(state := int(explodes.argmax()), k[0, -1, state])

    def _require_last_limit(self, policy: BellmanPolicy, *visited: Paths) -> None:
        for paths in visited:
            paths = paths.at(paths.k[:, -1] == len(policy.continuations) - 1)
            last, bounds = paths.x[:, None, self.problem.continuous], policy.margins(*paths)[1]
            is_loose = (last == policy.box.solved) & np.isinf(bounds.swapaxes(1, 2))
            is_loose &= ~policy.box.is_hard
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
