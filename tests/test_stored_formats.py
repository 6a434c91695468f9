"""The files in `format_1` were written by dsolve 0.1.0, and must open for good."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import dsolve
from dsolve import models, shocks
from dsolve.cli import main

LAW = shocks.VAR(A=[[0.7, 0.1], [0.2, 0.5]], cov=[[1e-2, 2e-3], [2e-3, 2e-2]], mean=[1, 2])


@pytest.fixture
def old(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old"))


def test_chain_files(old, tmp_path):
    chain = shocks.MarkovChain.load(old / "chain.npz")
    assert (chain.law, chain.label) == (LAW, "farmer-toda")
    assert pytest.approx(shocks.discretize(LAW, "farmer-toda", n=3).P, abs=1e-9) == chain.P
    for name in ("chain.csv", "chain.mat"):
        loaded = shocks.MarkovChain.load(old / name)
        assert np.array_equal(loaded.P, chain.P) and np.array_equal(loaded.states, chain.states)
        chain.save(tmp_path / name, names=["z", "g"])
    pd.testing.assert_frame_equal(*(pd.read_csv(f / "chain.csv") for f in (old, tmp_path)))
    before, now = (loadmat(folder / "chain.mat") for folder in (old, tmp_path))
    assert before.keys() <= now.keys()
    assert np.allclose(before["P"], now["P"])


@pytest.mark.filterwarnings("ignore:. of 8 estimations failed")
def test_a_study_loads_and_extends(old):
    stored = dsolve.load_study(old / "study")
    solution = dsolve.solve(models.Growth(), "rouwenhorst", n=3)
    fresh = dsolve.monte_carlo(solution, periods=50, replications=8, seed=1)
    # No shock moves in sample 0, so rounding decides whether its estimation converges.
    assert stored.estimates[1:].to_numpy() == pytest.approx(fresh.estimates[1:6], rel=1e-6)
    longer = dsolve.monte_carlo(solution, periods=50, replications=8, seed=1, out=old / "study")
    assert longer.estimates[:6].equals(stored.estimates)
    assert longer.estimates[6:].equals(fresh.estimates[6:])


def test_a_study_goes_on_with_the_chain_that_was_the_default(old):
    stored, solution = (
        dsolve.load_study(old / "saver_study"),
        dsolve.solve(models.ConsumptionSavings()),
    )
    assert len(solution.process.states) > 9
    settings = {"periods": 60, "replications": 5, "seed": 1}
    with pytest.warns(dsolve.DsolveWarning, match="begun on a chain of 9 states"):
        longer = dsolve.monte_carlo(solution, **settings, out=old / "saver_study")
    fresh = dsolve.monte_carlo(dsolve.solve(solution.model, n=9), **settings)
    assert longer.estimates[:3].equals(stored.estimates)
    assert longer.estimates[3:].equals(fresh.estimates[3:])
    with pytest.raises(dsolve.InputError, match="other settings"):
        other = dsolve.solve(models.ConsumptionSavings(gamma=2.1), start=solution)
        dsolve.monte_carlo(other, **settings, out=old / "saver_study")


@pytest.mark.parametrize(
    ("folder", "command"), [("solution", "solve growth"), ("comparison", "compare lucas-tree")]
)
def test_a_rerun_replaces_results_in_the_same_format(old, folder, command):
    def settings():
        return json.loads((old / folder / "settings.json").read_text())

    before = settings()
    flags = ["--discretizer", "rouwenhorst", "-n", "3", "--quiet", "--out", str(old / folder)]
    assert main([*command.split(), *flags]) == 0
    files = before["files"] + ["solution.npz"] * (folder == "solution")
    assert settings() == {**before, "dsolve_version": dsolve.__version__, "files": files}
