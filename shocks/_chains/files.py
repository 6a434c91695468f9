"""Write a chain as CSV, NPZ or MAT."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._support.errors import InputError
from dsolve._support.files import PathLike, atomic_write, write_csv
from dsolve.shocks._chains.finite import FiniteChain
from dsolve.shocks._chains.statistics import variable_names
from dsolve.shocks._chains.stored_laws import PARAMETRIC_LAWS as PARAMETRIC_LAWS
from dsolve.shocks._chains.stored_laws import described

FORMAT_VERSION = 1
# A larger P would fill gigabytes. NPZ and MAT files then hold only its factors.
_DENSE_STATES = 5000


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
    law = described(chain.law)
    contents: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "label": chain.label,
        "chosen": chain.chosen or "",
        "law": json.dumps(law) if law else "",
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
