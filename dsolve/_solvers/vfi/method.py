"""Value-function iteration: the choice of grid, of start and of kind of choice."""

import contextlib
import dataclasses

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.accuracy import error_between_nodes, value_error, whereabouts
from dsolve._iteration.bases import FEW_LINES, Lines
from dsolve._iteration.bellman_grid import Start, solve_on_grid
from dsolve._iteration.bellman_spline import Bellman
from dsolve._iteration.pilot import pilot
from dsolve._iteration.warm_start import from_start_or_cold
from dsolve._numerics.axis import Axis
from dsolve._numerics.future import MARGINAL_SERIES
from dsolve._numerics.howard import expected_levels
from dsolve._problem.choice import ChoiceProblem
from dsolve._problem.pricing import PricingProblem
from dsolve._rules.base import Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence, Patience
from dsolve._rules.price import PriceRule
from dsolve._solvers.vfi.options import solve_options as solve_options
from dsolve._solvers.vfi.system import solve_system as solve_system
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, InputError, Remedy, unknown_name, warn
from dsolve._support.memory import require_memory

PREFERS_A_CHAIN = True

_FIRST_NODES, _MOST_NODES = 48, 1200
_NON_CONCAVE_NODES, _DISCRETE_NODES = (400, 1600), 500
_VALUE_ERROR_SOUGHT, _MANY_STATES = 1e-3, 10_000
_STATES_WITH_KINKS = 5000
_LONGEST_HORIZON = 10**18
_ERROR_SOUGHT, _ROUGHEST_START = 3e-7, 0.01


