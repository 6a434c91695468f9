"""A solver's own check between its nodes, which decides whether it needs more of them."""

from typing import NamedTuple

import numpy as np

from dsolve._bellman.scalar.continuation import expected_values
from dsolve._bellman.scalar.continuous_policy import ContinuousPolicy
from dsolve._bellman.scalar.optimality import best_states_to_keep
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._bellman.scalar.predictor import ErgodicSet, parameters_of
from dsolve._bellman.scalar.problem import ScalarProblem
from dsolve._core.diagnostics import VALUE_ERROR
from dsolve._core.positions import every_node, points_of
from dsolve._core.simulation import visited_states
from dsolve._numerics.knots import is_hairline
from dsolve._numerics.whitening import mahalanobis, whitening
from dsolve._support.arrays import Array

# The slope of a spline is unusually exact half-way through a cell, and least exact here.
_PLACE_IN_CELL = 0.21
_PERIODS, _RADIUS, _PROBES = 1000, 4.5, 17
_MOST_REWARDS = 25_000_000  # Beyond this, the value is checked in a spread of cells.
_MOST_UNDERVALUED, _MOST_STATES = 32, 300  # Choices to try, and states to try them from.
_FEWEST_CELLS = 5  # A spline cannot follow a policy with jumps over fewer.
# On an axis that is short beside its distance from zero, rounding sets a floor to the residual.
_ROUNDING_STEPS = 1000
_LAST_BITS = 4  # So do this many of a choice, where marginal cost is steep in it.


def ergodic_set(policy: ContinuousPolicy, known: ErgodicSet | None = None) -> ErgodicSet:
    """Where a policy takes the economy. `known` will do, unless a sweep has moved far from it."""
    if known is not None and known.suits(policy.problem):
        return known
    path = visited_states(policy, "process", _PERIODS, seed=0, burn_in=60)
    x = policy.axis.coordinate(np.clip(path.x[:, 0], policy.axis.lower, policy.axis.upper))
    visited = np.column_stack([x, points_of(policy.process, path.where)])
    # A short path understates the spread of a persistent state, so allow for a wider one.
    spread = np.atleast_2d(np.cov(visited.T))
    spread[0, 0] += (np.ptp(policy.axis.ends) / 50) ** 2
    return ErgodicSet(parameters_of(policy.problem), visited.mean(axis=0), whitening(spread))


def binds_in_ergodic_set(policy: ContinuousPolicy) -> bool:
    """Whether a bound binds at some of the states that the economy visits, and not at others."""
    assert policy.ergodic_set is not None
    k, nodes = every_node(policy.process, policy.axis.even(_PROBES))
    table = np.column_stack([policy.axis.coordinate(k), policy.process.states[nodes]])
    near = mahalanobis(table, policy.ergodic_set.center, policy.ergodic_set.to_white) <= _RADIUS
    return len(np.unique(policy.choices(k[near], nodes[near]).status)) > 1


def least_residual(problem: ScalarProblem, start: ContinuousPolicy) -> float:
    """The least residual that floats allow."""
    k = start.anchor[0]
    at = problem.equations.local(k, k, problem.center)
    steepness = abs(at.r_22 / at.r_2) if start.basis.sign and at.r_2 else 0.0
    of_the_choice = float(np.nan_to_num(_LAST_BITS * np.spacing(abs(k)) * steepness, posinf=0.0))
    return max(_ROUNDING_STEPS * start.axis.rounding, of_the_choice)


def error_between_nodes(policy: ContinuousPolicy, around: ErgodicSet) -> float:
    """The largest relative gap between W and its definition, within four or five sds."""
    knots = policy.axis.coordinate(policy.grid)
    x = knots[:-1] + _PLACE_IN_CELL * np.diff(knots)
    k, nodes = every_node(policy.process, policy.axis.state(x))
    table = np.column_stack([np.tile(x, len(policy.rows)), policy.process.states[nodes]])
    distance = mahalanobis(table, around.center, around.to_white).reshape(-1, len(x))
    near = distance <= max(_RADIUS, distance.min())
    envelope = policy.choices(k, nodes).envelope.reshape(-1, len(x))
    if policy.drifts and (inside := near & policy.domain.covers(k[: len(x)])).any():
        near = inside
    marginal = policy.marginal_values(k[: len(x)])
    sign = np.sign(marginal[near][0])
    if (sign * envelope > 0).all() and (sign * marginal[near] > 0).all():
        expected = sign * policy.process.expect_positive(sign * envelope)[0]
        return float(np.abs(expected[near] / marginal[near] - 1).max())
    gap = np.abs(policy.process.expect(envelope) - marginal)[near].max()
    return float(gap / (np.abs(marginal[near]).max() or 1.0))


