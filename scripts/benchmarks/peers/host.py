"""Run one peer's script in the peer's interpreter: host.py SCRIPT, in the folder of the request."""

import json
import runpy
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def timed(work: Callable[[], Any], rounds: int = 7, is_warm: bool = False) -> tuple[float, Any]:
    """The warm median time of `work`, and its result."""
    if not is_warm:
        work()
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), result


if __name__ == "__main__":
    request = json.loads(Path("request.json").read_text())
    answer = runpy.run_path(sys.argv[1])["answer"](request, timed)
    Path("answer.json").write_text(json.dumps(answer, default=lambda array: array.tolist()))
