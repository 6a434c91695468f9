"""Paths that start from the stationary distribution, however slowly the economy mixes."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from dsolve._bellman.scalar.policy import OneStatePolicy
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import SHORT_BURN_IN, simulate, source_of, visited_states
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import warn

# A gap this small, as a share of the spread of a path, is far below any sampling error.
_FORGOTTEN = 1e-3


class StationaryStarts:
    """Draws of the state and the position, each a function of one uniform."""

    def __init__(self, states: Paths, probabilities: Array) -> None:
        self.cumulative, self.k, self.where = np.cumsum(probabilities), states.k, states.where

    def __call__(self, uniforms: Array) -> tuple[Array, Array]:
        drawn = np.searchsorted(self.cumulative, uniforms * self.cumulative[-1])
        return self.k[drawn], self.where[drawn]


class Simulator:
    """`simulate` for one policy. Where a burn-in is too short, it begins at a stationary draw."""

    def __init__(self, policy: Policy, find_starts: Callable[[], StationaryStarts | None]) -> None:
        self.policy, self._starts = policy, cache(find_starts)

    def __call__(self, under: str, periods: int, seed: Seed, **options: Any) -> Paths:
        policy = self.policy
        if policy.drifts and not options.get("start"):
            first = ", ".join(f"{value:.6g}" for value in policy.columns(policy.anchor))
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

    def successors(self, k: Array, where: Array, under: str) -> tuple[Array, Array]:
        """Next period's positions of the shocks, and their weights."""
        return source_of(self.policy, under).successors(where)


def forgets(policy: OneStatePolicy) -> bool:
    """Whether paths from the two ends of the domain meet in a burn-in, under the same shocks."""
    uniforms = generator(0).random((1, SHORT_BURN_IN, policy.process.draws))
    where = policy.process.paths(uniforms).repeat(2, axis=0)
    low, high = policy.paths(policy.grid[[0, -1]], where)
    rounding = 1e-9 * np.ptp(policy.grid)
    return bool(abs(high[-1] - low[-1]) <= _FORGOTTEN * np.std(low[len(low) // 2 :]) + rounding)
