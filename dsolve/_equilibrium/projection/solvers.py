"""GMM for a system of conditions: each stored mean's residual is orthogonal to its polynomials."""

from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.domain import coarse_solution
from dsolve._equilibrium.projection.refinement import Refinement
from dsolve._support.arrays import whole_number


def solve_system(
    problem: EquilibriumProblem,
    start: Policy | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    """Simulate a rough policy, and fit the exact one on the states that it visits."""
    coarse = coarse_solution(problem, whole_number("periods", periods, least=100), seed, start)
    refinement = Refinement(
        problem, coarse, tolerance, StoppingRule(max_iterations, 15), is_scattered=True
    )
    attempt = refinement.of_size(degree) if degree else refinement.best()
    return attempt.fitted.policy, attempt.report
