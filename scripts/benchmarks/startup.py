"""What the command costs before it does any work."""

import os
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Row, medians

DEPENDENCIES = "import numpy, scipy, numba, interpolation, quantecon, matplotlib, pandas"
COMPILE_GOAL_SECONDS = 30


def _python(*words: str, **environment: str) -> None:
    subprocess.run(
        [sys.executable, *words], check=True, capture_output=True, env=os.environ | environment
    )


def rows(_: Namespace) -> Iterator[Row]:
    """Whole commands, with a warm cache and with none."""
    solve = partial(_python, "-m", "dsolve", "solve", "christiano-eichenbaum")
    ours, imports = medians(solve, partial(_python, "-c", DEPENDENCIES), rounds=5)
    yield Row("dsolve solve; importing dependencies", ours, imports, 0.5)
    with tempfile.TemporaryDirectory() as folder:
        main_job = ("-m", "dsolve", "compare", "christiano-eichenbaum", "--out", f"{folder}/out")
        seconds = []
        for _run in range(2):
            began = time.perf_counter()
            _python(*main_job, NUMBA_CACHE_DIR=f"{folder}/cache")
            seconds.append(time.perf_counter() - began)
    yield Row("first run of the main job; the goal", seconds[0], COMPILE_GOAL_SECONDS, 1)
    yield Row("its second run; its first", seconds[1], seconds[0])
