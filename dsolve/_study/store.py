"""A study's folder: its settings in study.json, and one file for each finished block."""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._solution.economy import digest
from dsolve._study.plan import Block, Plan
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn
from dsolve._support.files import PathLike, atomic_write, write_text
from dsolve._support.version import VERSION

FORMAT, FORMAT_VERSION = "dsolve-study", 1
REPORTS = ("summary.csv", "data-moments.csv", "replications.csv", "distributions.png")

_SETTINGS, _BLOCKS = "study.json", "blocks"
_BLOCK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.npz")
_PROBE_TOLERANCE = 1e-7


class Store:
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.replications = folder, int(record["replications"])
        self.plan = Plan.from_record(record["settings"]["plan"])
        self.record = record
        # Each block carries this, so blocks copied in from another study are never used.
        self.mark = digest(json.dumps(record["settings"], sort_keys=True))

    @classmethod
    def existing(cls, path: PathLike) -> "Store":
        file = Path(path).expanduser() / _SETTINGS
        if not file.is_file():
            raise InputError(f"{path} holds no study, as it has no {_SETTINGS}.", "Check the path.")
        try:
            record = json.loads(file.read_text(encoding="utf-8-sig"))
            if record["format"] == FORMAT and record["format_version"] == FORMAT_VERSION:
                return cls(file.parent, record)
            is_newer = record["format"] == FORMAT and record["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            is_newer = False
        if is_newer:
            raise InputError(
                f"{file} is in a newer format than this dsolve reads.", "Upgrade dsolve."
            )
        raise InputError(f"{file} is damaged, or is not a dsolve study.", "Choose another folder.")

    @classmethod
    def claimed(
        cls, path: PathLike, settings: dict[str, Any], probes: list[list[float]], replications: int
    ) -> "Store":
        """A new study in the folder, or the one there if it has the same settings."""
        folder = Path(path).expanduser()
        record = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "dsolve_version": VERSION,
            "replications": replications,
            "settings": settings,
            "probes": probes,
        }
        if (folder / _SETTINGS).exists():
            stored = cls.existing(folder)
            stored.require_same(record)
            if stored.replications >= replications:
                return stored
            record = {**stored.record, "replications": replications}
        elif taken := [name for name in (_BLOCKS, *REPORTS) if (folder / name).exists()]:
            raise InputError(
                f"{path} holds {taken[0]} but no {_SETTINGS}, and a study would write over it.",
                "Choose another folder.",
            )
        write_text(json.dumps(record, indent=1) + "\n", folder / _SETTINGS)
        return cls(folder, record)

    def write(self, block: Block, results: Array) -> None:
        name = f"{block.experiment}-{block.first:09d}-{block.last:09d}.npz"
        with atomic_write(self.folder / _BLOCKS / name) as temporary:
            np.savez(temporary, results=results, study=self.mark, format_version=FORMAT_VERSION)

    def read_into(self, table: Array) -> Array:
        """Fill `table` from the stored blocks, and return which replications they covered."""
        is_done = np.zeros((table.shape[0], table.shape[2]), bool)
        for file in sorted((self.folder / _BLOCKS).glob("*.npz")):
            if not (match := _BLOCK_NAME.fullmatch(file.name)):
                continue
            experiment, first, last = map(int, match.groups())
            if first >= table.shape[2]:
                continue
            results = self._results_in(file, last - first) if experiment < len(table) else None
            if results is None:
                warn(f"{file} is damaged or belongs to another study, so it is not used.")
                continue
            table[experiment, :, first:last] = results[:, : table.shape[2] - first]
            is_done[experiment, first:last] = True
        return is_done

    def _results_in(self, file: Path, count: int) -> Array | None:
        try:
            with open(file, "rb") as stream, np.load(stream, allow_pickle=False) as stored:
                results, mark = stored["results"], str(stored["study"])
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
            return None
        fits = mark == self.mark and results.shape == self.plan.table_shape(count)[1:]
        return results if fits else None

    def require_same(self, record: dict[str, Any]) -> None:
        stored = self.record
        difference = _first_difference(stored["settings"], record["settings"])
        # A function's text says nothing of its globals and helpers, or of dsolve's own changes.
        if difference is None and not all(
            np.allclose(old, new, rtol=_PROBE_TOLERANCE, atol=1e-14 * (max(old) < 1e-7))
            for old, new in zip(stored.get("probes", []), record["probes"], strict=False)
        ):
            difference = "the moments of the first sample have changed"
        if difference is not None:
            raise InputError(
                f"{self.folder} holds a study with other settings: {difference}.",
                "Choose another folder, or use the settings in its study.json.",
            )


def _first_difference(old: Any, new: Any, place: str = "") -> str | None:
    if old == new:
        return None
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(old.get(key), new.get(key), key) for key in {**old, **new}]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = [(*pair, place) for pair in zip(old, new, strict=True)]
    elif place == "experiments":
        return f"it has {len(old)} pair(s) of process and sample size, not {len(new)}"
    else:
        return f"{place} is {str(old)[:60]} there, and {str(new)[:60]} here"
    return next(filter(None, (_first_difference(*part) for part in parts)), None)
