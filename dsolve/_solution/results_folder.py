"""A folder of results: tables, figures, and the versioned settings that produced them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from dsolve._support.errors import InputError
from dsolve._support.files import PathLike, write_csv, write_text
from dsolve._support.version import VERSION

if TYPE_CHECKING:
    from dsolve._solution.solution import Solution

FORMAT_VERSION = 1
_SETTINGS, SAVED = "settings.json", "solution.npz"


def require_usable(folder: PathLike, kind: str) -> None:
    """Refuse a folder that holds anything other than earlier results of the same kind."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"{folder} is a file.", "Give a folder for the results.")
    if (path / _SETTINGS).exists() and _setting_in(path, "format") != f"dsolve-{kind}":
        raise InputError(f"{folder} holds other results, in {_SETTINGS}.", "Choose another folder.")


def save_results(
    folder: PathLike,
    kind: str,
    settings: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Any],
    solution: Solution | None = None,
) -> None:
    """Write each file atomically. Earlier results of this kind are replaced, and nothing else."""
    from dsolve._display.plotting import save_figure

    require_usable(folder, kind)
    path = Path(folder).expanduser()
    names = [*(f"{name}.csv" for name in tables), *(f"{name}.png" for name in figures)]
    taken = [name for name in names if (path / name).exists()]
    if taken and not (path / _SETTINGS).exists():
        raise InputError(f"{path / taken[0]} was not written by dsolve.", "Choose another folder.")
    # A user may well have saved a solution of their own under this name.
    if solution is not None:
        if (path / SAVED).exists() and SAVED not in _setting_in(path, "files", ()):
            raise InputError(f"{path / SAVED} is not from this command.", "Choose another folder.")
        names.append(SAVED)
    header = {
        "format": f"dsolve-{kind}",
        "format_version": FORMAT_VERSION,
        "dsolve_version": VERSION,
    }

    def write_settings(complete: bool) -> None:
        content = {**header, "complete": complete, "files": names, **settings}
        write_text(json.dumps(content, indent=2) + "\n", path / _SETTINGS)

    write_settings(complete=False)  # An interrupted run must not pass for a whole one.
    for name, frame in tables.items():
        write_csv(frame, path / f"{name}.csv", index=any(frame.index.names))
    for name, figure in figures.items():
        save_figure(figure, path / f"{name}.png")
    if solution is not None:
        solution.save(path / SAVED)
    write_settings(complete=True)


def _setting_in(folder: Path, name: str, default: Any = None) -> Any:
    try:
        return json.loads((folder / _SETTINGS).read_text(encoding="utf-8")).get(name, default)
    except ValueError, AttributeError, FileNotFoundError:
        return default
