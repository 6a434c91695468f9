"""Raise the degree, or the number of knots, until the conditions hold between the nodes too."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._core.fallbacks import record_fallback
from dsolve._core.positions import points_of
from dsolve._core.solver import Discretization, Solved
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.domain import ROUGH, CoarseSolution, may_use_lines
from dsolve._equilibrium.projection.extrapolation import warn_of_edges, widened
from dsolve._equilibrium.projection.grids import MOST_TENSOR_AXES, Size
from dsolve._equilibrium.projection.mesh import Mesh, extent_of
from dsolve._equilibrium.projection.period_solver import is_kinked
from dsolve._equilibrium.projection.policy import Expectations
from dsolve._equilibrium.projection.regression import Sample, mesh_on_sample
from dsolve._equilibrium.projection.step import Collocation, Fitted
from dsolve._numerics.whitening import outermost
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, InputError
from dsolve._support.progress import report

# Costs of a grid (see `extent_of`), each with the error below which it is not worth paying.
_BUDGETS = ((0.0, 3e-11), (1.0, 3e-10), (4.0, 1e-6), (15.0, 1e-5), (30.0, 1e-4), (600.0, np.inf))
_BUDGETS_WITH_KINKS = ((0.0, 3e-11), (0.2, 1e-6), (3.0, 3e-4), (30.0, 1e-3), (200.0, np.inf))
_MODEST = 4.0  # Two kinds of fit are tried up to this cost, before the better one goes further.
# Errors at which no other kind is tried, at a modest cost and at any, by whether kinks bind.
_GOOD, _ACCEPTABLE = {False: 1e-6, True: 3e-4}, {False: 5e-5, True: 5e-4}
_HIGHEST_DEGREE = {False: 60, True: 16}  # By whether the points are a sample.
_MOST_ASKED = 120
_KNOTS = {1: (100, 400, 1600, 6400), 2: (20, 40, 80, 160)}  # On each axis, by the number of states.
_DEGREE_BESIDE_LINES = (0, 10, 6, 4)  # In the shocks, by their number.
_TOLERANCE, NOISE = 1e-12, 1e-8
_SPREAD, _OUTERMOST, _MOVED = 200, 100, 100


class Attempt(NamedTuple):
    fitted: Fitted
    report: Convergence
    size: Size

    @property
    def error(self) -> float:
        return self.report.between_nodes or 0.0


class Nodes(NamedTuple):
    """All that a later solve needs to repeat a fit."""

    mesh: Mesh
    tolerance: float
    probes: tuple[Array, Array]  # States after a move, which the economy's own paths may miss.
    is_refined: bool  # Whether it took the finer quadrature.
    effect_of_edges: float


_NextSize = Callable[[list[Attempt]], Size | None]


@dataclass
class _Fits:
    """Ever larger fits of one kind. `next_size` gives None when a larger one is of no use."""

    next_size: _NextSize
    done: list[Attempt] = field(default_factory=list)
    failure: ConvergenceError | None = None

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


def report_of(fitted: Fitted, tolerance: float, error: float) -> Convergence:
    residual = fitted.sweep.residual
    reached = tolerance if residual < tolerance else NOISE
    return Convergence(fitted.steps, residual, reached, len(fitted.mesh.where), error)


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
        self.coarse, self.effect_of_edges = widened(coarse)
        self.tolerance, self.stopping = tolerance, stopping
        self.problem = problem.under(problem.process.refined()) if coarse.meets_kinks else problem
        self.is_scattered, self._posed = is_scattered, problem
        self.checked = states_to_check(coarse.fitted.policy, coarse.sample)
        self.states, self.shocks = len(coarse.domain.origin), len(coarse.domain.shocks.sides)

    def solved(self, degree: int | None, nodes: int | None = None) -> Solved:
        """At the user's size, or else at the most accurate one that is worth its cost."""
        attempt = self._of_size(degree, nodes) if degree or nodes else self._best()
        warn_of_edges(self.effect_of_edges)
        mesh, report = attempt.fitted.mesh, attempt.report
        is_refined = mesh.problem.process is not self._posed.process
        k, where = (table[-_MOVED::4] for table in self.checked)
        frozen = Nodes(mesh, report.tolerance, (k, where), is_refined, self.effect_of_edges)
        chosen = Discretization(mesh.domain, frozen, max(_BUDGETS[0][1], report.tolerance))
        return Solved(attempt.fitted.policy, report, chosen)

    def _best(self) -> Attempt:
        """Which kind of fit suits a model shows only in its errors.

        So the first two kinds get a modest budget, unless the first is good already. Then each
        kind in turn, the best first, grows for as long as that pays, until one is acceptable.
        """
        self._fits, has_kinks = [*map(_Fits, self._kinds())], self.coarse.meets_kinks
        for fits in self._fits[:2]:
            if self._grow(fits, is_modest=True) and self._least_error < _GOOD[has_kinks]:
                break
        for fits in sorted(self._fits, key=lambda fits: fits.error):
            if self._grow(fits, is_modest=False) and self._least_error < _ACCEPTABLE[has_kinks]:
                break
        if attempts := [attempt for fits in self._fits for attempt in fits.done]:
            return self._well_integrated(min(attempts, key=lambda attempt: attempt.error))
        if self.is_scattered or self.tolerance or self.stopping.most:
            raise next(fits.failure for fits in self._fits if fits.failure)
        record_fallback("The coarse solution was kept, since no finer fit converged.")
        rough = self.coarse.fitted
        return self._attempt(rough, ROUGH, Size(rough.mesh.basis.degree))

    @property
    def _least_error(self) -> float:
        return min(fits.error for fits in self._fits)

    def _grow(self, fits: _Fits, is_modest: bool) -> bool:
        """Add larger fits while they are worth their cost, and say whether any was added."""
        count = len(fits.done)
        while not fits.failure and (size := fits.next_size(fits.done)):
            error = self._least_error
            must_wait = is_modest and (fits.is_slow or self._cost(size) > _MODEST)
            # While there is no policy at all, any cost is worth paying.
            if error < np.inf and (must_wait or not self._is_affordable(size, error)):
                break
            start = _in_best_form(fits.done[-1]) if fits.done else None
            try:
                fits.done.append(self._at(size, start, min(error, 1e-3)))
            except ConvergenceError as failure:
                record_fallback(f"A fit {size.in_words} was given up. {failure.cause}")
                fits.failure = failure
        return len(fits.done) > count

    def _of_size(self, degree: int | None, nodes: int | None = None) -> Attempt:
        """A user's size. Nodes on each axis are knots where kinks bind."""
        if nodes and self.coarse.meets_kinks and may_use_lines(self.coarse.domain):
            return self._at(Size(_DEGREE_BESIDE_LINES[self.shocks], nodes))
        if max(degree or 0, nodes or 0) > _MOST_ASKED:
            raise InputError(
                f"A degree above {_MOST_ASKED} gains nothing over rounding.", "Use a lower one."
            )
        is_scattered = self.is_scattered or self.coarse.is_kinked
        return self._at(
            Size(degree or (nodes or 2) - 1, most_points=self._sample_size * is_scattered)
        )

    def _kinds(self) -> list[_NextSize]:
        """A grid suits a smooth model, a sample avoids far corners, and lines follow kinks."""
        coarse = self.coarse
        on_grid: _NextSize = partial(self._next_degree, most_points=0)
        on_sample: _NextSize = partial(self._next_degree, most_points=self._sample_size)
        if self.is_scattered:
            return [on_sample]
        if not self.states + self.shocks:  # The table then has the mean in each state of a chain.
            return [on_grid]
        lines: list[_NextSize] = [self._next_knots] if may_use_lines(coarse.domain) else []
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
        goal = self.tolerance or float(
            np.clip(1e-5 * error * (cost > _BUDGETS[1][0]), least, NOISE)
        )
        iteration = Collocation(mesh)
        start = iteration.start_from(start or coarse.fitted.policy.means)
        fitted = iteration.solve(start, goal, self.stopping, noise=0 if self.tolerance else NOISE)
        return self._attempt(fitted, goal, size)

    def _attempt(self, fitted: Fitted, tolerance: float, size: Size) -> Attempt:
        policy, (k, where) = fitted.policy, self.checked
        error = np.abs(policy.residuals(k, where, *policy.successors(k, where))).max(initial=0.0)
        report(f"  largest error {error:.1e}")
        return Attempt(fitted, report_of(fitted, tolerance, float(error)), size)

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
        if error < 5 * attempt.error or not self._is_affordable(attempt.size, error):
            return attempt
        try:
            return self._at(attempt.size, attempt.fitted.policy.means)
        except ConvergenceError as failure:
            record_fallback(f"A finer quadrature was given up. {failure.cause}")
            return attempt._replace(report=replace(attempt.report, between_nodes=error))

    def _cost(self, size: Size) -> float:
        return extent_of(self.problem, self.coarse.domain, size)[2]

    def _is_affordable(self, size: Size, error: float) -> bool:
        cost, steps = self._cost(size), _BUDGETS_WITH_KINKS if self.coarse.meets_kinks else _BUDGETS
        return error > max(sought for least, sought in steps if cost >= least)

    def _next_degree(self, done: list[Attempt], most_points: int) -> Size | None:
        """As high as the errors so far suggest, until two degrees in a row gain little."""
        axes, size = self.states + self.shocks, partial(Size, most_points=most_points)
        first = 2 if axes > 8 else 3 if most_points else 6 if axes <= 2 else 4
        if not done and self.is_scattered and self.coarse.meets_kinks:
            return size(1)  # A higher degree may have no solution.
        if not done or (degree := done[-1].size.degree) < first:
            return size(first)
        errors = [attempt.error for attempt in done]
        has_stalled = len(done) > 2 and min(errors[-2:]) > 0.6 * min(errors[:-2])
        is_past_its_best = errors[-1] > min(errors) < _ACCEPTABLE[False]
        suits = most_points or (axes and not is_kinked(done[-1].fitted.sweep.ahead))
        if (
            has_stalled
            or is_past_its_best
            or not suits
            or degree >= _HIGHEST_DEGREE[bool(most_points)]
        ):
            return None
        step = max(1, degree // (2 if axes <= MOST_TENSOR_AXES else 3))
        if len(done) > 1 and 0 < errors[-1] < errors[-2] < np.inf:
            # The error of a smooth function falls geometrically with the degree.
            rate = math.log(errors[-2] / errors[-1]) / (degree - done[-2].size.degree)
            step = min(step, max(1, math.ceil(math.log(3 * errors[-1] / _BUDGETS[0][1]) / rate)))
        while step > 1 and not self._is_affordable(size(degree + step), min(errors)):
            step -= 1
        return size(degree + step)

    def _next_knots(self, done: list[Attempt]) -> Size | None:
        left = _KNOTS[self.states][len(done) :]
        has_stalled = len(done) > 1 and done[-1].error > 0.7 * done[-2].error
        return (
            Size(_DEGREE_BESIDE_LINES[self.shocks], left[0]) if left and not has_stalled else None
        )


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
