"""The default domain: an interval that the rule does not leave under any likely shock."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dsolve._numerics.axis import Axis
from dsolve._problem.choice import LIKELY_SDS, ChoiceProblem, NotConcave
from dsolve._problem.edges import fixed_bounds
from dsolve._problem.outline import DOMAIN
from dsolve._rules.one_state import ChoiceRule
from dsolve._rules.paths import simulate
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, Remedy

AnyRule = TypeVar("AnyRule", bound=ChoiceRule)

# Where no interval holds the rule under every likely shock, the domain covers many simulated
# paths with a wide margin.
_PATHS, _PERIODS, _SIMULATED_MARGIN = 100, 500, 0.2
_ROUNDS = 8
_MARGIN = 0.08
# A rule is trusted beyond each end for this share of its axis, and at most this many log points.
_FARTHEST_SHARE, _FARTHEST_LOG, _TRIALS = 0.75, 3.5, 81


class Reach(NamedTuple):
    """The range that a rule keeps the state in. It is open if the rule still wants out."""

    lower: float
    upper: float
    closed: bool


def search_domain(
    problem: ChoiceProblem,
    solve_on: Callable[[Axis, AnyRule | None], AnyRule],
    smallest: Axis,
    first: AnyRule | None = None,
) -> AnyRule:
    """Solve roughly on an interval, see where the rule leads, and widen the interval to match."""
    first = first or solve_on(smallest, None)
    if problem.outline.is_final:
        return first
    failure: Exception | None = None
    for measure in (_reach_of, _simulated_reach):
        rule = first
        try:
            for _ in range(_ROUNDS):
                reach = measure(rule)
                wanted = _axis_around(rule, reach, smallest)
                if _holds(rule.axis, reach):
                    width = np.ptp(rule.axis.coordinate(np.array([wanted.lower, wanted.upper])))
                    if 1.25 * width > np.ptp(rule.axis.ends):
                        return rule
                rule = solve_on(wanted, rule)
        except NotConcave:
            raise
        except (ConvergenceError, ModelError) as error:
            failure = error
    raise ModelError(
        f"No range of {problem.equations.state} holds this economy: it drifts without limit, or "
        "bad shocks take it where nothing is affordable.",
        Remedy(
            "Check the parameters, use a narrower grid of shocks, or give {domain}.", domain=DOMAIN
        ),
    ) from failure


def _simulated_reach(rule: ChoiceRule) -> Reach:
    k, axis = simulate(rule, "process", _PERIODS, seed=0, paths=_PATHS, burn_in=500).k, rule.axis
    low, high = np.clip([k.min(), k.max()], *_trials(axis)[[0, -1]])
    wide = axis.between(low, high).at(np.array([-1, 1]) * (1 + 2 * _SIMULATED_MARGIN))
    lower, upper = np.clip(wide, *_choice_range(rule))
    return Reach(float(lower), float(upper), True)


def _trials(axis: Axis) -> Array:
    longest = np.inf if axis.origin == -np.inf else _FARTHEST_LOG / np.ptp(axis.ends)
    half = 1 + 2 * min(_FARTHEST_SHARE, longest)
    return axis.at(np.linspace(-half, half, _TRIALS))


def _holds(axis: Axis, reach: Reach) -> bool:
    return reach.closed and bool(axis.covers(np.array(reach[:2])).all())


def _reach_of(rule: ChoiceRule) -> Reach:
    """The smallest range around the steady state that the rule maps into itself."""
    nodes = rule.problem.nodes_within(LIKELY_SDS)
    # The nodes that push hardest stand for all.
    probed = _table(rule, rule.axis.even(3), nodes)
    hardest = np.concatenate([probed.argmin(axis=0), probed.argmax(axis=0)])
    lowest, highest = _choice_range(rule)
    span = np.clip(rule.problem.outline.span, rule.axis.lower, rule.axis.upper)
    trial = np.concatenate([_trials(rule.axis), [rule.axis.lower, rule.axis.upper], span])
    k = np.unique(np.clip(trial, lowest, highest))
    table = _table(rule, k, nodes[np.unique(hardest)])
    if rule.axis.is_open:  # Its tail stands for the states between the limit and the origin.
        table = np.clip(table, lowest, highest)
    slack = 1e-9 * (rule.axis.upper - rule.axis.lower)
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


def _table(rule: ChoiceRule, k: Array, nodes: Array) -> Array:
    return rule.next_state(np.tile(k, len(nodes)), np.repeat(nodes, len(k))).reshape(-1, len(k))


def _choice_range(rule: ChoiceRule) -> tuple[float, float]:
    """The bounds where they are the same in every state, and the edges of the feasible set."""
    problem, axis = rule.problem, rule.axis
    lowest, highest = fixed_bounds(rule.equations, axis.even(3), problem.nodes)
    return max(lowest, problem.outline.limits[0]), min(highest, problem.outline.limits[1])


def _axis_around(rule: ChoiceRule, reach: Reach, smallest: Axis) -> Axis:
    origin = rule.axis.origin
    # The state may reach a bound at zero, which a log cannot hold.
    if rule.axis.side == 1 and reach.lower <= origin:
        origin = reach.lower - 0.3 * (rule.anchor - reach.lower)
    bare = Axis(reach.lower, reach.upper, origin, rule.axis.is_open)
    lower, upper = bare.at(np.array([-1, 1]) * (1 + 2 * _MARGIN))
    lowest, highest = _choice_range(rule)
    lower, upper = max(min(lower, smallest.lower), lowest), min(max(upper, smallest.upper), highest)
    return bare.between(lower, upper) if lower < upper else smallest
