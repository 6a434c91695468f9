"""A rough rule on the default domain, from which every solver starts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.bases import FEW_LINES, Lines, Series
from dsolve._iteration.bellman_spline import Bellman
from dsolve._iteration.domain_search import search_domain
from dsolve._iteration.padding import pad
from dsolve._numerics.axis import Axis
from dsolve._problem.choice import ChoiceProblem, NotConcave
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Patience
from dsolve._support.errors import ConvergenceError, ModelError

_CHEBYSHEV_NODES, _SPLINE_NODES = 8, 150
# A short series cannot follow kinks over this many log points.
_LONG_AXIS = 7.0

SolveOn = Callable[[Axis, ContinuationRule | None], ContinuationRule]


def pilot(problem: ChoiceProblem, needs_concavity: bool) -> ContinuationRule:
    """From the Euler equation, which is quick, or else by value iteration, which assumes less."""

    def by_value(axis: Axis, previous: ContinuationRule | None) -> ContinuationRule:
        bellman = Bellman(problem, axis, axis.even(_SPLINE_NODES))
        start = None
        if axis.is_open:  # A discrete choice cannot leave the axis, and so is no start.
            start = previous or euler_newton.guessed(Lines(problem, axis, FEW_LINES))
        return bellman.iterate(*bellman.start_from(start), 1e-6, Patience(12, 0)).rule

    def search(solve_on: SolveOn, smallest: Axis) -> ContinuationRule:
        return pad(problem, solve_on) if drifts else search_domain(problem, solve_on, smallest)

    modest, drifts = problem.outline.axis, problem.outline.drifts
    bases = [(Series, _CHEBYSHEV_NODES), (Lines, FEW_LINES)]
    # Where the state leaves the axis, only lines have fixed tails to pin down the solution.
    for kind, count in reversed(bases) if drifts else bases:
        try:
            return search(partial(_by_euler, problem, kind, count), modest)
        except NotConcave:
            if needs_concavity:
                raise
            break
        except (ConvergenceError, ModelError):
            pass
    try:
        rule = search(by_value, _room_for_jumps(problem, modest))
    except (ConvergenceError, ModelError):
        _require_affordable(problem)
        raise
    if needs_concavity:
        problem.require_concave(rule.axis)
    return rule


def pilot_from(start: ContinuationRule, problem: ChoiceProblem) -> ContinuationRule:
    """A rough rule on a domain that holds the economy, from the rule of a similar problem."""
    solve_on = partial(_by_euler, problem, Lines, FEW_LINES)
    return search_domain(problem, solve_on, problem.outline.axis, solve_on(start.axis, start))


def _by_euler(
    problem: ChoiceProblem,
    kind: type[Series],
    count: int,
    axis: Axis,
    previous: ContinuationRule | None,
) -> ContinuationRule:
    problem.require_concave(axis)
    if _has_sharp_edge(problem, axis):
        kind, count = Lines, FEW_LINES
    return euler_newton.fit(kind(problem, axis, count), previous, 1e-4, Patience(None, 80)).rule


def _has_sharp_edge(problem: ChoiceProblem, axis: Axis) -> bool:
    """Whether the axis runs from a bound, which makes kinks, over many powers of ten."""
    limit = problem.outline.limits[axis.side < 0]
    is_bounded = (
        axis.origin not in (-np.inf, limit) and np.isfinite(limit) and not problem.outline.drifts
    )
    return bool(is_bounded and np.ptp(axis.ends) > _LONG_AXIS)


def _room_for_jumps(problem: ChoiceProblem, axis: Axis) -> Axis:
    """With no concavity, a better choice may lie far off and leave no trace nearby."""
    limits = problem.outline.limits
    if (
        problem.domain is not None
        or problem.shape(axis).concave
        or problem.outline.anchor.k in limits
        or axis.is_open
    ):
        return axis
    for stretch in (6.0, 3.0):
        ends = np.clip(axis.at(np.array([-stretch, stretch])), *limits)
        at = problem.equations.local(ends, ends, problem.nodes[:, None])
        if ((at.lower < ends[1]) & (at.upper > ends[0]) & (at.lower < at.upper)).all():
            return axis.between(*ends)
    return axis


def _require_affordable(problem: ChoiceProblem) -> None:
    """Name the usual cause of failure: a shock under which the state must keep falling."""
    if problem.domain is not None:
        return
    k = problem.outline.axis.lower
    at = problem.equations.local(k, k, problem.nodes)
    if (at.upper < k).any():
        node = np.nanargmin(at.upper)
        raise ModelError(
            f"At {problem.equations.describe(k, problem.nodes[node])} even keeping "
            f"{problem.equations.state} constant is unaffordable, so a run of such shocks leaves "
            "no feasible choice.",
            "Lower the outlays, or use a narrower grid of shocks.",
        ) from None
