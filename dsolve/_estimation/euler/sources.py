"""Find the series that Euler conditions need, in a user's data or in simulated samples."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data.layout import name_key
from dsolve._data.reader import read_table
from dsolve._estimation.euler.residuals import NEXT, Derived
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings
from dsolve._support.files import PathLike


class Sources:
    """Where each needed series comes from: columns of the data, or a formula in other series."""

    def __init__(
        self, needed: Iterable[str], derived: Derived, columns: Mapping[str, tuple[str, ...]]
    ) -> None:
        self.needed, self.derived, self.columns = tuple(dict.fromkeys(needed)), derived, columns

    def read_file(self, path: PathLike, **options: Any) -> pd.DataFrame:
        """The needed columns of a file. The others may hold anything."""
        return read_table(path, self._columns_needed, **options)

    def read(self, data: Any) -> dict[str, Array]:
        """The needed columns of a user's data, as a batch of one sample."""
        if isinstance(data, str | os.PathLike):
            data = self.read_file(data)
        if not isinstance(data, pd.DataFrame | Mapping):
            raise InputError(
                "Euler moments take a DataFrame, a dict of series or the path of a file, not "
                f"{type(data).__name__}."
            )
        frame = _in_time_order(data)
        labels = {str(label): label for label in frame.columns}
        return {
            name: _checked_column(frame, labels[name])[None]
            for name in self._columns_needed(list(labels))
        }

    def series(self, samples: Mapping[str, Array]) -> dict[str, Array]:
        """Each needed series as (samples, columns, periods). All end in the last period."""
        available = list(samples)

        def given(name: str) -> Array:
            columns = [samples[column] for column in self._columns_of(name, available)]
            return columns[0][:, None] if len(columns) == 1 else np.stack(columns, axis=1)

        found = {}
        for name in self.needed:
            if not self._is_derived(name, available):
                found[name] = given(name)
                continue
            inputs = {key: given(key.removesuffix(NEXT)) for key in self.derived.inputs[name]}
            if any(key.endswith(NEXT) for key in inputs):
                inputs = {
                    key: values[..., 1:] if key.endswith(NEXT) else values[..., :-1]
                    for key, values in inputs.items()
                }
            found[name] = self.derived(name, inputs)
        return found

    def _columns_needed(self, available: list[str]) -> list[str]:
        names = []
        for name in self.needed:
            names += self._ingredients(name) if self._is_derived(name, available) else [name]
        found = (column for name in names for column in self._columns_of(name, available))
        return list(dict.fromkeys(found))

    def _ingredients(self, name: str) -> list[str]:
        inputs = self.derived.inputs.get(name, ())
        return list(dict.fromkeys(key.removesuffix(NEXT) for key in inputs))

    def _is_derived(self, name: str, available: list[str]) -> bool:
        def has(name: str) -> bool:
            return name in self.columns or _match(name, available) is not None

        ingredients = self._ingredients(name)
        if name in self.columns or not ingredients:
            return False
        # Columns that the user named win over one that happens to have the series' own name.
        is_asked_for = any(ingredient in self.columns for ingredient in ingredients)
        return all(map(has, ingredients)) and (is_asked_for or not has(name))

    def _columns_of(self, name: str, available: list[str]) -> list[str]:
        found = []
        for column in self.columns.get(name, (name,)):
            match = _match(column, available)
            if match is None:
                ingredients = [] if name in self.columns else self._ingredients(name)
                other_way = f", nor all of {', '.join(ingredients)} to derive it from"
                flag = Spellings(f"columns={{{name!r}: NAME}}", f"--column {name}=NAME")
                raise InputError(
                    f"The data have no column {column!r}{other_way if ingredients else ''}. "
                    f"They have: {', '.join(filter(None, available)) or 'no names'}.",
                    Remedy("Say which to use, with {column}.", column=flag),
                )
            found.append(match)
        return found


def _match(name: str, available: list[str]) -> str | None:
    if name in available:
        return name
    close = [column for column in available if name_key(column) == name_key(name)]
    return close[0] if len(close) == 1 else None


def _in_time_order(data: Any) -> pd.DataFrame:
    try:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(dict(data))
    except ValueError:
        raise InputError("The series must be one-dimensional and of one length.") from None
    columns = [frame.index, *(pd.Index(column) for _, column in frame.items())]
    dates = [labels for labels in columns if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)]
    if dates and not dates[0].is_monotonic_increasing:
        raise InputError("The rows do not run from the oldest date to the newest.", "Sort them.")
    return frame


def _checked_column(frame: pd.DataFrame, label: Any) -> Array:
    try:
        values = frame[label].to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"The column {label!r} must hold numbers.") from None
    if values.ndim != 1:
        raise InputError(f"The data have more than one column named {label!r}.", "Rename one.")
    if not np.isfinite(values).all():
        row = frame.index[np.argmax(~np.isfinite(values))]
        raise InputError(
            f"The column {label!r} has a missing or infinite value in row {row}.",
            "Fill it in, or shorten the sample.",
        )
    return values
