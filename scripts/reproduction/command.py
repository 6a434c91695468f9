"""Recompute published tables and figures, and judge every entry.

The exit status is 1 if a difference has no explanation, and 2 if the run could not be made.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from reproduction import a94, files, ft_chains, ft_growth, ft_lucas, gl11, gl14, gl14_figures, t90
from reproduction.methods import expecting_poor_chains
from reproduction.printout import job_text, summary_text, wrapped
from reproduction.verdicts import UNEXPLAINED, Job, judge

JOBS = {
    job.name: job
    for module in (gl14, gl14_figures, gl11, ft_chains, ft_growth, ft_lucas, t90, a94)
    for job in module.JOBS
}
QUICK_NOTICE = (
    "This is a quick run: the long simulations use fewer samples than the papers, so their "
    "tolerances are wider. --full uses the papers' sizes."
)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="reproduce.py", description=__doc__)
    parser.add_argument("--out", type=Path, metavar="DIR", help="folder for CSV files and figures")
    parser.add_argument(
        "--only",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="names from --list, or their first words, such as gl14 or ft-figure",
    )
    parser.add_argument("--full", action="store_true", help="use the papers' sample sizes")
    parser.add_argument("--list", action="store_true", help="name the tables and figures")
    options = parser.parse_args(arguments)

    for word in options.only or ():
        if not any(_is_named(name, word) for name in JOBS):
            parser.error(f"nothing is called {word!r}. --list gives the names.")
    jobs = [
        job
        for name, job in JOBS.items()
        if not options.only or any(_is_named(name, word) for word in options.only)
    ]
    if options.list:
        print("\n".join(wrapped(f"{job.name:<14}{job.title}", " " * 14) for job in jobs))
        return 0
    if options.out is None:
        parser.error("give a folder for the results with --out DIR.")
    try:
        return _run(jobs, options.out, options.full)
    except OSError as error:
        print(f"reproduce.py: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"Interrupted. The finished tables are in {options.out}.", file=sys.stderr)
        return 130


def _is_named(name: str, word: str) -> bool:
    return f"{name}-".startswith(f"{word.lower()}-")


def _run(jobs: Sequence[Job], folder: Path, full: bool) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    # An earlier summary must not vouch for a run that stops halfway.
    (folder / files.SUMMARY).unlink(missing_ok=True)
    if not full:
        print(wrapped(QUICK_NOTICE), flush=True)
    results = {}
    for job in jobs:
        with expecting_poor_chains():
            outcome = job.compute(full)
        results[job.name] = entries = judge(job, outcome)
        files.write_job(folder, job, outcome, entries)
        print(job_text(job, outcome, entries), flush=True)
    files.write_summary(folder, results, full)
    print(summary_text(results))
    failed = [
        name for name, found in results.items() if any(e.verdict == UNEXPLAINED for e in found)
    ]
    if failed:
        print(wrapped(f"Differences with no explanation: {', '.join(failed)}."), file=sys.stderr)
    return int(bool(failed))
