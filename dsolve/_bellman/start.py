"""Where the search for a domain begins, and over what distance each state matters there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsolve._bellman.discrete_choice import Probes
from dsolve._numerics.bisection import SUBDIVISIONS, subdivided
from dsolve._support.arrays import Array

# The options that go on, from continuous states to next ones, under one row of shocks.
Probe = Callable[[Array, Array, Array], Probes]

_LADDER = np.geomspace(1e-9, 1e12, 43)  # Steps from a state, to see how far a choice can go.
_STEPS = np.concatenate([-_LADDER[::-1], [0.0], _LADDER])
FAR = 300.0  # From this many units away, zero says nothing of a state.
# No move matters that is over this many times the distance in which marginal utility changes.
_LONGEST_MOVE = 10.0


class Surroundings(NamedTuple):
    """`center` holds the shocks near their mean, and `extremes` their lowest and highest."""

    probe: Probe
    center: Array
    extremes: Array
    widths: Array  # Of the domain that the user gave, or else infinite.

    def moves_from(self, k: Array, shocks: Array) -> Probes:
        """Moves of every size in each state."""
        moves = _around(k)
        return self.probe(np.tile(k, (len(moves), 1)), moves, shocks)

    def is_viable(self, k: Array, shocks: Array, options: int) -> bool:
        """Whether one of the first few options is feasible under each row of shocks."""
        return all(_is_feasible(self.moves_from(k, one))[:options].any() for one in shocks)

    def unit(self, k: Array) -> Array:
        """How far a choice can move each state, such as a year's income."""
        found = np.minimum(np.minimum(*self.reach_and_length(k)), self.widths / 4)
        return np.where(found < np.inf, found, np.where(k != 0, np.abs(k), 1.0))

    def reach_and_length(self, k: Array) -> tuple[Array, Array]:
        """The longest move that is feasible, and the longest that the reward's curvature allows."""
        probes, states = self.moves_from(k, self.center), len(k)
        steps = np.where(np.isfinite(probes.reward)[..., None], probes.x[..., :states] - k, 0.0)
        reaches = np.array([steps.max(axis=1), -steps.min(axis=1)])
        reaches = np.where((reaches > _LADDER[2]) & (reaches < _LADDER[-2]), reaches, np.inf)
        bends = np.diagonal(probes.hessian[:, 0], axis1=1, axis2=2)
        lengths = np.abs(probes.gradient[:, 0] / bends)[:, :states]
        lengths = np.where(lengths > _LADDER[2], lengths, np.inf).max(axis=0, initial=0.0)
        usual = [
            np.median(own[own < np.inf]) if own.min() < np.inf else np.inf
            for own in reaches.min(axis=0).T
        ]
        return np.array(usual), _LONGEST_MOVE * lengths

    def reversed_choice(self, k: Array) -> int | None:
        """A choice whose bounds are in the wrong order at `k`, unless any state is feasible."""
        ends = self.probe(k[None], k[None], self.center).ends
        if not (is_reversed := (ends[..., 0] > ends[..., 1]).all(axis=(0, 1))).any():
            return None
        if any(self.is_viable(one, self.center[None], len(ends)) for one in _around(k)):
            return None
        return int(is_reversed.argmax())

    def edges(self, k: Array, state: int) -> tuple[float, float]:
        """Where the bounds stop a state from falling, and from rising. Either may be NaN."""
        floor = self._edge(k, state, 1, 0.0)
        return floor, self._edge(k, state, -1, np.nan_to_num(floor))

    def _edge(self, k: Array, state: int, side: int, origin: float) -> float:
        line = origin + side * _STEPS
        for _ in range(1 + SUBDIVISIONS):
            points = np.tile(k, (len(line), 1))
            points[:, state] = line
            ends = self.probe(points, points, self.center).ends[:, : len(line), state]
            farthest = np.fmin.reduce(side * ends[..., int(side < 0)])
            is_held = farthest >= side * line
            if not len(cells := np.flatnonzero(is_held[:-1] & ~is_held[1:])):
                return np.nan
            near, far = line[cells[0]], line[cells[0] + 1]
            line = subdivided(near, far)
        # A law of motion may jump there, so take a state that it leads to.
        return float(side * farthest[cells[0] + 1] if np.isfinite(farthest[cells[0] + 1]) else near)

    def first_state(self, k: Array, is_open: Array, edges: Array, options: int) -> Array:
        """The states that the model leaves open start at 0 or 1, or else at one of their `edges`.

        An edge comes first if zero is far from it.
        """
        tried = [k, np.where(is_open, k + np.minimum(1.0, self.widths), k)]
        if np.isfinite(edges).any():
            side = np.where(np.isfinite(edges[0]), 1.0, -1.0 * np.isfinite(edges[1]))
            edge = np.select([side > 0, side < 0], edges, k)
            is_far = np.abs(edge) > FAR * self.unit(edge)
            is_far &= self.is_viable(edge, self.center[None], options)
            # Edges that meet are where a law of motion comes to rest, and enclose nothing.
            is_narrow = (np.abs(edge) > 2 * np.ptp(edges, axis=0)) & ~np.isclose(
                edges[0], edges[1], 1e-12, 0
            )
            first = np.select([is_far, is_narrow], [edge, edges.mean(axis=0)], k)
            tried = [first, tried[1], edge, edge + side]
            for one in tried:
                if self.is_viable(one, self.extremes, options):
                    return one
        viable = (one for one in tried if self.is_viable(one, self.center[None], options))
        return next(viable, tried[1])


def _around(k: Array) -> Array:
    """`k` itself, and then steps of every size along each state."""
    return k + np.vstack([0 * k, *np.multiply.outer(_STEPS, np.eye(len(k)))])


def _is_feasible(probes: Probes) -> Array:
    """(options, points)."""
    return np.isfinite(probes.reward) & ~(probes.ends[..., 0] > probes.ends[..., 1]).any(axis=2)
