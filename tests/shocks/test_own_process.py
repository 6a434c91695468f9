"""Processes that are not chains, written as a user would write them."""

from functools import lru_cache

import numpy as np
import pytest
from example_models import DIVIDEND_VAR, Lumpy
from scipy.interpolate import CubicSpline, RBFInterpolator

import dsolve
from dsolve import models, shocks

LAW = shocks.AR1(rho=0.9, sigma=0.02)
SD = LAW.stationary_cov.item() ** 0.5
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
METHODS = ["collocation", "vfi", "gmm"]


@lru_cache(maxsize=4)
def spline_of(data, shape):
    """A path asks for the same spline in every period."""
    return CubicSpline(Splines.states[:, 0], np.frombuffer(data).reshape(shape))


class Splines(shocks.ShockProcess):
    states = np.linspace(-5, 5, 21)[:, None] * SD

    def interpolate(self, values, points):
        values = np.asarray(values, float)
        return spline_of(values.tobytes(), values.shape)(np.ravel(points))


class BySuccessors(Splines):
    def successors(self, points):
        following = LAW.rho * np.asarray(points) + LAW.sigma * NODES
        return following[..., None], np.tile(WEIGHTS, (len(following), 1))


class ByExpectation(Splines):
    def expect(self, values):
        later = (self.interpolate(values, LAW.rho * self.states + LAW.sigma * e) for e in NODES)
        return sum(weight * part for weight, part in zip(WEIGHTS, later, strict=True))


class WithOwnPaths(ByExpectation):
    def simulate(self, periods, *, seed=None, start=None):
        draws = np.random.default_rng(seed).normal(size=periods)
        path = [SD * draws[0] if start is None else start[0]]
        for draw in draws[1:]:
            path.append(LAW.rho * path[-1] + LAW.sigma * draw)
        return np.array(path)[:, None]


PROCESSES = [BySuccessors, ByExpectation, WithOwnPaths]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("process", PROCESSES)
def test_every_solver_finds_the_closed_forms(process, method):
    growth, tree = models.BrockMirman(law=LAW), models.LucasTree(beta=0.9, gamma=1.5, law=LAW)
    k, z = np.array([0.17, 0.19, 0.2]), np.array([-0.05, 0.013, 0.06])
    found = dsolve.solve(growth, process(), method=method).evaluate(k=k, z=z)
    assert found["k_next"] == pytest.approx(growth.closed_form(k=k, z=z)["k_next"], rel=1e-5)
    found = dsolve.solve(tree, process(), method=method).evaluate(x=z)["price_dividend"]
    assert found == pytest.approx(tree.closed_form(x=z)["price_dividend"], rel=1e-4)


@pytest.mark.parametrize("process", PROCESSES)
def test_statistics_are_the_benchmarks(process):
    model = models.Growth(law=LAW)
    own, true = (dsolve.solve(model, one) for one in (process(), "gauss-hermite"))
    assert own.moments()["sd"].to_numpy() == pytest.approx(true.moments()["sd"], rel=1e-4)
    responses = [one.impulse_response("z")["c"].to_numpy() for one in (own, true)]
    assert responses[0] == pytest.approx(responses[1], rel=1e-4)
    mass = own.stationary_distribution()
    assert np.sqrt(mass["probability"] @ mass["z"] ** 2) == pytest.approx(SD, rel=2e-3)
    assert own.simulate(500, agents=40, seed=0)["z"].std() == pytest.approx(SD, rel=0.06)
    assert process().simulate(20_000, seed=0).std() == pytest.approx(SD, rel=0.06)
    assert own.welfare_cost(true, periods=200)["cost"].abs().max() < 1e-9
    studies = [dsolve.monte_carlo(own, replications=6, block_size=size) for size in (2, 6)]
    assert studies[0].results.equals(studies[1].results)


@pytest.mark.parametrize("options", [{}, {"choice": "discrete", "nodes": 150}])
@pytest.mark.filterwarnings("ignore:In 0.1% of simulated periods")
def test_a_problem_that_is_not_concave(options):
    model = Lumpy(law=LAW)
    own, fine = (
        dsolve.solve(model, one, method="vfi", domain=(20, 400), **options)
        for one in (BySuccessors(), shocks.discretize(LAW, "farmer-toda", n=21))
    )
    assert own.value(k=100.0, z=0.0) == pytest.approx(fine.value(k=100.0, z=0.0), rel=1e-4)


def test_two_variables():
    benchmark = shocks.discretize(DIVIDEND_VAR, "gauss-hermite", n=9, width=5)

    class Radial(shocks.ShockProcess):
        states, successors = benchmark.states, benchmark.successors

        def interpolate(self, values, points):
            return RBFInterpolator(self.states, values, kernel="quintic", degree=4)(points)

    tree = models.LucasTree(law=DIVIDEND_VAR)
    solution = dsolve.solve(tree, Radial())
    price = solution.evaluate(x_c=0.0, x_d=0.05)["price_dividend"]
    assert price == pytest.approx(tree.closed_form(x_c=0.0, x_d=0.05)["price_dividend"], rel=1e-6)
    mass = solution.stationary_distribution()
    cov = np.cov(mass[["x_c", "x_d"]].T, aweights=mass["probability"], ddof=0)
    assert cov == pytest.approx(DIVIDEND_VAR.stationary_cov, rel=0.02)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "needs a method successors or expect"),
        ({"states": np.zeros(3)}, "needs states"),
        ({"successors": lambda self, z: (z[:, None], z * 0 + 0.9)}, "sum to 1"),
        ({"successors": lambda self, z: (z, z * 0 + 1)}, "must give successors"),
        ({"expect": lambda self, v: v, "interpolate": lambda self, v, z: v[::-1]}, "at the nodes"),
    ],
)
def test_a_faulty_process_is_explained(members, message):
    with pytest.raises(dsolve.InputError, match=message):
        dsolve.solve(models.Growth(), type("Faulty", (Splines,), members)())
