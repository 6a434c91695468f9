"""A folder belongs to one study, and only that study resumes in it."""

import json
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dsolve
from dsolve import models, shocks
from dsolve._study import store
from dsolve.cli import main

HELPER = {}


@pytest.fixture(scope="module")
def solution():
    return dsolve.solve(models.Growth(), "rouwenhorst", n=5)


def moments(theta, data):
    z = data["z"].to_numpy()
    return (z[1:] - HELPER["slope"](theta["rho"]) * z[:-1]) * z[:-1]


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("bounds", [None, {"rho": (0, 0.999)}])
@pytest.mark.parametrize("corrected", [lambda rho: 1.3 * rho, lambda rho: rho + rho**3])
def test_a_function_that_agrees_only_at_the_start(solution, tmp_path, corrected, bounds, is_old):
    def run(replications):
        options = {"moments": moments, "start": {"rho": 0.0}, "bounds": bounds, "out": tmp_path}
        return dsolve.monte_carlo(solution, replications=replications, **options)

    HELPER["slope"] = lambda rho: rho
    first = run(6)
    if is_old:  # Version 0.1.0 probed only at the start.
        record = json.loads((tmp_path / "study.json").read_text())
        del record["generic_probes"]
        (tmp_path / "study.json").write_text(json.dumps(record))
    HELPER["slope"] = corrected
    with pytest.raises(dsolve.InputError, match="moments of the first samples have changed"):
        run(6)
    HELPER["slope"] = lambda rho: 1.0 * rho
    assert run(8).estimates[:6].equals(first.estimates)


def test_a_study_with_an_own_density_resumes(tmp_path):
    def solved(rho):
        def density(z_next, z):
            return np.exp(-(((z_next - rho * z) / 0.01) ** 2) / 2) / (0.01 * np.sqrt(2 * np.pi))

        law = shocks.ConditionalDensity(density=density, bounds=(-0.15, 0.15), resolution=201)
        return dsolve.solve(models.Growth(law=law), "farmer-toda", n=5)

    solutions = [solved(rho) for rho in (0.8, 0.8, 0.7)]
    first, again = (dsolve.monte_carlo(s, replications=10, out=tmp_path) for s in solutions[:2])
    assert again.estimates.equals(first.estimates)
    with pytest.raises(dsolve.InputError, match="other settings"):
        dsolve.monte_carlo(solutions[2], replications=10, out=tmp_path)


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("seeds", [(1, 2), (1, 1)])
def test_two_studies_that_find_the_folder_empty(solution, tmp_path, monkeypatch, seeds, has_links):
    barrier, write = threading.Barrier(2, timeout=60), store.write_text

    def write_together(*arguments, **options):
        barrier.wait()
        write(*arguments, **options)

    def no_link(*_):
        raise PermissionError(1, "Operation not permitted")

    def run(seed):
        try:
            return dsolve.monte_carlo(solution, replications=20, seed=seed, out=tmp_path)
        except dsolve.InputError as refusal:
            assert "seed is" in str(refusal)
            return None

    monkeypatch.setattr(store, "write_text", write_together)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with ThreadPoolExecutor(2) as pool:
        studies = [study for study in pool.map(run, seeds) if study is not None]
    assert len(studies) == 3 - len(set(seeds))
    assert dsolve.load_study(tmp_path).estimates.equals(studies[0].estimates)


def test_the_default_study_with_hours_is_sharp_and_a_former_one_resumes(tmp_path):
    solution = dsolve.solve(model := models.ChristianoEichenbaumHours())
    beta = dsolve.monte_carlo(solution, replications=200).estimates["beta"]
    assert beta.max() < 1 and beta.mean() == pytest.approx(model.beta, abs=2e-4)
    both = dsolve.euler_moments(model, parameters=["theta", "beta"])
    with warnings.catch_warnings(action="ignore", category=dsolve.DsolveWarning):
        first = dsolve.monte_carlo(solution, replications=10, moments=both, out=tmp_path)
        later = dsolve.monte_carlo(solution, replications=20, out=tmp_path)
        words = "montecarlo christiano-eichenbaum-hours --replications 30 --out"
        assert main([*words.split(), str(tmp_path)]) == 0
    assert later.estimates[:10].equals(first.estimates) and len(later.estimates) == 20
