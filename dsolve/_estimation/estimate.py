"""GMM on one sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dsolve._data.reader import warn_if_out_of_order
from dsolve._estimation.batch import Batch
from dsolve._estimation.diagnostics import cautions_for
from dsolve._estimation.euler.batch import EulerBatch
from dsolve._estimation.euler.moments import EulerMoments
from dsolve._estimation.plain_function import FunctionBatch, MomentFunction, evaluate, named
from dsolve._estimation.result import Fit
from dsolve._estimation.settings import Bounds, Settings, checked_settings
from dsolve._estimation.weighting import Estimation, Status
from dsolve._support.errors import ConvergenceError, DsolveError, InputError, warn

Start = Mapping[str, float] | Sequence[float] | None


def estimate(
    moments: MomentFunction,
    data: Any,
    start: Start = None,
    *,
    estimator: str = "iterated",
    weight: ArrayLike | None = None,
    hac: str | None = None,
    bandwidth: float | None = None,
    center: bool = False,
    bounds: Bounds | None = None,
) -> Fit:
    """Estimate parameters for which E[moments(theta, data)] = 0, by GMM (Hansen 1982).

    Parameters
    ----------
    moments : callable
        ``moments(theta, data)`` returns an array (observations, conditions), smooth in `theta`.
        `theta` is an array that also takes names: ``theta["a"]``, ``theta[0]``, ``a, b = theta``.
        `euler_moments` makes one for a model.
    data : object
        A plain function gets it as it is. Euler moments check it as `read_series` does.
    start : dict
        Each parameter's name and first value. Euler moments start from the model's values.
    estimator : {"iterated", "two-step", "one-step", "cue"}
        ``"cue"`` updates the weights continuously, starting from the iterated estimate.
    weight : array, optional
        The weight matrix of the first step, or of the only one. The default depends on neither
        units nor `start`: it divides each condition by its root mean square at the estimate, and
        for Euler moments it is that of two-stage least squares.
    hac : {None, "bartlett", "parzen", "quadratic-spectral"}
        The kernel, for conditions that are serially correlated.
    bandwidth : float, optional
        Lag j has the weight k(j / bandwidth), so Newey-West with L lags is ``L + 1``. The default
        is Andrews's (1991) AR(1) rule on standardised conditions.
    center : bool
        Whether to subtract each condition's mean when estimating their covariance.
    bounds : dict, optional
        ``(low, high)`` for any parameter, with None for no bound.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        For missing values, too few conditions, a singular weight matrix, or parameters that the
        conditions do not identify.
    ConvergenceError
        If no minimum is found.

    Examples
    --------
    >>> import numpy as np
    >>> import dsolve
    >>> def moments(theta, x):
    ...     return np.column_stack([x - theta["mean"], (x - theta["mean"]) ** 2 - theta["var"]])
    >>> fit = dsolve.estimate(moments, np.array([1.0, 2, 3, 4, 5]), start={"mean": 0, "var": 1})
    >>> fit.params.round(8).to_dict()
    {'mean': 3.0, 'var': 2.0}
    """
    start = full_start(moments, start)
    settings = checked_settings(start, estimator, weight, bounds, hac, bandwidth, center)
    with np.errstate(all="ignore"):
        batch = _checked_batch(moments, data, settings)
    estimation = Estimation(batch, settings).run()
    if estimation.status[0] != Status.OK:
        raise _failure(estimation)
    cautions = [
        f"{name} is at its bound, where standard errors and tests do not have their usual laws."
        for name in np.array(settings.names)[estimation.at_bound[0]]
    ]
    description = ""
    if isinstance(moments, EulerMoments) and isinstance(batch, EulerBatch):
        cautions += moments.cautions(estimation.theta[0], batch)
        description = moments.description
    else:
        warn_if_out_of_order(data)
    if not isinstance(batch, EulerBatch) or not batch.fits_exactly(estimation.theta[0]):
        errors = np.sqrt(np.abs(estimation.cov[0].diagonal()))
        cautions += cautions_for(batch, settings, estimation.theta[0], errors)
    for caution in cautions:
        warn(caution)
    return Fit(estimation, notes=[description, *cautions])


def full_start(moments: MomentFunction, start: Start) -> Any:
    """`start`, completed from the model for Euler moments."""
    if isinstance(moments, EulerMoments):
        return moments.start_from(start)
    if not callable(moments):
        raise InputError(
            "moments must be a function moments(theta, data).",
            "For a model, pass dsolve.euler_moments(model).",
        )
    if start is None:
        raise InputError("A moment function needs a start, such as start={'a': 0.5, 'b': 0.9}.")
    return start


def _checked_batch(moments: MomentFunction, data: Any, settings: Settings) -> Batch:
    batch: Batch
    if isinstance(moments, EulerMoments):
        batch = moments.batch_on(data)
        values = batch.values(settings.start[None], np.arange(1))[0].T
    else:
        values, labels = evaluate(moments, named(settings.start, settings.names), data)
        batch = FunctionBatch(moments, [data], settings, values.shape, labels)
    settings.check_size(*values.shape)
    faults = np.argwhere(~np.isfinite(values))
    if faults.size:
        observation, condition = faults[0]
        remedy = "Check the data for missing values and lags, or choose another start."
        if _has_missing_values(data):
            remedy = "The data have missing values. Fill them in, or shorten the sample."
        raise InputError(
            f"At the start, {batch.conditions[condition]} is {values[observation, condition]} in "
            f"observation {observation}, and {len(faults)} value(s) in all are not finite.",
            remedy,
        )
    return batch


def _has_missing_values(data: Any) -> bool:
    if isinstance(data, Mapping | tuple | list):
        parts = data.values() if isinstance(data, Mapping) else data
        return any(map(_has_missing_values, parts))
    return bool(np.asarray(pd.isna(data)).any())


def _failure(estimation: Estimation) -> DsolveError:
    names, conditions = estimation.settings.names, estimation.batch.conditions
    place = ", ".join(f"{n}={v:.6g}" for n, v in zip(names, estimation.theta[0], strict=True))
    match estimation.status[0]:
        case Status.SINGULAR_WEIGHT:
            return InputError(
                f"The weight matrix is singular: at {place}, {conditions[estimation.dependent[0]]} "
                "has no variance, or is a linear combination of the conditions before it.",
                "Leave out the redundant condition or instrument.",
            )
        case Status.NOT_IDENTIFIED:
            lost = np.array(names)[estimation.unidentified[0]]
            fault = "do not change with" if len(lost) == 1 else "do not tell apart"
            return InputError(
                f"The parameters are not identified: at {place}, the conditions {fault} "
                f"{', '.join(lost)}.",
                "Fix a parameter, add conditions that are smooth in it, or choose another start.",
            )
        case Status.WEIGHTS_UNSETTLED:
            return ConvergenceError(
                f"The weight matrix did not settle (last at {place}), which points to weak "
                "identification or a misspecified model.",
                "Try the two-step or the cue estimator, or give a weight matrix.",
            )
    cause = "The parameters may be weakly identified, or the conditions not smooth"
    if len(conditions) == len(names):
        cause = "The conditions may have no root, or may not be smooth"
    return ConvergenceError(
        f"GMM found no minimum, and stopped at {place}. {cause}.",
        "Try another start, bounds, or other instruments.",
    )
