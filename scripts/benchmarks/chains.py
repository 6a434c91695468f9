"""Discretizing and simulating, against quantecon."""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import Row, medians, require
from dsolve import models, shocks

# Each call gets a new law, so that nothing remembered from an earlier call is timed.
_NUDGES = itertools.count()


def rows(_: Namespace) -> Iterator[Row]:
    """Every comparison of chains."""
    import quantecon

    warnings.filterwarnings("ignore", "The API of")
    for name, n, target in (("rouwenhorst", 201, 50), ("tauchen", 1001, 2)):
        theirs = partial(getattr(quantecon, name), n, 0.95, 0.1)
        require(np.allclose(_scalar(name, n), theirs().P, 0, 1e-12), name)
        times = medians(partial(_scalar, name, n), theirs)
        yield Row(f"{name}, n = {n:,}; quantecon", times[0], times[1], target)

    law: Any = models.ChristianoEichenbaum().law
    simulated = partial(
        quantecon.markov.discrete_var, law.A, np.sqrt(law.cov), [9, 9], random_state=0
    )
    peer = simulated()
    peer_error = _variance_error(law, peer.state_values, peer.stationary_distributions[0])
    for name in ("mm", "farmer-toda"):
        chain = shocks.discretize(law, name, n=9)
        require(_variance_error(law, chain.states, chain.stationary) <= peer_error, name)
        times = medians(partial(_vector, law, name), simulated)
        yield Row(f"{name}, 9 x 9; discrete_var", times[0], times[1], 50)

    chain, periods = shocks.discretize(law, "mm", n=21), 2_000_000
    twin = quantecon.MarkovChain(np.array(chain.P), np.array(chain.states))
    ours, theirs = (
        partial(chain.simulate, periods, seed=0),
        partial(twin.simulate, periods, random_state=0),
    )
    require(np.allclose(ours().std(axis=0), theirs().std(axis=0), 0.03, 0), "simulated sds")
    times = medians(ours, theirs)
    yield Row("a step of 441 states; quantecon", times[0] / periods, times[1] / periods, 2)


def _scalar(name: str, n: int) -> Any:
    law = shocks.AR1(rho=0.95, sigma=0.1 + 1e-16 * next(_NUDGES))
    return shocks.discretize(law, name, n=n).P


def _vector(law: Any, name: str) -> Any:
    fresh = shocks.VAR(A=law.A, cov=law.cov * (1 + 1e-15 * next(_NUDGES)))
    return shocks.discretize(fresh, name, n=9).P


def _variance_error(law: shocks.Law, states: Any, mass: Any) -> float:
    variances = mass @ states**2 - (mass @ states) ** 2
    return float(np.abs(variances / law.stationary_cov.diagonal() - 1).max())
