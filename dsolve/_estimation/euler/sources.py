"""Find the series that Euler conditions need, in a user's data or in simulated samples."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsolve._data.reader import announced
from dsolve._data.selection import Selection
from dsolve._data.table import name_key
from dsolve._estimation.euler.residuals import NEXT, Derived
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings, listing


class Sources:
    """Where each needed series comes from: columns of the data, or a formula in other series."""

    def __init__(
        self, needed: Iterable[str], derived: Derived, columns: Mapping[str, tuple[str, ...]]
    ) -> None:
        self.needed, self.derived, self.columns = tuple(dict.fromkeys(needed)), derived, columns

    def read(self, data: Any) -> dict[str, Array]:
        """The needed columns of a user's data, as a batch of one sample."""
        if not isinstance(data, str | os.PathLike | pd.DataFrame | Mapping):
            raise InputError(
                "Euler moments take a DataFrame, a dict of series or the path of a file, not "
                f"{type(data).__name__}."
            )
        frame = announced(data, self.columns_needed, Selection())
        return {name: frame[name].to_numpy(copy=True)[None] for name in frame}

    def series(self, samples: Mapping[str, Array]) -> dict[str, Array]:
        """Each needed series as (samples, columns, periods). All end in the last period."""
        available = list(samples)

        def given(name: str) -> Array:
            columns = [samples[column] for column in self._columns_of(name, available, available)]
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

    def columns_needed(self, available: list[str], choices: list[str]) -> list[str]:
        """Among those that the data have. The others may hold anything."""
        names = []
        for name in self.needed:
            names += self._ingredients(name) if self._is_derived(name, available) else [name]
        found = (column for name in names for column in self._columns_of(name, available, choices))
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

    def _columns_of(self, name: str, available: list[str], choices: list[str]) -> list[str]:
        found = []
        for column in self.columns.get(name, (name,)):
            match = _match(column, available)
            if match is None:
                ingredients = [] if name in self.columns else self._ingredients(name)
                other_way = f", nor all of {', '.join(ingredients)} to derive it from"
                flag = Spellings(f"columns={{{name!r}: NAME}}", f"--column {name}=NAME")
                raise InputError(
                    f"The data have no column {column!r}{other_way if ingredients else ''}. "
                    f"They have: {listing(choices) or 'no names'}.",
                    Remedy("Say which to use, with {column}.", column=flag),
                )
            found.append(match)
        return found


def _match(name: str, available: list[str]) -> str | None:
    if name in available:
        return name
    close = [column for column in available if name_key(column) == name_key(name)]
    return close[0] if len(close) == 1 else None
