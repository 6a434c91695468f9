"""A model's Euler equation as moment conditions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsolve._estimation.euler.batch import EulerBatch
from dsolve._estimation.euler.residuals import NEXT, Derived, Residuals
from dsolve._estimation.euler.sources import Sources
from dsolve._estimation.plain_function import Theta
from dsolve._estimation.settings import named_numbers
from dsolve._support.arrays import Array, listed, whole_number
from dsolve._support.errors import InputError, ModelError, require_known, unknown_name
from dsolve._support.memory import require_memory
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import has_one_choice, has_options, model_parameters

_BYTES_AN_INSTRUMENT = 64.0


def euler_moments(
    model: Model,
    *,
    parameters: Sequence[str] | None = None,
    instruments: Sequence[str] | None = None,
    lags: int = 1,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    conditions: Sequence[str] | None = None,
) -> EulerMoments:
    """A model's Euler residual times instruments, as `moments` for `estimate` and `monte_carlo`.

    The data are a DataFrame, a dict of series or the path of a file, with the oldest row first.

    Parameters
    ----------
    model : models.Model
        Its values are the start, and fix the other parameters.
    parameters : names, optional
        The parameters to estimate. The default is the model's ``euler_parameters``.
    instruments : names, optional
        Series of the data or of the model's ``euler_series``, used besides a constant. The
        default is the model's ``euler_instruments``.
    lags : int
        How many periods of each instrument: 1 is t alone, for a residual dated t + 1.
    columns : dict, optional
        The column of the data that holds a series, where the names differ. A list of columns,
        such as returns on several assets, gives one residual for each.
    conditions : names, optional
        Which of the model's conditions to use. A first-order condition is named for its choice,
        such as ``"k_next"``. The default is its ``euler_residual``, or with several choices and
        no such method, the conditions that look ahead.

    Examples
    --------
    >>> import dsolve
    >>> model = dsolve.models.LucasTree()
    >>> data = dsolve.solve(model, "rouwenhorst").simulate(20_000, seed=0)
    >>> fit = dsolve.estimate(dsolve.euler_moments(model, lags=2), data)
    >>> print(f"{fit.params['beta']:.2f} {fit.params['gamma']:.1f} {fit.j_df}")
    0.95 2.0 3
    """
    if not isinstance(model, Model):
        raise InputError(f"model must be a model, such as models.LucasTree(), not {model!r}.")
    if has_options(model) and not callable(getattr(model, "euler_residual", None)):
        raise ModelError(
            f"{type(model).__name__} has ages, discrete choices or stopping, so its Euler "
            "conditions are not derived.",
            "Give it a method euler_residual, or pass a moment function of your own.",
        )
    is_general = not (isinstance(model, PricingModel) or has_one_choice(model))
    if not (callable(getattr(model, "euler_residual", None)) or is_general or conditions):
        raise ModelError(
            f"{type(model).__name__} declares no Euler conditions.",
            "Give it a method such as euler_residual(self, c, c_next), name its conditions, or "
            "pass a moment function of your own.",
        )
    return EulerMoments(model, parameters, instruments, lags, columns, conditions)


def _names(model: Model, argument: str, given: Any) -> tuple[str, ...]:
    names = tuple(listed(getattr(model, f"euler_{argument}", ()) if given is None else given))
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"{argument} must be names, each given once, not {given!r}.")
    return names


class EulerMoments:
    def __init__(
        self,
        model: Model,
        parameters: Any,
        instruments: Any,
        lags: int,
        columns: Any,
        conditions: Any,
    ) -> None:
        conditions = None if conditions is None else _names(model, "conditions", conditions)
        self.parameters = parameters = _names(model, "parameters", parameters)
        self.instruments = instruments = _names(model, "instruments", instruments)
        self.lags = whole_number("lags", lags)
        if not isinstance(columns, Mapping | None):
            raise InputError("columns must be a dict such as {'returns': 'stocks'}.")
        columns = {name: _names(model, "columns", given) for name, given in (columns or {}).items()}
        self._model_name, self._values = type(model).__name__, model_parameters(model)
        if not parameters:
            raise InputError(f"Name the parameters to estimate, from: {', '.join(self._values)}.")
        require_known("parameter", parameters, self._values)
        self._residuals = Residuals(model, parameters, conditions)
        if self._residuals.unused:
            raise InputError(
                f"The Euler residual of {self._model_name} does not change with "
                f"{', '.join(self._residuals.unused)}.",
                "Estimate other parameters.",
            )
        self.stems = tuple(dict.fromkeys(v.removesuffix(NEXT) for v in self._residuals.variables))
        self.sources = Sources((*self.stems, *instruments), Derived(model), columns)
        self._repeated = self._checked_columns(columns)
        self._gross = getattr(model, "euler_gross_rates", ())
        discounting = {"beta": (0, 1)} if isinstance(model, ChoiceModel) else {}
        ranges = {**discounting, **getattr(model, "euler_ranges", {})}
        self._ranges = {name: ranges[name] for name in parameters if name in ranges}
        self._fixed = {
            name: value
            for name, value in self._values.items()
            if name not in parameters and _is_used(model, name, conditions)
        }

    def __call__(self, theta: Any, data: Any) -> pd.DataFrame:
        """The conditions, (observations, conditions), at the parameter values `theta`."""
        if isinstance(theta, Theta) and theta.keys():
            theta = dict(theta.items())
        batch, point = self.batch_on(data), np.array([[*self.start_from(theta).values()]])
        with np.errstate(all="ignore"):
            values = batch.values(point, np.arange(1))[0]
        return pd.DataFrame(values.T, columns=list(batch.conditions))

    def __repr__(self) -> str:
        return f"<{self.description} Parameters: {', '.join(self.parameters)}.>"

    @property
    def description(self) -> str:
        instruments = ", ".join(["a constant", *self.instruments])
        lags = f", {self.lags} lags" if self.lags > 1 and self.instruments else ""
        fixed = ", ".join(f"{name}={value:g}" for name, value in self._fixed.items())
        return f"Euler moments of {self._model_name}. Instruments: {instruments}{lags}." + (
            f" Fixed: {fixed}." if fixed else ""
        )

    def start_from(self, given: Any) -> dict[str, float]:
        start = {name: self._values[name] for name in self.parameters}
        if given is None:
            return start
        values = named_numbers("start", given)
        if not isinstance(given, Mapping | pd.Series) and len(values) == len(start):
            return dict(zip(start, values.values(), strict=True))
        require_known("estimated parameter", values, start)
        return {**start, **values}

    def batch_on(self, data: Any) -> EulerBatch:
        """The conditions on a user's data, once those have been checked."""
        series = self.sources.series(self.sources.read(data))
        for name in series.keys() & self._gross:
            values = series[name]
            if values.size and (
                not values.min() > 0 or np.abs(np.median(values, 2) - 1).max() > 0.5
            ):
                raise InputError(
                    f"{name} runs from {values.min():.4g} to {values.max():.4g}, and must be a "
                    "gross rate, such as 1.02 for 2%.",
                    "Add 1 to net rates, and use levels, not logs.",
                )
        with np.errstate(all="ignore"):
            return self.batch(series)

    def batch(self, series: Mapping[str, Array]) -> EulerBatch:
        """The conditions on a batch, in every period for which all series and lags exist."""
        # How many periods before the last one each variable and instrument is taken.
        variables = {v: int(not v.endswith(NEXT)) for v in self._residuals.variables}
        samples, _, periods = max((values.shape for values in series.values()), key=np.prod)
        lags = range(1, min(self.lags, periods + 1) + 1)  # Any more are too many as well.
        lagged = [(name, lag) for lag in lags for name in self.instruments]
        uses = [*((v.removesuffix(NEXT), back) for v, back in variables.items()), *lagged]
        observations = min(series[name].shape[2] - back for name, back in uses)
        if observations < 1:
            raise InputError(
                f"The sample is too short for {self.lags} lag(s).", "Use a longer one."
            )
        require_memory(
            _BYTES_AN_INSTRUMENT * samples * len(lagged) * (observations + len(lagged)),
            f"GMM with {self.lags:,} lags",
            "Use fewer.",
        )

        def window(name: str, back: int) -> Array:
            end = series[name].shape[2] - back
            return series[name][..., end - observations : end]

        parts = [np.ones((len(series[uses[0][0]]), 1, observations))]
        parts += [window(name, lag) for name, lag in lagged]
        labels = ["1"] + [
            f"{label}(t{1 - lag or ''})"
            for name, lag in lagged
            for label in self._labels(name, series)
        ]
        windows = {v: window(v.removesuffix(NEXT), back) for v, back in variables.items()}
        return EulerBatch(
            self._residuals, windows, np.concatenate(parts, axis=1), labels, self._repeated
        )

    def _labels(self, name: str, series: Mapping[str, Array]) -> list[str]:
        if series[name].shape[1] == 1:
            return [name]
        return [f"{name}[{column}]" for column in self.sources.columns.get(name, self._repeated)]

    def is_admissible(self, theta: Array) -> Array:
        """Whether each entry of `theta` (samples, parameters) lies in its declared range."""
        ranges = [self._ranges.get(name, (None, None)) for name in self.parameters]
        low, high = np.array(ranges, dtype=float).T
        return ~((theta < low) | (theta > high))

    def cautions(self, theta: Array, batch: EulerBatch) -> list[str]:
        cautions = [
            f"{name} = {value:.4g} is inadmissible: the model needs it in {self._ranges[name]}."
            for name, value, fits in zip(
                self.parameters, theta, self.is_admissible(theta), strict=True
            )
            if not fits
        ]
        if batch.fits_exactly(theta):
            cautions.append(
                "The residual is zero in every period, so standard errors and tests mean nothing. "
                "Either the data have no noise, or these values fit any data."
            )
        return cautions

    def identity(self) -> dict[str, Any]:
        """All that decides the conditions, for the settings of a study."""
        residuals, derived = self._residuals, self.sources.derived
        return {
            "model": self._model_name,
            "instruments": self.instruments,
            "lags": self.lags,
            "columns": self.sources.columns,
            "ranges": {name: repr(pair) for name, pair in self._ranges.items()},
            "code": repr(
                [(part.graph.nodes, part.constants) for part in (residuals, derived)]
                + [residuals.source, derived.nodes]
            ),
        }

    def _checked_columns(self, columns: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
        """The columns over which residuals repeat."""
        inputs = self.sources.derived.inputs.values()
        known = [*self.sources.needed, *(v.removesuffix(NEXT) for names in inputs for v in names)]
        for name, given in columns.items():
            if name not in known:
                raise unknown_name("series", name, dict.fromkeys(known))
            if not given:
                raise InputError(f"columns gives no column for {name}.", "Name one.")
        only_instruments = {*self.instruments} - {*self.stems}
        lists = [c for name, c in columns.items() if len(c) > 1 and name not in only_instruments]
        if len({len(given) for given in lists}) > 1:
            raise InputError("Lists in columns are paired, so they must have one length.")
        return lists[0] if lists else ()


def _is_used(model: Model, parameter: str, conditions: tuple[str, ...] | None) -> bool:
    try:
        return not Residuals(model, (parameter,), conditions).unused
    except ModelError:  # It is used as only a fixed number can be.
        return True
