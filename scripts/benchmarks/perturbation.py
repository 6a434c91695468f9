"""Perturbation of small Dynare files after a change of parameter, and moments of a large model."""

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

ROOT = Path(__file__).parents[2]
VALUES = np.linspace(0.98, 0.99, 400)


def rows(arguments: Namespace) -> Iterator[Row]:
    """Both sides find the steady state and the policy. Neither reads the file again."""

    def moments() -> None:
        dsolve.solve(models.MultiCountry(countries=10), method="perturbation", order=2).moments()

    yield Row("second-order moments, 20 states; the goal", medians(moments)[0], 1.0, 1)
    if arguments.dynare:
        yield _beside_dynare(arguments, ROOT / "docs/examples/rbc.mod", "beta", order=1, target=5)
        yield _beside_dynare(
            arguments, ROOT / "tests/dynare/third_order.mod", "rho_z", order=3, target=10
        )


def _beside_dynare(
    arguments: Namespace, file: Path, parameter: str, order: int, target: float
) -> Row:
    model, values = models.from_dynare(file), itertools.cycle(VALUES.tolist())

    def solve(value: float) -> dsolve.Solution:
        changed = dataclasses.replace(model, **{parameter: value})  # type: ignore[type-var]
        return dsolve.solve(changed, method="perturbation", order=order)

    seconds, theirs = _dynare(arguments, file, parameter)
    solution = solve(float(VALUES[-1]))
    state = {name: solution.steady_state[name] for name in (*model.state_names, *model.shock_names)}
    found = solution.evaluate(**state | {"k_lag1": state["k_lag1"] + 1})
    for name, value in theirs.items():
        require(np.isclose(found[name], value, 1e-9, 1e-12), f"Dynare's {name}")
    ours = medians(lambda: solve(next(values)))[0]
    return Row(f"order {order} of {file.name}; Dynare", ours, seconds, target)


def _dynare(arguments: Namespace, file: Path, parameter: str) -> tuple[float, dict[str, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), "dynare_perturbation.m"
        text = file.read_text(encoding="utf-8").replace("irf = 40", "irf = 0")
        (folder / "model.mod").write_text(text, encoding="utf-8")
        np.savetxt(folder / "values.txt", VALUES)
        shutil.copy(SCRIPTS / script, folder)
        command = ["octave", "--no-gui", "--quiet", script, Path(arguments.dynare).absolute()]
        run_capped(arguments, "Dynare", [*command, parameter], folder)
        seconds, *lines = (folder / "answer.txt").read_text().splitlines()
    return float(seconds), {name: float(value) for name, value in map(str.split, lines)}
