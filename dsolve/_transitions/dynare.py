"""The scenario of a model from a Dynare file."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from dsolve._core.fields import OF_LAW
from dsolve._support.arrays import number
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.scenario import Scenario, scenario_of
from dsolve.models import Model
from dsolve.models._internal import FileView, file_scenario, with_innovations_as_shocks


def files_scenario(
    model: Model,
    view: FileView,
    changes: Mapping[str, Any] | None,
    start: Mapping[str, Any],
    periods: int | None,
) -> Scenario:
    """A user's changes replace the file's own and its terminal values, but not its start."""
    of_law = {*model.shock_names} - {*view.innovations}
    names = map(str, [*(changes or ()), *start])
    if view.impact is None or any(name in of_law or name.startswith(OF_LAW) for name in names):
        return scenario_of(model, changes or {}, start, periods)
    model, own = _unfolded(model, id(model))
    if own is None:
        return scenario_of(model, changes or {}, start, periods)

    before = own.initial_shocks
    paths: dict[str, Any] = {name: [value] * 2 for name, value in before.items()}
    if changes is None:
        paths = {
            name: np.append(own.shocks[name], [own.terminal_shocks[name]] * 2) for name in paths
        }
    start = own.start | dict(start)
    for name in start.keys() & paths.keys() - {*(changes or ())}:
        paths[name][0] = number(f"The start of {name}", start.pop(name))
    scenario = scenario_of(model, paths | dict(changes or {}), start, periods or own.periods)
    scenario = scenario._replace(initial_shocks=np.array([*before.values()]))
    if changes is not None:
        return scenario

    def by_unknown(values: Mapping[str, float]) -> dict[str, float]:
        return {name + NEXT * (name in own.start): value for name, value in values.items()}

    terminal = by_unknown(own.terminal)
    return scenario._replace(ends=(terminal | own.initial | by_unknown(own.start), terminal))


@lru_cache(maxsize=4)
def _unfolded(model: Model, identity: int) -> tuple[Model, Any]:
    """Kept by identity, since the models of files that differ only in their scenarios are equal."""
    unfolded = with_innovations_as_shocks(model)
    return unfolded, file_scenario(unfolded)
