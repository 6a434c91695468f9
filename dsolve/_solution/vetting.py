"""Last checks on a rule, whichever solver found it."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from dsolve._equations.penalties import warn_if_penalty_is_mild
from dsolve._iteration.bellman_spline import as_spline
from dsolve._numerics.positions import every_node, points_of
from dsolve._problem.choice import ChoiceProblem, Doubt
from dsolve._rules import scrutiny
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence
from dsolve._rules.one_state import ChoiceRule
from dsolve._rules.paths import visited_states
from dsolve._solution import caveats
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, warn

Solve = Callable[[ChoiceProblem], tuple[Rule, Convergence]]

_ALARMING_ERROR, _USELESS_ERROR = 0.02, 1.0
_MOST_REVISIONS, _KNOTS_FOR_SCRUTINY = 3, 400


def vetted(rule: Rule, report: Convergence, solve: Solve) -> tuple[Rule, Convergence]:
    """The final rule and its full report. A useless rule raises, and a doubtful one warns."""
    if isinstance(rule, ChoiceRule):
        rule, report = _with_best_choices(*_with_penalties_settled(rule, report, solve), solve)
        caveats.warn_if_too_wide(rule)
    report = _with_check_on_paths(rule, report)
    _require_accuracy(report)
    if isinstance(rule, ChoiceRule):
        caveats.warn_if_blurred(rule)
        if rule.region is not None and rule.process.is_finite and not _may_change_sign(rule):
            caveats.warn_if_poor_in_places(rule)
        if rule.touches_edge:
            caveats.warn_if_at_edge(rule)
    return rule, report


def _with_penalties_settled(
    rule: Any, report: Convergence, solve: Solve
) -> tuple[Any, Convergence]:
    """A low constant marks a choice as infeasible only if it is far below the other rewards."""
    problem, equations = rule.problem, rule.equations
    if equations.penalty is None:
        return rule, report
    k, nodes = every_node(rule.process, rule.grid)
    sizes = np.abs(
        equations.local(k, rule.next_state(k, nodes), problem.nodes[nodes]).reward
        + equations.constant
    )
    if not equations.form.has_pole:
        if 10 * sizes.max() / (1 - equations.beta) > -equations.penalty:
            return solve(problem.changed(equations=equations.with_penalties_as_written()))
    else:
        warn_if_penalty_is_mild(equations.penalty, sizes)
    return rule, report


def _with_best_choices(rule: Any, report: Convergence, solve: Solve) -> tuple[Any, Convergence]:
    """Solve again with no shortcut if a plain search beats the rule. Euler solvers then refuse."""
    missed = np.empty(0)
    for revision in itertools.count():
        if (doubt := _doubt(rule)) is None:
            break
        if revision == _MOST_REVISIONS:
            warn(
                f"The reward has detail that the nodes miss: {doubt.flaw}.",
                "Use more nodes, or a grid that holds that choice.",
            )
            break
        missed = np.concatenate([missed, doubt.choices])
        rule, report = solve(rule.problem.changed(doubt=doubt._replace(choices=missed)))
    return rule, report


def _doubt(rule: ChoiceRule) -> Doubt | None:
    if not isinstance(rule, ContinuationRule):
        # With no shortcut, the solver has tried every choice at every state already.
        return scrutiny.on_grid(rule) if rule.problem.shape(rule.axis).monotone else None
    if rule.basis.holds_values:
        return scrutiny.off_grid(rule)
    is_tame = rule.equations.form.is_tame
    return None if is_tame else scrutiny.off_grid(as_spline(rule, _KNOTS_FOR_SCRUTINY))


def _with_check_on_paths(rule: Rule, report: Convergence) -> Convergence:
    """What a solver's own check can miss: interpolation in the shocks, and a huge domain.

    Where W may change sign, that check is relative to its size in a whole neighbourhood.
    """
    if rule.process.is_finite and not _may_change_sign(rule):
        return report
    if isinstance(rule, ChoiceRule) and report.between_nodes is None:
        return report
    path = visited_states(rule, "process", 1000, seed=0, burn_in=100)
    k, k_next, where = (
        path if rule.drifts and rule.process.is_finite else (table[::17] for table in path)
    )
    if isinstance(rule, ChoiceRule) and not _has_costs(rule, k, k_next, where):
        return report
    errors = np.abs(rule.residuals(k, where, *rule.process.successors(where)))
    largest = float(np.nanmax([*errors, report.between_nodes or 0.0]))
    return dataclasses.replace(report, between_nodes=largest)


def _may_change_sign(rule: Rule) -> bool:
    if not isinstance(rule, ContinuationRule):
        return False
    return rule.axis.origin == -np.inf or not (rule.basis.holds_values or rule.basis.sign)


def _has_costs(rule: ChoiceRule, k: Array, k_next: Array, where: Array) -> bool:
    """Whether marginal costs are clear of zero, so that errors can be measured against them."""
    at = rule.equations.local(k, k_next, points_of(rule.process, where))
    is_at_rest = np.ptp(k_next) <= 1e-14 * np.ptp(rule.grid) and len(rule.process.states) == 1
    return bool(at.r_2.any()) and not (
        is_at_rest and abs(at.r_2[0]) < 1e-6 * abs(at.r_22[0]) * np.ptp(rule.grid)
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
