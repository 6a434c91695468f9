"""How far the state can go: fixed bounds, and states that a run of bad shocks cannot leave."""

import numpy as np

from dsolve._bellman.scalar.equations import ScalarProgram
from dsolve._bellman.scalar.steady_state import SCAN
from dsolve._numerics.bisection import SUBDIVISIONS, subdivided
from dsolve._support.arrays import Array

_STEPS = SCAN[SCAN >= 0]


def fixed_bounds(equations: ScalarProgram, k: Array, nodes: Array) -> tuple[float, float]:
    """The widest bounds under `nodes`, where they are the same at each of the states `k`."""
    at = equations.local(k, k, nodes[:: max(len(nodes) // 4, 1), None])
    lowest = at.lower.min() if (at.lower_slope == 0).all() else -np.inf
    highest = at.upper.max() if (at.upper_slope == 0).all() else np.inf
    return float(lowest), float(highest)


def can_stay(equations: ScalarProgram, k: Array, nodes: Array) -> Array:
    """Whether each state can be kept under all `nodes`, if only just."""
    at = equations.local(k, k, nodes[:, None])
    is_defined = ~np.isnan(at.r_1) & ~np.isnan(at.reward)
    return np.asarray(((at.lower <= k) & (k <= at.upper) & is_defined).all(axis=0))


def can_move(equations: ScalarProgram, k: float, direction: int, nodes: Array) -> Array:
    """Whether each node allows some move this way. A reward may rule out staying by itself."""
    k_next = k + direction * _STEPS[1:, None]
    at = equations.local(k, k_next, nodes)
    is_clear = np.isfinite(at.reward + at.r_2) & (at.lower <= k_next) & (k_next <= at.upper)
    return np.asarray((is_clear & (k_next != k)).any(axis=0))


def edge_from(equations: ScalarProgram, start: float, direction: int, nodes: Array) -> float | None:
    """The first state, going from `start`, at which `can_stay` changes. It can itself be kept."""
    k = np.union1d(start + direction * _STEPS, SCAN[direction * (SCAN - start) > 0])[::direction]
    for _ in range(1 + SUBDIVISIONS):
        holds = can_stay(equations, k, nodes)
        if holds.all() or not holds.any():
            return None
        cell = int((holds != holds[0]).argmax())
        kept, lost = k[[cell, cell - 1]] if holds[cell] else k[[cell - 1, cell]]
        if kept * lost <= 0 and abs(kept - lost) <= 2 * _STEPS[1]:
            return 0.0
        k = subdivided(k[cell - 1], k[cell])
    return float(kept)


def lengths_at(equations: ScalarProgram, k: float, nodes: Array) -> Array:
    """The distance over which marginal utility changes at a state that is kept, under each node.

    It is 0 where nothing is left to consume, and infinite where utility is linear.
    """
    at = equations.local(k, k, nodes)
    with np.errstate(all="ignore"):
        lengths = np.where(at.r_1 * at.r_11 == 0, np.inf, np.abs(at.r_1 / at.r_11))
    return np.where(np.isnan(lengths) | (k > at.upper) | (k < at.lower), 0.0, lengths)
