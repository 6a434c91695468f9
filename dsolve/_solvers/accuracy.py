"""A solver's own check between its nodes, which decides whether it needs more of them."""

import numpy as np

from dsolve._numerics.positions import every_node, points_of
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.paths import simulate
from dsolve._solvers.trail import parameters_of

# The slope of a spline is unusually exact half-way through a cell, and least exact here.
_PLACE_IN_CELL = 0.21
_PATHS, _PERIODS, _RADIUS = 10, 100, 4.5
_LARGEST_DRIFT = 0.02


class NodeCheck:
    """Looks at the states within four or five sds of where a rough rule takes the economy."""

    def __init__(self, rough: ContinuationRule) -> None:
        path = simulate(rough, "process", _PERIODS, seed=0, paths=_PATHS, burn_in=60).flattened()
        x = rough.axis.coordinate(np.clip(path.k_next, rough.axis.lower, rough.axis.upper))
        visited = np.column_stack([x, points_of(rough.process, path.where)])
        # A short path understates the spread of a persistent state, so allow for a wider one.
        spread = np.cov(visited.T)
        spread[0, 0] += (np.ptp(rough.axis.ends) / 50) ** 2
        self.center, self.to_white = visited.mean(axis=0), whitening(spread)
        self.parameters = parameters_of(rough.problem)

    def renewed(self, rule: ContinuationRule) -> "NodeCheck":
        """This check, or a new one if a sweep of parameters has moved the economy elsewhere."""
        old, new = self.parameters, parameters_of(rule.problem)
        is_near = old.shape == new.shape and (abs(new - old) <= _LARGEST_DRIFT * abs(old)).all()
        return self if is_near else NodeCheck(rule)

    def __call__(self, rule: ContinuationRule) -> float:
        """The largest relative gap between W and its definition."""
        knots = rule.axis.coordinate(rule.grid)
        x = knots[:-1] + _PLACE_IN_CELL * np.diff(knots)
        k, nodes = every_node(rule.process, rule.axis.state(x))
        table = np.column_stack([np.tile(x, len(rule.rows)), rule.process.states[nodes]])
        distance = mahalanobis(table, self.center, self.to_white).reshape(-1, len(x))
        near = distance <= max(_RADIUS, distance.min())
        envelope = rule.choices(k, nodes).envelope.reshape(-1, len(x))
        marginal = rule.marginal_values(k[: len(x)])
        sign = np.sign(marginal[near][0])
        if (sign * envelope > 0).all() and (sign * marginal[near] > 0).all():
            expected = sign * rule.process._expect_positive(sign * envelope)[0]
            return float(np.abs(expected[near] / marginal[near] - 1).max())
        gap = np.abs(rule.process.expect(envelope) - marginal)[near].max()
        return float(gap / (np.abs(marginal[near]).max() or 1.0))
