"""The container of a saved solution: a zip file of JSON and of arrays in numpy's format.

`solution.json` holds plain data, in which ``{"$array": name}`` stands for the member ``name.npy``.
``{"$tuple": [...]}`` is a tuple, and ``{"$float": "inf"}`` a number that JSON lacks.
"""

import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._support.errors import InputError
from dsolve._support.files import PathLike, atomic_write
from dsolve._support.memory import require_memory
from dsolve._support.version import VERSION

Data = dict[str, Any]

FORMAT, FORMAT_VERSION = "dsolve-solution", 1
_CONTENTS, _DIGEST = "solution.json", "sha256.txt"
_ZIP, _PICKLE = b"PK", b"\x80"
_NUMBERS = {"b": "?", "i": "<i8", "u": "<i8", "f": "<f8"}
_SAVE_AGAIN = "Use another copy of the file, or solve the model and save it again."


class NotPlain(TypeError):
    """A value that is neither numbers nor text, nor a container of them."""


def write_archive(data: Data, path: PathLike) -> None:
    _require_path(path)
    members: dict[str, bytes] = {}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "dsolve_version": VERSION}
    text = json.dumps(_packed(header | data, "", members), indent=1, allow_nan=False)
    members = {_CONTENTS: text.encode(), **members}
    with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, content in (*members.items(), (_DIGEST, _digest(members))):
            # With no date in it, the same solution gives the same file.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def read_archive(path: PathLike) -> Data:
    """What was written. The errors leave it to the caller to name the file."""
    _require_path(path)
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError("It is a folder." if file.is_dir() else "There is no such file.")
    with file.open("rb") as stream:
        start = stream.read(2)
        if start.startswith(_PICKLE):
            raise _foreign("It looks like a pickle, which is never opened here.")
        if start != _ZIP:
            raise _foreign("It is not a saved solution." if start else "It is empty.")
        try:
            with zipfile.ZipFile(stream) as archive:
                return _read(archive)
        except InputError:
            raise
        except Exception as error:  # The libraries raise errors of every class on a damaged file.
            raise damaged() from error


def damaged() -> InputError:
    return InputError("It is damaged or incomplete.", _SAVE_AGAIN)


def is_plain(value: Any) -> bool:
    """Whether a file can hold it."""
    try:
        _packed(value, "", {})
    except NotPlain:
        return False
    return True


def _require_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r:.60}.")


def _foreign(cause: str) -> InputError:
    return InputError(cause, "Give a file that solution.save(path) wrote.")


def _read(archive: zipfile.ZipFile) -> Data:
    names = archive.namelist()
    if _CONTENTS not in names and _DIGEST not in names:
        is_chain = "states.npy" in names
        raise _foreign(
            "It holds a chain, for shocks.MarkovChain.load."
            if is_chain
            else "It holds no solution."
        )
    size = sum(entry.file_size for entry in archive.infolist())
    require_memory(3.0 * size, "Reading it", "Use a machine with more memory.")
    contents = json.loads(archive.read(_CONTENTS))
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise _foreign("It holds no solution.")
    if (version := contents["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"Its format, version {version}, is newer than this dsolve {VERSION}.",
            f"Upgrade to dsolve {contents.get('dsolve_version', '')}, which wrote it.",
        )
    members = {name: archive.read(name) for name in names if name.endswith((".npy", _CONTENTS))}
    # Compiled code trusts the arrays, so a file that was edited must not get that far.
    if archive.read(_DIGEST) != _digest(members):
        raise InputError("It has been changed since it was saved.", _SAVE_AGAIN)
    return _unpacked(contents, members)


def _digest(members: Mapping[str, bytes]) -> bytes:
    digest = hashlib.sha256()
    for name in sorted(members):
        digest.update(name.encode() + hashlib.sha256(members[name]).digest())
    return digest.hexdigest().encode()


def _packed(value: Any, place: str, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMBERS:
        stream = io.BytesIO()
        np.save(stream, value.astype(_NUMBERS[value.dtype.kind], order="C"), allow_pickle=False)
        members[f"{place}.npy"] = stream.getvalue()
        return {"$array": place}
    if isinstance(value, list | tuple):
        items = [_packed(item, f"{place}.{index}", members) for index, item in enumerate(value)]
        return items if isinstance(value, list) else {"$tuple": items}
    if isinstance(value, Mapping) and all(isinstance(k, str) and k[:1] != "$" for k in value):
        prefix = place + "." * bool(place)
        return {
            key: _packed(item, prefix + (key if _is_tame(key) else str(index)), members)
            for index, (key, item) in enumerate(value.items())
        }
    raise NotPlain(f"{place} is a {type(value).__name__}")


def _is_tame(key: str) -> bool:
    """Whether it can be part of a member's name."""
    return key.isascii() and key.isidentifier()


def _unpacked(value: Any, members: Mapping[str, bytes]) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, members) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        array = np.load(io.BytesIO(members[f"{value['$array']}.npy"]), allow_pickle=False)
        return array.astype(array.dtype.newbyteorder("="), copy=False)
    if "$tuple" in value:
        return tuple(_unpacked(value["$tuple"], members))
    if "$float" in value:
        return float(value["$float"])
    return {key: _unpacked(item, members) for key, item in value.items()}
