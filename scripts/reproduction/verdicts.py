"""What a reproduction is, and how each of its entries is judged."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from reproduction.printed import Cell, Printed, printed_table

AGREES, MORE_ACCURATE, DIFFERS, UNEXPLAINED = VERDICTS = (
    "agrees",
    "more accurate",
    "differs",
    "UNEXPLAINED",
)
# Chance exceeds this once in 16,000 entries, and about 1,000 are sampled.
STANDARD_ERRORS = 4
CLAIMS = "none. Each of the figure's messages holds (1) or does not (0)"


class Computed(NamedTuple):
    """Our value, and how far it may lie from the printed one beyond that one's rounding."""

    value: float
    allowance: float = 0.0


@dataclass(frozen=True)
class Outcome:
    """What a job computed. `claims` are a figure's messages, each with whether it holds."""

    values: Mapping[Cell, Computed] = field(default_factory=dict)
    claims: Mapping[str, bool] = field(default_factory=dict)
    note: str = ""
    figure: Figure | None = None
    extra: pd.DataFrame | None = None


@dataclass(frozen=True)
class Explanation:
    """A known difference: the entries whose whole name matches `entries`, within `bounds`.

    The bounds are on computed - published ("gap"), computed / published ("ratio") or the computed
    "value". They are not widened, so they include our own sampling error. "missing" is 1 where
    there is no computed value.
    """

    entries: str
    measure: Literal["gap", "ratio", "value", "missing"]
    bounds: tuple[float, float]
    reason: str
    verdict: str = DIFFERS

    def covers(self, name: str, published: float, computed: float) -> bool:
        if not re.fullmatch(self.entries, name):
            return False
        measured = {
            "gap": computed - published,
            "ratio": computed / published if published else math.nan,
            "value": computed,
            "missing": float(math.isnan(computed)),
        }
        return self.bounds[0] <= measured[self.measure] <= self.bounds[1]


@dataclass(frozen=True)
class Job:
    """One table or figure. `compute` is told whether to use the paper's full sizes.

    `error_size` turns an entry into a size of error, if "more accurate" can apply to the table.
    """

    name: str
    title: str
    tolerance: str
    compute: Callable[[bool], Outcome]
    explanations: Sequence[Explanation] = ()
    error_size: Callable[[float], float] = abs


@dataclass(frozen=True)
class Entry:
    name: str
    published: Printed
    computed: float
    tolerance: float
    verdict: str
    reason: str = ""


def judge(job: Job, outcome: Outcome) -> list[Entry]:
    """A verdict on every printed entry of a table, or on every claim of a figure."""
    if outcome.claims:
        return [
            _judged(job, claim, Printed("1"), Computed(float(holds)))
            for claim, holds in outcome.claims.items()
        ]
    table = printed_table(job.name)
    if unmatched := table.keys() ^ outcome.values.keys():
        raise KeyError(f"{job.name}: printed or computed, but not both: {sorted(unmatched)}")
    return [_judged(job, " ".join(cell), table[cell], outcome.values[cell]) for cell in table]


def _judged(job: Job, name: str, printed: Printed, computed: Computed) -> Entry:
    ours, theirs = float(computed.value), printed.value
    tolerance = printed.rounding + computed.allowance
    if abs(ours - theirs) <= tolerance or (math.isnan(ours) and math.isnan(theirs)):
        return Entry(name, printed, ours, tolerance, AGREES)
    is_better = job.error_size(ours) < job.error_size(theirs)
    for known in job.explanations:
        if known.covers(name, theirs, ours) and (is_better or known.verdict != MORE_ACCURATE):
            return Entry(name, printed, ours, tolerance, known.verdict, known.reason)
    return Entry(name, printed, ours, tolerance, UNEXPLAINED)
