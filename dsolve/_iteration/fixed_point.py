"""Stored means that reproduce themselves, by Newton's method or else by time iteration."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._iteration.mesh import Mesh
from dsolve._numerics.krylov import solve_linear
from dsolve._numerics.period_solver import Points, solve_periods
from dsolve._numerics.region import coordinates
from dsolve._numerics.surface import values_on
from dsolve._rules.convergence import Patience
from dsolve._rules.stored_means import Stored, StoredMeansRule, setting_of
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, Remedy

# The weight on later periods in a step. At 1 it is Newton's, and at 0 it is time iteration's.
_FORESIGHTS = (1.0, 0.98, 0.9, 0.6, 0.0)
_MOST_GMRES_STEPS = 400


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
    rule: StoredMeansRule
    sweep: Sweep
    steps: int
    mesh: Mesh


class FixedPoint:
    """The iteration on one mesh. With `risk` below 1, the shocks move by only that share."""

    def __init__(self, mesh: Mesh, risk: float = 1.0) -> None:
        self.mesh, self.problem = mesh, mesh.problem
        self.shocks, self.later_shocks = mesh.shocks(risk)
        before = [self.shocks[mesh.before], mesh.carried[mesh.before, mesh.k.shape[1] :]]
        given = np.hstack([mesh.k, self.later_shocks, *before])
        self.points = Points(given, mesh.rows, mesh.places)

    def linear_start(self) -> Stored:
        """Means that are linear in the region's coordinates, or log-linear if they keep a sign."""
        mesh, problem, form = self.mesh, self.problem, self.problem.period_form
        derivatives, constants = form.ahead_by_all, problem.anchored_constants
        home = np.append(
            problem.given(problem.rest.x[None, : mesh.k.shape[1]], problem.center[None]),
            problem.rest.x,
        )
        steady, slopes = derivatives.first(
            dict(zip(derivatives.variables, home, strict=True)), constants
        )
        guessed = np.hstack([self.points.given, self._first_guess()])
        inputs = dict(zip(derivatives.variables, guessed.T, strict=True))
        terms = derivatives.graph.evaluate(derivatives.outputs, inputs, constants)
        is_logged = np.array(
            [not (t * s <= 0).any() for t, s in zip(map(np.array, terms), steady, strict=True)],
            dtype=bool,
        )

        origin, carried, states = mesh.region.origin, problem.steady_carried, mesh.k.shape[1]
        moves = coordinates(mesh.carried, origin) - coordinates(carried, origin)
        moves = (moves * np.where(origin > -np.inf, carried - origin, 1.0))[mesh.before]
        now = np.hstack([moves[:, :states], self.later_shocks - problem.center])
        before = [self.shocks[mesh.before] - problem.center, moves[:, states:]]
        change = mesh.expect(np.hstack([now, *before, now @ problem.slopes.T]) @ slopes.T)
        change *= problem.guide is not None
        sizes = np.maximum(np.abs(steady), np.abs(change).max(axis=0))
        units = np.where(is_logged, steady, np.where(sizes > 0, sizes, 1.0))
        table = mesh.fitter.fit((change + steady * ~is_logged) / units)
        return Stored(mesh.region, problem.layout, mesh.surface, table, is_logged, units)

    def start_from(self, earlier: Stored) -> Stored:
        """Other stored means, fitted on this mesh."""
        mesh = self.mesh
        values = earlier.as_values(earlier.at(mesh.carried, mesh.where))
        return replace(
            earlier, region=mesh.region, layout=self.problem.layout, surface=mesh.surface
        ).holding(mesh.fitter.fit(values))

    def solve(self, start: Stored, tolerance: float, patience: Patience) -> Fitted:
        self._use(start)
        now = self._sweep(start.table, self._first_guess())
        if (
            np.isfinite(now.means).all()
            and (flips := start.is_logged & (now.means <= 0).any(axis=0)).any()
        ):
            values = start.at(self.mesh.carried, self.mesh.where) / start.units
            start = replace(start, is_logged=start.is_logged & ~flips)
            return self.solve(
                start.holding(self.mesh.fitter.fit(start.as_values(values * start.units))),
                tolerance,
                patience,
            )
        residuals, caution = list[float](), 0
        while not now.residual < tolerance:
            if not np.isfinite(now.residual) or not patience.allows(residuals):
                raise self._failure(now, len(residuals), tolerance, patience)
            step = self._step(now, _FORESIGHTS[caution], tolerance)
            trial = self._sweep(np.ascontiguousarray(now.table + step), now.x)
            is_better = np.linalg.norm(trial.gap) < np.linalg.norm(now.gap)
            if is_better or not _FORESIGHTS[caution]:
                now = trial
            caution = max(caution - 1, 0) if is_better else min(caution + 1, len(_FORESIGHTS) - 1)
            residuals.append(now.residual)
        rule = StoredMeansRule(self.problem, start.holding(now.table), self.mesh.carried)
        return Fitted(rule, now, len(residuals), self.mesh)

    def _use(self, means: Stored) -> None:
        self.form, self.setting = means, setting_of(self.problem, means)

    def _first_guess(self) -> Array:
        return self.problem.first_guess(self.mesh.k, self.later_shocks)

    def _sweep(self, table: Array, guess: Array) -> Sweep:
        table = np.ascontiguousarray(table)
        x, ahead, responses = solve_periods(
            self.setting, table, self.points, guess, looks_back=True
        )
        means = self.mesh.expect(ahead[:, :-1])
        gap = self.mesh.fitter.fit(self.form.as_values(means)) - table if means.size else table
        gap = gap if np.isfinite(x).all() else np.full(1, np.inf)
        return Sweep(table, x, ahead, responses, means / self.form.units, gap)

    def _step(self, now: Sweep, foresight: float, tolerance: float) -> Array:
        if not foresight:
            return now.gap
        carried = np.ascontiguousarray(self.problem.carried(self.mesh.k, now.x))
        scale = foresight / self.form.units / np.where(self.form.is_logged, now.means, 1.0)
        # Newton's step need be no more exact than the error that it leaves.
        reduction = np.clip(max(0.1 * now.residual, 0.03 * tolerance / now.residual), 1e-6, 0.01)
        effect = partial(self._effect, carried, now.responses, scale)
        return solve_linear(effect, now.gap, reduction, _MOST_GMRES_STEPS, restart=200)[0]

    def _effect(self, carried: Array, responses: Array, scale: Array, change: Array) -> Array:
        """How the table that a sweep gives moves with the table that it takes."""
        mesh = self.mesh
        values = values_on(mesh.surface, change, carried, mesh.rows, mesh.places)
        return mesh.fitter.fit(scale * mesh.expect(np.einsum("pij,pj->pi", responses, values)))

    def _failure(
        self, now: Sweep, steps: int, tolerance: float, patience: Patience
    ) -> ConvergenceError:
        conditions = self.problem.equations
        remedy = "Check the model there, or give a narrower {domain}."
        unsolved = np.flatnonzero(~np.isfinite(np.hstack([now.x, now.ahead])).all(axis=1))
        if not unsolved.size:
            return patience.failure(
                "The iteration",
                now.residual,
                steps,
                tolerance,
                "Try a narrower {domain}, or smaller shocks.",
            )
        nearest = unsolved[np.abs(self.mesh.places[unsolved]).sum(axis=1).argmin()]
        state = conditions.describe(self.mesh.k[nearest], self.later_shocks[nearest])
        return ConvergenceError(
            f"The conditions of {conditions.name} have no solution at {state}.", Remedy(remedy)
        )
