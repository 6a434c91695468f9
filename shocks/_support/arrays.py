"""Array types and the checks of whole-number arguments."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsolve.shocks._support.errors import InputError

Array = NDArray[Any]
Seed = int | np.random.Generator | None


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def generator(seed: Seed) -> np.random.Generator:
    """The random stream of a user's `seed`."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, least=0))
