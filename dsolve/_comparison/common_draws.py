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
        # Its logs are expanded like all else, as series in the variable's parts of each order.
        own, problem = long_run.policy.expansion, long_run.policy.problem
        lower = [_simulated(PerturbationPolicy(problem, own.up_to(p))) for p in range(1, own.order)]
        for name, steady in zip(long_run.names, long_run.expansion.steady, strict=True):
            if name in logged and long_run.is_positive(name):
                *below, log = (table[name] / steady - 1 for table in (*lower, tables))
                if below:
                    log -= below[0] ** 2 / 2
                if len(below) > 1:
                    log += below[0] * (below[0] ** 2 / 3 + below[0] - below[1])
                tables[name] = steady * np.exp(log)
    return Sampled(long_run.policy, tables)


def _simulated(policy: Policy) -> dict[str, Array]:
    return policy.variables(*simulate(policy, "process", _PERIODS, 0, _PATHS, burn_in=_BURN_IN))
