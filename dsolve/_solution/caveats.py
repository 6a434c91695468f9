"""Warnings about a policy that has converged, but may still be off."""

import numpy as np

from dsolve._bellman.scalar.continuation import GENERAL_SPLINE
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.feasible_states import lengths_at
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.shape import lost_in_rounding
from dsolve._core.simulation import visited_states
from dsolve._support.errors import Remedy, warn

_ALARMING_VALUE_ERROR, _ALARMING_RARE_ERROR = 2e-3, 0.05
_STATES_OF_A_FIT = 3000
# A spline cannot follow a policy with jumps over fewer cells than this.
_FEWEST_CELLS = 5
# Tolerances are shares of the axis, so detail below this share of it is lost.
_SPECK = 1e-9


def warn_if_too_wide(policy: ScalarPolicy) -> None:
    """Of a linear axis that dwarfs the distance over which the reward bends near zero."""
    axis = policy.axis
    if policy.problem.domain is None or axis.origin > -np.inf:
        return
    k = float(np.clip(0.0, axis.lower, axis.upper))
    length = lengths_at(policy.equations, k, policy.problem.nodes).max()
    if 0 < length < _SPECK * (axis.upper - axis.lower):
        warn(
            f"The domain is so wide that rounding blurs the policy near {policy.equations.state} = "
            f"{k:.3g}, where changes of {length:.1g} matter.",
            "Narrow the domain.",
        )


def warn_if_blurred(policy: ScalarPolicy) -> None:
    """Of rounding that swamps the values, and of knots too far apart for the economy."""
    basis = policy.basis if isinstance(policy, ContinuousPolicy) else None
    if (basis is None or basis.holds_values) and (
        lost := lost_in_rounding(policy.problem.shape(policy.axis))
    ):
        warn(lost.cause, lost.remedy)
    if isinstance(policy, ContinuousPolicy) and not policy.value_error < _ALARMING_VALUE_ERROR:
        warn(
            f"Between nodes the value is off by up to {policy.value_error:.1e} of its spread.",
            Remedy("Use more {nodes}, a narrower domain, or {choice}.", choice="discrete"),
        )
    elif basis and basis.kind == GENERAL_SPLINE and np.ptp(policy.problem.nodes, axis=0).any():
        k = visited_states(policy, "process", 1000, seed=0, burn_in=200).k
        cells = np.ptp(np.searchsorted(policy.grid, k))
        if np.ptp(k) > 1e-6 * np.abs(k).max() and cells < _FEWEST_CELLS:
            warn(
                f"{policy.equations.state} stays between {k.min():.6g} and {k.max():.6g}, where "
                f"there are only {cells} nodes.",
                "Narrow the domain, or use more nodes.",
            )


def warn_if_poor_in_places(policy: ScalarPolicy) -> None:
    """A fit to a sample is judged by its mean error, which can hide rare large ones."""
    k, _, where = visited_states(policy, "process", _STATES_OF_A_FIT, seed=0)
    errors = np.abs(policy.residuals(k, where, *policy.process.successors(where)))
    if (largest := np.nanmax(errors, initial=0.0)) > _ALARMING_RARE_ERROR:
        warn(
            f"At some simulated states the Euler error is {largest:.1e}, far above its mean.",
            Remedy("Use {method}.", method="collocation"),
        )


def warn_if_at_edge(policy: ScalarPolicy) -> None:
    path = visited_states(policy, "process", 1000, seed=0, burn_in=200)
    share = policy.at_edge(path.k, path.k_next, path.where).mean()
    if share > 0:
        warn(
            f"In {share:.1%} of simulated periods {policy.equations.state} runs into the edge of "
            f"the domain, {policy.axis.lower:.6g} to {policy.axis.upper:.6g}, which distorts "
            "the policy.",
            "Widen the domain or the grid.",
        )
