"""GMM on simulated data: Euler residuals are made orthogonal to polynomials of the state.

The policy's unknown, log W, is a complete polynomial. The expectation inside each
residual is exact, so the sample decides only where the fit is good, and adds no noise.
"""

from dataclasses import dataclass

import numpy as np

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import ergodic_set, error_between_nodes, least_residual
from dsolve._bellman.scalar.bases import FEW_LINES, Lines, Series
from dsolve._bellman.scalar.coarse_solution import coarse_solution
from dsolve._bellman.scalar.continuation import MARGINAL_SERIES
from dsolve._bellman.scalar.orthogonality import MomentConditions, mean_gap
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.solver import ScalarSolver
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import spread_states, visited_states
from dsolve._core.solver import Solved
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.simulated_fit import DEGREES, POINTS, Trial, raise_degree
from dsolve._support.errors import ConvergenceError

_TOLERANCE = 1e-11


@dataclass(frozen=True, kw_only=True)
class ScalarGMM(ScalarSolver):
    degree: int | None = None
    periods: int = 50_000
    seed: int = 0
    tolerance: float | None = None
    max_iterations: int | None = None

    def refine(self, problem: ScalarProblem, start: Policy | None) -> Solved:
        """The sample comes from a coarse policy, so using `start` would change the answer."""
        rough = coarse_solution(problem, needs_concavity=True)
        series, stopping = Series(problem, rough.axis, DEGREES[-1]), StoppingRule(None, 100)
        if (
            rough.basis.kind != MARGINAL_SERIES
            or error_between_nodes(rough, ergodic_set(rough)) > 1e-3
        ):
            try:
                rough = euler_newton.fit(series, rough, 1e-4, stopping).policy
            except ConvergenceError as failure:
                # Kinks may defeat a series on the whole axis, and not on a sample.
                record_fallback(f"The sample came from a policy of straight lines. {failure.cause}")
                lines = Lines(problem, rough.axis, FEW_LINES)
                rough = euler_newton.fit(lines, rough, 1e-4, stopping).policy
        sample = _simulate(rough, self.periods, self.seed)
        if rough.basis.kind != MARGINAL_SERIES:
            rough = euler_newton.guessed(series, rough)

        tolerance = self.tolerance or _TOLERANCE
        noise = 0.0 if self.tolerance else least_residual(problem, rough)

        def fit(sample: Paths, degree: int, error: float) -> Trial:
            conditions = MomentConditions(
                rough, sample, degree, float(np.clip(3 * error, 1e-6, 1e-2))
            )
            return conditions.solve(tolerance, StoppingRule(self.max_iterations, 50, noise))

        return raise_degree(rough, sample, fit, mean_gap, self.degree, max(tolerance, noise))


def _simulate(policy: ScalarPolicy, periods: int, seed: int) -> Paths:
    """The states that the economy visits, or the whole axis if it drifts or stays put."""
    if not policy.drifts:
        path = visited_states(policy, "process", periods, seed)
        if np.ptp(path.k) > 1e-9 * np.ptp(policy.grid):
            return path
    return spread_states(policy, "process", min(periods, 2 * POINTS), seed, axis=policy.axis)
