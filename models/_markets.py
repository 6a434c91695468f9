"""What a model says of its markets: the prices to find, and the range of each."""

import dataclasses
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from dsolve._support.errors import InputError, ModelError, require_known

Ranges = dict[str, tuple[float, float]]

_PRICES, _CONDITIONS = "equilibrium_prices", "market_clearing"


def price_ranges(model: Any) -> Ranges:
    """The prices that `solve` must set. A model that has other uses for the names has none."""
    given, name = getattr(model, _PRICES, None), type(model).__name__
    has_conditions = callable(getattr(model, _CONDITIONS, None))
    if given is None or (isinstance(given, Mapping) and not given):
        return {}
    if not has_conditions:
        if isinstance(given, Mapping) and all(_is_pair(ends) for ends in given.values()):
            raise ModelError(
                f"{name} has {_PRICES} but no method {_CONDITIONS}.",
                f"Write {_CONDITIONS}(self, a), which takes stationary means by name and returns "
                "what must be zero.",
            )
        return {}
    if callable(given):
        raise ModelError(f"{name}: {_PRICES} is a method.", "Put @property above it.")
    try:
        ranges = checked_ranges(_PRICES, given)
        if not dataclasses.is_dataclass(model):
            raise InputError("Prices are fields, so the model must be a dataclass.")
        require_known("field", ranges, [f.name for f in dataclasses.fields(model) if f.init])
    except InputError as error:
        raise ModelError(f"{name}: {error.cause}", error.remedy) from None
    return ranges


def checked_ranges(what: str, given: Any) -> Ranges:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{what} must be a dict of ranges by name, such as {{'r': (0.0, 0.04)}}.")
    for name, ends in given.items():
        if not (_is_pair(ends) and -math.inf < ends[0] < ends[1] < math.inf):
            raise InputError(
                f"The range of {name} in {what} must be (lowest, highest) and finite, not {ends!r}."
            )
    return {name: (float(ends[0]), float(ends[1])) for name, ends in given.items()}


def _is_pair(ends: Any) -> bool:
    try:
        return len(ends) == 2 and isinstance(ends[0], Real) and isinstance(ends[1], Real)
    except TypeError, KeyError:
        return False
