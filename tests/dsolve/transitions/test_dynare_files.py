"""Each .csv file in `recorded` is Dynare 5.3's path for the .mod file of the same name.

`scripts/benchmarks/peers/dynare_perfect_foresight.m` wrote them.
"""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dsolve
from dsolve import models, shocks

RECORDED = Path(__file__).parent / "recorded"
RBC = Path(__file__).parents[3] / "docs" / "examples" / "rbc.mod"


def read(name):
    return models.from_dynare(RECORDED / f"{name}.mod")


def assert_dynares(path, name):
    theirs = pd.read_csv(RECORDED / f"{name}.csv")
    assert list(path.frame)[: theirs.shape[1]] == list(theirs)
    assert_allclose(path.frame[list(theirs)], theirs, rtol=1e-8, atol=2e-8)


@pytest.mark.parametrize("name", ["tax_news", "floor", "complementarity", "history", "far_dates"])
def test_the_path_is_dynares(name):
    assert_dynares(dsolve.transition(read(name)), name)


def test_terminal_values_are_taken_as_the_file_gives_them():
    with pytest.warns(dsolve.DsolveWarning, match="terminal values are no steady state"):
        assert_dynares(dsolve.transition(read("no_steady_state")), "no_steady_state")


def test_a_price_level_ends_where_the_path_takes_it():
    path = dsolve.transition(read("complementarity"))
    assert path.initial_steady_state["p"] == 0
    assert path.final_steady_state["p"] == pytest.approx(path.frame["pi"].sum())


def test_changes_replace_the_files_own_and_start_from_its_initval():
    model = read("tax_news")
    path = dsolve.transition(model, {"tau_k": [0.36] * 8 + [0.2], "tau_c": [0.05] * 8 + [0.1]})
    assert_dynares(path, "tax_news")
    for one in (path, dsolve.transition(model, periods=200)):
        assert list(one.frame) == ["y", "c", "i", "k", "n", "revenue", "tau_k", "tau_c"]
        assert one.final_steady_state["k"] == pytest.approx(8.302888769814, rel=1e-10)
        assert one.initial_steady_state["k"] == pytest.approx(7.469015917049, rel=1e-10)
    assert_allclose(dsolve.transition(model, {}).frame["k"], 7.469015917049, rtol=1e-10)


def test_the_periods_must_hold_the_files_shocks():
    with pytest.raises(dsolve.InputError, match="Raise periods"):
        dsolve.transition(read("tax_news"), periods=5)


def test_an_innovation_or_the_shock_that_it_drives_may_be_named():
    model = models.from_dynare(RBC)
    by_innovation = dsolve.transition(model, {"e": [0.05, 0]}).frame
    by_shock = dsolve.transition(model, start={"log_A": 0.05}).frame
    assert_allclose(by_innovation[["c", "k", "A"]], by_shock[["c", "k", "A"]], rtol=1e-7)
    other_law = replace(model, law=shocks.AR1(rho=0.0, sigma=0.01))
    assert_allclose(dsolve.transition(other_law, start={"log_A": 0.05}).frame["A"][1:], 1)


def test_a_files_parameter_may_change():
    model = models.from_dynare(RBC)
    path = dsolve.transition(model, {"beta": [0.99, 0.99, 0.98]})
    after = dsolve.solve(replace(model, beta=0.98), method="perturbation").steady_state
    assert path.final_steady_state["k"] == pytest.approx(after["k"])
    assert path.frame["k"].iloc[-1] == pytest.approx(after["k"], rel=1e-4)


def test_a_variable_that_is_left_open_gives_a_warning(tmp_path):
    (file := tmp_path / "open.mod").write_text(
        """var x y; varexo on e;
        model; y = 0.5 * y(-1) + e; on * (x - y) = 0; end;
        initval; x = 3; end;
        shocks; var e; periods 1; values 1; var on; periods 1:2; values 1; end;
        simul(periods=40);"""
    )
    with pytest.warns(dsolve.DsolveWarning, match="do not determine every variable"):
        frame = dsolve.transition(models.from_dynare(file)).frame
    assert_allclose(frame["x"][:4], [1, 0.5, 3, 3])
