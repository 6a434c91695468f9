"""Array types and the checks of arguments that are numbers."""

import math
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsolve._support.errors import InputError

Array = NDArray[Any]
Seed = int | np.random.Generator | None

_LARGEST_COUNT = 1e100  # Larger ones would overflow the estimates of memory.


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if name != "seed" and int(value) > _LARGEST_COUNT:
        raise InputError(f"{name} is beyond what any computer can hold or count.", "Lower it.")
    return int(value)


def generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, least=0))


def read_only(values: ArrayLike) -> Array:
    """`values` as an array that cannot be written to."""
    array = np.asarray(values)
    array.flags.writeable = False
    return array


def finite_array(name: str, values: object) -> Array:
    """A copy of `values` as finite floats, or an error that names the argument."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=float, order="C")
    except TypeError, ValueError:
        raise InputError(
            f"{name} must hold real numbers, in rows of equal length, not {values!r:.60}."
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but it holds {array[~np.isfinite(array)][0]}.")
    return array


def number(name: str, value: object) -> float:
    """`value` as one finite float."""
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = finite_array(name, value)
    if array.size != 1:
        raise InputError(f"{name} must be one number, not {value!r:.60}.")
    return array.item()


def truth_value(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def stream_of(uniforms: Array) -> np.random.Generator:
    """A random stream that these draws alone decide."""
    return np.random.default_rng((uniforms.ravel()[:4] * 2**53).astype(np.int64))


def listed(given: Any) -> list[Any]:
    """One value or several, as a list. A string is one value."""
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]
