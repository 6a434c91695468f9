"""The values that a model was given."""

import dataclasses
from numbers import Real
from typing import Any


def field_values(model: Any) -> dict[str, Any]:
    """A model's fields by name. One that is not a dataclass has none."""
    fields = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return {field.name: getattr(model, field.name) for field in fields}


def model_parameters(model: Any) -> dict[str, float]:
    """The numbers among a model's fields."""
    values = field_values(model)
    return {name: float(value) for name, value in values.items() if isinstance(value, Real)}
