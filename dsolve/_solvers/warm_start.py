"""Starting from an earlier solution, with no effect on what the answer must satisfy."""

from collections.abc import Callable

from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._solvers.domain import holds, reach_of
from dsolve._solvers.problem import ChoiceProblem, Convergence
from dsolve.shocks._support.errors import ConvergenceError, ModelError

Refine = Callable[[ContinuationRule, int], tuple[ContinuationRule, Convergence]]


def from_start_or_cold(
    problem: ChoiceProblem, start: Rule | None, cold: Callable[[], ContinuationRule], refine: Refine
) -> tuple[ContinuationRule, Convergence]:
    """Refine `start` on its own domain. If that fails or no longer fits, start cold.

    `refine` takes a rule and the fewest nodes worth trying.
    """
    if isinstance(start, ContinuationRule) and len(start.rows) == len(problem.nodes):
        axis = start.axis
        if problem.domain in (None, (axis.lower, axis.upper)):
            try:
                rule, report = refine(start, len(start.grid))
                if problem.domain is not None or holds(axis, reach_of(rule, radius=5.0)):
                    return rule, report
            except (ConvergenceError, ModelError):
                pass
    return refine(cold(), 0)
