"""GMM on simulated data: Euler residuals are made orthogonal to polynomials of the state.

The rule's unknown, log W or the price, is a complete polynomial. The expectation inside each
residual is exact, so the sample decides only where the fit is good, and adds no noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._numerics import chebyshev
from dsolve._numerics.future import MARGINAL_SERIES
from dsolve._numerics.positions import every_node, flat, on_nodes, points_of, values_at
from dsolve._rules.base import Rule
from dsolve._rules.continuation import Choices, ContinuationRule, choose
from dsolve._rules.paths import Paths, visited_states
from dsolve._rules.price import PriceRule
from dsolve._solvers import euler_newton
from dsolve._solvers.accuracy import NodeCheck
from dsolve._solvers.pilot import pilot
from dsolve._solvers.polynomials import identified, shock_polynomials
from dsolve._solvers.problem import ChoiceProblem, Convergence, PricingProblem, Solver
from dsolve.shocks._support.arrays import Array, whole_number
from dsolve.shocks._support.errors import ConvergenceError
from dsolve.shocks._support.memory import require_memory

_DEGREES = (4, 7, 10, 14, 20)
_MOST_COEFFICIENTS = 400
_ERROR_SOUGHT = 1e-7
_POINTS = 2000  # Kept from the simulation for fitting. A quarter as many check the fit.
_WEIGHT_AROUND = 0.3


class _Fit(NamedTuple):
    rule: Rule
    steps: int
    moment: float
    size: int


def solve_choice(
    problem: ChoiceProblem,
    start: Rule | None,
    *,
    degree: int | None = None,
    periods: int = 50_000,
    seed: int = 0,
    tolerance: float = 1e-11,
    max_iterations: int = 50,
) -> tuple[Rule, Convergence]:
    """Simulate a rough rule, and fit the exact one on the states that it visits."""
    # The sample comes from the rough rule, so using `start` would change the answer.
    rough = pilot(problem, needs_concavity=True)
    if rough.basis.kind != MARGINAL_SERIES or NodeCheck(rough)(rough) > 1e-3:
        rough = euler_newton.fit(problem, rough.axis, _DEGREES[-1], rough, 1e-4, 100).rule

    def fit(sample: Paths, degree: int, error: float) -> _Fit:
        conditions = _Conditions(rough, sample, degree, float(np.clip(3 * error, 1e-6, 1e-2)))
        return conditions.solve(tolerance, max_iterations)

    def mean_error(rule: Rule, sample: Paths) -> float:
        assert isinstance(rule, ContinuationRule)
        return _mean_gap(rule, sample._replace(k_next=rule.next_state(sample.k, sample.where)))

    return _raise_degree(rough, _simulate(rough, periods, seed), fit, mean_error, degree, tolerance)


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

    def fit(sample: Paths, degree: int, error: float) -> _Fit:
        if on_nodes(sample.where):  # Residuals are exact, so once is enough for each state.
            sample = sample._replace(where=visited)
        polynomials = shock_polynomials(process.states, degree).at_nodes
        now = values_at(process, polynomials, sample.where)
        instruments, directions = identified(now, 1e-8)
        following, weights = process._successors(sample.where)
        terms = equations.terms(points_of(process, sample.where), points_of(process, following))
        discounted = np.where(weights > 0, weights * terms.kernel, 0.0)
        later = values_at(process, polynomials, following)
        carried = ((discounted * terms.growth)[:, None, :] @ later)[:, 0, :]
        matrix = instruments.T @ (now - carried) @ directions
        target = instruments.T @ (discounted * terms.dividend).sum(axis=1)
        solved = np.linalg.solve(matrix, target)
        moment = np.abs(matrix @ solved - target).max() / (np.abs(solved).max() or 1.0)
        rule = PriceRule(equations, process, polynomials @ (directions @ solved))
        return _Fit(rule, 1, float(moment), len(solved))

    def mean_error(rule: Rule, sample: Paths) -> float:
        return float(
            np.abs(
                rule.residuals(sample.k, sample.where, *process._successors(sample.where))
            ).mean()
        )

    blank = PriceRule(equations, process, np.ones(len(process.states)))
    path = _simulate(blank, periods, seed)
    visited = np.unique(path.where)
    return _raise_degree(blank, path, fit, mean_error, degree, 1e-10)


def _raise_degree(
    rough: Rule,
    path: Paths,
    fit: Callable[[Paths, int, float], _Fit],
    mean_error: Callable[[Rule, Paths], float],
    degree: int | None,
    tolerance: float,
) -> tuple[Rule, Convergence]:
    """Fit rising degrees, up to `degree` or else while the error on held-out states falls."""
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
    return best.rule, Convergence(
        iterations=best.steps,
        residual=best.moment,
        tolerance=tolerance,
        size=best.size,
        between_nodes=best_error,
    )


def _simulate(rule: Rule, periods: int, seed: int) -> Paths:
    return visited_states(rule, "process", whole_number("periods", periods, least=100), seed)


def _split(path: Paths) -> tuple[Paths, Paths]:
    """States spread evenly through the path: those to fit, and those to check."""
    periods = len(path.k)
    count = min(periods, _POINTS + _POINTS // 4)
    times = np.arange(count) * periods // count
    fitted, checked = times[np.arange(count) % 5 != 4], times[4::5]
    return Paths(*(table[fitted] for table in path)), Paths(*(table[checked] for table in path))


def _with_surroundings(rule: ContinuationRule, sample: Paths) -> tuple[Paths, Array]:
    """The sample and some points around it, with a column of their weights.

    Choices can cluster, as when investment jumps to a target. W must be sound at the choices that
    are passed over too, or the first-order condition gains false roots.
    """
    k, nodes = every_node(rule.process, rule.axis.even(41))
    where, count = rule.process._node_positions[nodes], len(sample.k)
    near = np.flatnonzero(rule.within(rule.region_around(sample.k, sample.where), k, where))
    near = np.random.default_rng(0).permutation(near)[: count // 4]
    around = Paths(k[near], k[near], where[near])
    weights = np.repeat([1.0, _WEIGHT_AROUND], [count, len(near)])
    return Paths(*map(np.concatenate, zip(sample, around, strict=True))), weights[:, None]


def _stored(rule: ContinuationRule, sample: Paths) -> Array:
    """log |W|, or W, on a sample."""
    modes = chebyshev.modes(rule.axis.unit(sample.k_next), rule.rows.shape[1])
    return (modes * values_at(rule.process, rule.rows, sample.where)).sum(axis=1)


def _mean_gap(rule: ContinuationRule, sample: Paths) -> float:
    """The mean relative gap between W and its definition."""
    following, weights = rule.process._successors(sample.where)
    envelope = rule.choices(np.repeat(sample.k_next, weights.shape[1]), flat(following)).envelope
    expected = (weights * np.where(weights > 0, envelope.reshape(weights.shape), 0.0)).sum(axis=1)
    stored = _stored(rule, sample)
    if rule.basis.sign:
        return float(np.abs(rule.basis.sign * expected * np.exp(-stored) - 1).mean())
    return float(np.abs(expected - stored).mean() / (np.abs(stored).mean() or 1.0))


class _Conditions:
    """The orthogonality conditions at one degree. Coefficients are (shock polynomial, mode)."""

    def __init__(self, rough: ContinuationRule, sample: Paths, degree: int, cutoff: float):
        assert rough.basis.kind == MARGINAL_SERIES
        self.rough, self.count, process = rough, degree + 1, rough.process
        sample, emphasis = _with_surroundings(rough, sample)
        self.polynomials, degrees = shock_polynomials(process.states, degree)
        self.used = degrees[:, None] + np.arange(self.count) <= degree
        following, self.weights = process._successors(sample.where)
        require_memory(
            16.0 * self.weights.size * (len(degrees) + self.count),
            "The GMM solver",
            "Use a lower degree or fewer shock states.",
        )
        self.later = values_at(process, self.polynomials, following)
        self.k = np.repeat(sample.k_next, self.weights.shape[1])
        self.following = flat(following)
        now = values_at(process, self.polynomials, sample.where)
        modes = chebyshev.modes(rough.axis.unit(sample.k_next), self.count)
        self.guess = _stored(rough, sample)
        self.regressors = (now[:, :, None] * modes[:, None, :])[:, self.used]
        instruments, self.directions = identified(emphasis * self.regressors, cutoff)
        self.instruments = emphasis * instruments

    def solve(self, tolerance: float, most_steps: int) -> _Fit:
        """Newton's method with a line search. What the sample cannot identify stays rough."""
        start, table = self.rough.rows[:, : self.count], np.zeros(self.used.shape)
        table[:, : start.shape[1]] = self.polynomials.T @ start / len(start)
        vector = table[self.used]
        vector += self.directions @ (self.instruments.T @ (self.guess - self.regressors @ vector))
        moments, state = self._moments(vector, self.k)
        steps, size = 0, np.abs(moments).max()
        while not size < tolerance:
            jacobian = self._jacobian(*state)
            if steps == most_steps or not np.isfinite(size + jacobian.sum()):
                raise self._failure(size, steps)
            steps += 1
            step = self.directions @ np.linalg.lstsq(jacobian, -moments, rcond=None)[0]
            for length in 0.5 ** np.arange(12):
                trial, trial_state = self._moments(vector + length * step, state[0].k_next)
                if np.linalg.norm(trial) < np.linalg.norm(moments):
                    break
            else:
                raise self._failure(size, steps)
            vector, moments, state = vector + length * step, trial, trial_state
            size = np.abs(moments).max()
        rough, rows = self.rough, self.polynomials @ self._table(vector)
        grid = rough.axis.at(chebyshev.nodes_and_transform(self.count)[0])
        rule = ContinuationRule(rough.problem, rough.axis, grid, rough.basis, rows)
        return _Fit(rule, steps, float(size), self.instruments.shape[1])

    def _table(self, vector: Array) -> Array:
        table = np.zeros(self.used.shape)
        table[self.used] = vector
        return table

    def _moments(self, vector: Array, guess: Array) -> tuple[Array, tuple[Choices, Array, Array]]:
        rough, table = self.rough, self._table(vector)
        if on_nodes(self.following):
            rows, shocks = self.polynomials @ table, rough.problem.nodes
            row_of = self.following.astype(np.int64)
        else:
            rows = self.later.reshape(len(self.k), -1) @ table
            shocks, row_of = np.array(self.following, order="C"), np.arange(len(self.k))
        best = choose(rough.equations.compiled, rough.basis, rows, shocks, row_of, self.k, guess)
        envelope = np.where(self.weights > 0, best.envelope.reshape(self.weights.shape), 0.0)
        expected, stored = (self.weights * envelope).sum(axis=1), self.regressors @ vector
        with np.errstate(all="ignore"):
            if rough.basis.sign:
                unit = rough.basis.sign * np.exp(stored)
                residuals, own_slope = expected / unit - 1, expected / unit
            else:
                unit = np.full_like(stored, np.abs(rough.rows).max() or 1.0)
                residuals, own_slope = (expected - stored) / unit, 1 / unit
            moments = self.instruments.T @ residuals / np.sqrt(len(residuals))
        return moments, (best, unit, own_slope)

    def _jacobian(self, best: Choices, unit: Array, own_slope: Array) -> Array:
        response = best.response * (best.marginal if self.rough.basis.sign else 1.0)
        response = np.where(np.isfinite(response), response, 0.0) * self.weights.ravel()
        modes = chebyshev.modes(self.rough.axis.unit(best.k_next), self.count) * response[:, None]
        through_future = self.later.transpose(0, 2, 1) @ modes.reshape(*self.weights.shape, -1)
        slopes = through_future[:, self.used] / unit[:, None] - own_slope[:, None] * self.regressors
        return self.instruments.T @ slopes @ self.directions / np.sqrt(len(unit))

    def _failure(self, size: float, steps: int) -> ConvergenceError:
        return ConvergenceError(
            f"The GMM solver did not converge at degree {self.count - 1}: the largest moment is "
            f"{size:.1e} after {steps} steps. Change degree, raise max_iterations or periods, or "
            "use method='collocation'."
        )


GMM = Solver(solve_choice, solve_pricing)
