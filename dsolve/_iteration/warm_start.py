"""Starting from an earlier solution, with no effect on what the answer must satisfy."""

from collections.abc import Callable

from dsolve._iteration.pilot import pilot_from
from dsolve._numerics.axis import Axis
from dsolve._problem.choice import ChoiceProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence
from dsolve._support.errors import ConvergenceError, ModelError

Refine = Callable[[ContinuationRule, int], tuple[ContinuationRule, Convergence]]

_FEW_NODES = 60  # A fit on no more than these costs as little as a rough one.


def from_start_or_cold(
    problem: ChoiceProblem, start: Rule | None, cold: Callable[[], ContinuationRule], refine: Refine
) -> tuple[ContinuationRule, Convergence]:
    """Refine `start` on its own domain. Widen that if need be, and failing that start cold.

    `refine` takes a rule and the fewest nodes worth trying. A start with another number of shock
    nodes is of no use, and neither is one of a problem that is not concave, whose domain could
    hide a better choice.
    """
    if isinstance(start, ContinuationRule) and len(start.rows) == len(problem.nodes):
        axis = start.axis
        fits = problem.domain in (None, (axis.lower, axis.upper)) and not axis.is_open
        if fits and problem.shape(axis).concave:
            try:
                is_bounded = _starts_at_same_bound(axis, problem)
                if is_bounded and len(start.grid) > _FEW_NODES and _is_far(start, problem):
                    rule, report = refine(pilot_from(start, problem), 0)
                else:
                    rule, report = refine(start, len(start.grid))
                    if is_bounded and rule.touches_edge and not problem.outline.is_final:
                        rule, report = refine(pilot_from(rule, problem), 0)
                if not rule.touches_edge or (problem.domain and problem.outline.is_final):
                    return rule, report
            except (ConvergenceError, ModelError):
                pass
    return refine(cold(), 0)


def _starts_at_same_bound(axis: Axis, problem: ChoiceProblem) -> bool:
    """Whether the problem's own axis starts from this bound too, so that only the far end moves."""
    own = problem.outline.axis
    return own.lower == axis.lower == problem.outline.limits[0] and not own.is_open


def _is_far(start: ContinuationRule, problem: ChoiceProblem) -> bool:
    """Then kinks move across many nodes, which a rough rule follows faster and more surely."""
    return start.whereabouts is None or not start.whereabouts.suits(problem)
