"""Read a chain from CSV, NPZ or MAT. The contents tell the format."""

import json
import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._data.numerals import tidy
from dsolve._support.arrays import Array, finite_array
from dsolve._support.errors import DsolveWarning, InputError, warn
from dsolve._support.files import PathLike, as_written
from dsolve._support.memory import require_memory
from dsolve.shocks._chains.files import FORMAT_VERSION
from dsolve.shocks._chains.finite import FiniteChain
from dsolve.shocks._chains.stored_laws import restored
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

_FIRST_MOVE = re.compile(r"to[_ ]0", re.IGNORECASE)
_DEFAULT_NAME = re.compile(r"z(?:_lag)?(\d*)", re.IGNORECASE)


def load_chain[Chain: FiniteChain](path: PathLike, kind: type[Chain]) -> Chain:
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        start = stream.read(6)
    read = _npz if start.startswith(b"PK") else _mat if start == b"MATLAB" else _csv
    try:
        return _rebuild(read(file), kind)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.remedy) from None
    except DsolveWarning:  # The caller has made warnings errors.
        raise
    except Exception as error:  # The libraries raise errors of every class on a damaged file.
        raise InputError(
            f"{path} is damaged, or is not an NPZ, MAT or CSV file that holds states and P.",
            "Write one with chain.save('chain.npz'). In Matlab, save with -v7.",
        ) from error


def _require_memory(size_bytes: float) -> None:
    require_memory(size_bytes, "Reading it", "Use a machine with more memory.")


def _npz(file: Path) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        _require_memory(2.0 * sum(entry.file_size for entry in archive.infolist()))
    with np.load(file, allow_pickle=False) as arrays:
        return dict(arrays)


def _mat(file: Path) -> dict[str, Any]:
    """Matlab has no scalars, vectors or plain strings, so those are restored."""
    from scipy import io, sparse

    _require_memory(24.0 * sum(math.prod(shape) for _, shape, _ in io.whosmat(file)))
    stored = io.loadmat(file, spmatrix=False)
    contents = {name: value for name, value in stored.items() if name[0] != "_"}
    for name, value in contents.items():
        if name in ("label", "chosen", "law"):
            contents[name] = "".join(value.ravel())
        elif name == "state_names":
            contents[name] = np.array(["".join(np.ravel(cell)) for cell in value.ravel()])
        elif name == "format_version":
            contents[name] = value.item()
        elif name in ("origin", "carried") or name.startswith("axis_"):
            contents[name] = value.ravel()
        else:
            contents[name] = np.ascontiguousarray(
                value.toarray() if sparse.issparse(value) else value
            )
    if len(contents["states"]) == 1 < len(contents.get("P", ())):  # A row vector.
        contents["states"] = contents["states"].T
    return contents


def _csv(file: Path) -> dict[str, Any]:
    """Also as a spreadsheet saves it again: with semicolons, or in another case or order."""
    import pandas as pd

    _require_memory(12.0 * file.stat().st_size)
    with file.open(encoding="utf-8-sig") as stream:
        heads = (line for line in enumerate(stream) if _FIRST_MOVE.search(line[1]))
        skipped, head = next(heads)  # A title or Excel's line "sep=;" may come first.
    separator = max(",;\t|", key=head.count)
    frame = pd.read_csv(file, sep=separator, skiprows=skipped, dtype=str, keep_default_na=False)
    frame = frame.loc[(frame != "").any(axis=1), (frame != "").any(axis=0)]
    moves = [f"to_{state}" for state in range(len(frame))]
    own = {"format_version", "state", "state_name", "stationary", *moves, f"to_{len(frame)}"}
    # A variable may itself be called State, beside the file's own column.
    unseen = own - set(frame)
    keys = {name: name.strip().lower().replace(" ", "_") for name in frame}
    frame = frame.rename(columns={name: key for name, key in keys.items() if key in unseen})
    if "state" in frame and (absent := [name for name in moves if name not in frame]):
        raise InputError(
            f"It has {len(frame)} rows, and no column {absent[0]!r}.",
            "Give each state a row and a column.",
        )

    def number(cell: str) -> float:
        """By Python's own reading, since some versions of pandas lose the last digit."""
        try:
            return float(tidy(cell if separator == "," else cell.replace(",", ".")))
        except ValueError:
            raise InputError(f"The cell {cell[:30]!r} is not a number.", "Correct it.") from None

    def numbers(columns: Any) -> Array:
        return np.frompyfunc(number, 1, 1)(columns.to_numpy(object)).astype(float)

    frame = frame.iloc[np.argsort(numbers(frame["state"]))]
    if list(numbers(frame["state"])) != list(range(len(frame))) or f"to_{len(frame)}" in frame:
        raise ValueError("states")
    contents = {
        "states": numbers(frame[_variables(list(frame), own)]),
        "P": numbers(frame[moves]),
    }
    if "format_version" in frame:
        contents["format_version"] = numbers(frame["format_version"]).max()
    if "state_name" in frame:
        contents["state_names"] = np.array([as_written(name) for name in frame["state_name"]])
    return contents


