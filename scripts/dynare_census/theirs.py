"""What Dynare finds for a file, at its first command that solves."""

import hashlib
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

_LONGEST_SECONDS = 180
# Octave prefers a function in the current folder, so these take the place of Dynare's own.
_SOLVERS = ("stoch_simul", "dynare_estimation", "evaluate_smoother", "dynare_identification")
_OTHER_KINDS = ("perfect_foresight_setup", "discretionary_policy", "ramsey_policy")
_STAND_IN = "function varargout = {name}(varargin)\n{action};\nend\n"


def dynare_result(path: Path, dynare: str, cache: Path | None) -> dict[str, Any]:
    """The steady state, the sd and the sd 40 periods ahead by variable, or else the error."""
    digest = hashlib.sha256(path.read_bytes() + _recorder().read_bytes()).hexdigest()[:12]
    stored = cache and cache / f"{path.stem}-{digest}.json"
    if stored and stored.exists():
        return json.loads(stored.read_text())
    with tempfile.TemporaryDirectory() as temporary:
        result = _run(Path(shutil.copytree(path.parent, Path(temporary, "files"))), path, dynare)
    if stored:
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_text(json.dumps(result))
    return result


def _recorder() -> Path:
    return Path(__file__).with_name("record.m")


def _run(folder: Path, path: Path, dynare: str) -> dict[str, Any]:
    shutil.copy(_recorder(), folder)
    for name in (*_SOLVERS, *_OTHER_KINDS):
        action = "record()" if name in _SOLVERS else f"error('it runs {name}')"
        (folder / f"{name}.m").write_text(_STAND_IN.format(name=name, action=action))
    (folder / "+occbin").mkdir(exist_ok=True)
    (folder / "+occbin/solver.m").write_text(_STAND_IN.format(name="solver", action="record()"))
    code = "addpath(argv(){1}); dynare(argv(){2}, 'nostrict'); record()"
    (folder / "run_dynare.m").write_text(code)
    command = ["octave", "--no-gui", "--quiet", "run_dynare.m", dynare, path.name]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=_LONGEST_SECONDS)
    except subprocess.TimeoutExpired:
        return {"error": "it takes too long"}
    if not (folder / "recorded.txt").exists():
        lines = (done.stdout + done.stderr).decode(errors="replace").splitlines()
        return {"error": next((line for line in lines if "error" in line.lower()), "it fails")}
    (states, linear), *rows = map(str.split, (folder / "recorded.txt").read_text().splitlines())
    return {"states": int(states), "is_linear": linear == "1"} | {
        key: {row[0]: float(row[column]) for row in rows}
        for column, key in enumerate(("steady", "sd", "forecast_sd"), 1)
    }
