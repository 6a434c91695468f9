"""Chebyshev collocation on the Euler equation (Farmer and Toda, section 5.1.2)."""

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.accuracy import error_between_nodes, whereabouts
from dsolve._iteration.pilot import pilot
from dsolve._iteration.warm_start import from_start_or_cold
from dsolve._numerics.future import MARGINAL_SERIES
from dsolve._problem.choice import ChoiceProblem
from dsolve._problem.pricing import PricingProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence
from dsolve._rules.price import PriceRule

_SIZES = (14, 22, 34, 52, 80)
_ERROR_SOUGHT = 1e-10


def solve_choice(
    problem: ChoiceProblem,
    start: Rule | None,
    *,
    nodes: int | None = None,
    tolerance: float = 1e-12,
    max_iterations: int = 100,
) -> tuple[Rule, Convergence]:
    """Raise the degree until the Euler equation holds between the nodes too."""

    def refine(rule: ContinuationRule, least: int) -> tuple[ContinuationRule, Convergence]:
        problem.require_concave(rule.axis)
        least = least if rule.basis.kind == MARGINAL_SERIES else 0
        around = rule.whereabouts or whereabouts(rule)
        sizes = [size for size in _SIZES if size >= min(least, _SIZES[-1])]
        for count in [nodes] if nodes else sizes:
            fitted = euler_newton.fit(problem, rule.axis, count, rule, tolerance, max_iterations)
            rule = fitted.rule
            rule.whereabouts = around = whereabouts(rule, around)
            error = error_between_nodes(rule, around)
            if error < max(_ERROR_SOUGHT, 10 * tolerance):
                break
        return rule, Convergence(fitted.steps, fitted.residual, tolerance, count, error)

    return from_start_or_cold(problem, start, lambda: pilot(problem, needs_concavity=True), refine)


def solve_pricing(problem: PricingProblem, start: Rule | None) -> tuple[Rule, Convergence]:
    """The pricing equation is linear, so one Newton step solves it."""
    count = len(problem.dividends)
    price = np.linalg.solve(np.eye(count) - problem.operator, problem.dividends)
    gap = np.abs(problem.dividends + problem.operator @ price - price).max()
    residual = float(gap / (np.abs(price).max() or 1.0))
    report = Convergence(1, residual, 1e-10, 1)
    return PriceRule(problem.equations, problem.process, price), report
