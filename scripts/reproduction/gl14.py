"""Gospodinov and Lkhagvasuren (2014): Tables 1 to 3."""

import math
from functools import cache
from itertools import product

import pandas as pd

import dsolve
from reproduction import sampling
from reproduction.methods import GL_METHODS, chain_of
from reproduction.printed import printed_table
from reproduction.sampling import LONG_SAMPLES, MEASURES, Errors, sampled_errors
from reproduction.verdicts import STANDARD_ERRORS, Computed, Explanation, Job, Outcome

MODEL = dsolve.models.ChristianoEichenbaum()
SIZES = (9, 15, 21)
STATISTICS = dict(
    zip(("var(z)", "var(g)", "corr", "1-root1", "1-root2"), sampling.VAR_STATISTICS, strict=True)
)
VARIABLES = {"Y": "y", "K": "k", "C": "c", "G": "spending"}
DATA_MOMENTS = {
    "sd C'/C": "sd(consumption_growth)",
    "sd Y'/K'": "sd(output_capital)",
    "correlation": "corr(consumption_growth, output_capital)",
}
GMM_REPLICATIONS = 10_000


@cache
def solution(name: str, n: int | None = None) -> dsolve.Solution:
    return dsolve.solve(MODEL, GL_METHODS[name], n=n)


@cache
def business_cycle(name: str, n: int | None = None) -> pd.DataFrame:
    return solution(name, n).business_cycle(list(VARIABLES.values()), reference="y").frame


def table_1(full: bool) -> Outcome:
    printed, values = printed_table("gl14-table-1"), {}
    for n, name in product(SIZES, ("Tauchen", "MM0", "MM")):
        column, method = f"N={n} {name}", GL_METHODS[name]
        for label, statistic in STATISTICS.items():
            ours = sampled_errors(MODEL.law, method, n, LONG_SAMPLES, full, statistic)
            theirs = Errors(*(printed[f"{m} {label}", column].value for m in ("bias", "sd")))
            for measure in MEASURES:
                entry = ours.entry(measure, theirs, LONG_SAMPLES.replications(full))
                values[f"{measure} {label}", column] = entry
        errors = chain_of(MODEL.law, method, n).report(names=["z", "g"])["error"]
        for shock in "zg":
            mean, variance = (
                errors["cond. mean error", shock],
                errors["cond. variance error", shock],
            )
            values[f"10 x cond. mean {shock}", column] = Computed(10 * mean, 0.0015)
            values[f"cond. var {shock}", column] = Computed(variance, 0.0015)
    return Outcome(values, note=f"{LONG_SAMPLES.note(full)} Conditional moments are exact.")


def _table_2_moments(cycle: pd.DataFrame) -> dict[str, float]:
    moments = {}
    for label, variable in VARIABLES.items():
        row = cycle.loc[variable]
        moments[f"sd ln {label}"] = row["sd %"]
        moments[f"1-autocorr {label}"] = 1 - row["autocorr"]
        if label != "Y":
            moments[f"1-corr Y {label}"] = 1 - row["y(t)"]
            moments[f"1-corr Y' {label}"] = 1 - row["y(t+1)"]
    return moments


def table_2(full: bool) -> Outcome:
    benchmark = _table_2_moments(business_cycle("continuous"))
    values = {
        (row, f"N={n} {name}"): Computed(moment / benchmark[row] - 1, 0.03)
        for n, name in product(SIZES, ("Tauchen", "MM"))
        for row, moment in _table_2_moments(business_cycle(name, n)).items()
    }
    return Outcome(values, note="Population moments, with no simulation.")


