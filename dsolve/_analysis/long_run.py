"""Paths that start from the stationary distribution, however slowly the economy mixes."""

from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.transition import long_run_axis, lottery
from dsolve._numerics.axis import Axis
from dsolve._rules.base import Rule
from dsolve._rules.paths import SHORT_BURN_IN, Paths, simulate
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import ConvergenceError, warn

# A gap this small, as a share of the spread of a path, is far below any sampling error.
_FORGOTTEN = 1e-3


class StationaryStarts:
    """Draws of the state and the position, each a function of one uniform."""

    def __init__(self, rule: Rule, axis: Axis | None) -> None:
        transition = lottery(rule, axis, 12_000)
        held = np.flatnonzero(transition.stationary)
        self.cumulative = np.cumsum(transition.stationary.ravel()[held])
        self.k, self.where = transition.k[held], transition.where[held]

    def __call__(self, uniforms: Array) -> tuple[Array, Array]:
        drawn = np.searchsorted(self.cumulative, uniforms * self.cumulative[-1])
        return self.k[drawn], self.where[drawn]


class Simulator:
    """`simulate` for one rule. Where a burn-in is too short, it begins at a stationary draw."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def __call__(self, under: str, periods: int, seed: Seed, **options: Any) -> Paths:
        if self.rule.drifts and not options.get("start"):
            warn(
                f"{self.rule.equations.state} drifts and has no stationary distribution, so paths "
                f"start at {self.rule.anchor:.6g}.",
                "Give a start.",
            )
        starts = None if options.get("start") else self._starts
        return simulate(self.rule, under, periods, seed, draw_starts=starts, **options)

    @cached_property
    def _starts(self) -> StationaryStarts | None:
        rule = self.rule
        if (
            rule.axis is None
            or rule.drifts
            or rule.process.spread_starts(1) is not None
            or _forgets(rule)
        ):
            return None
        try:
            return StationaryStarts(rule, long_run_axis(rule))
        except ConvergenceError as error:
            warn(f"{error.cause} So paths may still remember their start.", "Give a start.")
            return None


def _forgets(rule: Rule) -> bool:
    """Whether paths from the two ends of the domain meet in a burn-in, under the same shocks."""
    uniforms = generator(0).random((1, SHORT_BURN_IN, rule.process.draws))
    where = rule.process.paths(uniforms).repeat(2, axis=0)
    low, high = rule.paths(rule.grid[[0, -1]], where)
    rounding = 1e-9 * np.ptp(rule.grid)
    return bool(abs(high[-1] - low[-1]) <= _FORGOTTEN * np.std(low[len(low) // 2 :]) + rounding)
