import numpy as np
import pytest

from dsolve import InputError, shocks
from dsolve.shocks import _registry

LAW = shocks.AR1(rho=0.5, sigma=1)


@pytest.fixture(autouse=True)
def own_table(monkeypatch):
    monkeypatch.setattr(_registry, "_METHODS", dict(_registry._METHODS))


@pytest.mark.parametrize(
    ("method", "options", "label"),
    [
        ("Tauchen", {"width": 3.0}, "tauchen"),
        ("tauchen( width = 'floden' )", {}, "tauchen(width=floden)"),
        ("tauchen", {"width": np.array([2.5])}, "tauchen(width=[2.5])"),
        ("tauchen_hussey", {}, "tauchen-hussey"),
        ("maxent(moments=4)", {"grid": "quadrature"}, "farmer-toda(grid=quadrature, moments=4)"),
        ("mm", {}, "mm"),
        ("mm(refine=false)", {}, "mm0"),
        ("gospodinov-lkhagvasuren", {"refine": False}, "mm0"),
        ("gospodinov-lkhagvasuren", {}, "gospodinov-lkhagvasuren"),
    ],
)
def test_labels_are_canonical_and_build_the_same_chain(method, options, label):
    chain = shocks.discretize(LAW, method, **options)
    again = shocks.discretize(LAW, chain.label)
    assert chain.label == again.label == label
    assert chain.P.shape == (9, 9) and (chain.P == again.P).all()


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("rowenhorst", {}, "Did you mean 'rouwenhorst'"),
        ("tauchen", {"widht": 2}, "Did you mean 'width'"),
        ("rouwenhorst", {"width": 2}, "no options"),
        ("tauchen(width=2)", {"width": 3}, "both"),
        ("tauchen(2)", {}, "Cannot read"),
        ("tauchen(width=2", {}, "Cannot read"),
        ("tauchen(width=2, width=3)", {}, "once"),
        (9, {}, "n="),
    ],
)
def test_a_bad_method_is_explained(method, options, cause):
    with pytest.raises(InputError, match=cause):
        shocks.discretize(LAW, method, **options)


def test_a_pair_that_makes_no_sense_lists_the_methods_that_work():
    law = shocks.StochasticVolatility(
        rho=0.5, log_variance_mean=0, log_variance_rho=0.5, log_variance_sigma=0.1
    )
    with pytest.raises(InputError, match="auto, farmer-toda, tauchen-rouwenhorst, gauss-hermite"):
        shocks.discretize(law, "rouwenhorst")


def test_a_users_discretizer_works_like_the_others():
    def stretched(law, n, *, factor=1.0):
        chain = shocks.discretize(law, "rouwenhorst", n)
        return shocks.MarkovChain(states=factor * chain.states, P=chain.P)

    shocks.register("Stretched", stretched, laws=shocks.AR1)
    with pytest.warns(match=r"stretched\(factor=2\) chain .* \+300%"):
        chain = shocks.discretize(LAW, "stretched(factor=2)")
    assert chain.law == LAW and len(chain.states) == 9
    with pytest.raises(InputError, match="cannot discretize a Normal"):
        shocks.discretize(shocks.Normal(sigma=1), "stretched")


def test_bad_registrations_are_refused():
    with pytest.raises(InputError, match="built-in"):
        shocks.register("mm0", lambda law, n: None)
    with pytest.raises(InputError, match=r"\(law, n\)"):
        shocks.register("mine", lambda law: None)
    shocks.register("mine", lambda law, n: ([0], [[1]]))
    with pytest.raises(InputError, match="must return a chain"):
        shocks.discretize(LAW, "mine")
