"""A rough rule on the default domain, from which every solver starts."""

import numpy as np

from dsolve._iteration import euler_newton
from dsolve._iteration.bellman_spline import Bellman
from dsolve._iteration.domain_search import search_domain
from dsolve._numerics.axis import Axis
from dsolve._problem.choice import ChoiceProblem, NotConcave
from dsolve._problem.domain import first_axis
from dsolve._rules.continuation import ContinuationRule
from dsolve._support.errors import ConvergenceError, ModelError

_CHEBYSHEV_NODES, _SPLINE_NODES = 8, 150


def pilot(problem: ChoiceProblem, needs_concavity: bool) -> ContinuationRule:
    """From the Euler equation, which is quick, or else by value iteration, which is sturdy."""

    def by_euler(axis: Axis, previous: ContinuationRule | None) -> ContinuationRule:
        problem.require_concave(axis)
        return euler_newton.fit(problem, axis, _CHEBYSHEV_NODES, previous, 1e-4, 80).rule

    def by_value(axis: Axis, _: ContinuationRule | None) -> ContinuationRule:
        bellman = Bellman(problem, axis, axis.even(_SPLINE_NODES))
        return bellman.iterate(*bellman.start_from(None), 1e-6, 12).rule

    modest = first_axis(problem)
    try:
        return search_domain(problem, by_euler, modest)
    except NotConcave:
        if needs_concavity:
            raise
    except (ConvergenceError, ModelError):
        pass
    try:
        rule = search_domain(problem, by_value, _room_for_jumps(problem, modest))
    except (ConvergenceError, ModelError):
        _require_affordable(problem)
        raise
    if needs_concavity:
        problem.require_concave(rule.axis)
    return rule


def _room_for_jumps(problem: ChoiceProblem, axis: Axis) -> Axis:
    """With no concavity, a better choice may lie far off and leave no trace nearby."""
    if problem.domain is not None or problem.shape(axis).concave or problem.anchor.on_bound:
        return axis
    for stretch in (6.0, 3.0):
        ends = axis.at(np.array([-stretch, stretch]))
        at = problem.equations.local(ends, ends, problem.nodes[:, None])
        if ((at.lower < ends[1]) & (at.upper > ends[0]) & (at.lower < at.upper)).all():
            return Axis(float(ends[0]), float(ends[1]), axis.origin)
    return axis


def _require_affordable(problem: ChoiceProblem) -> None:
    """Name the usual cause of failure: a shock under which the state must keep falling."""
    if problem.domain is not None:
        return
    k = first_axis(problem).lower
    at = problem.equations.local(k, k, problem.nodes)
    if (at.upper < k).any():
        node = np.nanargmin(at.upper)
        raise ModelError(
            f"At {problem.equations.describe(k, problem.nodes[node])} even keeping "
            f"{problem.equations.state} constant is unaffordable, so a run of such shocks leaves "
            "no feasible choice.",
            "Lower the outlays, or use a narrower grid of shocks.",
        ) from None
