"""Gospodinov and Lkhagvasuren (2011): Tables 1 to 3."""

from functools import cache, partial
from itertools import product

import numpy as np

from dsolve import shocks
from reproduction import sampling
from reproduction.methods import GL_METHODS, chain_of
from reproduction.printed import printed_table
from reproduction.sampling import Design, Errors, sampled_errors
from reproduction.verdicts import Computed, Explanation, Job, Outcome

DESIGN = Design(periods=2_000_000, burn_in=0, quick_replications=50)
CASES = tuple(product((100, 10, 1), (9, 19), ("Tauchen", "MM")))
STATISTICS = dict(
    zip(("var(y1)", "var(y2)", "corr", "1-root1", "1-root2"), sampling.VAR_STATISTICS, strict=True)
)


@cache
def law(power: int) -> shocks.VAR:
    """Eqs. 32 and 33. The power 100 gives the VAR of Tauchen (1986)."""
    root = np.array([[0.995619, 0.005335], [0.003557, 0.992063]])
    return shocks.VAR(A=np.linalg.matrix_power(root, power), cov=0.1 * np.eye(2))


def sampled_table(measures: tuple[str, ...], full: bool) -> Outcome:
    printed, values = printed_table("gl11-table-2"), {}
    for (power, n, name), (label, statistic) in product(CASES, STATISTICS.items()):
        row, column = f"K={power} N={n}", f"{label} {name}"
        ours = sampled_errors(law(power), GL_METHODS[name], n, DESIGN, full, statistic)
        theirs = Errors(*(printed[f"{m} {row}", column].value for m in ("bias", "sd")))
        for measure in measures:
            entry = ours.entry(measure, theirs, DESIGN.replications(full))
            values[f"{measure} {row}", column] = entry
    return Outcome(values, note=f"{DESIGN.note(full)} Each starts at the mean.")


def table_3(full: bool) -> Outcome:
    values = {}
    for power, n, name in CASES:
        errors = chain_of(law(power), GL_METHODS[name], n).report(names=["y1", "y2"])["error"]
        for (label, moment), y in product(
            {"mean": "mean", "var": "variance"}.items(), ("y1", "y2")
        ):
            values[f"K={power} N={n}", f"{label}({y}) {name}"] = Computed(
                errors[f"cond. {moment} error", y], 0.002 if power == 1 else 0.0005
            )
    return Outcome(values, note="States are weighted by the exact stationary distribution.")


_NO_REGRESSION = (
    "In nine samples of ten, y1 never moves on this chain, so the regression is singular. dsolve "
    "lists the one root that exists first and leaves the other out. The paper counts a stray root."
)
_NO_MIXING = (
    "This chain moves in 0.03% of periods, so a sample depends on its start, which the paper does "
    "not give. The bias in var(y2) runs from -0.08 to -0.36 over the starts."
)
STUCK_CHAIN = (
    Explanation(r"bias K=1 N=9 1-root1 Tauchen", "value", (-1, -0.9), _NO_REGRESSION),
    Explanation(r"rmse K=1 N=9 1-root1 Tauchen", "value", (0.9, 1), _NO_REGRESSION),
    Explanation(r"sd K=1 N=9 1-root1 Tauchen", "value", (0, 0.05), _NO_REGRESSION),
    Explanation(r"\w+ K=1 N=9 1-root2 Tauchen", "missing", (1, 1), _NO_REGRESSION),
    Explanation(r"bias K=1 N=9 var\(y2\) Tauchen", "value", (-0.15, -0.02), _NO_MIXING),
    Explanation(r"(sd|rmse) K=1 N=9 var\(y2\) Tauchen", "value", (0.06, 0.19), _NO_MIXING),
    Explanation(
        r"sd K=1 N=9 var\(y1\) Tauchen",
        "value",
        (0.005, 0.06),
        "This sd comes from the few samples in which y1 moves, so its Monte Carlo error is far "
        "above that of the normal theory behind the tolerance.",
    ),
)

JOBS = (
    Job(
        "gl11-table-1",
        "RMSE of chains for a VAR, from low persistence to a near unit root",
        sampling.TOLERANCE,
        partial(sampled_table, ("rmse",)),
        STUCK_CHAIN,
    ),
    Job(
        "gl11-table-2",
        "Bias and sd of the same chains",
        sampling.TOLERANCE,
        partial(sampled_table, ("bias", "sd")),
        STUCK_CHAIN,
    ),
    Job(
        "gl11-table-3",
        "Errors in their conditional means and variances",
        "rounding plus 0.0005, or 0.002 at K=1, since the paper weights states by one sample",
        table_3,
        [
            Explanation(
                r"K=1 N=9 mean\(y[12]\) Tauchen",
                "gap",
                (-0.004, 0.004),
                "The paper weights states by one sample of a chain that hardly moves. The ratio "
                "of its two entries is that of a sample in which y1 stays at 0.",
            )
        ],
    ),
)
