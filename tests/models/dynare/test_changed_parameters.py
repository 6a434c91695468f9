"""After a change of parameter, a model is that of a file with the new value."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_files import RBC, changed, read

import dsolve
from dsolve._solution.solution import economy_of

TEXT = changed(RBC.read_text(), "c + i = y;", "c + i = y * (y / STEADY_STATE(y))^0.1;")
MODEL = read(TEXT)


def policy(model):
    return economy_of(dsolve.solve(model, method="perturbation", order=2)).policy


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            "beta": st.floats(0.9, 0.99),
            "gamma": st.sampled_from([1.0, 2.0, 2.5]),
            "delta": st.sampled_from([0.1, 1.0]),
            "rho": st.sampled_from([0.0, 0.5]),
            "sigma": st.floats(0.001, 0.05),
        },
    )
)
def test_replacing_is_reading_again(values):
    found, fresh = (
        policy(dataclasses.replace(MODEL, **values)),
        policy(read(TEXT, parameters=values)),
    )
    assert found.equations.identity() == fresh.equations.identity()
    for ours, theirs in zip(found.expansion.terms, fresh.expansion.terms, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_an_earlier_solution_keeps_its_own_numbers():
    first = dsolve.solve(MODEL, method="perturbation")
    before = first.steady_state
    dsolve.solve(dataclasses.replace(MODEL, beta=0.9, alpha=0.2), method="perturbation")
    assert first.steady_state == before
    assert pickle.loads(pickle.dumps(first)).steady_state == before


def test_a_function_may_read_dynares_parameters_but_not_set_them():
    text = (
        "var x; varexo e; parameters a b; a = 0.2; b = multiple(2); model; x = b * x(-1) + e; end;"
    )
    function = "function r = multiple(n)\nglobal M_\n{}\nr = n * M_.params(1);\n"
    model = read(text, {"multiple.m": function.format("")})
    assert (model.b, dataclasses.replace(model, a=0.3).b) == (0.4, 0.6)
    with pytest.raises(dsolve.InputError, match="a function changes M_"):
        read(text, {"multiple.m": function.format("M_.params(1) = 0;")})
