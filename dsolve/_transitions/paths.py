"""From a user's changes to the path that is reported."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dsolve._core.fields import value_of
from dsolve._support.memory import require_memory
from dsolve._symbolic.bounds import NEXT
from dsolve._transitions.perfect_foresight import perfect_foresight
from dsolve._transitions.result import TransitionPath
from dsolve._transitions.scenario import law_of, scenario_of
from dsolve.models import Model

_PERIODS = 300
_LEAST_BYTES = 500  # Of any period, so that an absurd length is refused before its tables are made.


def path_of(
    model: Model, changes: Mapping[str, Any] | None, start: Mapping[str, Any], periods: int | None
) -> TransitionPath:
    changes, periods = changes or {}, periods or _PERIODS
    size = _LEAST_BYTES + 24 * (law_of(model).dimension + len(changes))
    require_memory(periods * size, f"A path of {periods:,} periods", "Lower periods.")
    scenario = scenario_of(model, changes, start, periods)
    variables, initial, final, residual = perfect_foresight(scenario)
    fields = {name: path for name, path in scenario.fields.items() if name not in variables}
    columns = variables | {name: path[:-1] for name, path in fields.items()}
    steady_states = (
        initial and initial | {name: value_of(model, name) for name in fields},
        final and final | {name: float(path[-1]) for name, path in fields.items()},
    )
    others = [name for name in variables if name.removesuffix(NEXT) not in model.state_names]
    of_interest = [*changes, *model.state_names, *others]
    frame = pd.DataFrame(columns, pd.RangeIndex(periods, name="period"))
    return TransitionPath(frame, steady_states, type(model).__name__, residual, of_interest)