def solve_choice(
    problem: ChoiceProblem,
    start: Rule | None,
    *,
    choice: str = "continuous",
    grid: Array | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    if choice not in ("continuous", "discrete"):
        raise unknown_name("choice", choice, ["continuous", "discrete"])
    if grid is not None and nodes is not None:
        raise InputError("Give either grid or nodes, not both.")
    states = len(problem.nodes) * (len(grid) if grid is not None else nodes or _DISCRETE_NODES)
    require_memory(
        (250.0 if choice == "discrete" else 500.0) * states,
        f"Value iteration on {states:,} states",
        "Use fewer nodes or fewer points a shock.",
    )
    patience = Patience(max_iterations, 500)
    if choice == "discrete" or grid is not None:
        problem = problem.changed(may_widen=False)
    if not problem.process.is_finite and (
        choice == "discrete" or not problem.shape(problem.outline.axis).concave
    ):
        problem = problem.for_rough_functions()
    if choice == "discrete":
        return _discrete(problem, start, grid, nodes, tolerance or 1e-13, patience)
    if (len(grid) if grid is not None else nodes or 4) < 4:
        raise InputError(
            "A cubic spline needs at least 4 nodes.",
            Remedy("Use more, or {choice}.", choice="discrete"),
        )
    return _continuous(problem, start, grid, nodes, tolerance or 1e-9, patience)


def _continuous(
    problem: ChoiceProblem,
    start: Rule | None,
    grid: Array | None,
    nodes: int | None,
    tolerance: float,
    patience: Patience,
) -> tuple[Rule, Convergence]:
    is_fixed = grid is not None or nodes is not None

    def iterate(rule: ContinuationRule, count: int) -> tuple[ContinuationRule, Convergence]:
        missed = np.empty(0) if problem.doubt is None else problem.doubt.choices[::-1]
        bellman = Bellman(
            problem, rule.axis, rule.axis.through(count, missed) if grid is None else grid
        )
        rule, steps, residual = bellman.iterate(*bellman.start_from(rule), tolerance, patience)
        if not residual < tolerance:
            other_ways = (
                "Change {nodes}." if rule.axis.is_open else "Change {nodes}, or try {choice}."
            )
            raise patience.failure(
                "Value iteration", residual, steps, tolerance, other_ways, choice="discrete"
            )
        return rule, Convergence(steps, residual, tolerance, len(rule.grid))

    def refine_any(rule: ContinuationRule) -> tuple[ContinuationRule, Convergence]:
        for count in [nodes or 0] if is_fixed else _NON_CONCAVE_NODES:
            rule, report = iterate(rule, count)
            rule.value_error = value_error(rule)
            if rule.value_error < _VALUE_ERROR_SOUGHT or count * len(problem.nodes) > _MANY_STATES:
                break
        return rule, report

    def refine(rule: ContinuationRule, least: int) -> tuple[ContinuationRule, Convergence]:
        if not problem.shape(rule.axis).concave:
            return refine_any(rule)
        around = rule.whereabouts or whereabouts(rule)
        if (
            rule.basis.kind == MARGINAL_SERIES
            and error_between_nodes(rule, around) > _ROUGHEST_START
        ):
            with contextlib.suppress(ConvergenceError):  # Howard steps need a fair start.
                rule = euler_newton.fit(
                    Lines(problem, rule.axis, FEW_LINES), rule, 1e-6, Patience(60, 0)
                ).rule
        count, growth, error = nodes or max(least, _nodes_for_curvature(rule)), 1.0, np.inf
        while True:
            rule, report = iterate(rule, count)
            rule.whereabouts = around = whereabouts(rule, around)
            coarser_error, error = error, error_between_nodes(rule, around)
            # Kinks slow the gain from more nodes, and then a moderate size has to do.
            is_slow = error > coarser_error / growth**2.5
            is_large = count * len(problem.nodes) >= _STATES_WITH_KINKS
            if error < _ERROR_SOUGHT or is_fixed or count >= _MOST_NODES or (is_slow and is_large):
                return rule, dataclasses.replace(report, between_nodes=error)
            # The error of a spline's slope falls at least with the cube of the spacing.
            growth = np.clip(1.1 * (error / _ERROR_SOUGHT) ** (1 / 3.5), 1.3, 5)
            count = min(int(count * growth), _MOST_NODES)

    return from_start_or_cold(problem, start, lambda: pilot(problem, needs_concavity=False), refine)


def _nodes_for_curvature(rule: ContinuationRule) -> int:
    """A spline rings unless the marginal value changes little from one knot to the next."""
    marginal = np.abs(rule.marginal_values(rule.axis.even(9)))
    if rule.basis.sign == 0 or not (marginal > 0).all():
        return _FIRST_NODES
    steepest = 8 * np.abs(np.diff(np.log(marginal), axis=1)).max()
    return int(np.clip(steepest / 0.2, _FIRST_NODES, _MOST_NODES))


def _discrete(
    problem: ChoiceProblem,
    start: Rule | None,
    grid: Array | None,
    nodes: int | None,
    tolerance: float,
    patience: Patience,
) -> tuple[Rule, Convergence]:
    from dsolve._rules.grid import GridRule

    if grid is not None:
        axis = Axis(float(grid[0]), float(grid[-1]), 0.0 if grid[0] > 0 else -np.inf)
    else:
        axis = (
            problem.outline.axis if problem.domain else pilot(problem, needs_concavity=False).axis
        )
        axis = dataclasses.replace(axis, is_open=False)
        grid = axis.through(nodes or _DISCRETE_NODES, problem.kinks(axis))
    problem = problem.changed(equations=problem.equations.on_grid(np.diff(grid).min()))
    earlier = None
    if isinstance(start, GridRule) and len(start.values) == len(problem.nodes):
        earlier = Start(start.grid, start.values, start.policy) if len(start.grid) > 3 else None
    result = solve_on_grid(problem, grid, problem.shape(axis), tolerance, patience, earlier)
    beta = problem.equations.beta
    levels = expected_levels(problem.process, beta, result.updated[:, result.values.end].copy())
    values = result.updated + beta * levels[:, None]
    rule = GridRule(problem, axis, grid, result.policy, values, result.future)
    if (stuck := rule.stuck_at) is not None:
        other_way = " or {choice}" if problem.shape(axis).smooth else ""
        warn(
            f"No shock moves {problem.equations.state} from the grid point {stuck:.6g}, so it "
            "has no variance.",
            Remedy(
                f"If it should move, use a finer grid{other_way}.",
                choice="continuous",
            ),
        )
    return rule, Convergence(result.steps, result.residual, tolerance, len(grid))


def solve_pricing(
    problem: PricingProblem,
    start: Rule | None,
    *,
    tolerance: float = 1e-13,
    max_iterations: int | None = None,
) -> tuple[Rule, Convergence]:
    """Iterate on the pricing equation, doubling the number of periods that each step covers."""
    price, ahead, periods = problem.dividends, problem.operator, 1
    while True:
        later = ahead @ price  # The worth of the next `periods` dividends after those counted.
        price, periods = price + later, 2 * periods
        residual = float(np.abs(later).max() / (np.abs(price).max() or 1.0))
        ahead = ahead @ ahead
        if residual < tolerance and np.abs(ahead).sum(axis=1).max() < 0.5:
            break
        if periods > (max_iterations or _LONGEST_HORIZON) or not np.isfinite(residual):
            raise ConvergenceError(
                f"The price still moves by {residual:.1e} after {periods} periods.",
                Remedy("Raise {max_iterations}, or use {method}.", method="collocation"),
            )
    report = Convergence(periods, residual, tolerance, 1)
    return PriceRule(problem.equations, problem.process, price), report
