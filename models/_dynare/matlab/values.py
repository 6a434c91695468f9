"""Matlab's values and what its brackets and signs do with them.

A number or a matrix is an array with two axes, and a cell is such an array of objects. Text is a
str, a struct is a dict, and a function handle is a callable.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.source import MOST_ITEMS, Place, Unsupported

COLON = slice(None)


class Unknown(NamedTuple):
    """What a statement that was passed over has assigned."""

    place: Place
    cause: str


def matrix(value: Any) -> Array:
    """The numbers in a value."""
    found = np.atleast_2d(value)
    if found.dtype.kind not in "bifc" or found.ndim > 2:
        raise Unsupported("it takes something other than a matrix as one")
    if found.dtype.kind == "c" and not found.imag.any():
        return found.real
    return found.astype(float) if found.dtype.kind == "i" else found


def numbers(value: Any) -> Array:
    return matrix(value) * 1.0


def whole(value: Any) -> int:
    found = float(numbers(value).item())
    if not found.is_integer():
        raise Unsupported(f"it takes {found} as a whole number")
    return int(found)


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def cell(items: list[Any]) -> Array:
    """A column."""
    found = np.empty((len(items), 1), object)
    for row, item in enumerate(items):
        found[row, 0] = item
    return found


def text(value: Any) -> str:
    """Files for Dynare 4, where names were rows of letters, take a cell of names as text."""
    items = list(value.flat) if is_cell(value) else [value]
    if not all(isinstance(item, str) for item in items):
        raise Unsupported("it takes something other than text as text")
    return "".join(items)


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return (int(bool(value)), len(value))
    return value.shape if isinstance(value, np.ndarray) else (1, 1)


def truth(value: Any) -> bool:
    found = numbers(value)
    if np.isnan(found).any():
        raise Unsupported("its condition has no value")
    return bool(found.size and found.all())


def require_size(*lengths: float) -> None:
    if not math.prod(max(length, 1) for length in lengths) <= MOST_ITEMS:
        raise Unsupported(f"it makes an array over the limit of {MOST_ITEMS:,} items")


def span(first: float, step: float, last: float) -> Array:
    count = math.floor((last - first) / step * (1 + 1e-14)) + 1 if step else 0
    require_size(count)
    return first + step * np.arange(count)[None, :]


def joined(parts: list[Any], axis: int) -> Any:
    """Side by side on axis 1, or one above the other on axis 0."""
    require_size(sum(math.prod(shape_of(part)) for part in parts))
    parts = [part for part in parts if 0 not in shape_of(part)] or parts[:1]
    if len(parts) < 2:
        return parts[0] if parts else np.zeros((0, 0))
    if any(map(is_cell, parts)):
        return np.concatenate([part if is_cell(part) else cell([part]) for part in parts], axis)
    if axis == 1 and all(isinstance(part, str) for part in parts):
        return "".join(parts)
    return np.concatenate([matrix(part) for part in parts], axis)


def _positions(index: Any, length: int) -> Array:
    """From zero, in the shape of the index."""
    if index is COLON:
        return np.arange(length)[:, None]
    index = matrix(index)
    if index.dtype == bool:
        found = np.flatnonzero(index.T)
        return found[None, :] if len(index) == 1 else found[:, None]
    if not ((index >= 1) & (index <= MOST_ITEMS) & (index == np.floor(index))).all():
        raise Unsupported(f"an index is not a whole number from 1 to {MOST_ITEMS:,}")
    return index.astype(int) - 1


def indexed(value: Any, indices: list[Any]) -> Any:
    if isinstance(value, str):
        return "".join(indexed(cell(list(value)).T, indices).flat)
    if len(indices) == 1:
        found = value.ravel("F")[_positions(indices[0], value.size)]
        is_vector = (
            indices[0] is not COLON and value.size > 1 and 1 in value.shape and 1 in found.shape
        )
        return found.reshape((1, -1) if len(value) == 1 else (-1, 1)) if is_vector else found
    rows, columns = (
        _positions(*pair).ravel("F") for pair in zip(indices, value.shape, strict=True)
    )
    require_size(len(rows), len(columns))
    return value[np.ix_(rows, columns)]


def with_entries(old: Any, indices: list[Any], new: Any) -> Array:
    """A copy in which the indices have the new values. It grows to hold them."""
    new = new if is_cell(new) else matrix(new)
    old = np.zeros((0, 0), new.dtype) if old is None else old
    if not new.size or (old.size and is_cell(old) != is_cell(new)):
        raise Unsupported("it deletes entries, or mixes cells with numbers")
    if len(indices) == 1:
        at = _positions(indices[0], old.size).ravel("F")
        shape = old.shape
        if (count := at.max(initial=-1) + 1) > old.size:
            shape = (1, count) if len(old) <= 1 else (count, 1)
        rows, columns = np.unravel_index(at, shape, order="F")
        new = new.ravel("F")
    else:
        lengths = old.shape if old.size else new.shape
        rows, columns = np.ix_(
            *(_positions(*pair).ravel("F") for pair in zip(indices, lengths, strict=True))
        )
        shape = (max(len(old), rows.max() + 1), max(old.shape[1], columns.max() + 1))
        new = new if new.size == 1 or 1 not in new.shape else new.reshape(rows.size, columns.size)
    require_size(*shape)
    found = np.zeros(shape, np.result_type(old, new))
    if is_cell(found):
        found.fill(np.zeros((0, 0)))
    found[: len(old), : old.shape[1]] = old
    found[rows, columns] = new
    return found


def entrywise(function: Callable[..., Any]) -> Callable[..., Array]:
    def apply(*arguments: Any) -> Array:
        arrays = [numbers(argument) for argument in arguments]
        require_size(*np.broadcast_shapes(*(array.shape for array in arrays)))
        return function(*arrays)

    return apply


def _product(a: Array, b: Array) -> Array:
    require_size(len(a), b.shape[1])
    return a * b if 1 in (a.size, b.size) else a @ b


def _left_division(a: Array, b: Array) -> Array:
    return b / a if a.size == 1 else np.linalg.solve(a, b)


def _power(a: Array, b: Array) -> Array:
    is_scalar = a.size == b.size == 1
    return np.emath.power(a, b) if is_scalar else np.linalg.matrix_power(a, whole(b))


_ENTRYWISE: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.emath.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "<": lambda a, b: a.real < b.real,
    ">": lambda a, b: a.real > b.real,
    "<=": lambda a, b: a.real <= b.real,
    ">=": lambda a, b: a.real >= b.real,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    **{sign: entrywise(function) for sign, function in _ENTRYWISE.items()},
    "negative": entrywise(np.negative),
    "not": entrywise(np.logical_not),
    "*": lambda a, b: _product(numbers(a), numbers(b)),
    "\\": lambda a, b: _left_division(numbers(a), numbers(b)),
    "/": lambda a, b: _left_division(numbers(b).T, numbers(a).T).T,
    "^": lambda a, b: _power(numbers(a), numbers(b)),
}