def unresolved_range(policy: ScalarPolicy, k: Array) -> tuple[float, float] | None:
    """The range of the visited states `k`, if it holds too few knots for a policy with jumps.

    A kink is a knot, and so the spline needs no others to keep the economy beside it.
    """
    cells = np.searchsorted(policy.grid, k)
    kinks = np.searchsorted(policy.grid, policy.problem.kinks(policy.axis))
    has_risk = np.ptp(policy.problem.nodes, axis=0).any()
    moves = has_risk and np.ptp(k) > 1e-6 * min(np.abs(k).max(), np.ptp(policy.grid))
    is_held = (np.abs(cells - kinks[:, None]) <= 1).any()
    return (k.min(), k.max()) if moves and np.ptp(cells) < _FEWEST_CELLS and not is_held else None


class ValueErrors(NamedTuple):
    """Gaps between a spline and its definition, as shares of the value's spread."""

    largest: float
    felt: float  # The largest that a choice feels.
    place: float = np.nan  # The state at which that one lies, if it is large.


def value_errors(policy: ContinuousPolicy) -> ValueErrors:
    """They serve where there is no Euler equation.

    Gaps are sought within each cell, at the policy's choices, and where staying put pays most.
    """
    grid = policy.grid
    process = policy.process
    beta = policy.equations.beta
    count = len(policy.grid)
    widths = np.diff(grid)
    chosen = np.unique(np.clip(policy.history[-1].k_next, grid[0], grid[-1]))
    inside = (grid[:-1] + np.array([[0.3], [0.7]]) * widths)[:, ~is_hairline(grid)]
    k = np.concatenate([inside.T.ravel(), chosen[:: 1 + len(chosen) // count]])
    k = np.append(grid[[0, -1]], k[:: 1 + 2 * (len(k) * len(policy.rows) * count // _MOST_REWARDS)])
    k = np.append(k, best_states_to_keep(policy))
    best = policy.choices(*every_node(process, k))
    values = (best.reward + beta * best.continuation).reshape(-1, len(k))
    spline = expected_values(policy.basis, policy.rows, k)
    gaps = process.expect(values) - spline
    gaps -= np.median(gaps, axis=1, keepdims=True)  # The spline leaves out a constant in each row.
    # An error at a state that is kept comes back in every period.
    is_kept = (best.k_next.reshape(values.shape) == k).all(axis=0)
    deviations = np.abs(values - np.median(values, axis=1, keepdims=True))
    spread = deviations + 4 * np.median(deviations) + 1e-9 * np.abs(values).max() + 1e-300
    anywhere = float(np.nanmax(np.abs(gaps) / spread / np.where(is_kept, 1 - beta, 1.0)))
    if anywhere < VALUE_ERROR:
        return ValueErrors(anywhere, anywhere)
    # Where most states adjust to one target the value is flat, but for what the best state gains.
    spread += np.nanmax(values) - np.nanmedian(values)
    errors = gaps / spread / np.where(is_kept, 1 - beta, 1.0)
    is_chosen = np.array([np.isin(k, row) for row in best.k_next.reshape(values.shape)])
    # A state that nobody chooses matters only if its true value would draw someone.
    worst = np.argsort(-np.nanmax(errors, axis=0))[:_MOST_UNDERVALUED]
    some = np.s_[:: 1 + len(k) // _MOST_STATES]
    at = policy.equations.local(k[some, None], k[worst], policy.problem.nodes[:, None, None])
    totals = at.reward + beta * (spline + gaps)[:, None, worst]
    totals[~((at.lower <= k[worst]) & (k[worst] <= at.upper) & np.isfinite(totals))] = -np.inf
    gains = (totals - values[:, some, None]) / spread[:, some, None]
    felt = np.fmax.reduce(np.abs(errors), axis=0, where=is_chosen, initial=0.0)
    felt[worst] = np.fmax(felt[worst], np.fmax.reduce(gains, axis=(0, 1)))
    return ValueErrors(anywhere, float(felt.max()), k[felt.argmax()])
