"""The collocation step, and its fixed point.

The unknown is a table of coefficients for the parameterized expectations. Given a table, a sweep
solves the conditions at every state that can follow a node, averages the terms that were expected,
and fits a new table to those means. Newton's method, or else time iteration, makes the two agree.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._equilibrium.projection.period_solver import Points, solve_periods
from dsolve._equilibrium.projection.policy import Expectations, ProjectionPolicy, setting_of
from dsolve._numerics.basis import LARGEST_MODE, values_on
from dsolve._numerics.boxes import coordinates, stretch
from dsolve._numerics.krylov import solve_linear
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, Remedy
from dsolve.shocks._internal import terms_at

_SHARES, _PLAIN_STEPS, _MOST_STALLS = (1.0, 0.4, 0.15), 8, 2
_GMRES_STEPS = {True: 40, False: 300}  # By whether the Jacobian is small enough to build.
# Following states times the entries of each. A cheap one takes less time than a few GMRES steps.
_LARGEST_JACOBIAN, _CHEAP_JACOBIAN = 3e8, 1e5
# A mean starts in logs unless the linear policy gives its term the other sign this often.
_STRAY_SIGNS = 0.1


class Sweep(NamedTuple):
    """All following states solved against one table."""

    table: Array
    x: Array
    ahead: Array
    responses: Array
    means: Array
    gap: Array  # The table that these means give, less the one that gave them.

    @property
    def residual(self) -> float:
        return float(np.nan_to_num(np.abs(self.gap).max(initial=0.0), nan=np.inf, posinf=np.inf))


class Fitted(NamedTuple):
    policy: ProjectionPolicy
    sweep: Sweep
    steps: int
    mesh: Mesh


class Collocation:
    """The iteration on one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.problem = mesh, mesh.problem
        shocks, self.shocks = (
            self.problem.shocks_at(where) for where in (mesh.where, mesh.following)
        )
        before = [shocks[mesh.before], mesh.post_decision[mesh.before, len(self.problem.active) :]]
        self.points = Points(np.hstack([mesh.k, self.shocks, *before]), mesh.rows, mesh.places)
        self._is_stiff = False

    def linear_start(self) -> Expectations:
        """Means that are linear in the domain's coordinates, or log-linear if they keep a sign."""
        mesh, problem, states = self.mesh, self.problem, len(self.problem.active)
        derivatives, constants = problem.period_form.ahead_by_all, problem.anchored_constants
        steady, slopes = derivatives.first(
            dict(zip(derivatives.variables, problem.home, strict=True)), constants
        )
        guessed = np.hstack([self.points.given, self._first_guess()])
        inputs = dict(zip(derivatives.variables, guessed.T, strict=True))
        terms = derivatives.graph.evaluate(derivatives.outputs, inputs, constants)
        shares = [np.mean(term * value <= 0) for term, value in zip(terms, steady, strict=True)]
        is_logged = np.array(shares) < _STRAY_SIGNS

        origin, side, post_decision = (
            mesh.domain.origin,
            mesh.domain.side,
            problem.steady_post_decision,
        )
        moves = coordinates(mesh.post_decision, origin, side) - coordinates(
            post_decision, origin, side
        )
        moves = (moves * stretch(post_decision, origin))[mesh.before]
        given = self.points.given - problem.home[: self.points.given.shape[1]]
        given[:, problem.active], given[:, given.shape[1] - moves.shape[1] + states :] = np.split(
            moves, [states], axis=1
        )
        x = given[:, : problem.slopes.shape[1]] @ problem.slopes.T
        change = mesh.expect(np.hstack([given, x]) @ slopes.T) * (problem.guide is not None)
        if is_logged.any():  # A term that is plainly linear may come close to zero.
            table = np.column_stack([np.broadcast_to(term, len(given)) for term in terms])
            guesses = steady + change, steady * np.exp(change / steady)
            in_levels, in_logs = (np.abs(mesh.expect(table) - g).mean(axis=0) for g in guesses)
            is_logged &= ~(in_levels < 0.01 * in_logs)
        sizes = np.maximum(np.abs(steady), np.abs(change).max(axis=0))
        units = np.where(is_logged, steady, np.where(sizes > 0, sizes, 1.0))
        table = mesh.fitter.fit((change + steady * ~is_logged) / units)
        return Expectations(mesh.domain, problem.layout, mesh.basis, table, is_logged, units)

    def start_from(self, earlier: Expectations, where: Array | None = None) -> Expectations:
        """Other expectations, fitted on this mesh. They are read at `where`, if that is given."""
        mesh = self.mesh
        values = earlier.as_values(
            earlier.at(mesh.post_decision, mesh.where if where is None else where)
        )
        moved = replace(earlier, domain=mesh.domain, layout=self.problem.layout, basis=mesh.basis)
        return moved.holding(mesh.fitter.fit(values))

    def solve(
        self,
        start: Expectations,
        tolerance: float,
        stopping: StoppingRule,
        plain_steps: int = 0,
        noise: float = 0.0,
    ) -> Fitted:
        """`plain_steps` of time iteration come first. They are slow, but keep a policy's shape.

        A residual below `noise` is accepted too, once Newton's method no longer cuts it.
        """
        self.form, self.setting = start, setting_of(self.problem, start)
        self._changes_sign = np.zeros(len(start.units), bool)
        now = self._sweep(start.table, self._first_guess())
        now, is_gaining = self._time_iterated(now, plain_steps, tolerance), False
        residuals, stalls = list[float](), 0
        while not now.residual < tolerance:
            if self._changes_sign.any() and not is_gaining:  # No log can hold such a mean.
                return self.solve(self._in_levels(start), tolerance, stopping, plain_steps, noise)
            if not np.isfinite(now.residual) or not stopping.allows(residuals):
                raise self._failure(now, len(residuals), tolerance, stopping)
            before, now = now, self._improved(now, tolerance, noise)
            residuals.append(now.residual)
            is_gaining = now.residual < before.residual
            stalls += before.residual / 2 < now.residual < noise
            if stalls == _MOST_STALLS:
                break
        policy = ProjectionPolicy(self.problem, start.holding(now.table), self.mesh.post_decision)
        return Fitted(policy, now, len(residuals), self.mesh)

    def _in_levels(self, start: Expectations) -> Expectations:
        means = start.at(self.mesh.post_decision, self.mesh.where)
        start = replace(start, is_logged=start.is_logged & ~self._changes_sign)
        return start.holding(self.mesh.fitter.fit(start.as_values(means)))

    def _improved(self, now: Sweep, tolerance: float, noise: float) -> Sweep:
        """By Newton's step or a part of it, or else by a few steps of time iteration."""
        step = self._newton_step(now, tolerance)
        for share in _SHARES:
            trial = self._sweep(now.table + share * step, now.x)
            if np.linalg.norm(trial.gap) < (1 - share / 4) * np.linalg.norm(now.gap):
                return trial
            if now.residual < noise:  # Rounding at the domain's corners may hide a real gain.
                return trial if trial.residual < noise else now
        return self._time_iterated(now, _PLAIN_STEPS)

    def _time_iterated(self, now: Sweep, steps: int, enough: float = -np.inf) -> Sweep:
        for _ in range(steps):
            if enough < now.residual < np.inf:
                now = self._sweep(now.table + now.gap, now.x)
        return now

    def _first_guess(self) -> Array:
        return self.problem.first_guess(self.mesh.k, self.shocks)

    def _sweep(self, table: Array, guess: Array) -> Sweep:
        table = np.ascontiguousarray(table)
        x, ahead, responses = solve_periods(
            self.setting, table, self.points, guess, looks_back=True
        )
        means = self.mesh.expect(ahead[:, :-1])
        if np.isfinite(means).all():
            self._changes_sign |= self.form.is_logged & (means / self.form.units <= 0).any(axis=0)
        gap = self.mesh.fitter.fit(self.form.as_values(means)) - table
        gap = gap if np.isfinite(x).all() else np.full(1, np.inf)
        return Sweep(table, x, ahead, responses, means / self.form.units, gap)

    def _newton_step(self, now: Sweep, tolerance: float) -> Array:
        """By GMRES, or with the whole Jacobian where a slow economy makes that the quicker way."""
        mesh = self.mesh
        post_decision = np.ascontiguousarray(self.problem.post_decision(mesh.k, now.x))
        scale = 1 / self.form.units / np.where(self.form.is_logged, now.means, 1.0)
        rows, terms, means = now.table.shape
        entries = len(post_decision) * rows * terms * means**2
        is_polynomial = mesh.fitter.knots is None
        is_small = is_polynomial and rows == 1 and entries < _LARGEST_JACOBIAN
        if not (self._is_stiff or (is_polynomial and entries < _CHEAP_JACOBIAN)):
            # The step need be no more exact than the error that it leaves.
            reduction = np.clip(
                max(0.1 * now.residual, 0.03 * tolerance / now.residual), 1e-6, 0.01
            )
            effect = partial(self._effect, post_decision, now.responses, scale)
            step, is_solved = solve_linear(
                effect, now.gap, reduction, _GMRES_STEPS[is_small], restart=200
            )
            self._is_stiff = is_small and not is_solved
            if not self._is_stiff:
                return step
        jacobian = np.eye(now.table.size) - self._jacobian(post_decision, now.responses, scale)
        return np.linalg.solve(jacobian, now.gap.ravel()).reshape(now.gap.shape)

    def _effect(self, post_decision: Array, responses: Array, scale: Array, change: Array) -> Array:
        """How the table that a sweep gives moves with the table that it takes."""
        mesh = self.mesh
        values = values_on(mesh.basis, change, post_decision, mesh.rows, mesh.places)
        return mesh.fitter.fit(scale * mesh.expect(np.einsum("pij,pj->pi", responses, values)))

    def _jacobian(self, post_decision: Array, responses: Array, scale: Array) -> Array:
        """`_effect` as a matrix, for polynomials."""
        mesh, means, rows = self.mesh, range(scale.shape[1]), len(self.problem.layout.row_positions)
        places = np.hstack([mesh.domain.place(post_decision, mesh.places), mesh.places])
        terms = np.ascontiguousarray(terms_at(mesh.fitter.exponents, places, LARGEST_MODE))
        if rows > 1:
            in_row = mesh.rows[:, None] == np.arange(rows)
            terms = (in_row[..., None] * terms[:, None]).reshape(len(terms), -1)
        blocks = [
            mesh.fitter.fit(scale[:, i, None] * mesh.expect(responses[:, i, j, None] * terms))
            for i in means
            for j in means
        ]
        by_mean = np.reshape(blocks, (len(means), len(means), terms.shape[1], terms.shape[1]))
        return by_mean.transpose(2, 0, 3, 1).reshape(terms.shape[1] * len(means), -1)

    def _failure(
        self, now: Sweep, steps: int, tolerance: float, stopping: StoppingRule
    ) -> ConvergenceError:
        conditions = self.problem.equations
        remedy = "Check the model there, or give a narrower {domain}."
        unsolved = np.flatnonzero(np.isnan(now.x[:, 0]))
        unsolved = (
            unsolved if unsolved.size else np.flatnonzero(~np.isfinite(now.ahead).all(axis=1))
        )
        if not unsolved.size:
            return stopping.failure(
                "The iteration",
                now.residual,
                steps,
                tolerance,
                "Try a narrower {domain}, or smaller shocks.",
            )
        nearest = unsolved[np.abs(self.mesh.places[unsolved]).sum(axis=1).argmin()]
        state = conditions.describe(self.mesh.k[nearest], self.shocks[nearest])
        return ConvergenceError(
            f"The conditions of {conditions.name} have no solution at {state}.", Remedy(remedy)
        )
