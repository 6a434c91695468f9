"""Run Dynare on each .mod file here, and write what it finds to the .json file beside it."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from reference_models import DYNARE_MODELS

import dsolve

HERE = Path(__file__).parent
PERIODS, STATES = 12, 4
DYNARE = "/usr/lib/dynare/matlab"


def record(name: str, model: dsolve.models.Model) -> dict:
    """dsolve supplies only the inputs: the states to look at, and a path of shocks."""
    states, shocks = list(model.state_names), list(model.shock_names)
    solution = dsolve.solve(model, method="perturbation")
    path = solution.simulate(PERIODS, seed=0, start={})[shocks].to_numpy()
    rho = np.diag(np.atleast_2d(model.law.A))
    random = np.random.default_rng(0)
    steady = np.array([solution.steady_state[state] for state in states])
    k = (steady * random.uniform(0.95, 1.05, (STATES, len(states)))).round(3)
    z = random.uniform(-0.03, 0.03, (STATES, len(shocks))).round(3)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for file in (f"{name}.mod", "record.m"):
            shutil.copy(HERE / file, folder)
        np.savetxt(folder / "states.txt", k)
        np.savetxt(folder / "moved.txt", z)
        np.savetxt(folder / "innovations.txt", path - rho * np.vstack([0 * rho, path[:-1]]))
        command = f"addpath {DYNARE}; dynare {name}; record"
        subprocess.run(["octave", "--no-gui", "--eval", command], cwd=folder, check=True)
        header, *lines = (folder / "found.txt").read_text().splitlines()
    names = header.split()
    found = {"states": dict(zip(states + shocks, np.hstack([k, z]).T.tolist(), strict=True))}
    for line in lines:
        label, numbers = line.split(":")
        table = np.array(numbers.split(), dtype=float).reshape(len(names), -1).squeeze()
        found[label] = dict(zip(names, table.tolist(), strict=True))
    return found


if __name__ == "__main__":
    for name, model in DYNARE_MODELS.items():
        rows = [f' "{key}": {json.dumps(value)}' for key, value in record(name, model).items()]
        (HERE / f"{name}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
