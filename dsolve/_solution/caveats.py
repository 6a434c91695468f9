"""Warnings about a rule that has converged, but may still be off."""

import numpy as np

from dsolve._numerics.future import GENERAL_SPLINE
from dsolve._problem.edges import lengths_at
from dsolve._problem.shape import lost_in_rounding
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.one_state import ChoiceRule
from dsolve._rules.paths import visited_states
from dsolve._support.errors import Remedy, warn

_ALARMING_VALUE_ERROR, _ALARMING_RARE_ERROR = 2e-3, 0.05
_STATES_OF_A_FIT = 3000
# A spline cannot follow a rule with jumps over fewer cells than this.
_FEWEST_CELLS = 5
# Tolerances are shares of the axis, so detail below this share of it is lost.
_SPECK = 1e-9


def warn_if_too_wide(rule: ChoiceRule) -> None:
    """Of a linear axis that dwarfs the distance over which the reward bends near zero."""
    axis = rule.axis
    if rule.problem.domain is None or axis.origin > -np.inf:
        return
    k = float(np.clip(0.0, axis.lower, axis.upper))
    length = lengths_at(rule.equations, k, rule.problem.nodes).max()
    if 0 < length < _SPECK * (axis.upper - axis.lower):
        warn(
            f"The domain is so wide that rounding blurs the rule near {rule.equations.state} = "
            f"{k:.3g}, where changes of {length:.1g} matter.",
            "Narrow the domain.",
        )


def warn_if_blurred(rule: ChoiceRule) -> None:
    """Of rounding that swamps the values, and of knots too far apart for the economy."""
    basis = rule.basis if isinstance(rule, ContinuationRule) else None
    if (basis is None or basis.holds_values) and (
        lost := lost_in_rounding(rule.problem.shape(rule.axis))
    ):
        warn(lost.cause, lost.remedy)
    if isinstance(rule, ContinuationRule) and not rule.value_error < _ALARMING_VALUE_ERROR:
        warn(
            f"Between nodes the value is off by up to {rule.value_error:.1e} of its spread.",
            Remedy("Use more {nodes}, a narrower domain, or {choice}.", choice="discrete"),
        )
    elif basis and basis.kind == GENERAL_SPLINE and np.ptp(rule.problem.nodes, axis=0).any():
        k = visited_states(rule, "process", 1000, seed=0, burn_in=200).k
        cells = np.ptp(np.searchsorted(rule.grid, k))
        if np.ptp(k) > 1e-6 * np.abs(k).max() and cells < _FEWEST_CELLS:
            warn(
                f"{rule.equations.state} stays between {k.min():.6g} and {k.max():.6g}, where "
                f"there are only {cells} nodes.",
                "Narrow the domain, or use more nodes.",
            )


def warn_if_poor_in_places(rule: ChoiceRule) -> None:
    """A fit to a sample is judged by its mean error, which can hide rare large ones."""
    k, _, where = visited_states(rule, "process", _STATES_OF_A_FIT, seed=0)
    errors = np.abs(rule.residuals(k, where, *rule.process.successors(where)))
    if (largest := np.nanmax(errors, initial=0.0)) > _ALARMING_RARE_ERROR:
        warn(
            f"At some simulated states the Euler error is {largest:.1e}, far above its mean.",
            Remedy("Use {method}.", method="collocation"),
        )


def warn_if_at_edge(rule: ChoiceRule) -> None:
    path = visited_states(rule, "process", 1000, seed=0, burn_in=200)
    share = rule.at_edge(path.k, path.k_next, path.where).mean()
    if share > 0:
        warn(
            f"In {share:.1%} of simulated periods {rule.equations.state} runs into the edge of the "
            f"domain, {rule.axis.lower:.6g} to {rule.axis.upper:.6g}, which distorts the rule.",
            "Widen the domain or the grid.",
        )
