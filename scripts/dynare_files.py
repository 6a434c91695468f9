"""Run Dynare beside dsolve on every .mod file under a folder, and count how often they agree.

    python scripts/dynare_files.py FOLDER [--cache DIR] [--only NAME ...] [--seconds 300]

It needs Octave and Dynare, which runs any Matlab code in the files. What is compared is the path
under perfect foresight, or else the first-order solution. Small, stationary, nonlinear models are
also solved globally. It fails if a file crashes, or gives other numbers than Dynare's in silence.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from dynare_census.ours import global_solution, local_solution
from dynare_census.theirs import dynare_result

TOLERANCE, MOST_STATES = 1e-6, 8
AGREES, REFUSED, UNCHECKED, CRASHED = "agrees", "refused", "Dynare fails", "CRASHES"
WARNED, WRONG, SOLVED = "differs, with a warning", "DIFFERS IN SILENCE", "also solves globally"


def verdict_of(ours: dict[str, Any], theirs: dict[str, Any]) -> tuple[str, str]:
    if "crash" in ours:
        return CRASHED, ours["crash"]
    if "error" in theirs:
        return UNCHECKED, f"{theirs['error'][:80]}; dsolve: {ours.get('refusal', 'solves')}"
    if "refusal" in ours:
        return REFUSED, ours["refusal"]
    verdict = AGREES if ours["gap"] < TOLERANCE else WARNED if ours["is_warned"] else WRONG
    return verdict, f"gap {ours['gap']:.0e}"


def is_small(theirs: dict[str, Any]) -> bool:
    """Stationary, not declared linear, and with few states by Dynare's count."""
    if "sd" not in theirs or theirs["is_linear"] or theirs["states"] > MOST_STATES:
        return False
    return bool(np.isfinite(list(theirs["sd"].values())).all())


def main() -> int:
    parser = argparse.ArgumentParser(description="Run Dynare beside dsolve on a folder of files.")
    add = parser.add_argument
    add("folder", type=Path)
    add("--dynare", default="/usr/lib/dynare/matlab", help="Dynare's folder of Matlab code")
    add("--cache", type=Path, metavar="DIR", help="keep Dynare's results here, to run it once")
    add("--only", nargs="+", default=[""], metavar="NAME", help="files whose path holds a name")
    add("--seconds", type=float, default=300, help="for each global solution; 0 skips them")
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.rglob("*.mod"))
    paths = [path for path in paths if any(name in str(path) for name in arguments.only)]
    if not paths:
        parser.error(f"there is no such .mod file under {arguments.folder}")
    every, small = Counter[str](), Counter[str]()
    for path in paths:
        theirs = dynare_result(path, arguments.dynare, arguments.cache)
        began = time.perf_counter()
        ours = local_solution(path, theirs)
        verdict, detail = verdict_of(ours, theirs)
        detail += f"; {time.perf_counter() - began:.1f} s"
        every[verdict] += 1
        if is_small(theirs):
            small[verdict] += 1
            detail += "; small"
        if is_small(theirs) and verdict == AGREES and arguments.seconds:
            found = global_solution(path, ours["shock_scale"], arguments.seconds)
            small[SOLVED] += found.get("error", np.inf) < TOLERANCE
            detail += "; scaled" * (ours["shock_scale"] != 1) + "; global: "
            detail += found.get("failure") or "error {error:.0e}, {seconds:.0f} s".format(**found)
        print(f"{path.relative_to(arguments.folder)}: {verdict}: {detail}", flush=True)
    for heading, counts in (("files", every), ("small nonlinear files", small)):
        listed = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        print(f"\n{counts.total() - counts[SOLVED]} {heading}: {listed}")
    return int(every[WRONG] + every[CRASHED] > 0)


if __name__ == "__main__":
    sys.exit(main())
