"""Simulation studies of chains, and the Monte Carlo error of their entries."""

import math
import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from dsolve import shocks
from reproduction.methods import chain_of
from reproduction.verdicts import STANDARD_ERRORS, Computed

PAPER_REPLICATIONS = 1000
MEASURES = ("rmse", "bias", "sd")
# Rows of a report or a study of a VAR: two variances, the correlation and one less each root.
VAR_STATISTICS = (
    ("variance", "z1"),
    ("variance", "z2"),
    ("correlation", "z1, z2"),
    ("1 - |root|", "1"),
    ("1 - |root|", "2"),
)
TOLERANCE = (
    f"rounding plus {STANDARD_ERRORS} standard errors of the gap between the paper's study and "
    "ours, from the printed bias and sd"
)


@dataclass(frozen=True)
class Design:
    """Samples keep the paper's length. Only their number falls in a quick run."""

    periods: int
    burn_in: int
    quick_replications: int

    def replications(self, full: bool) -> int:
        return PAPER_REPLICATIONS if full else self.quick_replications

    def note(self, full: bool) -> str:
        fewer = "" if full else f" (the paper and --full use {PAPER_REPLICATIONS:,})"
        return f"{self.replications(full):,} samples{fewer} of {self.periods:,} periods."


LONG_SAMPLES = Design(periods=1_800_000, burn_in=200_000, quick_replications=50)


@dataclass(frozen=True)
class Errors:
    """The mean and the sd, across samples, of estimate / true - 1."""

    bias: float
    sd: float

    @property
    def rmse(self) -> float:
        return math.hypot(self.bias, self.sd)

    def inverted(self) -> Errors:
        """Those of true / estimate - 1, taking the estimate as lognormal across samples."""
        if self.bias <= -1:  # Every estimate is zero.
            return Errors(math.nan, math.nan)
        variation = self.sd / (1 + self.bias)
        mean = (1 + variation**2) / (1 + self.bias)
        return Errors(mean - 1, mean * variation)

    def scaled(self, factor: float) -> Errors:
        return Errors(factor * self.bias, factor * self.sd)

    def entry(self, measure: str, printed: Errors, replications: int) -> Computed:
        """One of `MEASURES`, with an allowance that depends on the printed numbers alone."""
        noise = printed.sd * math.sqrt(1 / PAPER_REPLICATIONS + 1 / replications)
        # By the delta method, for estimates that are normal across samples.
        share_of_bias = (printed.bias / printed.rmse) ** 2 if printed.rmse else 0.0
        factor = {"bias": 1.0, "sd": 0.5, "rmse": (1 + share_of_bias) / 2}[measure]
        return Computed(getattr(self, measure), STANDARD_ERRORS * noise * math.sqrt(factor))


def sampled_errors(
    law: shocks.Law, method: str, n: int, design: Design, full: bool, statistic: tuple[str, str]
) -> Errors:
    """NaN if the estimate does not exist in some sample."""
    replications = design.replications(full)
    row = _study(law, method, n, design, replications).loc[statistic]
    if row.get("samples", replications) < replications:
        return Errors(math.nan, math.nan)
    return Errors(row["bias"], row["sd"])


@cache
def _study(law: shocks.Law, method: str, n: int, design: Design, replications: int) -> pd.DataFrame:
    chain = chain_of(law, method, n)
    distances = np.abs((chain.states - law.stationary_mean) / chain.states.std(axis=0)).sum(axis=1)
    return shocks.sampling_study(
        chain,
        periods=design.periods,
        burn_in=design.burn_in,
        replications=replications,
        start=chain.states[distances.argmin()],
        # A seed for each study keeps their errors independent, whichever tables are asked for.
        seed=zlib.crc32(f"{method} {n} {law.stationary_cov[0, 0]:.4g}".encode()),
    ).frame
