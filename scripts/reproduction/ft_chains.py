"""Farmer and Toda: the simulation studies of chains, Tables 1 to 4 and 6 to 8."""

from functools import partial
from itertools import product

from dsolve import shocks
from reproduction import gl14, sampling
from reproduction.ft_chains_differences import (
    AR1_DIFFERENCES,
    BARELY_MOVING,
    VOLATILITY_DIFFERENCES,
)
from reproduction.methods import FT_METHODS
from reproduction.printed import printed_table
from reproduction.sampling import LONG_SAMPLES, MEASURES, Design, Errors, sampled_errors
from reproduction.verdicts import Job, Outcome

SIZES = (9, 15, 21)
# Tables 1 to 4 do not name their grid. Their sds of the variance are those of the quantile grid.
METHODS = {**FT_METHODS, "FTT": FT_METHODS["FTT-Quant"]}
# The text gives Tables 6 to 8 a grid of sqrt(N - 1) sds, but their entries come from one of 3.
VOLATILITY_METHODS = {"TR": "tauchen-rouwenhorst(width=3)", "FTT": "farmer-toda(width=3)"}
VOLATILITY_DESIGN = Design(periods=100_000, burn_in=0, quick_replications=200)
VOLATILITY_NOTE = (
    "TR is Tauchen-Rouwenhorst. Grids span 3 sds, which gives the printed entries. The text's "
    "sqrt(N - 1) sds do not."
)
INVERTED = "Entries are 1000 (true / estimate - 1), as the printed ones turn out to be."


def ar1_table(measure: str, full: bool) -> Outcome:
    printed, values = (printed_table("ft-table-2"), printed_table("ft-table-3")), {}
    statistics = {"1-rho": ("1 - |root|", "1"), "var": ("variance", "z")}
    for n, rho, name, (label, statistic) in product(
        SIZES,
        (0.5, 0.9, 0.99, 0.999, 0.9999),
        ("Tauchen", "Rouwenhorst", "FTT"),
        statistics.items(),
    ):
        cell, law = (f"N={n} rho={rho}", f"{label} {name}"), shocks.AR1(rho=rho, sigma=1)
        ours = sampled_errors(law, METHODS[name], n, LONG_SAMPLES, full, statistic)
        theirs = Errors(*(table[cell].value for table in printed))
        values[cell] = (
            ours.inverted().scaled(1000).entry(measure, theirs, LONG_SAMPLES.replications(full))
        )
    return Outcome(values, note=f"{LONG_SAMPLES.note(full)} {INVERTED}")


def var_table(full: bool) -> Outcome:
    printed, values = printed_table("ft-table-4"), {}
    for n, name, (label, statistic) in product(
        SIZES, ("MM0", "MM", "FTT"), gl14.STATISTICS.items()
    ):
        column = f"N={n} {name}"
        errors = sampled_errors(gl14.MODEL.law, METHODS[name], n, LONG_SAMPLES, full, statistic)
        ours = errors.inverted().scaled(1000)
        theirs = Errors(*(printed[f"{m} {label}", column].value for m in ("bias", "sd")))
        for measure in MEASURES:
            entry = ours.entry(measure, theirs, LONG_SAMPLES.replications(full))
            values[f"{measure} {label}", column] = entry
    return Outcome(values, note=f"{LONG_SAMPLES.note(full)} {INVERTED}")


def volatility_table(measure: str, full: bool) -> Outcome:
    printed, values = (printed_table("ft-table-7"), printed_table("ft-table-8")), {}
    statistics = {"lambda": ("A", "z on z"), "sd": ("sd", "z"), "kurtosis": ("kurtosis", "z")}
    for n, persistence, (name, method), (label, statistic) in product(
        SIZES, (0, 0.5, 0.9, 0.95, 0.99), VOLATILITY_METHODS.items(), statistics.items()
    ):
        law = shocks.StochasticVolatility(
            rho=persistence,
            log_variance_mean=-9.3332,
            log_variance_rho=0.9,
            log_variance_sigma=0.06,
        )
        cell = f"N={n} lambda={persistence}", f"{label} {name}"
        ours = sampled_errors(law, method, n, VOLATILITY_DESIGN, full, statistic)
        theirs = Errors(*(table[cell].value for table in printed))
        values[cell] = ours.entry(measure, theirs, VOLATILITY_DESIGN.replications(full))
    return Outcome(values, note=f"{VOLATILITY_DESIGN.note(full)} {VOLATILITY_NOTE}")


_TITLES = {"rmse": "RMSE", "bias": "Bias", "sd": "Standard deviation"}

JOBS = (
    *(
        Job(
            f"ft-table-{number}",
            f"{_TITLES[measure]} of chains for an AR(1)",
            sampling.TOLERANCE,
            partial(ar1_table, measure),
            [*AR1_DIFFERENCES[measure], *BARELY_MOVING],
        )
        for number, measure in enumerate(MEASURES, 1)
    ),
    Job("ft-table-4", "RMSE, bias and sd of chains for a VAR", sampling.TOLERANCE, var_table),
    *(
        Job(
            f"ft-table-{number}",
            f"{_TITLES[measure]} of chains for stochastic volatility",
            sampling.TOLERANCE,
            partial(volatility_table, measure),
            VOLATILITY_DIFFERENCES[measure],
        )
        for number, measure in enumerate(MEASURES, 6)
    ),
)
