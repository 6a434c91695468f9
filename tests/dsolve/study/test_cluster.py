import importlib.util
import os
import signal
import sys

import pytest
from distributed import Client, LocalCluster

import dsolve
from dsolve._study.store import Store

OWN_MODEL = """
from dataclasses import dataclass
import numpy as np
from dsolve import models, shocks

def harvest(k, z):
    return np.exp(z) * k**0.4

@dataclass(frozen=True)
class Forest(models.ChoiceModel):
    beta: float = 0.9
    law: shocks.Law = shocks.AR1(rho=0.7, sigma=0.05)
    euler_parameters = ("beta",)
    euler_instruments = ("k",)

    def reward(self, k, k_next, z):
        return np.log(harvest(k, z) + 0.8 * k - k_next)

    def bounds(self, k, z):
        return 0, harvest(k, z) + 0.8 * k

    def outcomes(self, k, k_next, z):
        return {"c": harvest(k, z) + 0.8 * k - k_next}

    def euler_residual(self, c, c_next, k_next, z_next):
        return self.beta * c / c_next * (0.4 * harvest(k_next, z_next) / k_next + 0.8) - 1

def mean_harvest(theta, data):
    return harvest(data["k"], data["z"]) - theta["mean"]
"""


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def test_a_model_that_workers_cannot_import_runs_by_address(client, tmp_path, monkeypatch):
    (tmp_path / "forest.py").write_text(OWN_MODEL)
    spec = importlib.util.spec_from_file_location("forest", tmp_path / "forest.py")
    forest = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "forest", forest)
    spec.loader.exec_module(forest)
    solution = dsolve.solve(forest.Forest(), "rouwenhorst", n=5)
    for options in ({}, {"moments": forest.mean_harvest, "start": {"mean": 1}}):
        here = dsolve.monte_carlo(solution, replications=20, **options)
        there = dsolve.monte_carlo(
            solution, replications=20, block_size=7, client=client.scheduler.address, **options
        )
        assert there.results.equals(here.results)
        assert there.summary()["used"].tolist() == [20]


def test_an_error_in_the_moments_reaches_the_caller(client, tree):
    pid = os.getpid()

    def moments(theta, data):
        return data["x" if os.getpid() == pid else "absent"] - theta[0]

    with pytest.raises(KeyError, match="absent"):
        dsolve.monte_carlo(tree, replications=4, moments=moments, start=[0], client=client)


def test_losing_a_worker_changes_nothing(client, economy, tmp_path, monkeypatch):
    victim, written, write = min(client.run(os.getpid).values()), [], Store.write

    def write_and_kill(self, block, results):
        write(self, block, results)
        written.append(block)
        if len(written) == 10:
            os.kill(victim, signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    monkeypatch.setattr(Store, "write", write_and_kill)
    study = dsolve.monte_carlo(
        economy, replications=3000, block_size=100, client=client, out=tmp_path
    )
    assert len(written) == 30 and victim not in client.run(os.getpid).values()
    assert study.results.equals(dsolve.monte_carlo(economy, replications=3000).results)
