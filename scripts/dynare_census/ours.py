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
from dsolve.models._internal import FileView, file_view

_PERIODS = 40
# The warnings that tell a user not to count on Dynare's numbers.
_OF_OTHER_NUMBERS = re.compile(
    "left to the Matlab code|is NaN|mean nothing|many steady states|do not determine every variable"
)


def local_solution(path: Path, theirs: dict[str, Any]) -> dict[str, Any]:
    """The cause of a refusal or a crash, or else the gap to Dynare and what the warnings say."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = dsolve.models.from_dynare(path)
            if "path" in theirs:
                gap = _gap_in_path(model, theirs["path"])
            else:
                solution = dsolve.solve(model, method="perturbation")
                gap = _gap_at_first_order(solution, theirs) if "sd" in theirs else np.nan
        except dsolve.DsolveError as error:
            return {"refusal": error.cause}
        except Exception as error:  # One crash must not end the count.
            return {"crash": repr(error)}
    said = " ".join(str(warning.message) for warning in caught)
    advice = re.search(r"shock_scale=(\{.*?\}|\d\.\d+)", said)
    return {
        "gap": gap,
        "is_warned": bool(_OF_OTHER_NUMBERS.search(said)),
        "shock_scale": ast.literal_eval(advice[1]) if advice else 1.0,
    }


def _view(model: Any) -> FileView:
    view = file_view(model)
    assert view is not None
    return view


def _gap_in_path(model: Any, theirs: dict[str, list[float]]) -> float:
    """Each variable's, as a share of its largest size along the path."""
    expected = np.array(list(theirs.values())).T
    found = dsolve.transition(model).frame[list(theirs)].to_numpy()[: len(expected)]
    return float((np.abs(found - expected) / np.abs(expected).max(axis=0).clip(1e-3)).max())


def _gap_at_first_order(solution: dsolve.Solution, theirs: dict[str, Any]) -> float:
    """Over the steady state and the sds. With a unit root, the sds are those 40 periods ahead."""
    model, names = solution.model, _view(solution.model).variables
    is_stationary = np.isfinite(list(theirs["sd"].values())).all()
    if not model.shock_names:
        sds = dict.fromkeys(names.values(), 0.0)
    elif is_stationary:
        sds = solution.moments().frame["sd"]
    else:
        view = _view(model)
        moving = np.array(view.innovations)[view.cov.diagonal() > 0].tolist()
        responses = (solution.impulse_response(z, periods=_PERIODS) for z in moving)
        sds = np.sqrt(sum((response**2).sum() for response in responses))
    gaps = []
    for ours, key in ((solution.steady_state, "steady"), (sds, "sd")):
        table = theirs[key if key == "steady" or is_stationary else "forecast_sd"]
        expected = np.array([table[name] for name in names])
        found = np.array([ours[name] for name in names.values()])
        # What is zero but for rounding has no relative error.
        floor = 1e-3 if key == "steady" else 1e-2 * (expected.max() or 1.0)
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
