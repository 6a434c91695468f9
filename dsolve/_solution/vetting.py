"""Last checks on a rule, whichever solver found it."""

import dataclasses

import numpy as np

from dsolve._rules.base import ChoiceRule, Rule
from dsolve._rules.convergence import Convergence
from dsolve._rules.paths import simulate
from dsolve._support.errors import ConvergenceError, warn

_ALARMING_ERROR, _USELESS_ERROR = 0.02, 1.0


def vetted(rule: Rule, report: Convergence) -> Convergence:
    """The full report. A useless rule raises, and a doubtful one warns."""
    report = _with_check_between_shock_nodes(rule, report)
    _require_accuracy(report)
    if isinstance(rule, ChoiceRule) and rule.touches_edge:
        _warn_if_at_edge(rule)
    return report


def _with_check_between_shock_nodes(rule: Rule, report: Convergence) -> Convergence:
    """A continuous process interpolates in the shocks too, which no solver's own check sees."""
    if rule.process.is_finite:
        return report
    if isinstance(rule, ChoiceRule) and report.between_nodes is None:
        return report
    paths = simulate(rule, "process", 100, seed=0, paths=10, burn_in=100)
    k, _, where = (table[::17] for table in paths.flattened())
    errors = np.abs(rule.residuals(k, where, *rule.process.successors(where)))
    largest = float(np.nanmax([*errors, report.between_nodes or 0.0]))
    return dataclasses.replace(report, between_nodes=largest)


def _require_accuracy(report: Convergence) -> None:
    if not report.residual <= report.tolerance:
        raise ConvergenceError(
            f"The residual is {report.residual:.1e}, above the tolerance of "
            f"{report.tolerance:.0e}.",
            "The problem is ill-conditioned; try another method.",
        )
    if report.between_nodes is not None and not report.between_nodes < _ALARMING_ERROR:
        cause = f"The Euler error between nodes is {report.between_nodes:.1e}."
        remedy = "Use more nodes, a narrower domain or grid of shocks, or another method."
        if not report.between_nodes < _USELESS_ERROR:
            raise ConvergenceError(cause, remedy)
        warn(cause, remedy)


def _warn_if_at_edge(rule: ChoiceRule) -> None:
    path = simulate(rule, "process", 100, seed=0, paths=10, burn_in=200).flattened()
    share = rule.at_edge(path.k, path.k_next, path.where).mean()
    if share > 0:
        warn(
            f"In {share:.1%} of simulated periods {rule.equations.state} runs into the edge of the "
            f"domain, {rule.axis.lower:.6g} to {rule.axis.upper:.6g}, which distorts the rule.",
            "Widen the domain or the grid.",
        )
