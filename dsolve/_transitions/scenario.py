"""What a user's changes mean: a model and the value of each shock in every period."""

import copy
from collections.abc import Mapping
from functools import cache
from itertools import groupby
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.fields import OF_LAW, with_values
from dsolve._support.arrays import Array, finite_array, listed, number
from dsolve._support.errors import InputError, require_known, unknown_name
from dsolve._support.memory import require_memory
from dsolve.models import Model
from dsolve.models._internal import field_values
from dsolve.shocks import Law
from dsolve.shocks._internal import FrozenLaw, LawView, no_shocks

_PERIODS = 300
_LEAST_BYTES = 500  # Of any period, so that an absurd length is refused before its tables are made.
SAME_VARIABLES = "Change only fields that leave those as they are."


class Scenario(NamedTuple):
    """Arrays run over the periods and one more, which the last period looks ahead to."""

    initial: Model
    initial_shocks: Array
    models: list[Model]  # Those that differ. The last holds for ever.
    in_force: Array  # The place in `models` of each period's model.
    shocks: Array  # (periods + 1, variables of the law)
    final_shocks: Array
    fields: dict[str, Array]  # Those that change.
    start: dict[str, float]  # The states that do not begin at the initial steady state.
    # The unknowns before the first period and after the last, if they are given, steady or not.
    ends: tuple[dict[str, float], dict[str, float]] | None = None


def law_of(model: Model) -> Law:
    return no_shocks(len(model.shock_names)) if model.law is None else model.law


def scenario_of(
    model: Model, changes: Mapping[str, Any], start: Mapping[str, Any], periods: int | None
) -> Scenario:
    law, periods = law_of(model), periods or _PERIODS
    size = _LEAST_BYTES + 24 * (law.dimension + len(changes))
    require_memory(periods * size, f"A path of {periods:,} periods", "Lower periods.")
    if not LawView(law).is_stationary:
        raise InputError("A transition needs a stationary law.", "Use one such as shocks.AR1.")
    names = LawView(law).variable_names(model.shock_names)
    _require_fields(model, [name for name in changes if name not in model.shock_names])
    paths = {name: _path(name, values, periods) for name, values in changes.items()}
    fields = {name: path for name, path in paths.items() if name not in model.shock_names}
    models, in_force = _models(model, fields, periods)

    require_known("state or shock", start, [*model.state_names, *names])
    given = {name: number(f"The start of {name}", value) for name, value in start.items()}
    if both := given.keys() & paths.keys() & {*names}:
        raise InputError(
            f"{min(both)} is in both changes and start.", "Begin its list with its first value."
        )
    laws = [law_of(one) for one in models]
    first = LawView(laws[in_force[0]]).expected_path(law.stationary_mean, 2)[1]
    first = np.array([given.get(name, value) for name, value in zip(names, first, strict=True)])
    shocks, final = _expected([laws[i] for i in in_force], first), laws[-1].stationary_mean.copy()
    for column, name in enumerate(model.shock_names):
        if name in paths:
            shocks[:, column], final[column] = paths[name], paths[name][-1]
    states = {name: given[name] for name in model.state_names if name in given}
    return Scenario(model, law.stationary_mean, models, in_force, shocks, final, fields, states)


def _path(name: str, given: Any, periods: int) -> Array:
    are_flags = all(isinstance(value, bool | np.bool_) for value in listed(given))
    values = finite_array(name, np.array(listed(given), int) if are_flags else given)
    if values.ndim > 1 or not values.size:
        raise InputError(f"The change of {name} must be a number, or a list with one a period.")
    if (values.ravel()[periods:] != values.flat[-1]).any():
        raise InputError(
            f"The change of {name} has {values.size:,} values for {periods:,} periods.",
            "Raise periods.",
        )
    return values.ravel()[np.minimum(np.arange(periods + 1), values.size - 1)]


def _require_fields(model: Model, names: list[str]) -> None:
    known = [name for name, value in field_values(model).items() if isinstance(value, Real)]
    for name in names:
        if name in model.state_names:
            raise InputError(f"{name} is a state.", "Give its first value in start.")
        is_of_law = str(name).startswith(OF_LAW) and isinstance(model.law, FrozenLaw)
        if name not in known and not is_of_law:
            raise unknown_name("shock or field", name, [*model.shock_names, *known])


def _models(model: Model, fields: dict[str, Array], periods: int) -> tuple[list[Model], Array]:
    """Each is made as by `dataclasses.replace`, so all that follows from a field follows."""
    if not fields:
        return [model], np.zeros(periods + 1, int)
    rows = [tuple(row) for row in np.column_stack([*fields.values()]).tolist()]
    places = {row: place for place, row in enumerate(list(dict.fromkeys(rows[::-1]))[::-1])}
    passing, before, models = copy.copy(model), field_values(model), []
    object.__setattr__(passing, "__class__", _unchecked(type(model)))  # type: ignore[arg-type]
    names = model.state_names, model.shock_names
    for row in places:
        values = {
            name: int(value) if isinstance(before.get(name), Integral) and value % 1 == 0 else value
            for name, value in zip(fields, row, strict=True)
        }
        models.append(with_values(model if row == rows[-1] else passing, values))
        if (models[-1].state_names, models[-1].shock_names) != names:
            raise InputError("These changes give the model other variables.", SAME_VARIABLES)
    return models, np.array([places[row] for row in rows])


@cache
def _unchecked(kind: type) -> type:
    """A model's checks are for values that last. For a while, beta may well be above 1."""
    return type(kind.__name__, (kind,), {"_validate": lambda self: None})


def _expected(laws: list[Law], first: Array) -> Array:
    """Each period's law leads from the period before to that one."""
    parts = [first[None]]
    for _, run in groupby(laws[1:], id):
        spell = list(run)
        parts.append(LawView(spell[0]).expected_path(parts[-1][-1], len(spell) + 1)[1:])
    return np.vstack(parts)
