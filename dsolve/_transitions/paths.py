"""From a user's changes to the path that is reported."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dsolve._core.fields import value_of
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.dynare import files_scenario
from dsolve._transitions.perfect_foresight import perfect_foresight
from dsolve._transitions.result import TransitionPath
from dsolve._transitions.scenario import Scenario, scenario_of
from dsolve.models import Model
from dsolve.models._internal import file_view


def path_of(
    model: Model, changes: Mapping[str, Any] | None, start: Mapping[str, Any], periods: int | None
) -> TransitionPath:
    if view := file_view(model):
        scenario = files_scenario(model, view, changes, start, periods)
    else:
        scenario = scenario_of(model, changes or {}, start, periods)
    variables, initial, final, residual = perfect_foresight(scenario)
    sources, of_interest = _reported(scenario, [*variables], [*(changes or ())])
    fields = {name: path for name, path in scenario.fields.items() if name not in sources}

    def named(values: Mapping[str, Any] | None, more: Mapping[str, Any]) -> Any:
        return values and {name: values[source] for name, source in sources.items()} | {**more}

    columns = named(variables, {name: path[:-1] for name, path in fields.items()})
    steady_states = (
        named(initial, {name: value_of(model, name) for name in fields}),
        named(final, {name: float(path[-1]) for name, path in fields.items()}),
    )
    frame = pd.DataFrame(columns, pd.RangeIndex(len(scenario.shocks) - 1, name="period"))
    return TransitionPath(frame, steady_states, type(model).__name__, residual, of_interest)


def _reported(
    scenario: Scenario, variables: list[str], changed: list[str]
) -> tuple[dict[str, str], list[str]]:
    """The model's name for each variable that is reported, and the order of interest."""
    model = scenario.initial
    if (view := file_view(model)) is None:
        others = [name for name in variables if name.removesuffix(NEXT) not in model.state_names]
        return {name: name for name in variables}, [*changed, *model.state_names, *others]
    moves = (scenario.shocks != scenario.initial_shocks).any(axis=0)
    pairs = zip(model.shock_names, moves, strict=False)
    shocks = [name for name, does_move in pairs if does_move or name in changed]
    shown = [name for name in view.shown if name in view.variables]
    sources = view.variables | {name: name for name in shocks if name not in view.variables}
    return sources, [*changed, *shocks, *shown, *view.variables]
