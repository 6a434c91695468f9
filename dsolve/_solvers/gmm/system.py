"""GMM for a system of conditions: each stored mean's residual is orthogonal to its polynomials."""

from dsolve._iteration.refinement import Refinement
from dsolve._iteration.region_search import find_pilot
from dsolve._problem.system import SystemProblem
from dsolve._rules.base import Rule
from dsolve._rules.convergence import Convergence, Patience
from dsolve._support.arrays import whole_number


def solve_system(
    problem: SystemProblem,
    start: Rule | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    """Simulate a rough rule, and fit the exact one on the states that it visits."""
    pilot = find_pilot(problem, whole_number("periods", periods, least=100), seed, start)
    refinement = Refinement(
        problem, pilot, tolerance, Patience(max_iterations, 15), is_scattered=True
    )
    attempt = refinement.of_size(degree) if degree else refinement.best()
    return attempt.fitted.rule, attempt.report
