"""GMM on simulated data: Euler residuals are made orthogonal to polynomials of the state.

The policy's unknown, log W or the price, is a complete polynomial. The expectation inside each
residual is exact, so the sample decides only where the fit is good, and adds no noise.
"""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import ergodic_set, error_between_nodes
from dsolve._bellman.scalar.bases import FEW_LINES, Lines, Series
from dsolve._bellman.scalar.coarse_solution import coarse
from dsolve._bellman.scalar.continuation import MARGINAL_SERIES
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.orthogonality import MomentConditions, Trial, mean_gap
from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import on_nodes, points_of, values_at
from dsolve._core.simulation import spread_states, visited_states
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._equilibrium.projection.solvers import solve_system as solve_system
from dsolve._numerics.polynomials import identified, shock_polynomials
from dsolve._support.arrays import whole_number
from dsolve._support.errors import ConvergenceError

_DEGREES = (4, 7, 10, 14, 20)
_MOST_COEFFICIENTS = 400
_ERROR_SOUGHT = 1e-7
_POINTS = 2000  # Kept from the simulation for fitting. A quarter as many check the fit.


def solve_choice(
    problem: ScalarProblem,
    start: Policy | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
    tolerance: float = 1e-11,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
    """Simulate a rough policy, and fit the exact one on the states that it visits."""
    # The sample comes from the rough policy, so using `start` would change the answer.
    rough = coarse(problem, needs_concavity=True)
    series, stopping = Series(problem, rough.axis, _DEGREES[-1]), StoppingRule(None, 100)
    if rough.basis.kind != MARGINAL_SERIES or error_between_nodes(rough, ergodic_set(rough)) > 1e-3:
        try:
            rough = euler_newton.fit(series, rough, 1e-4, stopping).policy
        except (
            ConvergenceError
        ):  # Kinks may defeat a series on the whole axis, and not on a sample.
            rough = euler_newton.fit(
                Lines(problem, rough.axis, FEW_LINES), rough, 1e-4, stopping
            ).policy
    sample = _simulate(rough, periods, seed)
    if rough.basis.kind != MARGINAL_SERIES:
        rough = euler_newton.guessed(series, rough)

    def fit(sample: Paths, degree: int, error: float) -> Trial:
        conditions = MomentConditions(rough, sample, degree, float(np.clip(3 * error, 1e-6, 1e-2)))
        return conditions.solve(tolerance, StoppingRule(max_iterations, 50))

    def mean_error(policy: Policy, sample: Paths) -> float:
        assert isinstance(policy, ContinuousPolicy)
        return mean_gap(policy, sample._replace(k_next=policy.next_state(sample.k, sample.where)))

    return _raise_degree(rough, sample, fit, mean_error, degree, tolerance)


def solve_pricing(
    problem: PricingProblem,
    start: Policy | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
) -> tuple[Policy, Convergence]:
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
        policy = PriceFunction(equations, process, polynomials @ (directions @ solved))
        return Trial(policy, 1, float(moment), len(solved))

    def mean_error(policy: Policy, sample: Paths) -> float:
        errors = policy.residuals(sample.k, sample.where, *process.successors(sample.where))
        return float(np.abs(errors).mean())

    blank = PriceFunction(equations, process, np.ones(len(process.states)))
    path = _simulate(blank, periods, seed)
    visited = np.unique(path.where)
    return _raise_degree(blank, path, fit, mean_error, degree, 1e-10)


def _raise_degree(
    rough: OneStatePolicy,
    path: Paths,
    fit: Callable[[Paths, int, float], Trial],
    mean_error: Callable[[Policy, Paths], float],
    degree: int | None,
    tolerance: float,
) -> tuple[Policy, Convergence]:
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
        error = mean_error(fitted.policy, held_out)
        setbacks = 0 if best is None or error < 0.7 * best_error else setbacks + 1
        if best is None or error < best_error or trying == degree:
            best, best_error = fitted, error
        large = 2.5 * fitted.size > _MOST_COEFFICIENTS
        if degree is None and (best_error < _ERROR_SOUGHT or large or setbacks == 2):
            break
    assert best is not None
    best.policy.ellipsoid = rough.ellipsoid_around(sample.k, sample.where)
    return best.policy, Convergence(best.steps, best.moment, tolerance, best.size, best_error)


def _simulate(policy: OneStatePolicy, periods: int, seed: int) -> Paths:
    """The states that the economy visits, or the whole axis if it drifts or comes to rest."""
    periods = whole_number("periods", periods, least=100)
    if not policy.drifts:
        path = visited_states(policy, "process", periods, seed)
        if policy.axis is None or np.ptp(path.k) > 1e-9 * np.ptp(policy.grid):
            return path
    return spread_states(policy, "process", min(periods, 2 * _POINTS), seed, axis=policy.axis)


def _split(path: Paths) -> tuple[Paths, Paths]:
    """States spread evenly through the path: those to fit, and those to check."""
    periods = len(path.k)
    count = min(periods, _POINTS + _POINTS // 4)
    times = np.arange(count) * periods // count
    fitted, checked = times[np.arange(count) % 5 != 4], times[4::5]
    return Paths(*(table[fitted] for table in path)), Paths(*(table[checked] for table in path))
