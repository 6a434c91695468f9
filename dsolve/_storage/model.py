"""The model of a saved solution: what is stored of it, and whether another is the same."""

import dataclasses
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from dsolve import models
from dsolve._storage.archive import Data, is_plain
from dsolve._support.errors import InputError, ModelError
from dsolve.models import Model
from dsolve.models._internal import (
    field_values,
    file_data,
    model_from_file_data,
    price_ranges,
    require_model,
    with_law,
)
from dsolve.shocks import Law
from dsolve.shocks._internal import NeedsCode, essentials, law_data, law_from

# A parameter that is computed from others may differ this much on other hardware.
_ROUNDING = 1e-10
_MOST_NAMED = 5


def model_data(model: Model, given: Model | None) -> Data:
    """`given` is the model as the user passed it, before the solver set any of its fields."""
    name, values = type(model).__name__, _values(model)
    before = {} if given is None or given is model else _values(given)
    return {
        "name": name,
        "is_built_in": getattr(models, name, None) is type(model),
        "dynare": file_data(model),
        "states": list(model.state_names),
        "shocks": list(model.shock_names),
        "prices": list(price_ranges(model)),
        "parameters": values,
        "given": {key: v for key, v in before.items() if not _is_same(key, v, values.get(key))},
    }


def model_from(data: Data, model: Model | None) -> Model:
    """The model as it was solved. One that is passed must be the same, or the one first given."""
    stored = data["parameters"]
    if model is None:
        return _rebuilt(data)
    require_model(model)
    prices = price_ranges(model)
    named = {"states": model.state_names, "shocks": model.shock_names, "prices": prices}
    for kind, names in named.items():
        if list(names) != data[kind]:
            listed = [", ".join(own) or "none" for own in (data[kind], names)]
            raise another_model(data, f"its {kind} are {listed[0]}, and the model's {listed[1]}")
    values, found, differences = _values(model), {}, []
    for name, value in stored.items():
        if name not in values:
            differences.append(f"it has the parameter {name}, which the model lacks")
        elif _is_same(name, value, values[name]):
            continue
        elif name in prices or (
            name in data["given"] and _is_same(name, data["given"][name], values[name])
        ):
            found[name] = value
        else:
            differences.append(_difference(name, value, values[name]))
    if differences:
        more = [f"{len(differences) - _MOST_NAMED} more differ"] * (len(differences) > _MOST_NAMED)
        raise another_model(data, "; ".join(differences[:_MOST_NAMED] + more))
    law = found.pop("law", None)
    model = _with_fields(model, found) if found else model
    return model if law is None else with_law(model, _law(law))


def _with_fields(model: Any, values: Data) -> Model:
    """A field that is derived from the others follows them."""
    settable = [field.name for field in dataclasses.fields(model) if field.init]
    return dataclasses.replace(model, **{n: values[n] for n in settable if n in values})


def another_model(data: Data, difference: str) -> ModelError:
    return ModelError(
        f"It is the solution of another {data['name']} model: {difference}.",
        "Pass the model that was solved, or solve this one.",
    )


def _rebuilt(data: Data) -> Model:
    parameters = dict(data["parameters"])
    law = parameters.pop("law")
    if data["dynare"] is not None:
        model = model_from_file_data(data["dynare"])
        is_files = _is_same("law", law, _values(model)["law"])
        return model if is_files else with_law(model, law and _law(law))
    if not data["is_built_in"]:
        raise InputError(
            f"It is the solution of a {data['name']} model, whose code no file holds.",
            f"Pass the model too, as in load_solution(path, {data['name']}(...)).",
        )
    if not hasattr(models, data["name"]):
        raise InputError(f"Its model, {data['name']}, is newer than this dsolve.", "Upgrade.")
    return getattr(models, data["name"])(**parameters, law=law and _law(law))


def _law(data: Data) -> Law:
    try:
        return law_from(data)
    except NeedsCode as error:
        raise InputError(error.cause, "Pass the model too, with that law.") from None


def _values(model: Model) -> Data:
    """The law, and the fields that a file can hold. The others show only in the equations."""
    values = {**field_values(model), "law": model.law}
    described = {key: law_data(v) if isinstance(v, Law) else v for key, v in values.items()}
    return {name: value for name, value in described.items() if is_plain(value)}


def _is_same(name: str, first: Any, second: Any) -> bool:
    if name == "law" and first is not None and second is not None:
        first, second = essentials(first), essentials(second)
        if first["kind"] == second["kind"] == "MarkovChain" and first.keys() != second.keys():
            # One is in factored form.
            chains: list[Any] = [law_from({**own, **_NO_REMARKS}) for own in (first, second)]
            first, second = ([chain.states, chain.P] for chain in chains)
    return is_close(first, second)


_NO_REMARKS = dict.fromkeys(("law", "label", "chosen", "matched_moments", "state_names"))


def is_close(first: Any, second: Any) -> bool:
    """Whether two pieces of plain data are equal but for rounding."""
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(is_close(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(is_close, first, second, strict=False))
    try:
        pair = np.array([first, second])
    except ValueError:  # Their shapes differ.
        return False
    if pair.dtype.kind not in "biuf":
        return type(first) is type(second) and bool(first == second)
    pair = pair.astype(float)
    # An entry that is zero but for rounding is measured against the others.
    size = np.abs(pair[np.isfinite(pair)]).max(initial=0.0)
    return np.allclose(pair[0], pair[1], _ROUNDING, 1e-4 * _ROUNDING * size, equal_nan=True)


def _difference(name: str, stored: Any, value: Any) -> str:
    shown = [_in_words(name, own) for own in (stored, value)]
    if shown[0] == shown[1]:
        return f"its {name} differs from the model's"
    return f"its {name} is {shown[0]}, and the model's is {shown[1]}"


def _in_words(name: str, value: Any) -> str:
    if name == "law" and value is not None:
        try:
            return f"{law_from(value)!r:.200}"
        except NeedsCode:
            return f"a {value['kind']}"
    return f"{value:.12g}" if isinstance(value, Real) else f"{value!r:.60}"
