"""The default domain: an interval that the policy does not leave under any likely shock."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.feasible_states import fixed_bounds
from dsolve._bellman.scalar.initial_domain import DOMAIN
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.problem import LIKELY_SDS, ScalarProblem
from dsolve._core.domain import search_domain
from dsolve._core.fallbacks import record_fallback
from dsolve._core.simulation import simulate
from dsolve._equilibrium.concavity import NotConcave
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, Remedy

# Where no interval holds the policy under every likely shock, the domain covers many simulated
# paths with a wide margin.
_PATHS, _PERIODS, _SIMULATED_MARGIN = 100, 500, 0.2
_ROUNDS = 8
_MARGIN = 0.08
# A policy is trusted beyond each end for this share of its axis, and at most this many log points.
_FARTHEST_SHARE, _FARTHEST_LOG, _TRIALS = 0.75, 3.5, 81


class Reach(NamedTuple):
    """The range in which a policy keeps the state. It is open if the policy would leave it."""

    lower: float
    upper: float
    closed: bool


def search_interval[AnyPolicy: ScalarPolicy](
    problem: ScalarProblem,
    solve_on: Callable[[Axis, AnyPolicy | None], AnyPolicy],
    smallest: Axis,
    first: AnyPolicy | None = None,
) -> AnyPolicy:
    """A coarse policy on an interval that holds it under every likely shock, or else on paths."""
    first = first or solve_on(smallest, None)
    if problem.initial_domain.is_final:
        return first
    failure: Exception | None = None
    for measure in (_reach_of, _simulated_reach):
        try:
            revise = partial(_better_axis, measure, smallest)
            policy, is_settled = search_domain(first, revise, solve_on, _ROUNDS)
        except NotConcave:
            raise
        except (ConvergenceError, ModelError) as error:
            failure, is_settled = error, False
        if is_settled:
            if measure is _simulated_reach:
                record_fallback(
                    "No domain holds every run of shocks, so it covers simulated paths."
                )
            return policy
    raise ModelError(
        f"No range of {problem.equations.state} holds this economy: it drifts without limit, or "
        "bad shocks take it where nothing is affordable.",
        Remedy(
            "Check the parameters, use a narrower grid of shocks, or give {domain}.", domain=DOMAIN
        ),
    ) from failure


def _better_axis(
    measure: Callable[[ScalarPolicy], Reach], smallest: Axis, policy: ScalarPolicy
) -> Axis | None:
    """One around the policy's reach, unless its own holds that and is not much too wide."""
    reach, axis = measure(policy), policy.axis
    wanted = _axis_around(policy, reach, smallest)
    if not _holds(axis, reach):
        return wanted
    width = np.ptp(axis.coordinate(np.array([wanted.lower, wanted.upper])))
    return None if 1.25 * width > np.ptp(axis.ends) else wanted


def _simulated_reach(policy: ScalarPolicy) -> Reach:
    k = simulate(policy, "process", _PERIODS, seed=0, paths=_PATHS, burn_in=500).k
    axis = policy.axis
    low, high = np.clip([k.min(), k.max()], *_trials(axis)[[0, -1]])
    wide = axis.between(low, high).at(np.array([-1, 1]) * (1 + 2 * _SIMULATED_MARGIN))
    lower, upper = np.clip(wide, *_choice_range(policy))
    return Reach(float(lower), float(upper), True)


def _trials(axis: Axis) -> Array:
    longest = np.inf if axis.origin == -np.inf else _FARTHEST_LOG / np.ptp(axis.ends)
    half = 1 + 2 * min(_FARTHEST_SHARE, longest)
    return axis.at(np.linspace(-half, half, _TRIALS))


def _holds(axis: Axis, reach: Reach) -> bool:
    return reach.closed and bool(axis.covers(np.array(reach[:2])).all())


def _reach_of(policy: ScalarPolicy) -> Reach:
    """The smallest range around the steady state that the policy maps into itself."""
    nodes = policy.problem.nodes_within(LIKELY_SDS)
    # The nodes that push hardest stand for all.
    probed = _table(policy, policy.axis.even(3), nodes)
    hardest = np.concatenate([probed.argmin(axis=0), probed.argmax(axis=0)])
    lowest, highest = _choice_range(policy)
    span = np.clip(policy.problem.initial_domain.span, policy.axis.lower, policy.axis.upper)
    trial = np.concatenate([_trials(policy.axis), [policy.axis.lower, policy.axis.upper], span])
    k = np.unique(np.clip(trial, lowest, highest))
    table = _table(policy, k, nodes[np.unique(hardest)])
    if policy.axis.is_open:  # Its tail stands for the states between the limit and the origin.
        table = np.clip(table, lowest, highest)
    slack = 1e-9 * (policy.axis.upper - policy.axis.lower)
    down, up = table.min(axis=0) + slack, table.max(axis=0) - slack
    low, high = (min(int(i), len(k) - 1) for i in np.searchsorted(k, span))
    while True:
        falls, rises = down[low : high + 1].min() < k[low], up[low : high + 1].max() > k[high]
        lowered = falls and low > 0 and np.isfinite(down[low - 1])
        raised = rises and high < len(k) - 1 and np.isfinite(up[high + 1])
        if not (lowered or raised):
            escapes = down[low : high + 1].min() - slack if falls else k[low]
            lower = min(k[low], escapes) if escapes <= lowest else k[low]
            return Reach(lower, k[high], not (falls or rises))
        low, high = low - int(lowered), high + int(raised)


def _table(policy: ScalarPolicy, k: Array, nodes: Array) -> Array:
    return policy.next_state(np.tile(k, len(nodes)), np.repeat(nodes, len(k))).reshape(-1, len(k))


def _choice_range(policy: ScalarPolicy) -> tuple[float, float]:
    """The bounds where they are the same in every state, and the edges of the feasible set."""
    problem, axis = policy.problem, policy.axis
    lowest, highest = fixed_bounds(policy.equations, axis.even(3), problem.nodes)
    return max(lowest, problem.initial_domain.limits[0]), min(
        highest, problem.initial_domain.limits[1]
    )


def _axis_around(policy: ScalarPolicy, reach: Reach, smallest: Axis) -> Axis:
    origin = policy.axis.origin
    # The state may reach a bound at zero, which a log cannot hold.
    if policy.axis.side == 1 and reach.lower <= origin:
        origin = reach.lower - 0.3 * (policy.anchor[0] - reach.lower)
    bare = Axis(reach.lower, reach.upper, origin, policy.axis.is_open)
    lower, upper = bare.at(np.array([-1, 1]) * (1 + 2 * _MARGIN))
    lowest, highest = _choice_range(policy)
    lower, upper = max(min(lower, smallest.lower), lowest), min(max(upper, smallest.upper), highest)
    return bare.between(lower, upper) if lower < upper else smallest
