"""Tables of long-run moments and of business-cycle statistics."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dsolve._analysis.pruned import ClosedForm
from dsolve._analysis.statistics import LongRun, OnTables, Statistics
from dsolve._display.tables import Table
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError, require_known, unknown_name
from dsolve.models import LifeCycleModel
from dsolve.models._internal import AGE

_FREQUENCIES = 2**15
STD_ERROR = "_std_error"
# What rounding leaves of y - c - i: a share of the states' size. The cap keeps large units from
# hiding a small variable.
_ROUNDING, _MOST_ROUNDING = 1e-13, 1e-11
# A normal variable this many sds above zero is all but never negative.
_CLEAR_OF_ZERO = 4.0
# The sd of a log is about the sd over the mean. Only values near zero make it much larger.
_MOST_STRETCH = 1.5


def moments(long_run: LongRun, variables: Sequence[str] | None, log: bool) -> Table:
    request = _request(long_run, variables, log)

    def shape_of(long_run: LongRun) -> pd.DataFrame:
        shape = np.where(frame["sd"] > 0, long_run.shape(request), np.nan)
        return pd.DataFrame(shape.T, frame.index, ["skewness", "kurtosis"])

    frame, note = with_errors(long_run, lambda one: spreads(one, request), ["mean", "sd"])
    source = long_run.for_shape()
    shape, remark = with_errors(source, shape_of, [])
    if source is not long_run:
        note += f" Skewness and kurtosis are the exception. {remark}"
    elif long_run.groups():
        note += remark.removeprefix(long_run.method)
    frame = pd.concat([frame.iloc[:, :2], shape, frame.iloc[:, 2:]], axis=1)
    formats = {"skewness": "z.4f", "kurtosis": ".4f", "autocorrelation": ".6f"}
    formats |= {name: ".1e" for name in frame if name.endswith(STD_ERROR)}
    return Table(frame, f"Stationary moments{' of logs' if log else ''}", note, formats)


def moments_by_age(long_run: LongRun, variables: Sequence[str] | None, log: bool) -> Table:
    """The mean and the sd of each variable among those of each age."""
    if not isinstance(long_run.policy.equations.model, LifeCycleModel):
        raise ModelError("The model has no ages.", "Write it as a models.LifeCycleModel.")
    assert isinstance(long_run, OnTables)
    mass, ages = long_run.mass[0], long_run.tables[AGE][0].astype(int)
    shares = np.bincount(ages, mass)
    columns, weights = {"share of population": shares}, mass / shares[ages]
    for name in _request(long_run, variables, log):
        if name != AGE:
            values = np.where(mass != 0, long_run.tables[name][0], 1.0)
            values = np.log(values) if log else values
            mean = np.bincount(ages, weights * values)
            sd = np.sqrt(np.bincount(ages, weights * (values - mean[ages]) ** 2).clip(0))
            columns[f"mean({name})"] = np.where(np.abs(mean) > 1e-10 * sd, mean, 0.0)
            columns[f"sd({name})"] = np.where(sd > 1e-11 * np.abs(mean), sd, 0.0)
    frame = pd.DataFrame(columns, pd.RangeIndex(len(shares), name=AGE))
    return Table(
        frame, f"Moments{' of logs' if log else ''} by age", "", dict.fromkeys(frame, "z.5g")
    )


def _request(long_run: LongRun, variables: Sequence[str] | None, log: bool) -> dict[str, bool]:
    names = _chosen(long_run, variables)
    if log:
        positive = [name for name in names if long_run.is_positive(name)]
        if signed := [name for name in variables or () if name not in positive]:
            raise InputError(f"{signed[0]} is not positive in every state, so it has no log.")
        names = positive
    return dict.fromkeys(names, log)


def spreads(long_run: LongRun, request: dict[str, bool]) -> pd.DataFrame:
    """The mean, the sd and the autocorrelation of variables, or of their logs."""
    mean, sd, now, ahead = _statistics(long_run, request, np.ones(1))
    with np.errstate(all="ignore"):
        columns = {
            "mean": np.where(np.abs(mean) <= 1e-10 * sd, 0.0, mean),
            "sd": sd,
            "autocorrelation": np.where(sd > 0, np.diag(ahead) / np.diag(now), np.nan),
        }
    return pd.DataFrame(columns, pd.Index(list(request), name="variable"))


def _statistics(
    long_run: LongRun, request: dict[str, bool], weights: Array, lag: int = 1
) -> Statistics:
    """Those of `long_run`, in which a variable that is zero but for rounding is zero."""
    found = long_run.statistics(request, weights, lag)
    sizes, equations = np.hypot(found.mean, found.sd), long_run.policy.equations
    given = [name for name in (*equations.states, *equations.shocks) if name in long_run.names]
    if not given or not ((sizes > 0) & (sizes < _MOST_ROUNDING)).any():
        return found
    mean, sd, *_ = long_run.statistics(dict.fromkeys(given, False), np.ones(1))
    is_real = sizes > min(_ROUNDING * np.nanmax(np.hypot(mean, sd), initial=0.0), _MOST_ROUNDING)
    return found._replace(mean=found.mean * is_real, sd=found.sd * is_real)


def business_cycle(
    long_run: LongRun,
    variables: Sequence[str] | None,
    reference: str | None,
    filter: str | None,
    smoothing: float,
) -> Table:
    """Volatility, persistence and comovement with `reference`, after an ideal filter."""
    usual = headline(long_run)
    reference = reference or (variables[0] if variables and usual not in variables else usual)
    names = [name for name in long_run.names if not name.endswith("_next")]
    names = _chosen(long_run, list(dict.fromkeys([reference, *(variables or names)])))
    scales, units = zip(*(_proportional(long_run, name) for name in names), strict=True)
    request = {name: scale == "log" for name, scale in zip(names, scales, strict=True)}
    weights = filter_weights(filter, smoothing)

    def frame_of(long_run: LongRun) -> pd.DataFrame:
        _, sd, now, ahead = _statistics(long_run, request, weights)
        with np.errstate(all="ignore"):
            unit = np.where(sd > 0, sd, np.nan)
            columns = {
                "sd %": 100 * sd / units,
                "relative sd": sd / units / (unit[0] / units[0]),
                "autocorr": np.diag(ahead) / unit**2,
                f"{reference}(t-1)": ahead[0] / unit / unit[0],
                f"{reference}(t)": now[0] / unit / unit[0],
                f"{reference}(t+1)": ahead[:, 0] / unit / unit[0],
            }
        return pd.DataFrame(columns, pd.Index(names, name="variable"))

    frame, note = with_errors(long_run, frame_of, ["sd %"])
    formats = dict.fromkeys(frame, "z.4f")
    frame.insert(0, "scale", scales)
    return Table(
        frame,
        f"Business-cycle moments, {_treatment(filter, smoothing)}",
        f"The columns named for {reference} are correlations with it. A variable that can be "
        f"near zero or negative is taken relative to its mean, or in levels. {note}",
        formats,
    )


def correlations(
    long_run: LongRun,
    variables: Sequence[str] | None,
    lag: int,
    log: bool,
    filter: str | None,
    smoothing: float,
) -> Table:
    request, weights = _request(long_run, variables, log), filter_weights(filter, smoothing)
    frame, note = with_errors(long_run, lambda one: correlated(one, request, weights, lag), [])
    dates = f", rows at t and columns at t{lag:+d}" if lag else ""
    treatment = f", {_treatment(filter, smoothing)}" if filter else ""
    title = f"Correlations{' of logs' * log}{treatment}{dates}"
    return Table(frame, title, note, dict.fromkeys(frame, "z.4f"))


def correlated(
    long_run: LongRun, request: dict[str, bool], weights: Array, lag: int
) -> pd.DataFrame:
    _, sd, now, ahead = _statistics(long_run, request, weights, max(abs(lag), 1))
    cov, unit = now if lag == 0 else ahead if lag > 0 else ahead.T, np.where(sd > 0, sd, np.nan)
    return pd.DataFrame(
        cov / unit / unit[:, None], pd.Index(request, name="variable"), list(request)
    )


def _treatment(filter: str | None, smoothing: float) -> str:
    return {None: "raw", "hp": f"HP({smoothing:g})", "difference": "first differences"}[filter]


def headline(long_run: LongRun) -> str:
    """The variable that sums a model up: output if it has one, or else its state or its price."""
    equations = long_run.policy.equations
    for name in ("y", "Y"):
        if name in long_run.names and name not in equations.shocks:
            return name
    return next(iter(equations.model.state_names), equations.policy_name)


def with_errors(
    long_run: LongRun, frame_of: Callable[[LongRun], pd.DataFrame], shown: list[str]
) -> tuple[pd.DataFrame, str]:
    """A frame and its note. If it is simulated, the columns `shown` gain standard errors."""
    frame = frame_of(long_run)
    if not (groups := long_run.groups()):
        return frame, long_run.method
    parts = pd.concat([frame_of(group) for group in groups]).groupby(level=0, sort=False)
    errors = parts.std() / np.sqrt(len(groups))
    others = [f"{size:.0e} for {name}" for name, size in errors.drop(columns=shown).max().items()]
    note = f"{long_run.method} Standard errors are at most {', '.join(others)}."
    return frame.join(errors[shown].add_suffix(STD_ERROR)), note


def _proportional(long_run: LongRun, name: str) -> tuple[str, float]:
    """The scale on which a variable's sd reads as a share, and what to divide it by there."""
    if name in long_run.policy.equations.shocks:
        return "level", 1.0
    (mean,), (sd,), *_ = _statistics(long_run, {name: False}, np.ones(1))
    least = _CLEAR_OF_ZERO * sd if isinstance(long_run, ClosedForm) else 0.0
    if mean > least and long_run.is_positive(name):
        (of_log,) = long_run.statistics({name: True}, np.ones(1)).sd
        if sd == 0 or of_log <= _MOST_STRETCH * sd / mean:
            return "log", 1.0
    return ("relative", abs(mean)) if abs(mean) > 0.2 * sd else ("level", 1.0)


def _chosen(long_run: LongRun, variables: Sequence[str] | None) -> list[str]:
    long_run.warn_if_confined()
    require_known("variable", variables or (), long_run.names)
    return list(dict.fromkeys(variables or long_run.names))


def filter_weights(filter: str | None, smoothing: float) -> Array:
    """The filter convolved with itself, from its squared gain, on lags -L to L."""
    if filter is None:
        return np.ones(1)
    if filter == "difference":
        return np.array([-1.0, 2.0, -1.0])
    if filter != "hp":
        raise unknown_name("filter", filter, ["hp", "difference"])
    if not 0 < smoothing <= 1e8:
        raise InputError(f"smoothing must be above 0 and at most 1e8, not {smoothing!r}.")
    frequencies = np.linspace(0, np.pi, _FREQUENCIES // 2 + 1)
    penalty = 4 * smoothing * (1 - np.cos(frequencies)) ** 2
    weights = np.fft.irfft((penalty / (1 + penalty)) ** 2)[: _FREQUENCIES // 2]
    weights = weights[: np.flatnonzero(np.abs(weights) > 1e-13)[-1] + 1]
    return np.concatenate([weights[:0:-1], weights])
