"""Verdicts as text in 80 columns."""

import math
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence

from reproduction.verdicts import VERDICTS, Entry, Job, Outcome

WIDTH = 80
_LINE = "{:<35}{:>9}{:>10}{:>9} {}"


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def counts(entries: Sequence[Entry]) -> dict[str, int]:
    found = Counter(entry.verdict for entry in entries)
    return {verdict: found[verdict] for verdict in VERDICTS}


def job_text(job: Job, outcome: Outcome, entries: Sequence[Entry]) -> str:
    reasons = list(dict.fromkeys(entry.reason for entry in entries if entry.reason))
    lines = ["=" * WIDTH, wrapped(f"{job.name}: {job.title}")]
    lines += [wrapped(f"Tolerance: {job.tolerance}. {outcome.note}"), ""]
    lines.append(_LINE.format("entry", "published", "computed", "within", "verdict"))
    for entry in entries:
        mark = f" {reasons.index(entry.reason) + 1}" if entry.reason else ""
        computed, tolerance = _number(entry.computed, entry), _number(entry.tolerance, entry)
        verdict = entry.verdict + mark
        lines.append(_LINE.format(entry.name, entry.published.text, computed, tolerance, verdict))
    lines.append("")
    lines += [wrapped(f"{number}. {reason}", "   ") for number, reason in enumerate(reasons, 1)]
    if outcome.extra is not None:
        lines += ["", outcome.extra.to_string(float_format="{:.4g}".format)]
    return "\n".join(lines).rstrip() + "\n"


def summary_text(results: Mapping[str, Sequence[Entry]]) -> str:
    everything = [entry for entries in results.values() for entry in entries]
    rows: list[tuple[str, ...]] = [("", *VERDICTS)]
    for name, entries in {**results, "all": everything}.items():
        rows.append((name, *map(str, counts(entries).values())))
    return "\n".join(["=" * WIDTH, *(("{:<16}" + "{:>16}" * 4).format(*row) for row in rows)])


def _number(value: float, entry: Entry) -> str:
    """One digit more than the paper prints, where there is room."""
    if math.isnan(value):
        return "NA"
    decimals = entry.published.decimals
    text = f"{value:.{decimals + 1 if decimals else 0}f}"
    return text if len(text) <= 8 else f"{value:.5g}" if abs(value) < 1e5 else f"{value:.0e}"
