"""Starting from an earlier solution, with no effect on what the answer must satisfy."""

from collections.abc import Callable

from dsolve._problem.choice import ChoiceProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence
from dsolve._support.errors import ConvergenceError, ModelError

Refine = Callable[[ContinuationRule, int], tuple[ContinuationRule, Convergence]]


def from_start_or_cold(
    problem: ChoiceProblem, start: Rule | None, cold: Callable[[], ContinuationRule], refine: Refine
) -> tuple[ContinuationRule, Convergence]:
    """Refine `start` on its own domain. If that fails or no longer fits, start cold.

    `refine` takes a rule and the fewest nodes worth trying. A start with another number of shock
    nodes is of no use, and neither is one of a problem that is not concave, whose domain could
    hide a better choice.
    """
    if isinstance(start, ContinuationRule) and len(start.rows) == len(problem.nodes):
        axis = start.axis
        fits = problem.domain in (None, (axis.lower, axis.upper)) and not axis.is_open
        if fits and problem.shape(axis).concave:
            try:
                rule, report = refine(start, len(start.grid))
                if not rule.touches_edge or (problem.domain and problem.outline.is_final):
                    return rule, report
            except (ConvergenceError, ModelError):
                pass
    return refine(cold(), 0)
