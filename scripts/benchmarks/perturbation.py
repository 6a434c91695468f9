"""The first-order solution of a small Dynare file, again after a change of parameter."""

import dataclasses
import itertools
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import dsolve
from benchmarks.outside import SCRIPTS, run_capped
from benchmarks.timing import Row, medians, require
from dsolve import models

FILE = Path(__file__).parents[2] / "docs/examples/rbc.mod"
BETAS = np.linspace(0.98, 0.99, 400)


def rows(arguments: Namespace) -> Iterator[Row]:
    """Both sides find the steady state and the rule. Neither reads the file again."""
    if not arguments.dynare:
        return
    model, betas = models.from_dynare(FILE), itertools.cycle(BETAS.tolist())

    def solve(beta: float) -> dsolve.Solution:
        changed = dataclasses.replace(model, beta=beta)  # type: ignore[type-var]
        return dsolve.solve(changed, method="perturbation")

    seconds, theirs = _dynare(arguments)
    solution = solve(float(BETAS[-1]))
    found = solution.evaluate(k_lag1=theirs["k"][0] + np.arange(2), log_A=0.0)
    for name, (steady, slope) in theirs.items():
        require(np.allclose(found[name], [steady, steady + slope], 1e-9, 0), f"Dynare's {name}")
    yield Row("first order of rbc.mod; Dynare", medians(lambda: solve(next(betas)))[0], seconds, 1)


def _dynare(arguments: Namespace) -> tuple[float, dict[str, list[float]]]:
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), "dynare_first_order.m"
        text = FILE.read_text(encoding="utf-8").replace("irf = 40", "irf = 0")
        (folder / "model.mod").write_text(text, encoding="utf-8")
        np.savetxt(folder / "betas.txt", BETAS)
        shutil.copy(SCRIPTS / script, folder)
        command = ["octave", "--no-gui", "--quiet", script, Path(arguments.dynare).absolute()]
        run_capped(arguments, "Dynare", command, folder)
        seconds, *lines = (folder / "answer.txt").read_text().splitlines()
    return float(seconds), {row[0]: [*map(float, row[1:])] for row in map(str.split, lines)}
