"""Simulations on common random numbers, in whose differences most of the noise cancels."""

from collections.abc import Sequence

import numpy as np

from dsolve._analysis.pruned import ClosedForm
from dsolve._analysis.statistics import GROUPS, LongRun, Sampled
from dsolve._core.policy import Policy
from dsolve._core.simulation import simulate
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._support.arrays import Array

_PATHS, _PERIODS, _BURN_IN = 2 * GROUPS, 2000, 300


def on_common_draws(long_run: LongRun, logged: Sequence[str]) -> LongRun:
    """A sample that estimates the moments of `long_run`, with those of the logs of `logged`."""
    tables = _simulated(long_run.policy)
    if isinstance(long_run, ClosedForm):
        # Its logs are expanded like all else: ln(1 + d) = d - d1**2 / 2, with d1 linear in shocks.
        own = long_run.policy.expansion
        linear = own._replace(curvature=None, risk=np.zeros_like(own.risk))
        first = _simulated(PerturbationPolicy(long_run.policy.problem, linear))
        for name, steady in zip(long_run.names, long_run.expansion.steady, strict=True):
            if name in logged and long_run.is_positive(name):
                bend = 0.0 if own.curvature is None else (first[name] / steady - 1) ** 2 / 2
                tables[name] = steady * np.exp(tables[name] / steady - 1 - bend)
    return Sampled(long_run.policy, tables)


def _simulated(policy: Policy) -> dict[str, Array]:
    return policy.variables(*simulate(policy, "process", _PERIODS, 0, _PATHS, burn_in=_BURN_IN))
