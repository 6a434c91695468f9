"""The tables of moments that `stoch_simul` prints, from the solution or from a simulated path."""

from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from dsolve._analysis.decomposition import linear_variances, shares_of, squared_responses
from dsolve._analysis.moments import filter_weights
from dsolve._analysis.pruned import ClosedForm, is_affordable
from dsolve._commands.output import Request
from dsolve._commands.paths import DROP, Simulation
from dsolve._display.tables import Table
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._solution.economy import dynamics_of
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError

_LAGS = 5


class _Moments(NamedTuple):
    """`covariances` are [lag, a, b], and `parts` the variances under each innovation alone."""

    columns: dict[str, Array]
    covariances: Array
    parts: pd.DataFrame | None


def theoretical_moments(exact: ClosedForm, request: Request) -> dict[str, Table]:
    policy, order = exact.policy, exact.expansion.order
    asked = dict.fromkeys(request.names.values(), "loglinear" in request.options)
    smoothing, lags = _smoothing(request), request.count("ar", _LAGS)
    weights = filter_weights("hp" if smoothing else None, smoothing)
    linear = PerturbationPolicy(policy.problem, policy.expansion.up_to(1))
    is_pruned = order == 3 or (order == 2 and "pruning" in request.options)
    if not is_affordable(policy):
        raise InputError("The model is too large for exact moments of order 3.", "Give periods.")
    source = exact if is_pruned or order == 1 else ClosedForm(linear)
    found = [source.statistics(asked, weights, lag) for lag in range(1, max(lags, 1) + 1)]
    columns = {"mean": exact.means(list(asked)), "sd": found[0].sd, "variance": found[0].sd ** 2}
    if "loglinear" in request.options:
        columns["mean"] = np.where(np.isnan(columns["mean"]), np.nan, exact.requested(asked).steady)
    parts = linear_variances(linear, asked, weights) if _wants_shares(request) else None
    moments = _Moments(
        columns, np.array([found[0].now, *(one.ahead for one in found[:lags])]), parts
    )
    note = "They are those of the pruned solution." * is_pruned
    if order == 2 and not is_pruned:
        note = "The means are of second order, and all else of first."
    if np.isnan(found[0].sd).any() or np.isnan(columns["mean"]).any():
        note += " A variable that a unit root moves has no moments."
    tables = _tables(moments, request, "Theoretical moments", note.strip())
    if horizons := request.counts("conditional_variance_decomposition"):
        tables["conditional_variance_decomposition"] = _by_horizon(linear, request, horizons)
    for name in tables.keys() & {"variance_decomposition", "conditional_variance_decomposition"}:
        tables[name].notes = "It is that of the first-order solution." * (order > 1)
    return tables


def simulated_moments(simulation: Simulation, normals: Array, path: Array) -> dict[str, Table]:
    """`path` is that along `normals`, with the periods that are to be dropped."""
    request = simulation.request
    drop, lags = request.count("drop", DROP), request.count("ar", _LAGS)
    if len(path) < drop + lags + 3:
        raise InputError(f"periods is {len(path)}, but {drop} are dropped.", "Raise periods.")

    def cycle(path: Array) -> Array:
        gaps = path[drop:] - path[drop:].mean(axis=0)
        gaps[:, np.ptp(path[drop:], axis=0) <= 1e-13 * np.abs(path[-1])] = 0.0
        return _hp_cycle(gaps, smoothing) if (smoothing := _smoothing(request)) else gaps

    gaps, parts = cycle(path), None
    sd = gaps.std(axis=0)
    scores = gaps / np.where(sd > 0, sd, np.nan)
    columns = {"mean": path[drop:].mean(axis=0), "sd": sd, "variance": sd**2}
    columns |= {
        "skewness": (scores**3).mean(axis=0),
        "excess kurtosis": (scores**4).mean(axis=0) - 3,
    }
    if _wants_shares(request):
        alone = zip(simulation.effects, np.eye(normals.shape[-1]), strict=True)
        parts = pd.DataFrame(
            {
                e: cycle(simulation.along(normals * own, simulation.start)[0]).var(axis=0)
                for e, own in alone
            }
        )
    covariances = [gaps[: len(gaps) - lag].T @ gaps[lag:] / len(gaps) for lag in range(lags + 1)]
    note = f"They come from {len(gaps):,} periods, drawn with the seed {request.seed}."
    tables = _tables(
        _Moments(columns, np.array(covariances), parts), request, "Simulated moments", note
    )
    if shares := tables.get("variance_decomposition"):
        shares.notes = "Each innovation is simulated alone, and the variances are scaled to add up."
    return tables


