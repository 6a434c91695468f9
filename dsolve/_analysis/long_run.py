"""Paths that start from the stationary distribution, however slowly the economy mixes."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import simulate, visited_states
from dsolve._support.arrays import Array, Seed
from dsolve._support.errors import warn


class StationaryStarts:
    """Draws of the state and the position, each a function of one uniform."""

    def __init__(self, states: Paths, probabilities: Array) -> None:
        self.cumulative, self.k, self.where = np.cumsum(probabilities), states.k, states.where

    def __call__(self, uniforms: Array) -> tuple[Array, Array]:
        drawn = np.searchsorted(self.cumulative, uniforms * self.cumulative[-1])
        return self.k[drawn], self.where[drawn]


class Simulator:
    """`simulate` for one policy. Where a burn-in is too short, it begins at a stationary draw."""

    def __init__(
        self, policy: Policy, find_starts: Callable[[], StationaryStarts | None] = lambda: None
    ) -> None:
        self.policy, self._starts = policy, cache(find_starts)

    def __call__(self, under: str, periods: int, seed: Seed, **options: Any) -> Paths:
        policy = self.policy
        if policy.drifts and not options.get("start"):
            first = ", ".join(f"{value:.6g}" for value in policy.anchor)
            warn(
                f"{', '.join(policy.equations.states)} drifts and has no stationary distribution, "
                f"so paths start at {first}.",
                "Give a start.",
            )
        if not (options.get("start") or "draw_starts" in options):
            options["draw_starts"] = self._starts()
        return simulate(policy, under, periods, seed, **options)

    def visited(self, under: str, periods: int, seed: Seed) -> Paths:
        """About `periods` states as one list."""
        return visited_states(self.policy, under, periods, seed, draw=self)
