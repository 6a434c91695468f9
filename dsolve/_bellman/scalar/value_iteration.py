"""Value-function iteration: the choice of grid, of start and of kind of choice."""

import contextlib
import dataclasses

import numpy as np

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.accuracy import ergodic_set, error_between_nodes, value_error
from dsolve._bellman.scalar.bases import FEW_LINES, Lines
from dsolve._bellman.scalar.coarse_solution import coarse
from dsolve._bellman.scalar.continuation import MARGINAL_SERIES
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.grid_step import Start, solve_on_grid
from dsolve._bellman.scalar.howard import expected_levels
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.spline_step import SplineBellman
from dsolve._bellman.scalar.warm_start import from_start_or_cold
from dsolve._bellman.solver import solve_options as solve_options
from dsolve._bellman.stationary_solver import solve_system as solve_system
from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence, StoppingRule
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.asset_pricing.problem import PricingProblem
from dsolve._numerics.axis import Axis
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
    problem: ScalarProblem,
    start: Policy | None,
    *,
    choice: str = "continuous",
    grid: Array | None = None,
    nodes: int | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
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
    stopping = StoppingRule(max_iterations, 500)
    if choice == "discrete" or grid is not None:
        problem = problem.changed(may_widen=False)
    if not problem.process.is_finite and (
        choice == "discrete" or not problem.shape(problem.initial_domain.axis).concave
    ):
        problem = problem.for_rough_functions()
    if choice == "discrete":
        return _discrete(problem, start, grid, nodes, tolerance or 1e-13, stopping)
    if (len(grid) if grid is not None else nodes or 4) < 4:
        raise InputError(
            "A cubic spline needs at least 4 nodes.",
            Remedy("Use more, or {choice}.", choice="discrete"),
        )
    return _continuous(problem, start, grid, nodes, tolerance or 1e-9, stopping)


def _continuous(
    problem: ScalarProblem,
    start: Policy | None,
    grid: Array | None,
    nodes: int | None,
    tolerance: float,
    stopping: StoppingRule,
) -> tuple[Policy, Convergence]:
    is_fixed = grid is not None or nodes is not None

    def iterate(policy: ContinuousPolicy, count: int) -> tuple[ContinuousPolicy, Convergence]:
        missed = (
            np.empty(0) if problem.better_choices is None else problem.better_choices.choices[::-1]
        )
        bellman = SplineBellman(
            problem, policy.axis, policy.axis.through(count, missed) if grid is None else grid
        )
        policy, steps, residual = bellman.iterate(*bellman.start_from(policy), tolerance, stopping)
        if not residual < tolerance:
            other_ways = (
                "Change {nodes}." if policy.axis.is_open else "Change {nodes}, or try {choice}."
            )
            raise stopping.failure(
                "Value iteration", residual, steps, tolerance, other_ways, choice="discrete"
            )
        return policy, Convergence(steps, residual, tolerance, len(policy.grid))

    def refine_any(policy: ContinuousPolicy) -> tuple[ContinuousPolicy, Convergence]:
        for count in [nodes or 0] if is_fixed else _NON_CONCAVE_NODES:
            policy, report = iterate(policy, count)
            policy.value_error = value_error(policy)
            if (
                policy.value_error < _VALUE_ERROR_SOUGHT
                or count * len(problem.nodes) > _MANY_STATES
            ):
                break
        return policy, report

    def refine(policy: ContinuousPolicy, least: int) -> tuple[ContinuousPolicy, Convergence]:
        if not problem.shape(policy.axis).concave:
            return refine_any(policy)
        around = policy.ergodic_set or ergodic_set(policy)
        if (
            policy.basis.kind == MARGINAL_SERIES
            and error_between_nodes(policy, around) > _ROUGHEST_START
        ):
            with contextlib.suppress(ConvergenceError):  # Howard steps need a fair start.
                policy = euler_newton.fit(
                    Lines(problem, policy.axis, FEW_LINES), policy, 1e-6, StoppingRule(60, 0)
                ).policy
        count, growth, error = nodes or max(least, _nodes_for_curvature(policy)), 1.0, np.inf
        while True:
            policy, report = iterate(policy, count)
            policy.ergodic_set = around = ergodic_set(policy, around)
            coarser_error, error = error, error_between_nodes(policy, around)
            # Kinks slow the gain from more nodes, and then a moderate size has to do.
            is_slow = error > coarser_error / growth**2.5
            is_large = count * len(problem.nodes) >= _STATES_WITH_KINKS
            if error < _ERROR_SOUGHT or is_fixed or count >= _MOST_NODES or (is_slow and is_large):
                return policy, dataclasses.replace(report, between_nodes=error)
            # The error of a spline's slope falls at least with the cube of the spacing.
            growth = np.clip(1.1 * (error / _ERROR_SOUGHT) ** (1 / 3.5), 1.3, 5)
            count = min(int(count * growth), _MOST_NODES)

    return from_start_or_cold(
        problem, start, lambda: coarse(problem, needs_concavity=False), refine
    )


def _nodes_for_curvature(policy: ContinuousPolicy) -> int:
    """A spline rings unless the marginal value changes little from one knot to the next."""
    marginal = np.abs(policy.marginal_values(policy.axis.even(9)))
    if policy.basis.sign == 0 or not (marginal > 0).all():
        return _FIRST_NODES
    steepest = 8 * np.abs(np.diff(np.log(marginal), axis=1)).max()
    return int(np.clip(steepest / 0.2, _FIRST_NODES, _MOST_NODES))


def _discrete(
    problem: ScalarProblem,
    start: Policy | None,
    grid: Array | None,
    nodes: int | None,
    tolerance: float,
    stopping: StoppingRule,
) -> tuple[Policy, Convergence]:
    from dsolve._bellman.scalar.grid_policy import GridPolicy

    if grid is not None:
        axis = Axis(float(grid[0]), float(grid[-1]), 0.0 if grid[0] > 0 else -np.inf)
    else:
        axis = (
            problem.initial_domain.axis
            if problem.domain
            else coarse(problem, needs_concavity=False).axis
        )
        axis = dataclasses.replace(axis, is_open=False)
        grid = axis.through(nodes or _DISCRETE_NODES, problem.kinks(axis))
    problem = problem.changed(equations=problem.equations.on_grid(np.diff(grid).min()))
    earlier = None
    if isinstance(start, GridPolicy) and len(start.values) == len(problem.nodes):
        earlier = Start(start.grid, start.values, start.indices) if len(start.grid) > 3 else None
    result = solve_on_grid(problem, grid, problem.shape(axis), tolerance, stopping, earlier)
    beta = problem.equations.beta
    levels = expected_levels(problem.process, beta, result.updated[:, result.values.end].copy())
    values = result.updated + beta * levels[:, None]
    policy = GridPolicy(problem, axis, grid, result.policy, values, result.continuation)
    if (stuck := policy.stuck_at) is not None:
        other_way = " or {choice}" if problem.shape(axis).smooth else ""
        warn(
            f"No shock moves {problem.equations.state} from the grid point {stuck:.6g}, so it "
            "has no variance.",
            Remedy(
                f"If it should move, use a finer grid{other_way}.",
                choice="continuous",
            ),
        )
    return policy, Convergence(result.steps, result.residual, tolerance, len(grid))


def solve_pricing(
    problem: PricingProblem,
    start: Policy | None,
    *,
    tolerance: float = 1e-13,
    max_iterations: int | None = None,
) -> tuple[Policy, Convergence]:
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
    return PriceFunction(problem.equations, problem.process, price), report
