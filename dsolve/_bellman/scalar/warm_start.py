"""Starting from an earlier solution, with no effect on what the answer must satisfy."""

from collections.abc import Callable

from dsolve._bellman.scalar.coarse_solution import coarse_solution_from
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence
from dsolve._numerics.axis import Axis
from dsolve._support.errors import ConvergenceError, ModelError

Refine = Callable[[ContinuousPolicy, int], tuple[ContinuousPolicy, Convergence]]

_FEW_NODES = 60  # A fit on no more than these costs as little as a rough one.


def from_start_or_cold(
    problem: ScalarProblem,
    start: Policy | None,
    cold: Callable[[], ContinuousPolicy],
    refine: Refine,
) -> tuple[ContinuousPolicy, Convergence]:
    """Refine `start` on its own domain. Widen that if need be, and failing that start cold.

    `refine` takes a policy and the fewest nodes worth trying. A start with another number of shock
    nodes is of no use, and neither is one of a problem that is not concave, whose domain could
    hide a better choice.
    """
    if isinstance(start, ContinuousPolicy) and len(start.rows) == len(problem.nodes):
        axis = start.axis
        fits = problem.domain in (None, (axis.lower, axis.upper)) and not axis.is_open
        if fits and problem.shape(axis).concave:
            try:
                is_bounded = _starts_at_same_bound(axis, problem)
                if is_bounded and len(start.grid) > _FEW_NODES and _is_far(start, problem):
                    policy, report = refine(coarse_solution_from(start, problem), 0)
                else:
                    policy, report = refine(start, len(start.grid))
                    if is_bounded and policy.touches_edge and not problem.initial_domain.is_final:
                        policy, report = refine(coarse_solution_from(policy, problem), 0)
                if not policy.touches_edge or (problem.domain and problem.initial_domain.is_final):
                    return policy, report
            except (ConvergenceError, ModelError):
                pass
    return refine(cold(), 0)


def _starts_at_same_bound(axis: Axis, problem: ScalarProblem) -> bool:
    """Whether the problem's own axis starts from this bound too, so that only the far end moves."""
    own = problem.initial_domain.axis
    return own.lower == axis.lower == problem.initial_domain.limits[0] and not own.is_open


def _is_far(start: ContinuousPolicy, problem: ScalarProblem) -> bool:
    """Then kinks move across many nodes, which a rough policy follows faster and more surely."""
    return start.ergodic_set is None or not start.ergodic_set.suits(problem)
