"""Chains in files: CSV, NPZ and MAT."""

import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dsolve._support.arrays import finite_array
from dsolve._support.errors import InputError
from dsolve._support.files import PathLike, atomic_write, write_csv
from dsolve._support.memory import require_memory
from dsolve.shocks._chains.finite import FiniteChain
from dsolve.shocks._chains.statistics import variable_names
from dsolve.shocks._laws.gaussian import AR, AR1, VAR, Normal
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._laws.volatility import StochasticVolatility
from dsolve.shocks._markov.grid import TensorGrid
from dsolve.shocks._markov.transition import Transition

Chain = TypeVar("Chain", bound=FiniteChain)

FORMAT_VERSION = 1
# A larger P would fill gigabytes. NPZ and MAT files then hold only its factors.
_DENSE_STATES = 5000
PARAMETRIC_LAWS = {
    law.__name__: law for law in (AR1, AR, VAR, Normal, MixtureAR1, StochasticVolatility)
}


def file_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".npz", ".mat"):
        raise InputError(
            f"Cannot tell the format of {path}.", "End its name in .csv, .npz or .mat."
        )
    return suffix


def save_chain(chain: FiniteChain, path: PathLike, names: Sequence[str] | None) -> None:
    suffix = file_format(path)
    names = variable_names(chain.law, chain.states.shape[1], names)
    if suffix == ".csv":
        _save_csv(chain, path, names)
        return
    contents = _contents(chain, names)
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        if suffix == ".npz":
            np.savez_compressed(file, **contents)
        else:
            from scipy.io import savemat

            contents["names"] = np.array(names, dtype=object)  # A cell array, with no padding.
            if chain.state_names:
                contents["state_names"] = np.array(chain.state_names, dtype=object)
            savemat(file, contents, do_compression=True, oned_as="column")


def _save_csv(chain: FiniteChain, path: PathLike, names: list[str]) -> None:
    import pandas as pd

    size = len(chain.states)
    if size > _DENSE_STATES:
        raise InputError(
            f"A CSV file of this {size:,} by {size:,} matrix would take about "
            f"{20 * size**2 / 1e9:,.1f} GB.",
            "Save it as .npz or .mat, which hold its factors.",
        )
    columns = [*names, "stationary", *(f"to_{state}" for state in range(size))]
    if taken := set(names) & {"format_version", "state", "state_name", *columns[len(names) :]}:
        raise InputError(f"The file has its own column {min(taken)!r}.", "Give other names.")
    numbers = np.column_stack([chain.states, _stationary(chain), chain.P])
    frame = pd.DataFrame(numbers, columns=columns)
    if chain.state_names:
        frame["state_name"] = chain.state_names
    frame.insert(0, "state", np.arange(size))
    frame.insert(0, "format_version", FORMAT_VERSION)
    write_csv(frame, path, index=False)


def _stationary(chain: FiniteChain) -> Any:
    """NaN for a user's chain that has several."""
    is_ambiguous = chain._axes is None and len(chain._stationary_laws) > 1
    return np.full(len(chain.states), np.nan) if is_ambiguous else chain.stationary


def _contents(chain: FiniteChain, names: list[str]) -> dict[str, Any]:
    law: Any = chain.law
    is_parametric = type(law) in PARAMETRIC_LAWS.values()
    contents: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "label": chain.label,
        "chosen": chain.chosen or "",
        "law": json.dumps({"type": type(law).__name__, **law._arguments}) if is_parametric else "",
        "names": names,
        "states": chain.states,
    }
    if chain._axes is None or len(chain.states) <= _DENSE_STATES:
        contents |= {"P": chain.P, "stationary": _stationary(chain)}
    if chain._axes is not None:
        grid, transition = chain._axes, chain._transition
        contents |= {"origin": grid.origin, "basis": grid.basis, "carried": transition.carried}
        contents |= {f"axis_{i}": axis for i, axis in enumerate(grid.axes)}
        contents |= {f"factor_{i}": factor for i, factor in enumerate(transition.factors)}
    if chain.matched_moments is not None:
        contents["matched_moments"] = chain.matched_moments
    if chain.state_names:
        contents["state_names"] = chain.state_names
    return contents


def load_chain(path: PathLike, kind: type[Chain]) -> Chain:
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        require_memory(2.0 * size, f"Reading {path}", "Use a machine with more memory.")
        with np.load(Path(path).expanduser(), allow_pickle=False) as file:
            return _rebuild(dict(file), kind)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.remedy) from None
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{path} is damaged, or is not an NPZ file that holds states and P.",
            "Write one with chain.save('chain.npz').",
        ) from None


def _rebuild(contents: dict[str, Any], kind: type[Chain]) -> Chain:
    if (version := int(contents.get("format_version", FORMAT_VERSION))) > FORMAT_VERSION:
        raise InputError(f"Its format, version {version}, is newer than this dsolve.", "Upgrade.")
    law, label = None, str(contents.get("label", "chain"))
    if str(contents.get("law", "")):
        arguments = dict(json.loads(str(contents["law"])))
        law = PARAMETRIC_LAWS[arguments.pop("type")](**arguments)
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


def _factored(contents: dict[str, Any], law: Any, kind: type[Chain]) -> Chain:
    """The chain in product form, checked, since compiled code trusts its indices."""

    def numbered(prefix: str) -> list[Any]:
        count = sum(name.startswith(prefix) for name in contents)
        return [finite_array(prefix, contents[f"{prefix}{i}"]) for i in range(count)]

    axes, factors, size = numbered("axis_"), numbered("factor_"), len(contents["states"])
    transition = Transition(factors, contents["carried"].astype(np.int64))
    is_sound = (
        math.prod(map(len, axes)) == size
        and all((np.diff(axis) > 0).all() for axis in axes)
        and [factor.shape for factor in factors] == [(size, len(a)) for a in axes[: len(factors)]]
        and all(f.min() >= 0 and np.abs(f.sum(axis=1) - 1).max() < 1e-10 for f in factors)
        and np.array_equal(np.sort(transition.carried), np.arange(size) // transition.outcomes)
    )
    if not is_sound:
        raise ValueError("factors")
    grid = TensorGrid(tuple(axes), contents["origin"], contents["basis"])
    return kind._on_grid(grid, transition, law, contents.get("matched_moments"))
