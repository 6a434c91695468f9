"""The checks that every global solution must pass, on states that its economy visits."""

from typing import NamedTuple

import numpy as np

from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import on_nodes, points_of
from dsolve._core.stopping import Convergence
from dsolve._numerics.whitening import outermost
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError, Remedy, warn

# The largest Euler error that draws no warning. Where the policy has kinks, a few states beside
# them are always far worse than the rest, and so the mean has a limit of its own.
SMOOTH_ERROR, _ERROR_AT_A_KINK, _MEAN_ERROR_WITH_KINKS = 1e-4, 1e-2, 5e-4
_USELESS_ERROR = 1.0  # Marginal cost and benefit then differ by all of their size.
VALUE_ERROR = 2e-3  # With no Euler equation, the most by which the value may be off.
_MOST_OUTSIDE = 0.005  # The share of periods in which a policy may be extrapolated.
_MOST_CHECKED, _PERIODS_A_CHECK = 100, 20  # Nearby periods are much alike.
_MORE_NODES = Remedy(
    "Use more {nodes} or a higher {degree}, give a narrower {domain}, or try another {method}."
)


class Diagnostics(NamedTuple):
    """How far a solution is off. A measure that does not apply is 0."""

    largest_error: float = 0.0
    mean_error: float = 0.0
    worst_condition: str = ""
    has_kinks: bool = False
    value_error: float = 0.0
    shares_at_edge: tuple[float, ...] = ()  # Of periods in which the domain cuts each state short.
    share_outside: float = 0.0

    @property
    def is_accurate(self) -> bool:
        if not self.has_kinks:
            return self.largest_error <= SMOOTH_ERROR
        return self.largest_error <= _ERROR_AT_A_KINK and self.mean_error <= _MEAN_ERROR_WITH_KINKS

    @property
    def is_confined(self) -> bool:
        return any(self.shares_at_edge) or self.share_outside > _MOST_OUTSIDE


def measure(
    policy: Policy,
    report: Convergence,
    value_error: float,
    sample: Paths | None,
    probes: tuple[Array, Array] | None,
) -> Diagnostics:
    """The solver's own measures, and those on a `sample` of states that it did not fit."""
    if not report.residual <= report.tolerance:
        raise ConvergenceError(
            f"The residual is {report.residual:.1e}, above the tolerance of "
            f"{report.tolerance:.0e}.",
            "The problem is ill-conditioned; try another method.",
        )
    found = Diagnostics(report.between_nodes or 0.0, value_error=value_error)
    if sample is None or not len(sample.k):
        return found
    k, x, where = sample
    # Shocks beyond the nodes are the discretizer's doing, and no wider domain would hold them.
    is_outside = ~policy.covers(k, where, x) & (on_nodes(where) or policy.process.covers(where))
    found = found._replace(
        shares_at_edge=tuple(policy.at_edge(k, x, where).mean(axis=0)),
        share_outside=float(is_outside.mean()),
    )
    if report.between_nodes is None:
        return found
    spread, outermost_states = _states_to_check(policy, sample)
    k, _, where = sample.at(np.append(spread, outermost_states))
    if probes is not None:
        k, where = np.concatenate([k, probes[0]]), np.concatenate([where, probes[1]])
    errors = np.abs(policy.residuals(k, where, *policy.successors(k, where)))
    errors[np.isnan(errors)] = 0.0  # A choice that a bound holds has no error.
    found = found._replace(
        largest_error=max(float(errors.max()), found.largest_error),
        mean_error=float(errors[: len(spread)].max(axis=1).mean()),
        worst_condition=policy.equations.condition_names[errors.max(axis=0).argmax()],
    )
    # Looking for kinks takes time, and they excuse only errors that are large.
    return found._replace(has_kinks=not found.is_accurate and policy.has_kinks(sample))


