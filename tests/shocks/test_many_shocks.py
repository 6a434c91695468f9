"""Monomial rules, and the benchmark on a sparse grid."""

import inspect
import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy import stats

import dsolve
from dsolve import shocks
from dsolve.shocks._internal import view_of
from dsolve.shocks._laws.monomial_rules import normal_rule
from dsolve.shocks._laws.normal_tools import product_rule


def many(count, rho=0.9, sigma=0.01):
    """Independent shocks whose sum is AR1(rho, sigma)."""
    return shocks.VAR(A=rho * np.eye(count), cov=sigma**2 / count * np.eye(count))


def benchmark(law, **options):
    return view_of(shocks.discretize(law, "gauss-hermite", **options))


@pytest.mark.parametrize("dimension", range(5))
def test_few_innovations_keep_the_product_rule(dimension):
    for found, wanted in zip(normal_rule(4, dimension), product_rule(4, dimension), strict=True):
        assert np.array_equal(found, wanted)


@seed(0)
@settings(max_examples=150, deadline=None)
@given(order=st.integers(1, 5), dimension=st.integers(5, 20), data=st.data())
def test_monomials_have_their_normal_moments(order, dimension, data):
    axis = st.sampled_from([0, 1, dimension // 2, dimension - 1])
    factors = data.draw(st.lists(axis, max_size=min(2 * order - 1, 5)))
    powers = np.bincount(np.array(factors, int), minlength=dimension)
    exact = math.prod(0 if p % 2 else math.prod(range(p - 1, 0, -2)) for p in powers)
    nodes, weights = normal_rule(order, dimension)
    assert weights @ (nodes**powers).prod(axis=1) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("d", range(5, 19))
def test_sizes_and_signs(d):
    sizes = [len(normal_rule(order, d)[1]) for order in (1, 2, 3, 4)]
    assert sizes[:3] == [1, 2 * d, 2**d + 2 * d if d <= 8 else 2 * d * d + 1]
    assert sizes[3] <= 700
    assert (normal_rule(4, d)[1].min() > 0) == (d <= 8)


@pytest.mark.parametrize("dimension", [5, 6, 8, 10])
def test_rotations_integrate_a_kink_better(dimension):
    cuts = np.linspace(0, 2, 9)
    exact = stats.norm.pdf(cuts) - cuts * stats.norm.sf(cuts)

    def error(order):
        nodes, weights = normal_rule(order, dimension)
        return np.abs(np.maximum(nodes.T - cuts[:, None, None], 0) @ weights - exact[:, None]).max()

    assert error(4) < min(error(3) / 2, 0.04)


def test_a_law_remembers_what_its_equations_use():
    assert shocks.VAR(A=[[0.5, 0], [0.1, 0]], cov=np.eye(2))._remembered().tolist() == [True, False]
    assert shocks.MixtureAR1(rho=0.5, weights=1, means=0, sigmas=1)._remembered().all()


@pytest.mark.parametrize(("count", "degree"), [(5, 4), (7, 3), (13, 2)])
def test_the_sparse_benchmark_is_exact_for_a_quadratic(count, degree):
    stream = np.random.default_rng(count)
    factor, a = stream.normal(size=(count, count)), stream.normal(size=count)
    law = shocks.VAR(A=stream.normal(size=(count, count)) / count, cov=factor @ factor.T)
    process = pickle.loads(pickle.dumps(shocks.discretize(law, "gauss-hermite")))
    x, path = process.states, process.simulate(50, seed=0)
    assert len(x) == math.comb(count + degree, degree)
    assert process.covers(x).all()
    exact = (x @ law.A.T @ a) ** 2 + a @ law.cov @ a
    np.testing.assert_allclose(process.expect((x @ a) ** 2), exact, rtol=1e-9)
    found = process.interpolate((x @ a) ** degree, path)
    np.testing.assert_allclose(found, (path @ a) ** degree, rtol=1e-8, atol=1e-6)


def test_n_is_one_more_than_the_degree_on_an_axis():
    view = benchmark(many(5), n=[7, 2, 2, 2, 1])
    assert [len(np.unique(column)) for column in view.states.T] == [7, 2, 2, 2, 1]
    assert (view.most_degree, benchmark(many(5)).most_degree) == (6, None)


def test_memory_is_asked_for_only_when_it_is_needed(monkeypatch):
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "0.1")
    view = benchmark(many(40))
    assert view.successors(view.center[None])[0].shape == (1, 80, 40)
    with pytest.raises(dsolve.InputError, match="Lower n or order"):
        view.expect(view.states)
    with pytest.raises(dsolve.InputError, match="too large"):
        view.as_chain  # noqa: B018
    with pytest.raises(dsolve.InputError, match="Lower n"):
        benchmark(many(40), n=9)


@pytest.mark.parametrize(("count", "points"), [(1, 41), (2, 225), (3, 512), (4, 625), (6, 608)])
def test_refining_changes_only_the_quadrature(count, points):
    view = benchmark(many(count))
    fine = view.refined()
    assert fine.successors(view.center[None])[1].size == points
    assert fine.states is view.states
    assert (fine.label, fine.law) == (view.label, view.law)
    assert fine.refined() is fine
    assert view.sturdier().refined().successors(view.center[None])[1].size == points
    chosen = benchmark(many(count), order=2)
    assert chosen.refined() is chosen


def growth(law):
    """A growth model whose technology is the sum of the law's variables."""
    names = [f"z{i}" for i in range(law.observed)]

    def taking(function, *first):
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        parameters = [inspect.Parameter(name, kind) for name in ("self", *first, *names)]
        function.__signature__ = inspect.Signature(parameters)
        return function

    def resources(k, z, named):
        return np.exp(sum(z) + sum(named.values())) * k**0.33 + 0.9 * k

    @dataclass(frozen=True)
    class Summed(dsolve.models.ChoiceModel):
        law: shocks.Law
        beta: float = 0.95
        reward = taking(
            lambda self, k, k_next, *z, **named: -1 / (resources(k, z, named) - k_next),
            "k",
            "k_next",
        )
        bounds = taking(lambda self, k, *z, **named: (0, resources(k, z, named)), "k")

    return Summed(law)


@pytest.mark.parametrize("count", [6, 10])
def test_many_shocks_solve_like_their_sum(count):
    one, several = (dsolve.solve(growth(many(size)), "gauss-hermite") for size in (1, count))
    z = shocks.discretize(many(count), "gauss-hermite").simulate(200, seed=0)
    k = np.linspace(2.9, 3.4, len(z))
    found = several.evaluate(k=k, **{f"z{i}": column for i, column in enumerate(z.T)})["k_next"]
    np.testing.assert_allclose(found, one.evaluate(k=k, z0=z.sum(axis=1))["k_next"], rtol=1e-6)