def _variables(columns: list[str], own: set[str]) -> list[str]:
    """The columns of the states' values. Only default names show their order once it is changed."""
    others = [name for name in columns if name not in own and not name.startswith("Unnamed: ")]
    ranks = {x: int(m[1] or 0) for x in others if (m := _DEFAULT_NAME.fullmatch(x.strip()))}
    if len(set(ranks.values())) == len(others):
        return sorted(others, key=ranks.__getitem__)
    is_as_saved = columns[:2] == ["format_version", "state"] and "stationary" in columns
    saved = columns[2 : columns.index("stationary")] if is_as_saved else []
    names = [name for name in saved if name in others] or others
    if len(others) > 1 and saved != others:
        warn(
            f"The chain's variables were taken to be {', '.join(names)}, in that order.",
            "If they are not, put them between the columns state and stationary.",
        )
    return names


def _rebuild[Chain: FiniteChain](contents: dict[str, Any], kind: type[Chain]) -> Chain:
    if (version := int(contents.get("format_version", FORMAT_VERSION))) > FORMAT_VERSION:
        raise InputError(f"Its format, version {version}, is newer than this dsolve.", "Upgrade.")
    law, label = None, str(contents.get("label", "chain"))
    if str(contents.get("law", "")):
        law = restored(json.loads(str(contents["law"])), kind)
    chain = _factored(contents, law, kind) if "factor_0" in contents else None
    # Someone may have edited the arrays that are meant to be read, and those are what counts.
    if chain is None or ("P" in contents and not _agrees(chain, contents)):
        names = contents["state_names"].tolist() if "state_names" in contents else None
        return kind(
            states=contents["states"], P=contents["P"], law=law, label=label, state_names=names
        )
    if not _agrees(chain, contents):
        raise ValueError("states")
    chain.label, chain.chosen = label, str(contents["chosen"]) or None
    return chain


def _agrees(chain: FiniteChain, contents: dict[str, Any]) -> bool:
    return all(
        contents[name].shape == getattr(chain, name).shape
        and np.allclose(contents[name], getattr(chain, name), 1e-13, 1e-13 * contents[name].std())
        for name in ("states", "P")
        if name in contents
    )


def _factored[Chain: FiniteChain](contents: dict[str, Any], law: Any, kind: type[Chain]) -> Chain:
    def numbered(prefix: str) -> list[Any]:
        count = sum(name.startswith(prefix) for name in contents)
        return [finite_array(prefix, contents[f"{prefix}{i}"]) for i in range(count)]

    grid = numbered("axis_"), contents["origin"], contents["basis"]
    transition = numbered("factor_"), contents["carried"]
    return factored_chain(kind, law, contents.get("matched_moments"), *grid, *transition)


def factored_chain[Chain: FiniteChain](
    kind: type[Chain],
    law: Any,
    matched_moments: Array | None,
    axes: list[Array],
    origin: Array,
    basis: Array,
    factors: list[Array],
    carried: Array,
) -> Chain:
    """The chain in product form, checked, since compiled code trusts its indices."""
    transition, size = Transition(factors, carried.astype(np.int64)), math.prod(map(len, axes))
    is_sound = (
        all((np.diff(axis) > 0).all() for axis in axes)
        and [factor.shape for factor in factors] == [(size, len(a)) for a in axes[: len(factors)]]
        and all(f.min() >= 0 and np.abs(f.sum(axis=1) - 1).max() < 1e-10 for f in factors)
        and np.array_equal(np.sort(transition.carried), np.arange(size) // transition.outcomes)
    )
    if not is_sound:
        raise ValueError("factors")
    return kind._on_grid(TensorGrid(tuple(axes), origin, basis), transition, law, matched_moments)
