"""Population moments and business-cycle tables from the transition operator."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsolve._analysis.transition import Transition
from dsolve._display.tables import Table
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known, unknown_name, warn

_FREQUENCIES = 2**15


def moments(transition: Transition, variables: Sequence[str] | None, log: bool) -> Table:
    tables = _chosen(transition, variables)
    if log:
        positive = {name: table for name, table in tables.items() if is_positive(transition, table)}
        if signed := [name for name in variables or () if name not in positive]:
            raise InputError(f"{signed[0]} is not positive in every state, so it has no log.")
        tables = {name: _log(table) for name, table in positive.items()}
    mass, mean, centered = _centered(transition, tables)
    now, lagged = (np.diag(cov) for cov in _autocovariances(transition, centered, 1))
    sd = _sd(now, mean, centered)
    with np.errstate(all="ignore"):
        standard = np.where(sd > 0, centered / sd, np.nan)
        columns = {
            "mean": np.where(np.abs(mean) > 1e-10 * sd, mean, 0.0),
            "sd": sd,
            "skewness": np.tensordot(mass, standard**3, 2),
            "kurtosis": np.tensordot(mass, standard**4, 2),
            "autocorrelation": np.where(sd > 0, lagged / now, np.nan),
        }
    frame = pd.DataFrame(columns, pd.Index(list(tables), name="variable"))
    formats = {"skewness": "z.4f", "kurtosis": ".4f", "autocorrelation": ".6f"}
    title = f"Stationary moments{' of logs' if log else ''}"
    return Table(frame, title, _method(transition), formats)


def business_cycle(
    transition: Transition,
    variables: Sequence[str] | None,
    reference: str | None,
    filter: str | None,
    smoothing: float,
) -> Table:
    """Volatility, persistence and comovement with `reference`, after an ideal filter."""
    everything = transition.variables()
    reference = reference or headline(transition)
    names = [name for name in everything if not name.endswith("_next")]
    tables = _chosen(transition, list(dict.fromkeys([reference, *(variables or names)])))
    scales, scaled = zip(
        *(proportional(transition, name, tables[name]) for name in tables), strict=True
    )
    _, mean, centered = _centered(transition, dict(zip(tables, scaled, strict=True)))
    weights = _filter_autocovariances(filter, smoothing)
    reach = len(weights) // 2
    raw = _autocovariances(transition, centered, reach + 1)
    two_sided = np.concatenate([raw[:0:-1].transpose(0, 2, 1), raw])
    now, ahead = (np.tensordot(weights, two_sided[1 + h :][: len(weights)], 1) for h in (0, 1))
    sd = _sd(np.diag(now), mean, centered)
    with np.errstate(all="ignore"):
        unit = np.where(sd > 0, sd, np.nan)
        columns = {
            "scale": scales,
            "sd %": 100 * sd,
            "relative sd": sd / unit[0],
            "autocorr": np.diag(ahead) / unit**2,
            f"{reference}(t-1)": ahead[0] / unit / unit[0],
            f"{reference}(t)": now[0] / unit / unit[0],
            f"{reference}(t+1)": ahead[:, 0] / unit / unit[0],
        }
    treatment = {None: "raw", "hp": f"HP({smoothing:g})", "difference": "first differences"}
    return Table(
        pd.DataFrame(columns, pd.Index(list(tables), name="variable")),
        f"Business-cycle moments, {treatment[filter]}",
        f"The last three columns are correlations with {reference}. A variable that can be "
        f"negative is taken relative to its mean, or in levels. {_method(transition)}",
        dict.fromkeys(list(columns)[1:], "z.4f"),
    )


def headline(transition: Transition) -> str:
    """The variable that sums a model up: output if it has one, or else its price or its state."""
    equations = transition.rule.equations
    if "y" in equations.outcomes.nodes:
        return "y"
    return equations.state or equations.model.price_name


def is_positive(transition: Transition, table: Array) -> bool:
    """Whether a variable has a log wherever there is mass."""
    return bool((table[transition.stationary != 0] > 0).all())


def proportional(transition: Transition, name: str, table: Array) -> tuple[str, Array]:
    """A variable on the scale where its sd reads as a share, and that scale's name."""
    if name in transition.rule.equations.shocks:
        return "level", table
    if is_positive(transition, table):
        return "log", _log(table)
    _, mean, centered = _centered(transition, {name: table})
    sd = _sd(np.tensordot(transition.stationary, centered**2, 2), mean, centered)
    return ("relative", table / abs(mean[0])) if abs(mean[0]) > 0.2 * sd[0] else ("level", table)


def _chosen(transition: Transition, variables: Sequence[str] | None) -> dict[str, Array]:
    tables = transition.variables()
    if transition.share_leaving > 1e-4:
        warn(
            f"The economy leaves the domain in {transition.share_leaving:.2%} of periods, and "
            "these moments hold it inside.",
            "Widen the domain.",
        )
    require_known("variable", variables or (), tables)
    return {name: tables[name] for name in variables or tables}


def _log(table: Array) -> Array:
    return np.log(np.where(table > 0, table, 1.0))


def _centered(transition: Transition, tables: dict[str, Array]) -> tuple[Array, Array, Array]:
    mass, stacked = transition.stationary, np.stack(list(tables.values()), axis=-1)
    finite = np.isfinite(stacked)
    if not (is_sound := finite[mass != 0].all(axis=0)).all():
        raise InputError(
            f"{list(tables)[is_sound.argmin()]} is not finite in every state that the economy can "
            "reach.",
            "Check its definition, or leave it out of the variables.",
        )
    stacked = np.where(finite, stacked, 0.0)
    mean = np.tensordot(mass, stacked, 2)
    return mass, mean, stacked - mean


def _sd(variance: Array, mean: Array, centered: Array) -> Array:
    """A spread within the rounding of the values, or of the distribution, is none."""
    sd = np.sqrt(np.maximum(variance, 0.0))
    noise = np.maximum(1e-11 * np.abs(mean), 2e-6 * np.median(np.abs(centered), axis=(0, 1)))
    return np.where(sd > noise, sd, 0.0)


def _autocovariances(transition: Transition, centered: Array, lags: int) -> Array:
    """[h, a, b] = cov(a(t), b(t + h)) for h from 0 to `lags`."""
    weighted, ahead, result = centered * transition.stationary[:, :, None], centered, []
    for lag in range(lags + 1):
        ahead = transition.expect(ahead) if lag else ahead
        result.append(np.tensordot(weighted, ahead, ([0, 1], [0, 1])))
    return np.array(result)


def _filter_autocovariances(filter: str | None, smoothing: float) -> Array:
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


def _method(transition: Transition) -> str:
    if transition.smooth:
        return "Computed from the stationary distribution, with no simulation."
    nodes, points = transition.shape
    stand_in = "" if transition.process is transition.rule.process else " of a fine chain"
    return (
        f"Computed from the stationary distribution on {points:,} grid points by {nodes:,} "
        f"shock states{stand_in}, with no simulation."
    )
