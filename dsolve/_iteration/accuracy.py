"""A solver's own check between its nodes, which decides whether it needs more of them."""

import numpy as np

from dsolve._numerics.positions import every_node, points_of
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.paths import simulate
from dsolve._rules.trail import Whereabouts, parameters_of

# The slope of a spline is unusually exact half-way through a cell, and least exact here.
_PLACE_IN_CELL = 0.21
_PATHS, _PERIODS, _RADIUS = 10, 100, 4.5
_LARGEST_DRIFT = 0.02


def whereabouts(rule: ContinuationRule, known: Whereabouts | None = None) -> Whereabouts:
    """Where a rule takes the economy. `known` will do, unless a sweep has moved far from it."""
    new = parameters_of(rule.problem)
    if (
        known is not None
        and known.parameters.shape == new.shape
        and (abs(new - known.parameters) <= _LARGEST_DRIFT * abs(known.parameters)).all()
    ):
        return known
    path = simulate(rule, "process", _PERIODS, seed=0, paths=_PATHS, burn_in=60).flattened()
    x = rule.axis.coordinate(np.clip(path.k_next, rule.axis.lower, rule.axis.upper))
    visited = np.column_stack([x, points_of(rule.process, path.where)])
    # A short path understates the spread of a persistent state, so allow for a wider one.
    spread = np.atleast_2d(np.cov(visited.T))
    spread[0, 0] += (np.ptp(rule.axis.ends) / 50) ** 2
    return Whereabouts(new, visited.mean(axis=0), whitening(spread))


def error_between_nodes(rule: ContinuationRule, around: Whereabouts) -> float:
    """The largest relative gap between W and its definition, within four or five sds."""
    knots = rule.axis.coordinate(rule.grid)
    x = knots[:-1] + _PLACE_IN_CELL * np.diff(knots)
    k, nodes = every_node(rule.process, rule.axis.state(x))
    table = np.column_stack([np.tile(x, len(rule.rows)), rule.process.states[nodes]])
    distance = mahalanobis(table, around.center, around.to_white).reshape(-1, len(x))
    near = distance <= max(_RADIUS, distance.min())
    envelope = rule.choices(k, nodes).envelope.reshape(-1, len(x))
    marginal = rule.marginal_values(k[: len(x)])
    sign = np.sign(marginal[near][0])
    if (sign * envelope > 0).all() and (sign * marginal[near] > 0).all():
        expected = sign * rule.process.expect_positive(sign * envelope)[0]
        return float(np.abs(expected[near] / marginal[near] - 1).max())
    gap = np.abs(rule.process.expect(envelope) - marginal)[near].max()
    return float(gap / (np.abs(marginal[near]).max() or 1.0))
