"""A model with other numbers in its fields or in its law."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._support.errors import InputError, ModelError
from dsolve.models import Model
from dsolve.shocks._internal import with_parameters

OF_LAW = "law."


def with_values(model: Any, values: Mapping[str, float]) -> Model:
    """A copy with other fields, or other parameters of its law. Bad values are a `ModelError`."""
    changes: dict[str, Any] = {n: v for n, v in values.items() if not n.startswith(OF_LAW)}
    try:
        if of_law := {n.removeprefix(OF_LAW): v for n, v in values.items() if n not in changes}:
            changes["law"] = with_parameters(model.law, **of_law)
        return dataclasses.replace(model, **changes)
    except InputError as error:
        raise ModelError(error.cause, error.remedy) from None
    except (ArithmeticError, ValueError) as error:  # From the user's own checks.
        raise ModelError(f"{type(model).__name__}: {error}.") from None


def value_of(model: Model, name: str) -> float:
    owner = model.law if name.startswith(OF_LAW) else model
    value = getattr(owner, name.removeprefix(OF_LAW), None)
    return float(value) if isinstance(value, int | float) else np.nan
