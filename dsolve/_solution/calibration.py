"""The public `calibrate`."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dsolve._core.fields import OF_LAW
from dsolve._numerics.roots import Verdict
from dsolve._solution.economy import Economy
from dsolve._solution.pairing import Fineness
from dsolve._solution.search import Goal, Search
from dsolve._solution.solution import Solution
from dsolve._solution.solve import checked, solver_of
from dsolve._solution.targets import Targets
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known, warn
from dsolve._support.progress import showing_progress
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.models._internal import checked_ranges, price_ranges, require_model
from dsolve.shocks import ShockProcess
from dsolve.shocks._internal import FrozenLaw

# A statistic that moves by less than this share of itself, or by rounding, does not move.
_NOISE, _ROUNDING = 1e-9, 1e-14
# Differences cannot tell a weaker direction from none, or a smaller part of one from no part.
_WEAKEST, _LEAST_SHARE = 5e-4, 1e-2


def calibrate(
    model: Model,
    parameters: Mapping[str, Sequence[float]],
    targets: Mapping[Any, float] | Callable[[Solution], Any],
    discretizer: str | ShockProcess = "auto",
    *,
    start: Solution | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Solution:
    """Find the parameters at which the solution hits some targets.

    If the model has equilibrium prices, its markets clear at every trial.

    Parameters
    ----------
    model : models.Model
    parameters : mapping
        The range of each parameter to find, as in ``{"beta": (0.9, 0.99)}``. One of the law is
        written ``"law.sigma"``. The search begins at the model's values, if they are in range.
    targets : mapping or callable
        One value for each parameter, under a statistic of the stationary distribution:

        - ``"mean(a)"``, ``"sd(a)"``, ``"autocorrelation(a)"``, ``"median(a)"``,
          ``"quantile(a, 0.9)"``, ``"gini(a)"``, ``"top_share(a, 0.1)"``, ``"share(a <= 0)"`` or
          ``"share_at_bound(a)"``. The first three take logs too, as in ``"sd(log(c))"``.
        - The name of an equilibrium price, or of one of the model's aggregates.
        - Arithmetic on those, as in ``"mean(k) / mean(y)"``.
        - A function that takes the solution and returns a number.

        A function in place of the mapping returns the numbers that must be zero.
    discretizer, start, **options
        As in `solve`.
    progress : bool, optional
        Report the trials of a long search on standard error. The default is that of `solve`.

    Returns
    -------
    Solution
        Its ``model`` has the parameters that were found.

    Raises
    ------
    ModelError
        If nothing in the ranges hits the targets. The message shows the values that were tried.

    Warns
    -----
    DsolveWarning
        If the targets do not fix the parameters. It names those that are left free.

    Examples
    --------
    >>> import dsolve
    >>> model = dsolve.models.ConsumptionSavings()
    >>> solution = dsolve.calibrate(model, {"beta": (0.9, 0.99)}, targets={"mean(a)": 3.0})
    >>> print(round(solution.moments().loc["a", "mean"], 3))
    3.0
    """
    require_model(model)
    ranges = checked_ranges("parameters", parameters)
    _require_parameters(model, list(ranges), discretizer)
    wanted = Targets(targets, len(ranges))
    goal = Goal(ranges, wanted.gaps, "hits the target" + "s" * (len(ranges) > 1), False)
    solved, searches = solver_of(discretizer, **options), list[Search]()

    def calibrated(start: Economy | None, finer: Fineness | None) -> Economy:
        searches.append(Search(model, goal, lambda model, start: solved(model, start, finer)))
        return searches[-1].run(start)

    with showing_progress(progress), using_workers(options.get("workers")):
        solution = checked(calibrated, discretizer, options.get("n"), start, ranges)
        if searches[0].found.verdict is not Verdict.COARSE_ROOT:  # Steps have no slopes.
            _warn_if_unidentified(list(ranges), searches[0].differences(), wanted.values)
    return solution


def _warn_if_unidentified(names: list[str], differences: Array, targets: Array) -> None:
    """The rank condition: no change of the parameters may leave every target where it is."""
    sizes = np.linalg.norm(differences, axis=1)
    is_moved = sizes > _NOISE * np.abs(targets) + _ROUNDING
    _, strengths, directions = np.linalg.svd(
        differences / np.where(is_moved, sizes, np.inf)[:, None]
    )
    shares = np.linalg.norm(directions[strengths < _WEAKEST], axis=0)
    if loose := [name for name, share in zip(names, shares, strict=True) if share > _LEAST_SHARE]:
        warn(
            f"The targets do not fix {' and '.join(loose)}: other values hit them as well, and "
            "those that were found depend on the start.",
            "Choose targets that the parameters move in different ways, or find fewer parameters.",
        )


def _require_parameters(model: Any, names: list[str], discretizer: Any) -> None:
    if not dataclasses.is_dataclass(model):
        raise InputError("calibrate needs a model that is a dataclass, whose fields it can set.")
    known = [field.name for field in dataclasses.fields(model) if field.init]
    if "law" in known:
        known.remove("law")
        if isinstance(law := getattr(model, "law", None), FrozenLaw):
            known += [OF_LAW + name for name in inspect.signature(type(law)).parameters]
    require_known("parameter", names, known)
    if prices := [name for name in names if name in price_ranges(model)]:
        raise InputError(
            f"{prices[0]} is an equilibrium price, which the market sets.",
            f"Make it a target, as in targets={{{prices[0]!r}: ...}}, and find another parameter.",
        )
    if isinstance(discretizer, ShockProcess) and any(name.startswith(OF_LAW) for name in names):
        raise InputError(
            "A given chain does not change with the law's parameters.", "Name a discretizer."
        )
