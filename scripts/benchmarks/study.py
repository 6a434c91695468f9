"""The GMM study of Gospodinov and Lkhagvasuren (2014), against statsmodels."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import dsolve
from benchmarks.timing import Row, medians, require
from dsolve import models

MODEL = models.ChristianoEichenbaum()
PERIODS, REPLICATIONS, PEER_FITS = 240, 10_000, 40


def _study(workers: int | None = None, replications: int = REPLICATIONS) -> dsolve.Study:
    solution = dsolve.solve(MODEL, "mm", n=9, workers=workers)
    return dsolve.monte_carlo(solution, periods=PERIODS, replications=replications, workers=workers)


def rows(_: Namespace) -> Iterator[Row]:
    """Our whole study, solving and simulating included, against the peer's fitting alone."""
    samples = _first_samples()
    estimates = _study().estimates[["alpha", "beta"]].to_numpy()[:PEER_FITS]
    gaps = np.abs(np.array([_statsmodels(sample) for sample in samples]) - estimates)
    # The peer's default search stops early on these flat moments, so judge the typical sample.
    require(np.median(gaps[:, 0]) < 1e-3 and np.median(gaps[:, 1]) < 1e-4, "statsmodels' estimates")
    ours, theirs = medians(_study, lambda: [_statsmodels(sample) for sample in samples], rounds=5)
    yield Row("a GMM replication; statsmodels", ours / REPLICATIONS, theirs / PEER_FITS, 100)
    two, one = (partial(_study, workers, 100_000) for workers in (2, 1))
    require(two().estimates.equals(one().estimates), "one thread and two")
    times = medians(two, one, rounds=3)
    yield Row("100,000 of them, 2 threads; 1", times[0], times[1], 1.6)


def _first_samples() -> list[Any]:
    """Consumption growth and the output-capital ratio in the study's own first samples."""
    seen: dict[float, Any] = {}

    def keep(theta: Any, data: Any) -> Any:
        c, ratio = data["c"].to_numpy(), (data["y"] / data["k"]).to_numpy()
        seen.setdefault(c.sum(), np.column_stack([c[1:] / c[:-1], ratio[1:], ratio[:-1]]))
        return c - theta["mean"]

    solution = dsolve.solve(MODEL, "mm", n=9)
    dsolve.monte_carlo(
        solution, periods=PERIODS, replications=PEER_FITS, moments=keep, start={"mean": 1.0}
    )
    return list(seen.values())[-PEER_FITS:]


def _statsmodels(sample: Any) -> Any:
    from statsmodels.sandbox.regression.gmm import GMM

    growth, ratio_next, ratio = sample.T
    # Any basis of the instruments has the same root, and this one lets the peer find it.
    instruments = 100 * np.column_stack([np.ones(len(ratio)), (ratio - ratio.mean()) / ratio.std()])

    class Euler(GMM):
        def momcond(self, params: Any) -> Any:
            residual = params[1] / growth * (params[0] * ratio_next + 1 - MODEL.delta) - 1
            return residual[:, None] * instruments

    peer = Euler(growth, ratio_next, instruments, k_moms=2, k_params=2)
    return peer.fit(np.array([MODEL.alpha, MODEL.beta]), maxiter=1, optim_args={"disp": 0}).params
