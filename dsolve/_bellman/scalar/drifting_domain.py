"""The axis of a state that drifts: so wide that nothing beyond it matters within the domain."""

from collections.abc import Callable

import numpy as np

from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.domain import search_domain
from dsolve._core.positions import every_node, flat
from dsolve._numerics.axis import Axis
from dsolve._support.arrays import generator
from dsolve._support.errors import ModelError, warn

# An error in W where the axis ends must shrink to this share of itself on its way to the domain.
_NEGLIGIBLE = 1e-6
_PATHS, _PERIODS_AT_ONCE, _MOST_PERIODS, _ROUNDS = 16, 250, 50_000, 6
# Beyond exp(400), the marginal value's derivatives overflow.
_LARGEST_LOG = 400.0
_MARGIN = 0.15
_SLIVER = 1e-5  # A domain that comes this near its origin pads itself, for all but a sliver.
_NEAREST = 1e-8  # As a share of the origin. A state any nearer to it keeps under half its digits.
_BLURRED = 1e-9  # And at this share it keeps too few for its choice.


def search_padded_interval(
    problem: ScalarProblem, solve_on: Callable[[Axis, ContinuousPolicy | None], ContinuousPolicy]
) -> ContinuousPolicy:
    """A coarse policy on an axis that reaches as far as the future still matters."""
    domain = problem.initial_domain.axis

    def wider(policy: ContinuousPolicy) -> Axis | None:
        reach, axis = np.array(_reach(policy, domain)), policy.axis
        if axis.covers(domain.state(reach)).all():
            return None
        padded = domain.state(reach + _MARGIN * (reach - domain.ends))
        low, high = np.clip(padded, *problem.initial_domain.limits)
        return domain.between(min(low, axis.lower), max(high, axis.upper))

    policy, is_settled = search_domain(solve_on(domain, None), wider, solve_on, _ROUNDS)
    if not is_settled:
        raise _unbounded(problem)
    distances = domain.stretch(np.array([domain.lower, domain.upper]))
    lowest = _BLURRED * abs(domain.origin)
    if _SLIVER * distances.max() < distances.min() < lowest < np.inf:
        warn(
            f"Rounding blurs the policy where {problem.equations.state} is within {lowest:.1g} of "
            f"{domain.origin:.9g}, which is part of the domain.",
            "Count the state from there, or keep the domain farther off.",
        )
    return policy


def is_cut_short(policy: ContinuousPolicy) -> bool:
    """Whether the state falls off an end of the axis that rounding keeps from going any farther."""
    axis = policy.axis
    end = np.array([axis.lower if axis.side == 1 else axis.upper])
    # The reach stops up to a period's fall short of the nearest state.
    if not (policy.drifts and axis.stretch(end)[0] < 10 * _NEAREST * abs(axis.origin) < np.inf):
        return False
    return not axis.covers(policy.next_state(*every_node(policy.process, end))).all()


def _reach(policy: ContinuousPolicy, domain: Axis) -> tuple[float, float]:
    """The range of x on paths from the domain, for as long as an error there would be felt.

    An error in W at the choice moves the marginal value of the state by `response` times as much.
    The product of those along a path falls to zero if the transversality condition holds.
    """
    process, stream, is_log = policy.process, generator(0), domain.origin > -np.inf
    k = np.repeat([domain.lower, domain.upper], _PATHS // 2)
    low, high = domain.ends
    start, log_weights, unit = process.spread_starts(_PATHS), np.zeros((_PATHS, 1)), None
    for _ in range(_MOST_PERIODS // _PERIODS_AT_ONCE):
        where = process.paths(stream.random((_PATHS, _PERIODS_AT_ONCE + 1, process.draws)), start)
        states = policy.paths(k, where[:, :-1])
        best = policy.choices(states[:, :-1].ravel(), flat(where[:, :-1]))
        log_marginal = np.log(np.abs(best.marginal) + 1e-300).reshape(_PATHS, -1)
        if unit is None:
            unit = log_marginal[:, :1] if is_log else log_marginal[:, 0].max()
        log_weights = log_weights[:, -1:] + np.log(np.abs(best.response)).reshape(
            _PATHS, -1
        ).cumsum(axis=1)
        # On a log axis errors are shares of W. Otherwise W may cross zero, and they do not vanish.
        felt = log_weights + np.maximum(log_marginal - unit, -np.inf if is_log else 0.0)
        x = domain.coordinate(states[:, 1:])
        # Where numbers would overflow or cancel, the constant elasticity of the tails must do.
        is_sound = np.isfinite(x)
        if is_log:
            is_sound &= (np.abs(log_marginal) < _LARGEST_LOG) & (np.abs(x) < _LARGEST_LOG / 2)
            is_sound &= domain.stretch(states[:, 1:]) > _NEAREST * abs(domain.origin)
        matters = np.logical_and.accumulate(is_sound, axis=1) & (felt > np.log(_NEGLIGIBLE))
        low, high = x[matters].min(initial=low), x[matters].max(initial=high)
        if (~is_sound[:, 1:] & matters[:, :-1] & (felt[:, :-1] > 0)).all(axis=0).any():
            break
        if not matters[:, -1].any():
            return low, high
        k, start = states[:, -1], where[:, -1]
        log_weights[~matters[:, -1]] = -np.inf
    raise _unbounded(policy.problem)


def _unbounded(problem: ScalarProblem) -> ModelError:
    return ModelError(
        f"The distant future never stops mattering as {problem.equations.state} drifts, so the "
        "value is not finite or there is no best plan.",
        "Check the parameters, or bound the choice.",
    )
