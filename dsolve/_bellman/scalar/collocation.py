"""Collocation on the Euler equation (Farmer and Toda, section 5.1.2)."""

from dataclasses import dataclass

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import (
    binds_in_ergodic_set,
    ergodic_set,
    error_between_nodes,
    least_residual,
)
from dsolve._bellman.scalar.bases import FEW_LINES, Lines, Series
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.drifting_domain import is_cut_short
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.solver import ScalarSolver, coarse_start
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Policy
from dsolve._core.solver import DRIFT, Discretization, Solved
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._support.errors import ConvergenceError

_SIZES = (14, 22, 34, 52, 80)
_MANY_LINES = 1200
_RINGING = 2e-3  # A series with this error does worse than lines.
_TOLERANCE, _ERROR_SOUGHT = 1e-12, 1e-10


@dataclass(frozen=True, kw_only=True)
class ScalarCollocation(ScalarSolver):
    """The nodes of its discretization are a kind of basis and its size."""

    nodes: int | None = None
    tolerance: float | None = None
    max_iterations: int | None = None

    def refine(self, problem: ScalarProblem, start: Policy | None) -> Solved:
        """A series of rising degree, or where kinks defeat every degree, straight lines."""
        coarse = coarse_start(problem, start, needs_concavity=True)
        problem.require_concave(coarse.axis)
        coarse.ergodic_set = ergodic_set(coarse)
        if self.nodes:
            return self._fit(problem, Series, self.nodes, coarse)
        if is_cut_short(coarse):  # Only lines have fixed tails, which must then pin the solution.
            return self._fit(problem, Lines, _MANY_LINES, coarse)
        try:
            solved = self._best_series(problem, coarse)
            if (solved.report.between_nodes or 0.0) < _RINGING:
                solved = self.measured(solved)
                if solved.diagnostics.is_accurate:
                    return solved
            reason = f"Their Euler error was {solved.report.between_nodes:.1e}."
        except ConvergenceError as failure:
            reason = failure.cause
        record_fallback(f"Straight lines took the place of Chebyshev polynomials. {reason}")
        few = self._fit(problem, Lines, FEW_LINES, coarse)
        return self._fit(problem, Lines, _MANY_LINES, few.policy)

    def refit(
        self, problem: ScalarProblem, discretization: Discretization, start: ContinuousPolicy
    ) -> Solved:
        kind, count = discretization.nodes
        return self._fit(problem, kind, count, start)

    def _best_series(self, problem: ScalarProblem, start: ContinuousPolicy) -> Solved:
        for count in _SIZES:
            # Lines show a kink at once, and a coarse series only after the first fit.
            may_show_kink = start.basis.kind == Lines.kind or count == _SIZES[1]
            if may_show_kink and binds_in_ergodic_set(start):
                # No degree is exact across it, so lower ones would only be steps to the highest.
                return self._fit(problem, Series, _SIZES[-1], start)
            solved = self._fit(problem, Series, count, start)
            start, report = solved.policy, solved.report
            if (report.between_nodes or 0.0) < max(_ERROR_SOUGHT, 10 * report.tolerance):
                break
        return solved

    def _fit(
        self, problem: ScalarProblem, kind: type[Series], count: int, start: ContinuousPolicy
    ) -> Solved:
        axis, noise = start.axis, 0.0 if self.tolerance else least_residual(problem, start)
        stopping, goal = StoppingRule(self.max_iterations, 100, noise), self.tolerance or _TOLERANCE
        policy, steps, residual = euler_newton.fit(
            kind(problem, axis, count), start, goal, stopping
        )
        goal = max(goal, noise)
        policy.ergodic_set = ergodic_set(policy, start.ergodic_set)
        error = error_between_nodes(policy, policy.ergodic_set)
        is_largest = (kind, count) == (Series, _SIZES[-1])  # Only ringing would replace it.
        sought = _RINGING / DRIFT if is_largest else max(_ERROR_SOUGHT, 10 * goal)
        chosen = Discretization(axis, (kind, count), sought)
        return Solved(policy, Convergence(steps, residual, goal, count, error), chosen)
