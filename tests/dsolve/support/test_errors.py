import pickle

import pytest
from example_models import Lumpy

import dsolve
from dsolve._support.errors import Remedy, Spellings


def test_an_error_keeps_its_cause_and_its_remedy_apart():
    with pytest.raises(dsolve.ModelError) as caught:
        dsolve.solve(Lumpy(), "rouwenhorst", n=3)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert "kink" in error.cause and "vfi" not in error.cause
        assert error.remedy.startswith("Use method='vfi'")
        assert error.remedy.with_flags({"method"}).startswith("Use --method vfi")
        assert str(error) == f"{error.cause} {error.remedy}"


def test_only_the_flags_that_a_command_has_are_spelt_as_flags():
    names = Spellings("columns={'{a}': 1}", "--column {a}=1")
    remedy = Remedy("Raise {max_iterations}, or give {column}.", column=names)
    assert remedy == "Raise max_iterations, or give columns={'{a}': 1}."
    assert remedy.with_flags({"column"}) == "Raise max_iterations, or give --column {a}=1."
    assert remedy.with_flags({"max_iterations"}).startswith("Raise --max-iterations, or give col")


def test_a_users_own_error_needs_no_remedy():
    error = dsolve.ModelError("phi must be positive")
    assert (str(error), error.args, error.remedy) == (error.cause, ("phi must be positive",), "")


def test_a_third_order_that_is_too_large_advises_an_order_that_works(monkeypatch):
    model = dsolve.models.MultiCountry(countries=10)
    monkeypatch.setenv("DSOLVE_MEMORY_GB", "0.005")
    with pytest.raises(dsolve.InputError, match=r"Use order=2\."):
        dsolve.solve(model, method="perturbation", order=3)
    dsolve.solve(model, method="perturbation", order=2)
