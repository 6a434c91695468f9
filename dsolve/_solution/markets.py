"""Stationary equilibrium: the prices at which a model's markets clear."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._solution.economy import Economy
from dsolve._solution.pairing import BENCHMARK, Fineness
from dsolve._solution.search import Goal, Search
from dsolve._solution.solving import solve_economy
from dsolve._support.errors import ConvergenceError, InputError, ModelError, warn
from dsolve._support.threads import using_workers
from dsolve._symbolic.tracing import arguments_taken, mistake
from dsolve.models import ChoiceModel, Model
from dsolve.models._internal import price_ranges, require_model
from dsolve.shocks import ShockProcess


def solve_in_equilibrium(
    model: Model,
    discretizer: str | ShockProcess,
    n: Any,
    method: str,
    domain: Any,
    start: Economy | None,
    options: dict[str, Any],
    finer: Fineness | None = None,
) -> Economy:
    """`solve_economy`, at the prices that clear the model's markets if it has any."""

    def solved(model: Model, start: Economy | None) -> Economy:
        return solve_economy(model, discretizer, n, method, domain, start, dict(options), finer)

    if not isinstance(model, Model) or not hasattr(model, "equilibrium_prices"):
        return solved(model, start)
    require_model(model)
    if not (ranges := price_ranges(model)):
        return solved(model, start)
    wanted = "clears the market" + "s" * (len(ranges) > 1)
    goal = Goal(ranges, lambda economy: _excess(economy, len(ranges)), wanted)
    with using_workers(options.get("workers")):
        economy = Search(model, goal, solved).run(start)
        warn_if_rough(economy, "prices")
    return economy


def solve_benchmark(
    model: Model, domain: Any, discretizer: str | ShockProcess = BENCHMARK
) -> Economy:
    try:
        return solve_in_equilibrium(model, discretizer, None, "collocation", domain, None, {})
    except ConvergenceError, ModelError:
        if not isinstance(model, ChoiceModel) or len(model.state_names) > 2:
            raise
    return solve_in_equilibrium(model, discretizer, None, "vfi", domain, None, {})


def prices_and_aggregates(economy: Economy) -> dict[str, float]:
    """The equilibrium prices, then what the model's `aggregates` reports. Most models have none."""
    model = economy.policy.equations.model
    prices = {name: getattr(model, name) for name in price_ranges(model)}
    if not prices or not callable(getattr(model, "aggregates", None)):
        return prices
    with using_workers(None):
        return prices | _on_means(economy, "aggregates")


def warn_if_rough(economy: Economy, found: str) -> None:
    """Of moments that are simulated or confined, whose errors pass to what was found from them."""
    long_run = economy.dynamics.long_run
    long_run.warn_if_confined()
    if long_run.groups():
        warn(
            f"The {found} carry sampling error, since the moments are simulated.",
            "See the standard errors in moments().",
        )


def _excess(economy: Economy, count: int) -> dict[str, float]:
    gaps = _on_means(economy, "market_clearing")
    if len(gaps) != count:
        raise InputError(
            f"market_clearing returns {len(gaps)} condition(s) for {count} equilibrium price(s).",
            "Return one for each price, as a number, a tuple or a dict.",
        )
    return gaps


def _on_means(economy: Economy, method: str) -> dict[str, float]:
    """What a method returns at the stationary means of the variables that it names."""
    model, long_run = economy.policy.equations.model, economy.dynamics.long_run
    try:
        names = arguments_taken(model, method, long_run.names)
    except ModelError as error:  # No other price would mend it.
        raise InputError(error.cause, error.remedy) from None
    means = dict(zip(names, economy.dynamics.means(names) if names else (), strict=True))
    try:
        with np.errstate(all="ignore"):
            result = getattr(model, method)(**means)
    except Exception as error:
        raise mistake(error, f"{type(model).__name__}.{method}") from None
    if not isinstance(result, Mapping):
        parts = list(result) if np.iterable(result) else [result]
        result = {"gap" + f" {i}" * (len(parts) > 1): part for i, part in enumerate(parts, 1)}
    try:
        return {str(name): float(value) for name, value in result.items()}
    except TypeError, ValueError:
        raise InputError(f"{type(model).__name__}.{method} must return numbers.") from None
