"""Raise the degree, or the number of knots, until the conditions hold between the nodes too."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsolve._iteration.fixed_point import Fitted, FixedPoint
from dsolve._iteration.grids import MOST_TENSOR_AXES, Size
from dsolve._iteration.mesh import Mesh, extent_of
from dsolve._iteration.region_search import Pilot, Sample, may_use_lines
from dsolve._iteration.scattered import mesh_on_sample
from dsolve._numerics.positions import points_of
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._problem.system import SystemProblem
from dsolve._rules.convergence import Convergence, Patience
from dsolve._rules.stored_means import Stored
from dsolve._rules.system import SystemRule
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError
from dsolve._support.progress import report

# Operations in one pass over a grid, each with the error below which they are not worth it.
_WORTH = ((0.0, 3e-11), (1e8, 3e-10), (5e8, 3e-6), (2e10, np.inf))
_WORTH_WITH_KINKS = ((0.0, 3e-11), (1e7, 1e-6), (1e8, 3e-4), (3e9, np.inf))
_HIGHEST_DEGREE, _HIGHEST_SCATTERED_DEGREE, _TOLERANCE = 60, 16, 1e-12
_SPREAD, _OUTERMOST, _MOVED = 200, 100, 100


class Attempt(NamedTuple):
    fitted: Fitted
    report: Convergence
    size: Size

    @property
    def error(self) -> float:
        return self.report.between_nodes or 0.0


def states_to_check(rule: SystemRule, sample: Sample) -> tuple[Array, Array]:
    """Some states spread through the sample, its outermost ones, and some after a move."""
    usual, moved = sample.usual, sample.moved
    table = np.hstack([usual.k, points_of(rule.process, usual.where)])
    picks = np.linspace(0, len(table) - 1, _SPREAD).astype(int)
    if table.size and len(table) > 1:
        distance = mahalanobis(table, table.mean(axis=0), whitening(np.atleast_2d(np.cov(table.T))))
        picks = np.union1d(picks, np.argsort(distance)[-_OUTERMOST:])
    others = np.linspace(0, len(moved.k) - 1, min(_MOVED, len(moved.k))).astype(int)
    k, where = (np.concatenate([usual[i][picks], moved[i][others]]) for i in (0, 2))
    inside = rule.covers(k, where) if rule.problem.domain else np.ones(len(k), bool)
    return k[inside], where[inside]  # Beyond a given domain a rule promises nothing.


def largest_error(rule: SystemRule, k: Array, where: Array) -> float:
    return float(np.abs(rule.residuals(k, where, *rule.process.successors(where))).max(initial=0.0))


class Refinement:
    """With `is_scattered`, polynomials are fitted on the pilot's sample and not on a grid."""

    def __init__(
        self,
        problem: SystemProblem,
        pilot: Pilot,
        tolerance: float | None,
        patience: Patience,
        is_scattered: bool = False,
    ) -> None:
        self.pilot, self.tolerance, self.patience = pilot, tolerance, patience
        self.problem = problem.under(problem.process.refined()) if pilot.meets_kinks else problem
        self.has_lines = pilot.is_kinked and may_use_lines(pilot.region) and not is_scattered
        self.is_scattered = is_scattered or pilot.is_kinked
        self.checked = states_to_check(pilot.fitted.rule, pilot.sample)
        self.states, self.shocks = len(pilot.region.origin), len(pilot.region.shocks.sides)

    def best(self) -> Attempt:
        """The most accurate rule that is worth its cost. Lines are tried where kinks bind."""
        attempts, failures = list[Attempt](), []
        families = [self._degrees, self._knots][: 1 + self.has_lines]
        if self.has_lines and self.pilot.meets_kinks and not self.shocks:
            families.reverse()  # Nothing smooths the kinks, so a polynomial is the last resort.
        for sizes in families:
            own = list[Attempt]()
            try:
                for size in sizes(own):
                    error = min((attempt.error for attempt in attempts + own), default=np.inf)
                    if (own or attempts) and not self._is_worth(size, error):
                        break
                    start = _in_best_form(own[-1]) if own else None
                    own.append(self._at(size, start, min(error, 1e-3)))
            except ConvergenceError as failure:
                failures.append(failure)
            attempts += own
        if not attempts:
            raise failures[0]
        return self._well_integrated(min(attempts, key=lambda attempt: attempt.error))

    def of_size(self, degree: int | None, nodes: int | None = None) -> Attempt:
        """A user's size. Nodes on each axis are knots where kinks bind."""
        if nodes and self.has_lines:
            return self._at(next(self._knots([]))._replace(knots=nodes))
        return self._at(self._size(degree or (nodes or 2) - 1))

    def _size(self, degree: int) -> Size:
        return Size(
            degree,
            most_points=sum(len(path.k) for path in self.pilot.sample[:2]) * self.is_scattered,
        )

    def _at(self, size: Size, start: Stored | None = None, error: float = 0.0) -> Attempt:
        """`error` is that of `start`. A large grid need not be solved far below it."""
        problem, pilot = self.problem, self.pilot
        points, _, work = extent_of(problem, pilot.region, size)
        if size.most_points:
            mesh = mesh_on_sample(problem, pilot.region, size, pilot.sample, int(points))
        else:
            mesh = Mesh.on_grid(problem, pilot.region, size)
        report(f"solving on {len(mesh.where):,} points")
        least = _TOLERANCE * (1000 if size.most_points else 1)
        goal = self.tolerance or float(np.clip(1e-5 * error * (work > _WORTH[1][0]), least, 1e-8))
        iteration = FixedPoint(mesh)
        start = iteration.start_from(start or pilot.fitted.rule.means)
        fitted = iteration.solve(start, goal, self.patience)
        found = largest_error(fitted.rule, *self.checked)
        report(f"  largest error {found:.1e}")
        convergence = Convergence(fitted.steps, fitted.sweep.residual, goal, len(mesh.where), found)
        return Attempt(fitted, convergence, size)

    def _well_integrated(self, attempt: Attempt) -> Attempt:
        """Once more with a finer quadrature, if that is where most of the error comes from."""
        coarse, finer = self.problem, self.problem.process.refined()
        if finer is coarse.process or self.pilot.meets_kinks:
            return attempt
        k, where = (table[::20] for table in self.checked)
        error = float(
            np.abs(attempt.fitted.rule.residuals(k, where, *finer.successors(where))).max()
        )
        self.problem = coarse.under(finer)
        if error < 5 * attempt.error or not self._is_worth(attempt.size, error):
            return attempt
        try:
            return self._at(attempt.size, attempt.fitted.rule.means)
        except ConvergenceError:
            return attempt._replace(report=replace(attempt.report, between_nodes=error))

    def _is_worth(self, size: Size, error: float) -> bool:
        work = extent_of(self.problem, self.pilot.region, size)[2]
        steps = _WORTH_WITH_KINKS if self.pilot.meets_kinks else _WORTH
        return error > max(sought for least, sought in steps if work >= least)

    def _degrees(self, done: list[Attempt]) -> Iterator[Size]:
        """Each as high as the errors so far suggest, until two in a row gain little."""
        axes = self.states + self.shocks
        highest = _HIGHEST_SCATTERED_DEGREE if self.is_scattered else _HIGHEST_DEGREE
        yield self._size(
            2 if axes > 8 else 6 if axes <= 2 and not self.is_scattered else 4 - self.is_scattered
        )
        while (axes or self.is_scattered) and (degree := done[-1].size.degree) < highest:
            errors = [attempt.error for attempt in done]
            if len(done) > 2 and min(errors[-2:]) > 0.6 * min(errors[:-2]):
                return
            step = max(1, degree // (2 if axes <= MOST_TENSOR_AXES else 3))
            if len(done) > 1 and 0 < errors[-1] < errors[-2] < np.inf:
                rate = math.log(errors[-2] / errors[-1]) / (degree - done[-2].size.degree)
                step = min(step, max(1, math.ceil(math.log(3 * errors[-1] / _WORTH[0][1]) / rate)))
            while step > 1 and not self._is_worth(self._size(degree + step), min(errors)):
                step -= 1
            yield self._size(degree + step)

    def _knots(self, done: list[Attempt]) -> Iterator[Size]:
        degree = (0, 10, 6, 4)[self.shocks]
        for knots in ((100, 400, 1600, 6400), (20, 40, 80, 160))[self.states - 1]:
            if len(done) > 1 and done[-1].error > 0.7 * done[-2].error:
                return
            yield Size(degree, knots)


def _in_best_form(attempt: Attempt) -> Stored:
    """Each mean in logs or in levels, whichever its highest terms matter less in."""
    (rule, sweep, _, mesh), size = attempt.fitted, attempt.size
    means, values = rule.means, sweep.means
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
