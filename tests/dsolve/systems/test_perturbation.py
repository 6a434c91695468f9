"""Perturbation against Dynare. tests/dynare/README.md says how its numbers were made."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference_models import DYNARE_MODELS, Caldara

import dsolve

every_model = pytest.mark.parametrize("name", DYNARE_MODELS)
both_orders = pytest.mark.parametrize("order", [1, 2])


@cache
def dynare(name):
    return json.loads((Path(__file__).parents[2] / "dynare" / f"{name}.json").read_text())


@cache
def solved(name, order):
    return dsolve.solve(DYNARE_MODELS[name], method="perturbation", order=order)


def assert_same(found, expected, rtol=1e-9, atol=1e-12):
    for variable, values in expected.items():
        assert_allclose(found[variable], values, rtol=rtol, atol=atol, err_msg=variable)


def moving(name, label):
    """Dynare's moments, without price dispersion where it is constant, at first order."""
    parts = ("mean", "variance", "autocorrelation", "covariance")
    frame = pd.DataFrame({part: dynare(name)[f"{label} {part}"] for part in parts})
    return frame[frame["variance"] > 1e-20]


@every_model
def test_the_steady_state(name):
    assert_same(solved(name, 1).steady_state, dynare(name)["steady state"])


@every_model
@both_orders
def test_the_rule(name, order):
    found = solved(name, order).evaluate(**dynare(name)["states"])
    assert_same(found, dynare(name)[f"order{order} rule"])


@both_orders
def test_volatility_moves_no_rule_below_third_order(order):
    law = Caldara().law
    solution = dsolve.solve(Caldara(), method="perturbation", order=order)
    found = solution.evaluate(**dynare("caldara")["states"], z_log_variance=law.log_variance_mean)
    assert_same(found, dynare("caldara")[f"order{order} rule"])


@every_model
@both_orders
def test_a_pruned_path(name, order):
    expected = dynare(name)[f"order{order} path"]
    path = solved(name, order).simulate(12, seed=0, start={})
    for shock in DYNARE_MODELS[name].shock_names:
        assert_allclose(path[shock], expected[shock], atol=1e-14, err_msg="Run make.py again.")
    assert_same(path, expected)


@every_model
@both_orders
def test_the_moments(name, order):
    expected = moving(name, f"order{order}")
    found = solved(name, order).moments(list(expected.index)).frame
    assert_same(found["mean"], expected["mean"])
    assert_same(found["sd"], np.sqrt(expected["variance"]), atol=0)
    assert_same(found["autocorrelation"], expected["autocorrelation"])


@every_model
def test_the_moments_after_the_hodrick_prescott_filter(name):
    expected = moving(name, "hp")
    names, sd = list(expected.index), np.sqrt(expected["variance"])
    found = solved(name, 1).business_cycle(names, reference=names[0], filter="hp").frame
    # To first order, the sd of a log is that of the level over the steady state.
    unit = pd.Series(dynare(name)["steady state"])[names].where(found["scale"] != "level", 1.0)
    assert_same(found["sd %"], 100 * sd / unit, atol=0)
    assert_same(found["autocorr"], expected["autocorrelation"], atol=1e-9)
    assert_same(found[f"{names[0]}(t)"], expected["covariance"] / sd / sd.iloc[0], atol=1e-9)
