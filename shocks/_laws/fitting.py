"""Laws estimated from data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsolve._support.arrays import Array, number, whole_number
from dsolve._support.errors import InputError
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.gaussian import AR, AR1, VAR
from dsolve.shocks._laws.parameters import with_parameters

_FEWEST_FOR_A_DENSITY = 30
_TABLE_POINTS = 2048
_OBSERVATIONS_AT_ONCE = 2048


def fit(
    data: Any,
    *,
    lags: int = 1,
    trend: bool = False,
    log: bool = False,
    columns: Sequence[str] | None = None,
) -> Any:
    """Fit an autoregression with a constant by least squares.

    Parameters
    ----------
    data : array_like, Series, DataFrame or path
        One row a period and one column a variable, checked as by `dsolve.read_series`. Dates
        that run newest first are reversed, with a warning. A gap is an error.
    lags : int
    trend : bool
        Add a linear trend. The law is then that of the deviations from it, with mean zero.
    log : bool
        Fit the logs of the series.
    columns : sequence of str, optional
        The series to use, in order. The default is all but the dates.

    Returns
    -------
    AR1, AR or VAR
        The innovation covariance divides by the observations less the regressors.

    Examples
    --------
    >>> from dsolve import shocks
    >>> chain = shocks.discretize(shocks.AR1(rho=0.8, sigma=0.1, mean=2.0))
    >>> law = shocks.fit(chain.simulate(100_000, seed=0))
    >>> round(law.rho, 1), round(law.sigma, 2), round(law.mean, 1)
    (0.8, 0.1, 2.0)
    """
    return _least_squares(_values(data, columns, log), whole_number("lags", lags), trend)[0]


def fit_density(
    data: Any, *, bandwidth: float = 1.0, log: bool = False, columns: Sequence[str] | None = None
) -> ConditionalDensity:
    """Estimate the conditional density of one series with no parametric form.

    The residuals of an AR(1) get a kernel density that weights periods by how near their value
    was to the present one. So mean, variance and shape may all depend on the state, while
    smoothing does not wash out the persistence.

    Parameters
    ----------
    data, log, columns
        As in `fit`.
    bandwidth : float
        A multiple of the normal-reference bandwidths. Larger is smoother.

    Examples
    --------
    >>> from dsolve import shocks
    >>> series = shocks.discretize(shocks.AR1(rho=0.8, sigma=0.1), n=31).simulate(500, seed=0)
    >>> shocks.discretize(shocks.fit_density(series), "farmer-toda", n=7).P.shape
    (7, 7)
    """
    values = _values(data, columns, log)
    if values.shape[1] != 1:
        raise InputError(f"A density is fitted to one series, not {values.shape[1]}.", "Name one.")
    if len(values) < _FEWEST_FOR_A_DENSITY:
        raise InputError(f"A density needs {_FEWEST_FOR_A_DENSITY} periods, not {len(values)}.")
    if not 0.05 <= number("bandwidth", bandwidth) <= 1000:
        raise InputError(f"bandwidth multiplies the default: give 0.05 to 1000, not {bandwidth}.")
    line, residuals = _least_squares(values, 1, False)
    if line.sigma < 1e-10 * values.std():
        raise InputError("The series follows its lag exactly, so it has no density.")
    share = 1.06 * bandwidth * len(residuals) ** (-1 / 6)
    density = _KernelDensity(line, values[:-1, 0], residuals[:, 0], share)
    margin = 2 * values.std() + np.abs(residuals).max() + 3 * line.sigma
    bounds = (values.min() - margin, values.max() + margin)
    # Two cells to each sd of the kernel.
    cells = 2 * (bounds[1] - bounds[0]) / density.residual_width
    return ConditionalDensity(
        density=density, bounds=bounds, resolution=int(np.clip(cells, 501, 3001))
    )


def _values(data: Any, columns: Sequence[str] | None, log: bool) -> Array:
    from dsolve._data.reader import read_series

    frame = read_series(data, columns)
    values = frame.to_numpy()
    if log and (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise InputError(
            f"The value {values[row, column]:g} at index {frame.index[row]} of column "
            f"{frame.columns[column]!r} is not positive, so it has no log."
        )
    return np.log(values) if log else values


def _least_squares(values: Array, lags: int, trend: bool) -> tuple[Any, Array]:
    """The law and the residuals."""
    periods, size = values.shape
    regressors = size * lags + 1 + bool(trend)
    if periods - lags < regressors + size:
        raise InputError(
            f"{periods} periods are too few for {size} series with {lags} lags: at least "
            f"{lags + regressors + size} are needed."
        )
    # Standardised, so that neither units nor a large mean decide the rank.
    centre, units = values.mean(axis=0), values.std(axis=0)
    if (is_constant := np.ptp(values, axis=0) == 0).any():
        raise InputError(f"Series {is_constant.argmax() + 1} is constant.", "Leave it out.")
    scores = (values - centre) / units
    lagged = [scores[lags - lag : periods - lag] for lag in range(1, lags + 1)]
    fixed = np.vander(np.linspace(-1, 1, periods - lags), 1 + bool(trend), increasing=True)
    design = np.hstack([*lagged, fixed])
    slopes, _, rank, _ = np.linalg.lstsq(design, scores[lags:], rcond=1e-10)
    if rank < regressors:
        raise InputError(
            "The regressors are collinear: a series is an exact function of the others, of its own "
            "lags or of time.",
            "Leave it out, or use fewer lags.",
        )
    residuals = (scores[lags:] - design @ slopes) * units
    cov = residuals.T @ residuals / (len(residuals) - regressors)
    A = slopes[: size * lags].reshape(lags, size, size).transpose(0, 2, 1) * units[:, None] / units
    try:
        law: Any = VAR(A=A, cov=cov, intercept=slopes[size * lags] * units)
    except InputError:
        companion = np.eye(size * lags, k=-size)
        companion[:size] = np.hstack(list(A))
        raise InputError(
            "The fitted law is not stationary: its largest root has modulus "
            f"{np.abs(np.linalg.eigvals(companion)).max():.6g}.",
            f"Take logs, {'' if trend else 'add a trend, '}or use growth rates.",
        ) from None
    mean = np.zeros(size) if trend else centre + law.mean
    if size > 1:
        law = with_parameters(law, mean=mean)
    elif lags > 1:
        law = AR(coefficients=A.ravel(), sigma=cov.item() ** 0.5, mean=mean.item())
    else:
        law = AR1(rho=A.item(), sigma=cov.item() ** 0.5, mean=mean.item())
    return law, residuals


@dataclass(frozen=True, eq=False, repr=False)
class _KernelDensity:
    """`share` is each bandwidth over the sd of what it smooths."""

    line: AR1
    states: Array
    residuals: Array
    share: float

    def __repr__(self) -> str:
        return f"<kernel density from {len(self.states) + 1} periods>"

    @property
    def residual_width(self) -> float:
        return self.share * self.residuals.std() / np.hypot(1, self.share)

    def __call__(self, following: Array, current: Array) -> Array:
        # Shrunk, so that smoothing adds no variance.
        centres, width = self.residuals / np.hypot(1, self.share), self.residual_width
        grid = np.linspace(centres.min() - 9 * width, centres.max() + 9 * width, _TABLE_POINTS)
        distinct, which = np.unique(current, return_inverse=True)
        table, totals = np.zeros((len(distinct), len(grid))), np.zeros(len(distinct))
        for first in range(0, len(centres), _OBSERVATIONS_AT_ONCE):
            part = slice(first, first + _OBSERVATIONS_AT_ONCE)
            nearness = _bell(distinct[:, None] - self.states[part], self.share * self.states.std())
            # Where the data are thin, all periods together count as three near ones.
            nearness += 3 / len(centres)
            table += nearness @ _bell(grid - centres[part, None], width)
            totals += nearness.sum(axis=1)
        table /= totals[:, None] * width * np.sqrt(2 * np.pi)

        innovations = following - self.line.intercept - self.line.rho * current
        place = np.clip((innovations - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1)
        left, rows = np.minimum(place.astype(int), len(grid) - 2), which.reshape(np.shape(current))
        return (left + 1 - place) * table[rows, left] + (place - left) * table[rows, left + 1]


def _bell(distances: Array, width: float) -> Array:
    return np.exp(-np.minimum((distances / width) ** 2 / 2, 200))
