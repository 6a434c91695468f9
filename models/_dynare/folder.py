"""The files beside a .mod file that its code reads."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from dsolve.models._dynare.source import (
    MOST_ITEMS,
    MOST_MAT_BYTES,
    Line,
    Place,
    Unsupported,
    read_lines,
)


@dataclass
class Folder:
    """`found` keeps what was read as plain data, so that a saved model needs no `path`."""

    path: Path | None
    found: dict[str, Any] = field(default_factory=dict)

    def lines(self, name: str) -> list[Line] | None:
        """Of a text file, if it is there."""
        if name not in self.found and (path := self._file(name)):
            self.found[name] = [line.text for line in read_lines(path)]
        if not isinstance(texts := self.found.get(name), list):
            return None
        return [Line(text, Place(Path(name).name, n)) for n, text in enumerate(texts, 1)]

    def variables(self, name: str) -> dict[str, Any]:
        """Of a .mat file. One that is too large, or of a kind that is not read, is None."""
        if name not in self.found:
            if not (path := self._file(name)):
                raise Unsupported(f"there is no file {name}")
            self.found[name] = _variables_in(path)
        return dict(self.found[name])

    def _file(self, name: str) -> Path | None:
        try:
            path = self.path and self.path / name.replace("\\", "/")
            return path if path and path.is_file() else None
        except OSError, ValueError:
            return None


def _variables_in(path: Path) -> dict[str, Any]:
    if path.stat().st_size > MOST_MAT_BYTES:
        raise Unsupported(f"{path.name} is over the limit of {MOST_MAT_BYTES:,} bytes")
    try:
        with warnings.catch_warnings(action="ignore"):
            sizes = {name: np.prod(shape, dtype=float) for name, shape, _ in io.whosmat(path)}
            small = [name for name, size in sizes.items() if size <= MOST_ITEMS]
            found = io.loadmat(path, variable_names=small)
    except Exception:  # scipy has many ways to fail on a damaged file.
        raise Unsupported(
            f"{path.name} is damaged, or is not in the format that save -v7 writes"
        ) from None
    return {name: _plain(found.get(name)) for name in sizes}


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray) or value.size > MOST_ITEMS:
        return None
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U" and value.size == 1:
        return str(value.item())
    return np.array(value, float) if value.dtype.kind in "iuf" and value.ndim == 2 else None