def judge(policy: Policy, found: Diagnostics, sample: Paths | None) -> None:
    """Refuse a useless solution, and warn of a doubtful one."""
    if not found.is_accurate:
        cause = f"Between nodes the Euler error reaches {found.largest_error:.1e}"
        if len(policy.equations.condition_names) > 1:
            cause += f", in the condition {found.worst_condition!r}"
        cause += f", and its mean is {found.mean_error:.1e}."
        if not found.largest_error < _USELESS_ERROR:
            raise ConvergenceError(cause, _MORE_NODES)
        warn(cause, _MORE_NODES)
    elif not found.value_error < VALUE_ERROR:
        warn(
            f"Between nodes the value function is off by {found.value_error:.1e}.",
            Remedy("Use more {nodes}, a narrower {domain}, or {choice}.", choice="discrete"),
        )
    _warn_if_confined(policy, found)
    if sample is not None and len(sample.k):
        _warn_if_stuck(policy, sample)
        _warn_if_penalty_is_mild(policy, sample)


def infinite_payoff(model: str, method: str, state: str) -> ModelError:
    return ModelError(
        f"{model}: {method} is +inf at {state}, so the value has no maximum.",
        "Look for an overflow, such as np.exp of a variable that is not a log.",
    )


def _states_to_check(policy: Policy, sample: Paths) -> tuple[Array, Array]:
    """Places spread evenly through the sample, and those of its outermost states."""
    size = len(sample.k)
    count = min(-(-size // _PERIODS_A_CHECK), _MOST_CHECKED)
    if policy.drifts and policy.process.is_finite:  # The sample spans a domain that may be huge.
        count = size
    spread = np.arange(count) * size // count
    table = np.hstack([sample.k, points_of(policy.process, sample.where)])
    return spread, outermost(table, count // 2) if table.size and count > 1 else spread[:0]


def _warn_if_confined(policy: Policy, found: Diagnostics) -> None:
    for name, share in zip(policy.equations.states, found.shares_at_edge, strict=False):
        if share > 0:
            low, high = policy.ranges[name]
            warn(
                f"In {share:.1%} of simulated periods {name} runs into the edge of the domain, "
                f"{low:.6g} to {high:.6g}, which distorts the policy.",
                "Widen the domain or the grid.",
            )
    if found.share_outside > _MOST_OUTSIDE and not any(found.shares_at_edge):
        warn(
            f"In {found.share_outside:.1%} of simulated periods the economy is outside the domain "
            "that was solved, where the policy is extrapolated.",
            "Give a wider domain, or check the Euler errors.",
        )


def _warn_if_stuck(policy: Policy, sample: Paths) -> None:
    """On a coarse grid, every shock may be too small to move a state by one step.

    A kink or a fixed cost may rightly hold it, however fine the grid.
    """
    nodes = policy.process.states
    if not policy.is_on_grid or policy.equations.is_mortal or not np.ptp(nodes, axis=0).any():
        return
    k = sample.k[-1]
    x = policy.decide(np.tile(k, (len(nodes), 1)), np.arange(len(nodes)))
    for column, (name, (low, high)) in enumerate(policy.ranges.items()):
        is_fixed = not np.ptp(sample.k[:, column]) and (x[:, column] == k[column]).all()
        if is_fixed and low < k[column] < high and not policy.has_kinks(sample):
            warn(
                f"No shock moves {name} from the grid point {k[column]:.6g}, so it has no "
                "variance.",
                Remedy("If it should move, use a finer grid or {choice}.", choice="continuous"),
            )


def _warn_if_penalty_is_mild(policy: Policy, sample: Paths) -> None:
    """Beside rewards as large, it may have been meant as an ordinary cost."""
    equations, some = policy.equations, sample.at(np.s_[::10])
    if equations.penalty is None:
        return
    if (values := policy.value(some.k, some.where)) is None:
        rewards = equations.reward(policy.variables(*some)) + equations.constant
    else:
        rewards = values / equations.horizon
    if 100 * (usual := np.median(np.abs(rewards))) > -equations.penalty:
        warn(
            f"The constant reward {equations.penalty:.3g} was read as marking an infeasible "
            f"choice, although usual rewards are {usual:.3g} in size.",
            "Return -np.inf if that is meant, and otherwise scale the reward down.",
        )
