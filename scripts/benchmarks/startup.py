"""What the command costs before it does any work."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, medians, require

DEPENDENCIES = "import numpy, scipy, numba, interpolation, quantecon, matplotlib, pandas"
COMPILE_GOAL_SECONDS, NEW_MODEL_GOAL_SECONDS = 30, 15
NEW_MODEL = str(Path(__file__).with_name("fifteen_equations.py"))


def _python(*words: str, **environment: str) -> tuple[float, str]:
    """Its time, and what it wrote on standard error."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *words], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - began, done.stderr.decode(errors="replace")


def rows(_: Namespace) -> Iterator[Row]:
    """Whole commands, with a warm cache and with none."""
    solve = partial(_python, "-m", "dsolve", "solve", "christiano-eichenbaum")
    ours, imports = medians(solve, partial(_python, "-c", DEPENDENCIES), rounds=3)
    yield Row("dsolve solve; importing dependencies", ours, imports, 0.5)
    with tempfile.TemporaryDirectory() as folder:
        main_job = ("-m", "dsolve", "compare", "christiano-eichenbaum", "--out", f"{folder}/out")
        seconds = [_python(*main_job, NUMBA_CACHE_DIR=f"{folder}/cache")[0] for _ in range(2)]
    yield Row("first run of the main job; the goal", seconds[0], COMPILE_GOAL_SECONDS, 1)
    yield Row("its second run; its first", seconds[1], seconds[0])
    yield from _new_model()


def _new_model() -> Iterator[Row]:
    """A new process that imports dsolve and solves, first with nothing compiled."""

    def solve(method: str, cache: str) -> tuple[float, str]:
        model = f"runpy.run_path({NEW_MODEL!r})['Frictions']()"
        program = f"import runpy, dsolve; dsolve.solve({model}, method={method!r}, progress=True)"
        return _python("-c", program, NUMBA_CACHE_DIR=cache)

    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as filled:
        seconds, _ = solve("perturbation", filled)
        yield Row("15 equations, perturbation; the goal", seconds, NEW_MODEL_GOAL_SECONDS)
        seconds, shown = solve("collocation", empty)
        require("compiling" in shown and "solving on" in shown, "no progress was shown")
        yield Row("  collocation, with an empty cache", seconds, NEW_MODEL_GOAL_SECONDS, 1)
        _python("-m", "dsolve", "solve", "multi-country", NUMBA_CACHE_DIR=filled)
        seconds, _ = solve("collocation", filled)
        yield Row("  after another model", seconds, NEW_MODEL_GOAL_SECONDS, 1)
