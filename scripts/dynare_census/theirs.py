"""What Dynare finds for a file, at its first command that solves."""

import hashlib
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

_LONGEST_SECONDS = 600
# Octave prefers a function in the current folder, so these take the place of Dynare's own.
_RECORDERS = sorted(Path(__file__).with_name("octave").glob("*.m"))
_STAND_INS = {
    **dict.fromkeys(("stoch_simul", "evaluate_smoother", "+occbin/solver"), "record(false)"),
    **dict.fromkeys(("extended_path", "dyn_forecast"), "record(false)"),
    **dict.fromkeys(("dynare_estimation", "dynare_identification"), "record(true)"),
    **dict.fromkeys(("dynare_sensitivity", "+mom/run"), "record(true)"),
    **dict.fromkeys(("discretionary_policy", "osr"), "fclose(fopen('policy.txt', 'w')); exit(0)"),
    # Octave's own search stops too soon to check six digits against.
    "fsolve": "search = getappdata(0, 'fsolve'); varargin{end + 1} = struct(); "
    "options = optimset(varargin{3}, 'TolX', 1e-14, 'TolFun', 1e-14); "
    "[varargout{1:max(nargout, 1)}] = search(varargin{1:2}, options)",
}
_RUN = """here = cd(tempdir); setappdata(0, 'fsolve', @fsolve); cd(here);
addpath(argv(){1}); dynare(argv(){2}, 'nostrict'); record(true)"""


def dynare_result(path: Path, dynare: str, cache: Path | None) -> dict[str, Any]:
    """By variable, the `path`, or the `steady` state, `sd` and `forecast_sd`. Or else the `error`.

    It is empty if Dynare gets as far as a search for optimal policy.
    """
    texts = b"".join(file.read_bytes() for file in (path, *_RECORDERS))
    stored = cache and cache / f"{path.stem}-{hashlib.sha256(texts).hexdigest()[:12]}.json"
    if stored and stored.exists():
        return json.loads(stored.read_text())
    with tempfile.TemporaryDirectory() as temporary:
        result = _run(Path(shutil.copytree(path.parent, Path(temporary, "files"))), path, dynare)
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_text(json.dumps(result))
    return result


def _run(folder: Path, path: Path, dynare: str) -> dict[str, Any]:
    path = folder / path.name
    path.with_suffix(".m").unlink(missing_ok=True)  # Dynare 4 left this, and it stops Dynare 5.
    for recorder in _RECORDERS:
        shutil.copy(recorder, folder)
    for name, action in _STAND_INS.items():
        file = folder / f"{name}.m"
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"function varargout = {file.stem}(varargin)\n{action};\nend\n")
    (folder / "run_dynare.m").write_text(_RUN)
    command = ["octave", "--no-gui", "--quiet", "run_dynare.m", dynare, path.name]
    try:
        done = subprocess.run(
            command, cwd=folder, input=b"", capture_output=True, timeout=_LONGEST_SECONDS
        )
    except subprocess.TimeoutExpired:
        return {"error": "it takes too long"}
    if (folder / "policy.txt").exists():
        return {}
    if (folder / "path.txt").exists():
        rows = list(map(str.split, (folder / "path.txt").read_text().splitlines()))
        return {"path": {name: list(map(float, values)) for name, *values in rows}}
    if not (folder / "recorded.txt").exists():
        lines = (done.stdout + done.stderr).decode(errors="replace").splitlines()
        return {"error": next((line for line in lines if "error" in line.lower()), "it fails")}
    (states, linear), *rows = map(str.split, (folder / "recorded.txt").read_text().splitlines())
    return {"states": int(states), "is_linear": linear == "1"} | {
        key: {row[0]: float(row[column]) for row in rows}
        for column, key in enumerate(("steady", "sd", "forecast_sd"), 1)
    }
