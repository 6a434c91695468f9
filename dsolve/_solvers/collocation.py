"""Collocation on the Euler equation (Farmer and Toda, section 5.1.2)."""

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.accuracy import error_between_nodes, has_kinks, whereabouts
from dsolve._iteration.bases import FEW_LINES, Lines, Series
from dsolve._iteration.pilot import pilot
from dsolve._iteration.refinement import Refinement
from dsolve._iteration.region_search import find_pilot
from dsolve._iteration.warm_start import from_start_or_cold
from dsolve._problem.choice import ChoiceProblem
from dsolve._problem.pricing import PricingProblem
from dsolve._problem.system import SystemProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence, Patience
from dsolve._rules.price import PriceRule
from dsolve._support.errors import ConvergenceError, InputError

_SIZES = (14, 22, 34, 52, 80)
_LINE_SIZES = (FEW_LINES, 1200)
_RINGING = 2e-3  # A series with this error does worse than lines.
_TOLERANCE, _ERROR_SOUGHT = 1e-12, 1e-10
# On an axis that is short beside its distance from zero, rounding sets a floor to the residual.
_ROUNDING_STEPS = 1000


def solve_choice(
    problem: ChoiceProblem,
    start: Rule | None,
    *,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    """Raise the degree until the Euler equation holds between the nodes too.

    Where kinks defeat every degree, straight lines between many nodes take over.
    """
    patience = Patience(max_iterations, 100)

    def fit(at: Series, start: ContinuationRule) -> tuple[ContinuationRule, Convergence]:
        goal = tolerance or max(_TOLERANCE, _ROUNDING_STEPS * at.axis.rounding)
        rule, steps, residual = euler_newton.fit(at, start, goal, patience)
        rule.whereabouts = whereabouts(rule, start.whereabouts)
        error = error_between_nodes(rule, rule.whereabouts)
        return rule, Convergence(steps, residual, goal, at.count, error)

    def refine(rough: ContinuationRule, least: int) -> tuple[ContinuationRule, Convergence]:
        problem.require_concave(rough.axis)
        rule, axis = rough, rough.axis
        rough.whereabouts = rough.whereabouts or whereabouts(rough)
        if nodes:
            return fit(Series(problem, axis, nodes), rough)
        least = 0 if rough.basis.holds_values else least
        # No degree is exact across a kink, so the lower ones would only be steps to the highest.
        is_kinked = rough.basis.kind == Lines.kind and has_kinks(rough)
        if not (is_kinked and least >= _LINE_SIZES[-1]):
            least = _SIZES[-1] if is_kinked else min(least, _SIZES[-1])
            try:
                for count in (size for size in _SIZES if size >= least):
                    rule, report = fit(Series(problem, axis, count), rule)
                    error = report.between_nodes or 0.0
                    if error < max(_ERROR_SOUGHT, 10 * report.tolerance):
                        break
                if error < _RINGING:
                    return rule, report
            except ConvergenceError:
                pass
        for count in (size for size in _LINE_SIZES if size >= min(least, _LINE_SIZES[-1])):
            rough, report = fit(Lines(problem, axis, count), rough)
        return rough, report

    return from_start_or_cold(problem, start, lambda: pilot(problem, needs_concavity=True), refine)


def solve_system(
    problem: SystemProblem,
    start: Rule | None,
    *,
    degree: int | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    """On a tensor grid in few dimensions and on a Smolyak grid in many."""
    if degree and nodes:
        raise InputError("Give either degree or nodes, not both.")
    pilot = find_pilot(problem, start=start)
    refinement = Refinement(problem, pilot, tolerance, Patience(max_iterations, 15))
    attempt = refinement.of_size(degree, nodes) if degree or nodes else refinement.best()
    return attempt.fitted.rule, attempt.report


def solve_pricing(problem: PricingProblem, start: Rule | None) -> tuple[Rule, Convergence]:
    """The pricing equation is linear, so one Newton step solves it."""
    count = len(problem.dividends)
    price = np.linalg.solve(np.eye(count) - problem.operator, problem.dividends)
    gap = np.abs(problem.dividends + problem.operator @ price - price).max()
    residual = float(gap / (np.abs(price).max() or 1.0))
    report = Convergence(1, residual, 1e-10, 1)
    return PriceRule(problem.equations, problem.process, price), report
