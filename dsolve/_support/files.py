"""Files are written whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

lazy import pandas as pd

from dsolve._support.errors import InputError

PathLike = str | os.PathLike[str]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")

_unfinished: set[Path] = set()


@contextmanager
def atomic_write(path: PathLike, replace: bool = True) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` once the block ends without an error.

    The temporary name keeps the suffix, for writers that choose their format by it. Without
    `replace`, a file that exists by then raises `FileExistsError`, so only one writer can win.
    """
    # Write through a link, not over it.
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.is_dir():
        raise InputError(f"{path} is a folder.", "Give the name of a file to write.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file.", "Give the name of a file to write.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError, NotADirectoryError:
        raise InputError(
            f"Cannot write {path}: a file stands where its folder should be.",
            "Choose another path.",
        ) from None
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    _unfinished.add(temporary)
    try:
        yield temporary
        # Without this a power cut can leave the new name on an empty file.
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())
        if not replace:
            _create(temporary, target)
            return
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        if error.errno and (error.filename is None or Path(error.filename) == temporary):
            raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        _remove(temporary)


def remove_unfinished_files() -> None:
    """For a process that must end at once."""
    for temporary in list(_unfinished):
        _remove(temporary)


def _remove(temporary: Path) -> None:
    with suppress(OSError):  # On a read-only disk even a missing file cannot be removed.
        temporary.unlink()
    _unfinished.discard(temporary)


def _create(temporary: Path, target: Path) -> None:
    try:
        os.link(temporary, target)
    except FileExistsError:
        raise
    except OSError:  # This disk has no links, so the name is taken first and filled next.
        target.touch(exist_ok=False)
        os.replace(temporary, target)


def write_text(text: str, path: PathLike, replace: bool = True) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path, replace) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_csv(frame: pd.DataFrame, path: PathLike, index: bool = True) -> None:
    """Write `frame` atomically at full precision, with no cell that a spreadsheet would run."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    safe.columns, safe.index = _labels_as_text(frame.columns), _labels_as_text(frame.index)
    with atomic_write(path) as temporary:
        safe.to_csv(temporary, index=index, encoding="utf-8", lineterminator="\n")


def _labels_as_text(labels: pd.Index) -> pd.Index:
    names = [_as_text(name) for name in labels.names]
    if labels.nlevels > 1:
        levels = [level.map(_as_text) for level in labels.levels]
        return labels.set_levels(levels, verify_integrity=False).set_names(names)
    return (labels if labels.dtype.kind in "biufcmM" else labels.map(_as_text)).set_names(names)


def _as_text(cell: Any) -> Any:
    """A leading apostrophe is how spreadsheets mark text."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def as_written(cell: str) -> str:
    """A cell of `write_csv` without the apostrophe that kept it from being a formula."""
    return cell[1:] if _as_text(cell[1:]) == cell else cell
