"""Collocation on the Euler equation (Farmer and Toda, section 5.1.2)."""

import numpy as np

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import ergodic_set, error_between_nodes, has_kinks
from dsolve._bellman.scalar.bases import FEW_LINES, Lines, Series
from dsolve._bellman.scalar.coarse_solution import coarse
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.warm_start import from_start_or_cold
from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.domain import coarse_solution
from dsolve._equilibrium.projection.refinement import Refinement
from dsolve._support.errors import ConvergenceError, InputError

_SIZES = (14, 22, 34, 52, 80)
_LINE_SIZES = (FEW_LINES, 1200)
_RINGING = 2e-3  # A series with this error does worse than lines.
_TOLERANCE, _ERROR_SOUGHT = 1e-12, 1e-10
# On an axis that is short beside its distance from zero, rounding sets a floor to the residual.
_ROUNDING_STEPS = 1000


def solve_choice(
    problem: ScalarProblem,
    start: Policy | None,
    *,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    """Raise the degree until the Euler equation holds between the nodes too.

    Where kinks defeat every degree, straight lines between many nodes take over.
    """
    stopping = StoppingRule(max_iterations, 100)

    def fit(at: Series, start: ContinuousPolicy) -> tuple[ContinuousPolicy, Convergence]:
        goal = tolerance or max(_TOLERANCE, _ROUNDING_STEPS * at.axis.rounding)
        policy, steps, residual = euler_newton.fit(at, start, goal, stopping)
        policy.ergodic_set = ergodic_set(policy, start.ergodic_set)
        error = error_between_nodes(policy, policy.ergodic_set)
        return policy, Convergence(steps, residual, goal, at.count, error)

    def refine(rough: ContinuousPolicy, least: int) -> tuple[ContinuousPolicy, Convergence]:
        problem.require_concave(rough.axis)
        policy, axis = rough, rough.axis
        rough.ergodic_set = rough.ergodic_set or ergodic_set(rough)
        if nodes:
            return fit(Series(problem, axis, nodes), rough)
        least = 0 if rough.basis.holds_values else least
        # No degree is exact across a kink, so the lower ones would only be steps to the highest.
        is_kinked = rough.basis.kind == Lines.kind and has_kinks(rough)
        if not (is_kinked and least >= _LINE_SIZES[-1]):
            least = _SIZES[-1] if is_kinked else min(least, _SIZES[-1])
            try:
                for count in (size for size in _SIZES if size >= least):
                    policy, report = fit(Series(problem, axis, count), policy)
                    error = report.between_nodes or 0.0
                    if error < max(_ERROR_SOUGHT, 10 * report.tolerance):
                        break
                if error < _RINGING:
                    return policy, report
            except ConvergenceError:
                pass
        for count in (size for size in _LINE_SIZES if size >= min(least, _LINE_SIZES[-1])):
            rough, report = fit(Lines(problem, axis, count), rough)
        return rough, report

    return from_start_or_cold(problem, start, lambda: coarse(problem, needs_concavity=True), refine)


def solve_system(
    problem: EquilibriumProblem,
    start: Policy | None,
    *,
    degree: int | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    """On a tensor grid in few dimensions and on a Smolyak grid in many."""
    if degree and nodes:
        raise InputError("Give either degree or nodes, not both.")
    coarse = coarse_solution(problem, start=start)
    refinement = Refinement(problem, coarse, tolerance, StoppingRule(max_iterations, 15))
    attempt = refinement.of_size(degree, nodes) if degree or nodes else refinement.best()
    return attempt.fitted.policy, attempt.report


def solve_pricing(problem: PricingProblem, start: Policy | None) -> tuple[Policy, Convergence]:
    """The pricing equation is linear, so one Newton step solves it."""
    count = len(problem.dividends)
    price = np.linalg.solve(np.eye(count) - problem.operator, problem.dividends)
    gap = np.abs(problem.dividends + problem.operator @ price - price).max()
    residual = float(gap / (np.abs(price).max() or 1.0))
    report = Convergence(1, residual, 1e-10, 1)
    return PriceFunction(problem.equations, problem.process, price), report
