"""Time dsolve beside its peers, after checking that both give the same answer.

python scripts/benchmark.py [--only NAME ...] [--out DIR] [--dolo PYTHON] [--dynare DIR] ...
"""

import argparse
import dataclasses
import importlib
import os
import platform
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from benchmarks import frontier, outside
from benchmarks.timing import Disagreement

import dsolve

# Each is a file in benchmarks/ with a function rows(arguments).
GROUPS = [
    "discrete",
    "growth",
    "households",
    "hours",
    "life_cycle",
    "countries",
    "perturbation",
    "perfect_foresight",
    "kernels",
    "warm_starts",
    "default_chain",
    "chains",
    "study",
    "scaling",
    "states",
    "startup",
]


def main() -> int:
    """Print the ratios. A miss is reported; only a wrong or missing answer fails the run."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", choices=[*GROUPS, "frontier"], metavar="NAME")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the CSV files and the figures")
    outside.add_flags(parser)
    arguments = parser.parse_args()
    if "frontier" in (arguments.only or ()) and not arguments.out:
        parser.error("frontier draws a figure, so it needs --out DIR")
    chosen = arguments.only or [*GROUPS, "frontier"]
    warnings.simplefilter("ignore", dsolve.DsolveWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "quantecon"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(packages, end="\n\n")
    print(f"{'':40}{'dsolve':>9}{'other':>10}{'ratio':>8}{'target':>8}")
    rows, failures = [], 0
    for name in (name for name in chosen if name in GROUPS):
        began = time.perf_counter()
        try:
            for row in importlib.import_module(f"benchmarks.{name}").rows(arguments):
                print(row, flush=True)
                rows.append({**dataclasses.asdict(row), "ratio": row.ratio})
        except (Disagreement, outside.PeerFailure) as error:
            print(f"error in {name}: {error}", file=sys.stderr)
            failures += 1
        print(f"  ({name} took {time.perf_counter() - began:.0f} s)", flush=True)
    if arguments.out and rows:
        dsolve.Table(pd.DataFrame(rows)).to_csv(arguments.out / "ratios.csv")
    if arguments.out and "frontier" in chosen:
        frontier.draw(arguments.out)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