def table_3(full: bool) -> Outcome:
    printed, values, spreads = printed_table("gl14-table-3"), {}, {}
    noise = STANDARD_ERRORS * math.sqrt(2 / GMM_REPLICATIONS)
    for periods, name in product((120, 240), ("continuous", "Tauchen", "MM")):
        column, solved = f"T={periods} {name}", solution(name, None if name == "continuous" else 9)
        study = dsolve.monte_carlo(solved, periods=periods, replications=GMM_REPLICATIONS, seed=0)
        moments, summary = study.data_moments(), study.summary()
        for row, label in DATA_MOMENTS.items():
            moment = moments.loc[label]
            values[row, column] = Computed(
                moment["mean"], STANDARD_ERRORS * math.sqrt(2) * moment["mean_se"]
            )
        for parameter in ("beta", "alpha"):
            ours, sd = summary.loc[parameter], printed[f"sd {parameter}", column].value
            values[f"mean {parameter}", column] = Computed(ours["mean"], noise * sd)
            values[f"sd {parameter}", column] = Computed(ours["sd"], noise * sd / math.sqrt(2))
            spreads[f"{parameter} {column}"] = ours[["q25", "median", "q75", "failed"]]
    note = f"{GMM_REPLICATIONS:,} samples, as in the paper. The estimates' quartiles follow."
    return Outcome(values, note=note, extra=pd.DataFrame(spreads).T.astype(float))


_ONE_SAMPLE = (
    "Each printed column rests on one sample, and on correlations rounded to four decimals. G "
    "shows how much that matters: it needs no solver, and its persistence is up to 0.025 from "
    "the chain's exact value."
)

_WIDER = (
    "Exact roots of eq. 17 vary more than the paper reports, in their quartiles as well as their "
    "heavy tails, though the data have the printed moments. Dropping inadmissible roots does not "
    "close the gap, and the paper's numerical method is not given."
)
_HEAVY_TAILS = (
    "The estimator is exactly identified, and its heavy tails move the average of exact roots. "
    "The medians are nearer to the printed means at T=120."
)

JOBS = (
    Job(
        "gl14-table-1",
        "Accuracy of chains for the VAR of technology and spending",
        f"{sampling.TOLERANCE}; 0.002 for conditional moments, which the paper weights by a sample",
        table_1,
        [
            Explanation(
                r"10 x cond\. mean z N=9 Tauchen",
                "value",
                (0.0025, 0.0035),
                "The exact distance is 0.003. The paper prints 0.000 here, but 0.001 for the finer "
                "chain at N=15, so this is probably a misprint.",
            )
        ],
    ),
    Job(
        "gl14-table-2",
        "Moments of the growth model, relative to the continuous benchmark",
        "rounding plus 0.03, the noise of the paper's simulated benchmark",
        table_2,
        [
            Explanation(
                r"1-autocorr K N=(9|15) Tauchen",
                "gap",
                (-0.11, -0.05),
                "One less the autocorrelation of K is 0.0004. The paper rounds it to four decimals "
                "before dividing, so its row can hold only multiples of 0.25.",
            ),
            Explanation(r"1-(autocorr [YC]|corr Y'? K) N=9 MM", "gap", (0.03, 0.055), _ONE_SAMPLE),
            Explanation(r"1-autocorr C N=21 Tauchen", "gap", (0.03, 0.04), _ONE_SAMPLE),
            Explanation(r"1-corr Y' C N=9 Tauchen", "gap", (-0.04, -0.03), _ONE_SAMPLE),
        ],
    ),
    Job(
        "gl14-table-3",
        "Moments of short samples, and GMM estimates",
        f"rounding plus {STANDARD_ERRORS} standard errors of the gap between two studies",
        table_3,
        [
            Explanation(r"sd (beta|alpha) T=120 \w+", "ratio", (2.2, 3.6), _WIDER),
            Explanation(r"sd (beta|alpha) T=240 \w+", "ratio", (1.45, 1.95), _WIDER),
            Explanation(r"mean beta T=120 \w+", "gap", (0, 0.006), _HEAVY_TAILS),
            Explanation(r"mean alpha T=120 \w+", "gap", (-0.045, 0), _HEAVY_TAILS),
            Explanation(r"mean beta T=240 Tauchen", "gap", (-0.0016, 0), _HEAVY_TAILS),
            Explanation(r"mean alpha T=240 Tauchen", "gap", (0, 0.017), _HEAVY_TAILS),
            Explanation(
                r"sd C'/C T=120 Tauchen",
                "gap",
                (0, 0.00017),
                "The gap is one unit in the last printed digit. The paper does not say how its "
                "samples start or whether its sd divides by T - 1, which alone is worth 0.00004.",
            ),
        ],
    ),
)
