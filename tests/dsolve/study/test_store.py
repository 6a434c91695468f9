import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import dsolve
from dsolve import DsolveWarning, InputError, models
from dsolve._study.experiment import Experiment


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def computed(monkeypatch):
    """The replications that studies compute from here on."""
    numbers, run = [], Experiment.run

    def recording(self, first, last):
        numbers.extend(range(first, last))
        return run(self, first, last)

    monkeypatch.setattr(Experiment, "run", recording)
    return numbers


STALLS_HALF_WAY = """
import sys, time, dsolve
from dsolve._study.experiment import Experiment
run = Experiment.run
Experiment.run = lambda self, *ends: time.sleep(600 * (ends[0] >= 200)) or run(self, *ends)
tree = dsolve.solve(dsolve.models.LucasTree(), "rouwenhorst", n=9)
dsolve.monte_carlo(tree, replications=400, block_size=50, out=sys.argv[1])
"""


def test_a_killed_study_resumes_to_the_same_bits(tree, tmp_path, computed):
    process = subprocess.Popen([sys.executable, "-c", STALLS_HALF_WAY, str(tmp_path)])
    try:
        while len(list(tmp_path.glob("blocks/0-*"))) < 4:
            assert process.poll() is None
            time.sleep(0.02)
    finally:
        process.kill()
        process.wait()
    with pytest.warns(DsolveWarning, match="first 200 of 400"):
        assert dsolve.load_study(tmp_path).replications == 200
    resumed = dsolve.monte_carlo(tree, replications=400, block_size=77, out=tmp_path)
    assert sorted(computed) == list(range(200, 400))
    undisturbed = dsolve.monte_carlo(tree, replications=400)
    assert resumed.results.equals(undisturbed.results)
    assert dsolve.load_study(tmp_path).summary().equals(undisturbed.summary())


def test_more_replications_extend_and_fewer_lose_nothing(economy, tmp_path, computed):
    studies = [dsolve.monte_carlo(economy, replications=n, out=tmp_path) for n in (30, 50, 10)]
    assert computed == list(range(50))
    assert studies[2].results.equals(studies[1].results[:10])
    assert dsolve.load_study(tmp_path).results.equals(studies[1].results)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there, and 1 here"),
        ({"periods": 100}, "periods is 240"),
        ({"estimator": "cue"}, "estimators is iterated"),
        ({"hac": "parzen"}, "hac is None"),
        ({"bounds": {"gamma": (0, 9)}}, "bounds"),
        ({"moments": dsolve.euler_moments(models.LucasTree(), lags=2)}, "other settings"),
    ],
)
def test_other_settings_are_refused_and_nothing_changes(tree, tmp_path, change, message):
    dsolve.monte_carlo(tree, replications=5, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        dsolve.monte_carlo(tree, replications=9, out=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_function_that_computes_something_else_is_refused(tree, tmp_path):
    def run(power):
        def moments(theta, data):
            return data["x"].to_numpy() ** power - theta[0]

        return dsolve.monte_carlo(tree, replications=3, moments=moments, start=[0], out=tmp_path)

    assert run(1).results.equals(run(1).results)
    with pytest.raises(InputError, match="moments of the first samples have changed"):
        run(2)


def test_damaged_and_foreign_blocks_are_computed_again(tree, tmp_path):
    options = {"replications": 30, "block_size": 10}
    study = dsolve.monte_carlo(tree, out=tmp_path / "a", **options)
    dsolve.monte_carlo(tree, out=tmp_path / "b", seed=1, **options)
    first, second, _ = sorted((tmp_path / "a" / "blocks").iterdir())
    first.write_bytes(first.read_bytes()[:300])
    shutil.copy(tmp_path / "b" / "blocks" / second.name, second)
    with pytest.warns(DsolveWarning, match="damaged or belongs to another study"):
        assert dsolve.monte_carlo(tree, out=tmp_path / "a", **options).results.equals(study.results)


def test_the_format_is_plain_and_versioned(tree, tmp_path):
    study = dsolve.monte_carlo(tree, replications=5, seed=7, out=tmp_path)
    record = json.loads((tmp_path / "study.json").read_text())
    assert (record["dsolve_version"], record["settings"]["plan"]["seed"]) == (dsolve.__version__, 7)
    with np.load(tmp_path / "blocks" / "0-000000000-000000005.npz", allow_pickle=False) as block:
        assert np.array_equal(block["results"][0, :, :2], study.estimates)
    (tmp_path / "study.json").write_text(json.dumps({**record, "format_version": 2}))
    with pytest.raises(InputError, match="newer format"):
        dsolve.load_study(tmp_path)


@pytest.mark.parametrize("name", ["summary.csv", "study.json"])
def test_a_users_own_files_are_not_written_over(tree, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        dsolve.monte_carlo(tree, replications=5, out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}
