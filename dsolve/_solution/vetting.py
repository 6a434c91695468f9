"""Last checks on a policy, whichever solver found it."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from dsolve._bellman.scalar import optimality
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import BetterChoices, ScalarProblem
from dsolve._bellman.scalar.spline_step import as_spline
from dsolve._core.policy import Policy
from dsolve._core.positions import every_node, points_of
from dsolve._core.simulation import visited_states
from dsolve._core.stopping import Convergence
from dsolve._solution import caveats
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, warn
from dsolve._symbolic.penalties import warn_if_penalty_is_mild

Solve = Callable[[ScalarProblem], tuple[Policy, Convergence]]

_ALARMING_ERROR, _USELESS_ERROR = 0.02, 1.0
_MOST_REVISIONS, _KNOTS_FOR_SEARCH = 3, 400


def vetted(policy: Policy, report: Convergence, solve: Solve) -> tuple[Policy, Convergence]:
    """The final policy and its full report. A useless policy raises, and a doubtful one warns."""
    if isinstance(policy, ScalarPolicy):
        policy, report = _with_best_choices(*_with_penalties_settled(policy, report, solve), solve)
        caveats.warn_if_too_wide(policy)
    report = _with_check_on_paths(policy, report)
    _require_accuracy(report)
    if isinstance(policy, ScalarPolicy):
        caveats.warn_if_blurred(policy)
        if (
            policy.ellipsoid is not None
            and policy.process.is_finite
            and not _may_change_sign(policy)
        ):
            caveats.warn_if_poor_in_places(policy)
        if policy.touches_edge:
            caveats.warn_if_at_edge(policy)
    return policy, report


def _with_penalties_settled(
    policy: Any, report: Convergence, solve: Solve
) -> tuple[Any, Convergence]:
    """A low constant marks a choice as infeasible only if it is far below the other rewards."""
    problem, equations = policy.problem, policy.equations
    if equations.penalty is None:
        return policy, report
    k, nodes = every_node(policy.process, policy.grid)
    sizes = np.abs(
        equations.local(k, policy.next_state(k, nodes), problem.nodes[nodes]).reward
        + equations.constant
    )
    if not equations.form.has_pole:
        if 10 * sizes.max() / (1 - equations.beta) > -equations.penalty:
            return solve(problem.changed(equations=equations.with_penalties_as_written()))
    else:
        warn_if_penalty_is_mild(equations.penalty, sizes)
    return policy, report


def _with_best_choices(policy: Any, report: Convergence, solve: Solve) -> tuple[Any, Convergence]:
    """Solve again with no shortcut if a plain search beats the policy."""
    missed = np.empty(0)
    for revision in itertools.count():
        if (better_choices := _doubt(policy)) is None:
            break
        if revision == _MOST_REVISIONS:
            warn(
                f"The reward has detail that the nodes miss: {better_choices.flaw}.",
                "Use more nodes, or a grid that holds that choice.",
            )
            break
        missed = np.concatenate([missed, better_choices.choices])
        policy, report = solve(
            policy.problem.changed(better_choices=better_choices._replace(choices=missed))
        )
    return policy, report


def _doubt(policy: ScalarPolicy) -> BetterChoices | None:
    if not isinstance(policy, ContinuousPolicy):
        # With no shortcut, the solver has tried every choice at every state already.
        return optimality.on_grid(policy) if policy.problem.shape(policy.axis).monotone else None
    if policy.basis.holds_values:
        return optimality.off_grid(policy)
    is_tame = policy.equations.form.is_tame
    return None if is_tame else optimality.off_grid(as_spline(policy, _KNOTS_FOR_SEARCH))


def _with_check_on_paths(policy: Policy, report: Convergence) -> Convergence:
    """What a solver's own check can miss: interpolation in the shocks, and a huge domain.

    Where W may change sign, that check is relative to its size in a whole neighbourhood.
    """
    if policy.process.is_finite and not _may_change_sign(policy):
        return report
    if isinstance(policy, ScalarPolicy) and report.between_nodes is None:
        return report
    path = visited_states(policy, "process", 1000, seed=0, burn_in=100)
    k, k_next, where = (
        path if policy.drifts and policy.process.is_finite else (table[::17] for table in path)
    )
    if isinstance(policy, ScalarPolicy) and not _has_costs(policy, k, k_next, where):
        return report
    errors = np.abs(policy.residuals(k, where, *policy.process.successors(where)))
    largest = float(np.nanmax([*errors, report.between_nodes or 0.0]))
    return dataclasses.replace(report, between_nodes=largest)


def _may_change_sign(policy: Policy) -> bool:
    if not isinstance(policy, ContinuousPolicy):
        return False
    return policy.axis.origin == -np.inf or not (policy.basis.holds_values or policy.basis.sign)


def _has_costs(policy: ScalarPolicy, k: Array, k_next: Array, where: Array) -> bool:
    """Whether marginal costs are clear of zero, so that errors can be measured against them."""
    at = policy.equations.local(k, k_next, points_of(policy.process, where))
    is_at_rest = np.ptp(k_next) <= 1e-14 * np.ptp(policy.grid) and len(policy.process.states) == 1
    return bool(at.r_2.any()) and not (
        is_at_rest and abs(at.r_2[0]) < 1e-6 * abs(at.r_22[0]) * np.ptp(policy.grid)
    )


def require_convergence(report: Convergence) -> None:
    if not report.residual <= report.tolerance:
        raise ConvergenceError(
            f"The residual is {report.residual:.1e}, above the tolerance of "
            f"{report.tolerance:.0e}.",
            "The problem is ill-conditioned; try another method.",
        )


def _require_accuracy(report: Convergence) -> None:
    require_convergence(report)
    if report.between_nodes is not None and not report.between_nodes < _ALARMING_ERROR:
        cause = f"The Euler error between nodes is {report.between_nodes:.1e}."
        remedy = "Use more nodes, a narrower domain or grid of shocks, or another method."
        if not report.between_nodes < _USELESS_ERROR:
            raise ConvergenceError(cause, remedy)
        warn(cause, remedy)
