"""The files of a run. Each appears whole or not at all."""

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

import dsolve
from reproduction.printout import counts
from reproduction.verdicts import Entry, Job, Outcome

FORMAT_VERSION = 1
SUMMARY = "summary.json"


def write_job(folder: Path, job: Job, outcome: Outcome, entries: Sequence[Entry]) -> None:
    frame = pd.DataFrame(
        [
            (e.name, e.published.value, e.computed, e.tolerance, e.verdict, e.reason)
            for e in entries
        ],
        columns=["entry", "published", "computed", "tolerance", "verdict", "reason"],
    )
    _write(folder / f"{job.name}.csv", frame.to_csv(index=False).encode())
    if outcome.extra is not None:
        _write(folder / f"{job.name}-extra.csv", outcome.extra.to_csv(index_label="entry").encode())
    if outcome.figure is not None:
        picture = io.BytesIO()
        outcome.figure.savefig(picture, format="png")
        _write(folder / f"{job.name}.png", picture.getvalue())


def write_summary(folder: Path, results: Mapping[str, Sequence[Entry]], full: bool) -> None:
    summary = {
        "format": "dsolve-reproduction",
        "format_version": FORMAT_VERSION,
        "dsolve_version": dsolve.__version__,
        "full": full,
        "verdicts": {
            name: {verdict.lower(): count for verdict, count in counts(entries).items()}
            for name, entries in results.items()
        },
    }
    _write(folder / SUMMARY, (json.dumps(summary, indent=2) + "\n").encode())


def _write(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
