"""A rough policy on the default domain, from which every solver starts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dsolve._bellman.scalar import euler_newton
from dsolve._bellman.scalar.bases import FEW_LINES, Lines, Series
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.domain import search_interval
from dsolve._bellman.scalar.drifting_domain import search_padded_interval
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._bellman.scalar.spline_step import SplineBellman
from dsolve._bellman.scalar.wider_domain import wider_axis
from dsolve._core.fallbacks import record_fallback
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.concavity import NotConcave
from dsolve._numerics.axis import Axis
from dsolve._support.errors import ConvergenceError, ModelError

_CHEBYSHEV_NODES, _SPLINE_NODES = 8, 150
# A short series cannot follow kinks over this many log points.
_LONG_AXIS = 7.0

SolveOn = Callable[[Axis, ContinuousPolicy | None], ContinuousPolicy]


def coarse_solution(
    problem: ScalarProblem, needs_concavity: bool, guess: ContinuousPolicy | None = None
) -> ContinuousPolicy:
    """From the Euler equation, which is quick, or else by value iteration, which assumes less.

    A `guess` saves steps on each axis that it covers, and has no say in the choice of axis.
    """

    def by_euler(
        kind: type[Series], count: int, axis: Axis, previous: ContinuousPolicy | None
    ) -> ContinuousPolicy:
        is_covered = guess and guess.axis.covers(np.array([axis.lower, axis.upper])).all()
        return _by_euler(problem, kind, count, axis, guess if is_covered else previous)

    def by_value(axis: Axis, previous: ContinuousPolicy | None) -> ContinuousPolicy:
        bellman = SplineBellman(problem, axis, axis.even(_SPLINE_NODES))
        start = None
        if axis.is_open:  # A discrete choice cannot leave the axis, and so is no start.
            start = previous or euler_newton.guessed(Lines(problem, axis, FEW_LINES))
        return bellman.solve(start, 1e-6, StoppingRule(12, 0))[0]

    def search(solve_on: SolveOn, smallest: Axis) -> ContinuousPolicy:
        return (
            search_padded_interval(problem, solve_on)
            if drifts
            else search_interval(problem, solve_on, smallest)
        )

    modest, drifts = problem.initial_domain.axis, problem.initial_domain.drifts
    bases = [(Series, _CHEBYSHEV_NODES), (Lines, FEW_LINES)]
    policy: ContinuousPolicy | None = None
    # Where the state leaves the axis, only lines have fixed tails to pin down the solution.
    for kind, count in reversed(bases) if drifts else bases:
        try:
            policy = search(partial(by_euler, kind, count), modest)
            break
        except NotConcave:
            if needs_concavity:
                raise
            break
        except (ConvergenceError, ModelError) as failure:
            record_fallback(f"A coarse solution with {kind.in_words} failed. {failure.cause}")
    try:
        policy = policy or search(by_value, _widened_for_jumps(problem, modest))
    except ConvergenceError, ModelError:
        _require_affordable(problem)
        raise
    if farther := wider_axis(problem, policy.axis):
        policy = search(by_value, farther)
    if needs_concavity:
        problem.require_concave(policy.axis)
    return policy


def coarse_solution_from(start: ContinuousPolicy, problem: ScalarProblem) -> ContinuousPolicy:
    """A rough policy on a domain that holds the economy, from the policy of a similar problem."""
    solve_on = partial(_by_euler, problem, Lines, FEW_LINES)
    return search_interval(
        problem, solve_on, problem.initial_domain.axis, solve_on(start.axis, start)
    )


def _by_euler(
    problem: ScalarProblem,
    kind: type[Series],
    count: int,
    axis: Axis,
    previous: ContinuousPolicy | None,
) -> ContinuousPolicy:
    problem.require_concave(axis)
    if _has_sharp_edge(problem, axis):
        kind, count = Lines, FEW_LINES
    return euler_newton.fit(
        kind(problem, axis, count), previous, 1e-4, StoppingRule(None, 80)
    ).policy


def _has_sharp_edge(problem: ScalarProblem, axis: Axis) -> bool:
    """Whether the axis runs from a bound, which makes kinks, over many powers of ten."""
    limit = problem.initial_domain.limits[axis.side < 0]
    is_bounded = (
        axis.origin not in (-np.inf, limit)
        and np.isfinite(limit)
        and not problem.initial_domain.drifts
    )
    return bool(is_bounded and np.ptp(axis.ends) > _LONG_AXIS)


def _widened_for_jumps(problem: ScalarProblem, axis: Axis) -> Axis:
    """With no concavity, a better choice may lie far off and leave no trace nearby."""
    limits = problem.initial_domain.limits
    if (
        problem.domain is not None
        or problem.shape(axis).concave
        or problem.initial_domain.anchor.k in limits
        or axis.is_open
    ):
        return axis
    for stretch in (6.0, 3.0):
        ends = np.clip(axis.at(np.array([-stretch, stretch])), *limits)
        at = problem.equations.local(ends, ends, problem.nodes[:, None])
        if ((at.lower < ends[1]) & (at.upper > ends[0]) & (at.lower < at.upper)).all():
            return axis.between(*ends)
    return axis


def _require_affordable(problem: ScalarProblem) -> None:
    """Name the usual cause of failure: a shock under which the state must keep falling."""
    if problem.domain is not None:
        return
    k = problem.initial_domain.axis.lower
    at = problem.equations.local(k, k, problem.nodes)
    if (at.upper < k).any():
        node = np.nanargmin(at.upper)
        raise ModelError(
            f"At {problem.equations.describe(k, problem.nodes[node])} even keeping "
            f"{problem.equations.state} constant is unaffordable, so a run of such shocks leaves "
            "no feasible choice.",
            "Lower the outlays, or use a narrower grid of shocks.",
        ) from None
