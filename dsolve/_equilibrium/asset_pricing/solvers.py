"""Three ways to solve the pricing equation, which is linear in the price."""

from dataclasses import dataclass

import numpy as np

from dsolve._core.diagnostics import SMOOTH_ERROR
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import on_nodes, points_of, values_at
from dsolve._core.simulation import visited_states
from dsolve._core.solver import Solved, Solver, simulated_sample
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._equilibrium.simulated_fit import Trial, raise_degree
from dsolve._numerics.polynomials import identified, shock_polynomials
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, Remedy

_LONGEST_HORIZON = 10**18


@dataclass(frozen=True, kw_only=True)
class _PriceSolver(Solver):
    def sample(self, solved: Solved) -> Paths | None:
        """On a chain, the equation holds at every state that a path could reach."""
        error = solved.report.between_nodes
        if error is None or (solved.policy.process.is_finite and error < SMOOTH_ERROR):
            return None
        return simulated_sample(solved.policy, periods=1000)


@dataclass(frozen=True, kw_only=True)
class PriceCollocation(_PriceSolver):
    def adapt(self, problem: PricingProblem, start: Policy | None) -> Solved:
        count = len(problem.dividends)
        price = np.linalg.solve(np.eye(count) - problem.operator, problem.dividends)
        gap = np.abs(problem.dividends + problem.operator @ price - price).max()
        return _at_nodes(problem, price, 1, float(gap / (np.abs(price).max() or 1.0)), 1e-10)


@dataclass(frozen=True, kw_only=True)
class PriceIteration(_PriceSolver):
    """Each step doubles the number of periods whose dividends have been counted."""

    tolerance: float = 1e-13
    max_iterations: int | None = None

    def adapt(self, problem: PricingProblem, start: Policy | None) -> Solved:
        price, ahead, periods = problem.dividends, problem.operator, 1
        while True:
            later = ahead @ price  # The value of the next `periods` dividends after those counted.
            price, periods = price + later, 2 * periods
            residual = float(np.abs(later).max() / (np.abs(price).max() or 1.0))
            ahead = ahead @ ahead
            if residual < self.tolerance and np.abs(ahead).sum(axis=1).max() < 0.5:
                return _at_nodes(problem, price, periods, residual, self.tolerance)
            if periods > (self.max_iterations or _LONGEST_HORIZON) or not np.isfinite(residual):
                raise ConvergenceError(
                    f"The price still moves by {residual:.1e} after {periods} periods.",
                    Remedy("Raise {max_iterations}, or use {method}.", method="collocation"),
                )


@dataclass(frozen=True, kw_only=True)
class PriceGMM(_PriceSolver):
    """The conditions are linear in the coefficients, as in instrumental variables."""

    degree: int | None = None
    periods: int = 50_000
    seed: int = 0

    def adapt(self, problem: PricingProblem, start: Policy | None) -> Solved:
        equations, process = problem.equations, problem.process

        def fit(sample: Paths, degree: int, error: float) -> Trial:
            if on_nodes(sample.where):  # Residuals are exact, so once is enough for each state.
                sample = sample._replace(where=visited)
            polynomials = shock_polynomials(process.coordinates, degree).at_nodes
            now = values_at(process, polynomials, sample.where)
            instruments, directions = identified(now, 1e-8)
            following, weights = process.successors(sample.where)
            terms = equations.terms(points_of(process, sample.where), points_of(process, following))
            discounted = np.where(weights != 0, weights * terms.kernel, 0.0)
            later = values_at(process, polynomials, following)
            with_growth = ((discounted * terms.growth)[:, None, :] @ later)[:, 0, :]
            matrix = instruments.T @ (now - with_growth) @ directions
            target = instruments.T @ (discounted * terms.dividend).sum(axis=1)
            solved = np.linalg.solve(matrix, target)
            moment = np.abs(matrix @ solved - target).max() / (np.abs(solved).max() or 1.0)
            policy = PriceFunction(equations, process, polynomials @ (directions @ solved))
            return Trial(policy, 1, float(moment), len(solved))

        def mean_error(policy: Policy, sample: Paths) -> float:
            errors = policy.residuals(sample.k, sample.where, *process.successors(sample.where))
            return float(np.abs(errors).mean())

        blank = PriceFunction(equations, process, np.ones(len(process.states)))
        path = visited_states(blank, "process", self.periods, self.seed)
        visited = np.unique(path.where)
        return raise_degree(blank, path, fit, mean_error, self.degree, 1e-10)


def _at_nodes(
    problem: PricingProblem, price: Array, steps: int, residual: float, tolerance: float
) -> Solved:
    """Only continuous shocks have anything between their nodes, and the diagnostics measure it."""
    report = Convergence(steps, residual, tolerance, 1, None if problem.process.is_finite else 0.0)
    return Solved(PriceFunction(problem.equations, problem.process, price), report)