def _tables(moments: _Moments, request: Request, title: str, note: str) -> dict[str, Table]:
    names, sd = pd.Index(request.names, name="variable"), moments.columns["sd"]
    smoothing, moves = _smoothing(request), sd > 0
    kind = " of logs" * ("loglinear" in request.options) + f", HP({smoothing:g})" * bool(smoothing)
    frame = pd.DataFrame(moments.columns, names)
    tables = {"moments": Table(frame, title + kind, note, dict.fromkeys(frame, "z.6g"))}
    if not moves.any():
        return tables
    if moments.parts is not None:
        shares = _in_percent(moments.parts.set_axis(names), request)[moves]
        tables["variance_decomposition"] = _table(
            shares, f"Variance decomposition{kind}, in percent", 2
        )
    correlations = moments.covariances[:, moves][:, :, moves] / np.outer(sd[moves], sd[moves])
    if "nocorr" not in request.options:
        frame = pd.DataFrame(correlations[0], names[moves], list(names[moves]))
        tables["correlations"] = _table(frame, f"Correlations{kind}", 4)
    if len(correlations) > 1:
        by_lag = np.diagonal(correlations[1:], axis1=1, axis2=2).T
        frame = pd.DataFrame(by_lag, names[moves], range(1, len(correlations)))
        tables["autocorrelations"] = _table(frame, f"Autocorrelations{kind}, by lag", 4)
    return tables


def _by_horizon(linear: PerturbationPolicy, request: Request, horizons: list[int]) -> Table:
    squares = squared_responses(dynamics_of(linear), horizons[-1])[list(request.names.values())]
    sums = squares.set_axis(list(request.names), axis=1).groupby(level=0, sort=False).cumsum()
    shares = {h: _in_percent(sums.xs(h - 1, level="period").T, request) for h in horizons}
    frame = pd.concat(shares, names=["horizon"])
    return _table(frame, "Conditional variance decomposition, in percent", 2)


def _in_percent(parts: pd.DataFrame, request: Request) -> pd.DataFrame:
    return 100 * shares_of(parts.reindex(columns=list(request.view.innovations), fill_value=0.0))


def _table(frame: pd.DataFrame, title: str, digits: int) -> Table:
    return Table(frame, title, formats=dict.fromkeys(frame, f"z.{digits}f"))


def _wants_shares(request: Request) -> bool:
    return len(request.view.innovations) > 1 and "nodecomposition" not in request.options


def _smoothing(request: Request) -> float:
    value = request.options.get("hp_filter", 0)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e8:
        raise InputError(f"hp_filter must be a number from 0 to 1e8, not {value!r}.")
    return float(value)


def _hp_cycle(series: Array, smoothing: float) -> Array:
    """The trend solves (I + smoothing D'D) trend = series, where D takes second differences."""
    bands, count = np.zeros((3, len(series))), len(series) - 2
    for band, weights in enumerate(([1, 4, 1], [-2, -2], [1])):
        bands[band, : len(series) - band] = smoothing * np.convolve(np.ones(count), weights)
    bands[0] += 1
    return series - linalg.solveh_banded(bands, series, lower=True, check_finite=False)
