"""What dsolve finds for a file, and how far that is from Dynare's numbers."""

import ast
import multiprocessing
import re
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import dsolve

_PERIODS = 40


def first_order(path: Path, theirs: dict[str, Any]) -> dict[str, Any]:
    """The cause of a refusal, or else the gap to Dynare and any scale that a warning advises."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = dsolve.solve(dsolve.models.from_dynare(path), method="perturbation")
        except dsolve.DsolveError as error:
            return {"refusal": error.cause}
        gap = _largest_gap(solution, theirs) if "error" not in theirs else np.nan
    said = " ".join(str(warning.message) for warning in caught)
    advice = re.search(r"shock_scale=(\{.*?\}|\d\.\d+)", said)
    return {
        "gap": gap,
        "is_warned": "Matlab" in said,
        "shock_scale": ast.literal_eval(advice[1]) if advice else 1.0,
    }


def _largest_gap(solution: dsolve.Solution, theirs: dict[str, Any]) -> float:
    """Over the steady state and the sds. With a unit root, the sds are those 40 periods ahead."""
    model = solution.model
    # Dynare reports a predetermined variable as it stands at the end of the period.
    names = {name: name + "_next" * (name in model.state_names) for name in theirs["steady"]}
    if is_stationary := np.isfinite(list(theirs["sd"].values())).all():
        sds = solution.moments().frame["sd"]
    else:
        responses = (solution.impulse_response(z, periods=_PERIODS) for z in model.shock_names)
        sds = np.sqrt(sum((response**2).sum() for response in responses))
    gaps = []
    for ours, key in ((solution.steady_state, "steady"), (sds, "sd")):
        table = theirs[key if key == "steady" or is_stationary else "forecast_sd"]
        expected = np.array([table[name] for name in names])
        found = np.array([ours[name] for name in names.values()])
        # What is zero but for rounding has no relative error.
        floor = 1e-3 if key == "steady" else 1e-6 * expected.max()
        gaps.append(np.abs(found - expected) / np.maximum(np.abs(expected), floor))
    return float(np.max(gaps))


def global_solution(path: Path, shock_scale: Any, seconds: float) -> dict[str, Any]:
    """In a process of its own, which is ended when the time is up."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_solved, (path, shock_scale)).get(seconds)
        except multiprocessing.TimeoutError:
            return {"failure": f"it takes over {seconds:g} s"}


def _solved(path: Path, shock_scale: Any) -> dict[str, Any]:
    warnings.simplefilter("ignore", dsolve.DsolveWarning)
    began = time.perf_counter()
    try:
        solution = dsolve.solve(dsolve.models.from_dynare(path, shock_scale=shock_scale))
        seconds = time.perf_counter() - began
        return {"error": solution.euler_errors(under="law").max, "seconds": seconds}
    except dsolve.DsolveError as error:
        return {"failure": error.cause}
    except Exception as error:  # One crash must not end the count.
        return {"failure": f"CRASH: {error!r}"}
