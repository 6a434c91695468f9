"""Raise the degree, or the number of knots, until the conditions hold between the nodes too."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._core.positions import points_of
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.domain import ROUGH, CoarseSolution, may_use_lines
from dsolve._equilibrium.projection.extrapolation import with_room
from dsolve._equilibrium.projection.grids import MOST_TENSOR_AXES, Size
from dsolve._equilibrium.projection.mesh import Mesh, extent_of
from dsolve._equilibrium.projection.period_solver import is_kinked
from dsolve._equilibrium.projection.policy import Expectations, ProjectionPolicy
from dsolve._equilibrium.projection.regression import Sample, mesh_on_sample
from dsolve._equilibrium.projection.step import Fitted, FixedPoint
from dsolve._numerics.whitening import outermost
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, InputError
from dsolve._support.progress import report

# Costs of a grid (see `extent_of`), each with the error below which it is not worth paying.
_WORTH = ((0.0, 3e-11), (1.0, 3e-10), (4.0, 1e-6), (15.0, 1e-5), (30.0, 1e-4), (600.0, np.inf))
_WORTH_WITH_KINKS = ((0.0, 3e-11), (0.2, 1e-6), (3.0, 3e-4), (30.0, 1e-3), (200.0, np.inf))
_MODEST = 4.0  # Two kinds of fit are tried up to this cost, before the better one goes further.
# Errors at which no other kind is tried, at a modest cost and at any, by whether kinks bind.
_GOOD, _ACCEPTABLE = {False: 1e-6, True: 3e-4}, {False: 5e-5, True: 5e-4}
_HIGHEST_DEGREE = {False: 60, True: 16}  # By whether the points are a sample.
_MOST_ASKED = 120
_DRIFT = 2.0  # A warm start may be this many times less accurate than the solve that it came from.
_TOLERANCE, _NOISE = 1e-12, 1e-8
_SPREAD, _OUTERMOST, _MOVED = 200, 100, 100


class Attempt(NamedTuple):
    fitted: Fitted
    report: Convergence
    size: Size

    @property
    def error(self) -> float:
        return self.report.between_nodes or 0.0


Sizes = Callable[[list[Attempt]], Iterator[Size]]


class _Ladder:
    """Ever larger fits of one kind. `next` is None when there are no more."""

    def __init__(self, sizes: Sizes) -> None:
        self.done = list[Attempt]()
        self._sizes = sizes(self.done)
        self.next = next(self._sizes, None)

    def add(self, attempt: Attempt) -> None:
        self.done.append(attempt)
        self.next = next(self._sizes, None)

    @property
    def error(self) -> float:
        return min((attempt.error for attempt in self.done), default=np.inf)

    @property
    def is_slow(self) -> bool:
        """Whether the last step gained so little that another kind deserves a turn first."""
        errors = [attempt.error for attempt in self.done[-2:]]
        return len(errors) == 2 and errors[1] > max(errors[0] / 8, _GOOD[False])


def states_to_check(policy: EquilibriumPolicy, sample: Sample) -> tuple[Array, Array]:
    """Some states spread through the sample, its outermost ones, and some after a move."""
    usual, moved = sample.usual, sample.moved
    table = np.hstack([usual.k, points_of(policy.process, usual.where)])
    picks = np.linspace(0, len(table) - 1, _SPREAD).astype(int)
    if table.size and len(table) > 1:
        picks = np.union1d(picks, outermost(table, _OUTERMOST))
    others = np.linspace(0, len(moved.k) - 1, min(_MOVED, len(moved.k))).astype(int)
    k, where = (np.concatenate([usual[i][picks], moved[i][others]]) for i in (0, 2))
    inside = policy.covers(k, where) if policy.problem.domain else np.ones(len(k), bool)
    return k[inside], where[inside]  # Beyond a given domain a policy promises nothing.


def largest_error(policy: EquilibriumPolicy, k: Array, where: Array) -> float:
    return float(
        np.abs(policy.residuals(k, where, *policy.process.successors(where))).max(initial=0.0)
    )


class Refinement:
    """With `is_scattered`, polynomials are fitted on a simulation and not on a grid."""

    def __init__(
        self,
        problem: EquilibriumProblem,
        coarse: CoarseSolution,
        tolerance: float | None,
        stopping: StoppingRule,
        is_scattered: bool = False,
    ) -> None:
        self.coarse, self.tolerance, self.stopping = with_room(coarse), tolerance, stopping
        self.problem = problem.under(problem.process.refined()) if coarse.meets_kinks else problem
        self.is_scattered, self._posed = is_scattered, problem
        self.checked = states_to_check(coarse.fitted.policy, coarse.sample)
        self.states, self.shocks = len(coarse.domain.origin), len(coarse.domain.shocks.sides)

    def best(self) -> Attempt:
        """The most accurate policy that is worth its cost."""
        if self.coarse.start is not None:
            start, cold = self.coarse.start
            settings = self.tolerance, self.stopping, self.is_scattered
            return self._as_before(start) or Refinement(self._posed, cold(), *settings).best()
        attempt = self._climbed()
        attempt.fitted.policy.settled_on = (attempt.size[:], attempt.error, *self._terms)
        return attempt

    @property
    def _terms(self) -> tuple[bool, bool]:
        return self.is_scattered, bool(self.coarse.meets_kinks)

    def _as_before(self, start: ProjectionPolicy) -> Attempt | None:
        """At the size that an earlier solve settled on, if that is about as accurate here."""
        if start.settled_on is None or start.settled_on[2:] != self._terms:
            return None
        (degree, knots, is_sample), error = start.settled_on[:2]
        size = Size(degree, knots, self._sample_size * bool(is_sample))
        try:
            attempt = self._well_integrated(self._at(size, start.means, min(100 * error, 1e-3)))
        except ConvergenceError:
            return None
        # The first error stays the yardstick, so that a sweep cannot lose accuracy bit by bit.
        attempt.fitted.policy.settled_on = start.settled_on
        floor = max(_WORTH[0][1], self.tolerance or _least_tolerance(size))
        return attempt if attempt.error < _DRIFT * max(error, floor) else None

    def _climbed(self) -> Attempt:
        ladders, failures = [*map(_Ladder, self._kinds())], list[ConvergenceError]()
        for most, enough, turns in ((_MODEST, _GOOD, 2), (np.inf, _ACCEPTABLE, None)):
            count = sum(len(ladder.done) for ladder in ladders)
            for ladder in sorted(ladders, key=lambda ladder: ladder.error)[:turns]:
                least = min(ladder.error for ladder in ladders)
                has_climbed = sum(len(ladder.done) for ladder in ladders) > count
                if has_climbed and least < enough[self.coarse.meets_kinks]:
                    break
                try:
                    self._climb(ladder, least, most)
                except ConvergenceError as failure:
                    ladder.next = None
                    failures.append(failure)
        if attempts := [attempt for ladder in ladders for attempt in ladder.done]:
            return self._well_integrated(min(attempts, key=lambda attempt: attempt.error))
        if self.is_scattered or self.tolerance or self.stopping.most:
            raise failures[0]
        rough = self.coarse.fitted  # It is a solution too, and its error will be reported.
        error = largest_error(rough.policy, *self.checked)
        ending = Convergence(rough.steps, rough.sweep.residual, ROUGH, len(rough.mesh.where), error)
        return Attempt(rough, ending, Size(rough.mesh.basis.degree))

    def _climb(self, ladder: _Ladder, error: float, most_cost: float) -> None:
        """`error` is the least so far. While there is no policy, any cost is worth paying."""
        while size := ladder.next:
            error = min(error, ladder.error)
            if ladder.is_slow and most_cost < np.inf:
                return
            if error < np.inf and (self._cost(size) > most_cost or not self._is_worth(size, error)):
                return
            start = _in_best_form(ladder.done[-1]) if ladder.done else None
            ladder.add(self._at(size, start, min(error, 1e-3)))

    def of_size(self, degree: int | None, nodes: int | None = None) -> Attempt:
        """A user's size. Nodes on each axis are knots where kinks bind."""
        if nodes and self.coarse.meets_kinks and may_use_lines(self.coarse.domain):
            return self._at(next(self._knots([]))._replace(knots=nodes))
        if max(degree or 0, nodes or 0) > _MOST_ASKED:
            raise InputError(
                f"A degree above {_MOST_ASKED} gains nothing over rounding.", "Use a lower one."
            )
        is_scattered = self.is_scattered or self.coarse.is_kinked
        return self._at(
            Size(degree or (nodes or 2) - 1, most_points=self._sample_size * is_scattered)
        )

    def _kinds(self) -> list[Sizes]:
        """A grid suits a smooth model, a sample avoids far corners, and lines follow kinks."""
        coarse = self.coarse
        on_grid: Sizes = partial(self._degrees, most_points=0)
        on_sample: Sizes = partial(self._degrees, most_points=self._sample_size)
        if self.is_scattered:
            return [on_sample]
        if not self.states + self.shocks:  # The table then has the mean in each state of a chain.
            return [on_grid]
        lines: list[Sizes] = [self._knots] if may_use_lines(coarse.domain) else []
        if coarse.meets_kinks and not self.shocks:  # Then nothing smooths the kinks.
            return [*lines, on_sample]
        return [on_grid, on_sample, *lines][coarse.is_kinked :]

    @property
    def _sample_size(self) -> int:
        return len(self.coarse.sample.usual.k) + len(self.coarse.sample.moved.k)

    def _at(self, size: Size, start: Expectations | None = None, error: float = 0.0) -> Attempt:
        """`error` is that of `start`. A large grid need not be solved far below it."""
        problem, coarse = self.problem, self.coarse
        points, _, cost = extent_of(problem, coarse.domain, size)
        if size.most_points:
            mesh = mesh_on_sample(problem, coarse.domain, size, coarse.sample, int(points))
        else:
            mesh = Mesh.on_grid(problem, coarse.domain, size)
        report(f"solving on {len(mesh.where):,} points")
        least = _least_tolerance(size)
        goal = self.tolerance or float(np.clip(1e-5 * error * (cost > _WORTH[1][0]), least, _NOISE))
        iteration = FixedPoint(mesh)
        start = iteration.start_from(start or coarse.fitted.policy.means)
        fitted = iteration.solve(start, goal, self.stopping, noise=0 if self.tolerance else _NOISE)
        goal = goal if fitted.sweep.residual < goal else _NOISE
        found = largest_error(fitted.policy, *self.checked)
        report(f"  largest error {found:.1e}")
        convergence = Convergence(fitted.steps, fitted.sweep.residual, goal, len(mesh.where), found)
        return Attempt(fitted, convergence, size)

    def _well_integrated(self, attempt: Attempt) -> Attempt:
        """Once more with a finer quadrature, if that is where most of the error comes from."""
        coarse, finer = self.problem, self.problem.process.refined()
        if finer is coarse.process or self.coarse.meets_kinks:
            return attempt
        k, where = (table[::20] for table in self.checked)
        error = float(
            np.abs(attempt.fitted.policy.residuals(k, where, *finer.successors(where))).max()
        )
        self.problem = coarse.under(finer)
        if error < 5 * attempt.error or not self._is_worth(attempt.size, error):
            return attempt
        try:
            return self._at(attempt.size, attempt.fitted.policy.means)
        except ConvergenceError:
            return attempt._replace(report=replace(attempt.report, between_nodes=error))

    def _cost(self, size: Size) -> float:
        return extent_of(self.problem, self.coarse.domain, size)[2]

    def _is_worth(self, size: Size, error: float) -> bool:
        cost, steps = self._cost(size), _WORTH_WITH_KINKS if self.coarse.meets_kinks else _WORTH
        return error > max(sought for least, sought in steps if cost >= least)

    def _degrees(self, done: list[Attempt], most_points: int) -> Iterator[Size]:
        """Each as high as the errors so far suggest, until two in a row gain little."""
        axes, highest = self.states + self.shocks, _HIGHEST_DEGREE[bool(most_points)]
        size = partial(Size, most_points=most_points)
        if self.is_scattered and self.coarse.meets_kinks:  # A higher degree may have no solution.
            yield size(1)
        yield size(2 if axes > 8 else 3 if most_points else 6 if axes <= 2 else 4)
        while (axes or most_points) and (degree := done[-1].size.degree) < highest:
            errors = [attempt.error for attempt in done]
            if not most_points and is_kinked(done[-1].fitted.sweep.ahead):
                return
            if len(done) > 2 and min(errors[-2:]) > 0.6 * min(errors[:-2]):
                return
            if errors[-1] > min(errors) < _ACCEPTABLE[False]:
                return
            step = max(1, degree // (2 if axes <= MOST_TENSOR_AXES else 3))
            if len(done) > 1 and 0 < errors[-1] < errors[-2] < np.inf:
                rate = math.log(errors[-2] / errors[-1]) / (degree - done[-2].size.degree)
                step = min(step, max(1, math.ceil(math.log(3 * errors[-1] / _WORTH[0][1]) / rate)))
            while step > 1 and not self._is_worth(size(degree + step), min(errors)):
                step -= 1
            yield size(degree + step)

    def _knots(self, done: list[Attempt]) -> Iterator[Size]:
        degree = (0, 10, 6, 4)[self.shocks]
        for knots in ((100, 400, 1600, 6400), (20, 40, 80, 160))[self.states - 1]:
            if len(done) > 1 and done[-1].error > 0.7 * done[-2].error:
                return
            yield Size(degree, knots)


def _least_tolerance(size: Size) -> float:
    """Least squares magnifies rounding more than interpolation does."""
    return _TOLERANCE * (1000 if size.most_points else 1)


def _in_best_form(attempt: Attempt) -> Expectations:
    """Each mean in logs or in levels, whichever its highest terms matter less in."""
    (policy, sweep, _, mesh), size = attempt.fitted, attempt.size
    means, values = policy.means, sweep.means
    if size.knots or not values.size:
        return means
    is_high, signs = mesh.fitter.exponents.sum(axis=1) >= size.degree - 1, np.sign(values[0])
    with np.errstate(all="ignore"):
        tables = mesh.fitter.fit(values), mesh.fitter.fit(np.log(signs * values))
        in_levels, in_logs = (np.abs(t[:, is_high]).max(axis=(0, 1), initial=0.0) for t in tables)
        is_logged = in_logs < 3 * in_levels / np.abs(values).min(axis=0)
    if (is_logged == means.is_logged).all():
        return means
    units = means.units * np.where(is_logged, signs, 1.0)
    return replace(means, is_logged=is_logged, units=units).holding(
        np.where(is_logged, *tables[::-1])
    )
