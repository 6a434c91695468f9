"""A study's folder: its settings in study.json, and one file for each finished block."""

import contextlib
import json
import re
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dsolve._solution.economy import digest
from dsolve._study.experiment import Experiment
from dsolve._study.plan import Block, Plan, settings_record, without_addresses
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn
from dsolve._support.files import PathLike, atomic_write, write_text
from dsolve._support.version import VERSION

FORMAT, FORMAT_VERSION = "dsolve-study", 1
REPORTS = ("summary.csv", "data-moments.csv", "replications.csv", "distributions.png")

_SETTINGS, _BLOCKS = "study.json", "blocks"
_BLOCK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.npz")
_PROBE_TOLERANCE, _REPLICATIONS_REPEATED = 1e-7, 6


class Store:
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.replications = folder, int(record["replications"])
        self.plan = Plan.from_record(record["settings"]["plan"])
        self.record = record
        # Each block carries this, so blocks copied in from another study are never used.
        self.mark = digest(json.dumps(record["settings"], sort_keys=True))

    @classmethod
    def existing(cls, path: PathLike) -> Store:
        file = Path(path).expanduser() / _SETTINGS
        if not file.is_file():
            raise InputError(f"{path} holds no study, as it has no {_SETTINGS}.", "Check the path.")
        if not file.stat().st_size:  # Another process may be between claiming and filling it.
            time.sleep(1)
        try:
            record = json.loads(file.read_text(encoding="utf-8-sig"))
            if record["format"] == FORMAT and record["format_version"] == FORMAT_VERSION:
                return cls(file.parent, record)
            is_newer = record["format"] == FORMAT and record["format_version"] > FORMAT_VERSION
        except ValueError, KeyError, TypeError:
            is_newer = False
        if is_newer:
            raise InputError(
                f"{file} is in a newer format than this dsolve reads.", "Upgrade dsolve."
            )
        raise InputError(f"{file} is damaged, or is not a dsolve study.", "Choose another folder.")

    @classmethod
    def begun(cls, path: PathLike | None) -> Store | None:
        """The study in a folder, if it has one."""
        if path is None or not (Path(path).expanduser() / _SETTINGS).is_file():
            return None
        return cls.existing(path)

    @classmethod
    def claimed(
        cls, path: PathLike, plan: Plan, experiments: Sequence[Experiment], replications: int
    ) -> Store:
        """A new study in the folder, or the one there if it is the same study."""
        folder = Path(path).expanduser()
        record = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "dsolve_version": VERSION,
            "replications": replications,
            "settings": settings_record(plan, experiments),
            "probes": [experiment.probe for experiment in experiments],
            "generic_probes": [experiment.generic_probes() for experiment in experiments],
        }
        # In this order, files of a study that has just begun are never taken for strays.
        taken = [name for name in (_BLOCKS, *REPORTS) if (folder / name).exists()]
        if not (folder / _SETTINGS).exists():
            if taken:
                raise InputError(
                    f"{path} holds {taken[0]} but no {_SETTINGS}, and a study would write over it.",
                    "Choose another folder.",
                )
            with contextlib.suppress(FileExistsError):  # Another process came first.
                write_text(_as_text(record), folder / _SETTINGS, replace=False)
                return cls(folder, record)
        stored = cls.existing(folder)
        if difference := stored.difference(record, experiments):
            raise InputError(
                f"{folder} holds a study with other settings: {difference}.",
                "Choose another folder, or use the settings in its study.json.",
            )
        if stored.replications >= replications:
            return stored
        record = {**record, **stored.record, "replications": replications}
        write_text(_as_text(record), folder / _SETTINGS)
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
        except ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile:
            return None
        fits = mark == self.mark and results.shape == self.plan.table_shape(count)[1:]
        return results if fits else None

    def difference(self, record: dict[str, Any], experiments: Sequence[Experiment]) -> str | None:
        """In words, the first way in which another study is not this one."""
        stored = self.record
        if found := _first_difference(without_addresses(stored["settings"]), record["settings"]):
            return found
        # A function's text says nothing of its globals and helpers, or of dsolve's own changes.
        is_same = all(
            np.allclose(old, new, rtol=_PROBE_TOLERANCE, atol=1e-14 * (max(old) < 1e-7))
            for old, new in zip(stored.get("probes", []), record["probes"], strict=False)
        )
        if "generic_probes" in stored:
            is_same &= all(
                map(_agree, stored["generic_probes"], record["generic_probes"], strict=False)
            )
        else:
            is_same = is_same and self._is_reproduced_by(experiments)
        return None if is_same else "the moments of the first samples have changed"

    def _is_reproduced_by(self, experiments: Sequence[Experiment]) -> bool:
        """For a folder with no generic probes: whether its first estimates come out again."""
        size, count = len(self.plan.parameters), min(self.replications, _REPLICATIONS_REPEATED)
        table = np.full(self.plan.table_shape(count), np.nan)
        self.read_into(table)
        for old, experiment in zip(table, experiments, strict=True):
            new = experiment.run(0, count)
            gaps = np.abs(new - old)[..., :size]
            margins = 1e-3 * old[..., size : 2 * size] + 1e-6 * np.abs(old[..., :size])
            is_off = (gaps > margins).any(axis=-1) | (np.isfinite(old) & np.isnan(new))[..., 0]
            # Rounding may decide the fate of a degenerate sample, but not of most.
            if 2 * is_off.sum() > np.isfinite(old[..., 0]).sum():
                return False
        return True


def _as_text(record: dict[str, Any]) -> str:
    return json.dumps(record, indent=1) + "\n"


def _agree(old: list[list[float]], new: list[list[float]]) -> bool:
    """Each probe lists the conditions' sizes and then their signed sums."""
    sizes = np.tile(np.hsplit(np.abs(old), 2)[0], 2)
    return bool(
        (np.abs(np.subtract(old, new)) <= _PROBE_TOLERANCE * sizes + 1e-14 * (sizes < 1e-7)).all()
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
