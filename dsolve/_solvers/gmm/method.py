"""GMM on simulated data: Euler residuals are made orthogonal to polynomials of the state.

The rule's unknown, log W or the price, is a complete polynomial. The expectation inside each
residual is exact, so the sample decides only where the fit is good, and adds no noise.
"""

from collections.abc import Callable

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.accuracy import error_between_nodes, whereabouts
from dsolve._iteration.bases import FEW_LINES, Lines, Series
from dsolve._iteration.pilot import pilot
from dsolve._iteration.polynomials import identified, shock_polynomials
from dsolve._numerics.future import MARGINAL_SERIES
from dsolve._numerics.positions import on_nodes, points_of, values_at
from dsolve._problem.choice import ChoiceProblem
from dsolve._problem.pricing import PricingProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence, Patience
from dsolve._rules.one_state import OneStateRule
from dsolve._rules.paths import Paths, spread_states, visited_states
from dsolve._rules.price import PriceRule
from dsolve._solvers.gmm.conditions import Conditions, Trial, mean_gap
from dsolve._solvers.gmm.system import solve_system as solve_system
from dsolve._support.arrays import whole_number
from dsolve._support.errors import ConvergenceError

_DEGREES = (4, 7, 10, 14, 20)
_MOST_COEFFICIENTS = 400
_ERROR_SOUGHT = 1e-7
_POINTS = 2000  # Kept from the simulation for fitting. A quarter as many check the fit.


def solve_choice(
    problem: ChoiceProblem,
    start: Rule | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
    tolerance: float = 1e-11,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    """Simulate a rough rule, and fit the exact one on the states that it visits."""
    # The sample comes from the rough rule, so using `start` would change the answer.
    rough = pilot(problem, needs_concavity=True)
    series, patience = Series(problem, rough.axis, _DEGREES[-1]), Patience(None, 100)
    if rough.basis.kind != MARGINAL_SERIES or error_between_nodes(rough, whereabouts(rough)) > 1e-3:
        try:
            rough = euler_newton.fit(series, rough, 1e-4, patience).rule
        except (
            ConvergenceError
        ):  # Kinks may defeat a series on the whole axis, and not on a sample.
            rough = euler_newton.fit(
                Lines(problem, rough.axis, FEW_LINES), rough, 1e-4, patience
            ).rule
    sample = _simulate(rough, periods, seed)
    if rough.basis.kind != MARGINAL_SERIES:
        rough = euler_newton.guessed(series, rough)

    def fit(sample: Paths, degree: int, error: float) -> Trial:
        conditions = Conditions(rough, sample, degree, float(np.clip(3 * error, 1e-6, 1e-2)))
        return conditions.solve(tolerance, Patience(max_iterations, 50))

    def mean_error(rule: Rule, sample: Paths) -> float:
        assert isinstance(rule, ContinuationRule)
        return mean_gap(rule, sample._replace(k_next=rule.next_state(sample.k, sample.where)))

    return _raise_degree(rough, sample, fit, mean_error, degree, tolerance)


def solve_pricing(
    problem: PricingProblem,
    start: Rule | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
) -> tuple[Rule, Convergence]:
    """The conditions are linear in the coefficients, as in instrumental variables."""
    equations, process = problem.equations, problem.process

    def fit(sample: Paths, degree: int, error: float) -> Trial:
        if on_nodes(sample.where):  # Residuals are exact, so once is enough for each state.
            sample = sample._replace(where=visited)
        polynomials = shock_polynomials(process.coordinates, degree).at_nodes
        now = values_at(process, polynomials, sample.where)
        instruments, directions = identified(now, 1e-8)
        following, weights = process.successors(sample.where)
        terms = equations.terms(points_of(process, sample.where), points_of(process, following))
        discounted = np.where(weights != 0, weights * terms.kernel, 0.0)
        later = values_at(process, polynomials, following)
        carried = ((discounted * terms.growth)[:, None, :] @ later)[:, 0, :]
        matrix = instruments.T @ (now - carried) @ directions
        target = instruments.T @ (discounted * terms.dividend).sum(axis=1)
        solved = np.linalg.solve(matrix, target)
        moment = np.abs(matrix @ solved - target).max() / (np.abs(solved).max() or 1.0)
        rule = PriceRule(equations, process, polynomials @ (directions @ solved))
        return Trial(rule, 1, float(moment), len(solved))

    def mean_error(rule: Rule, sample: Paths) -> float:
        errors = rule.residuals(sample.k, sample.where, *process.successors(sample.where))
        return float(np.abs(errors).mean())

    blank = PriceRule(equations, process, np.ones(len(process.states)))
    path = _simulate(blank, periods, seed)
    visited = np.unique(path.where)
    return _raise_degree(blank, path, fit, mean_error, degree, 1e-10)


def _raise_degree(
    rough: OneStateRule,
    path: Paths,
    fit: Callable[[Paths, int, float], Trial],
    mean_error: Callable[[Rule, Paths], float],
    degree: int | None,
    tolerance: float,
) -> tuple[Rule, Convergence]:
    """Trial rising degrees, up to `degree` or else while the error on held-out states falls."""
    sample, held_out = _split(path)
    degrees = list(_DEGREES)
    if degree is not None:
        degree = whole_number("degree", degree)
        degrees = [lower for lower in degrees if lower < degree] + [degree]
    setbacks = 0
    best, best_error = None, mean_error(rough, held_out)
    for trying in degrees:
        try:
            fitted = fit(sample, trying, best_error)
        except ConvergenceError:
            if trying == degree or (best is None and trying == degrees[-1]):
                raise
            continue
        error = mean_error(fitted.rule, held_out)
        setbacks = 0 if best is None or error < 0.7 * best_error else setbacks + 1
        if best is None or error < best_error or trying == degree:
            best, best_error = fitted, error
        large = 2.5 * fitted.size > _MOST_COEFFICIENTS
        if degree is None and (best_error < _ERROR_SOUGHT or large or setbacks == 2):
            break
    assert best is not None
    best.rule.region = rough.region_around(sample.k, sample.where)
    return best.rule, Convergence(best.steps, best.moment, tolerance, best.size, best_error)


def _simulate(rule: OneStateRule, periods: int, seed: int) -> Paths:
    """The states that the economy visits, or the whole axis if it drifts or comes to rest."""
    periods = whole_number("periods", periods, least=100)
    if not rule.drifts:
        path = visited_states(rule, "process", periods, seed)
        if rule.axis is None or np.ptp(path.k) > 1e-9 * np.ptp(rule.grid):
            return path
    return spread_states(rule, "process", min(periods, 2 * _POINTS), seed, axis=rule.axis)


def _split(path: Paths) -> tuple[Paths, Paths]:
    """States spread evenly through the path: those to fit, and those to check."""
    periods = len(path.k)
    count = min(periods, _POINTS + _POINTS // 4)
    times = np.arange(count) * periods // count
    fitted, checked = times[np.arange(count) % 5 != 4], times[4::5]
    return Paths(*(table[fitted] for table in path)), Paths(*(table[checked] for table in path))
