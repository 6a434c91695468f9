"""The public `transition`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsolve._solution.solution import Solution
from dsolve._support.arrays import whole_number
from dsolve._support.errors import InputError, ModelError
from dsolve._support.threads import using_workers
from dsolve._transitions.paths import path_of
from dsolve._transitions.result import TransitionPath
from dsolve.models import Model
from dsolve.models._internal import has_options, price_ranges, require_model


def transition(
    model: Model | Solution,
    changes: Mapping[str, ArrayLike] | None = None,
    *,
    periods: int | None = None,
    start: Mapping[str, float] | None = None,
) -> TransitionPath:
    """The path of an economy under perfect foresight, after a change or from a given start.

    The economy is in its steady state until the changes come as a surprise in period 0. From then
    on all is foreseen, and there is no risk.

    Parameters
    ----------
    model : models.Model or Solution
        Of a solution, only the model is used.
    changes : mapping, optional
        The values of shocks and fields from period 0 on, by name. A number holds for ever, and so
        does the last value of a list. A parameter of the law is written as in ``"law.mean"``.
        Other shocks follow the expected path of their law. For a model from a Dynare file, the
        changes are by default the file's own, and its innovations may be named.
    periods : int, optional
        The length of the path, after which the economy is taken to be in its final steady state.
        By default it is a Dynare file's own, or else 300.
    start : mapping, optional
        The states and shocks of period 0 that are not at the initial steady state.

    Returns
    -------
    TransitionPath

    Raises
    ------
    ConvergenceError
        If no path is found. The message names the equation and the period that miss most.
    ModelError
        If the model has options, ages, markets or a reward that is not concave, or if a steady
        state that the path needs is not found.

    Examples
    --------
    >>> import dsolve
    >>> path = dsolve.transition(dsolve.models.Growth(), {"z": [0.0, 0.0, 0.01]})
    >>> path.frame["c"].to_numpy()[:4].round(4)
    array([1.9855, 1.9856, 1.9863, 1.9869])
    """
    model = model.model if isinstance(model, Solution) else model
    require_model(model)
    _require_conditions(model)
    _require_mapping("changes", changes, "{'z': [0.01, 0.0]}")
    _require_mapping("start", start, "{'k': 10.0}")
    periods = None if periods is None else whole_number("periods", periods)
    # Trial steps may overflow. Whatever is returned has been checked to be finite.
    with using_workers(None), np.errstate(all="ignore"):
        return path_of(model, changes, start or {}, periods)


def _require_conditions(model: Model) -> None:
    name = type(model).__name__
    if price_ranges(model):
        raise ModelError(
            f"{name} has equilibrium_prices, and a transition does not follow a distribution of "
            "households or firms.",
            "Solve it before and after the change, and compare the two stationary equilibria.",
        )
    if has_options(model):
        raise ModelError(
            f"{name} has discrete choices, ages or a choice to stop, and a transition needs "
            "first-order conditions that are the same in every period.",
            "Solve it, and simulate it along a path of shocks.",
        )


def _require_mapping(name: str, given: Any, example: str) -> None:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a dict by name, such as {example}, not {given!r:.40}.")
