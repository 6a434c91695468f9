"""Timing, the law, definitions and constraints, against closed forms."""

import math

import numpy as np
import pytest
from mod_files import GROWTH, changed, read, small

import dsolve
from dsolve import shocks

PRICE = "p = 0.5 * p(+1) + A;"
AR1 = "z = 0.8 * z(-1) + e;"
AHEAD = f"p = 0.5 * p(+1) + z; {AR1}"


def test_definitions_cost_no_unknown_and_the_rule_is_exact():
    text = changed(GROWTH, "var c", "var log_y share c")
    model = read(changed(text, "model;", "model; exp(log_y) = y; k / y = share;"))
    assert (model.state_names, model.control_names) == (("k_lag1",), ("c",))
    found = dsolve.solve(model).evaluate(k_lag1=0.17, z=0.03)
    y = math.exp(0.03) * 0.17**0.3
    assert (found["k"], found["log_y"], found["share"]) == pytest.approx(
        (0.285 * y, math.log(y), 0.285), rel=1e-8
    )


def test_a_predetermined_variable_keeps_its_timing():
    text = changed(GROWTH, "varexo", "predetermined_variables k; varexo")
    for old, new in (("c + k", "c + k(+1)"), ("/ k /", "/ k(1) /"), ("k(-1)", "k")):
        text = changed(text, old, new)
    found = dsolve.solve(read(text)).evaluate(k=0.17, z=0.03)
    assert found["k_next"] == pytest.approx(0.285 * math.exp(0.03) * 0.17**0.3, rel=1e-8)


@pytest.mark.parametrize(
    ("expression", "mean"),
    [
        ("z(+3)", 0.8**3 * 0.2),
        ("z(+2)^2", (0.8**2 * 0.2) ** 2 + 0.01 * (1 + 0.8**2)),
        ("z(+1) * z(+3)", 0.8**2 * ((0.8 * 0.2) ** 2 + 0.01)),
        ("z(+2) * z(+3)", 0.8 * ((0.8**2 * 0.2) ** 2 + 0.01 * (1 + 0.8**2))),
        ("(z(+2) - z)^2", (0.36 * 0.2) ** 2 + 0.01 * (1 + 0.8**2)),
        ("z / (1 / (1 + z(+2)))", 0.2 * (1 + 0.8**2 * 0.2)),
        ("EXPECTATION(1)(z(+2))^2", (0.8**2 * 0.2) ** 2 + 0.01 * 0.8**2),
        ("EXPECTATION(0)(z(+1))^2", (0.8 * 0.2) ** 2),
    ],
)
def test_a_lead_keeps_its_risk(expression, mean):
    """The second order is exact for these, and the square of a mean would miss the variance."""
    model = read(small("x z", f"x = {expression}; {AR1}"))
    solution = dsolve.solve(model, method="perturbation", order=2)
    found = solution.evaluate(z=0.2, **dict.fromkeys(model.state_names, 0.0))
    assert found["x"] == pytest.approx(mean, rel=1e-12)


def test_long_lags_and_old_expectations():
    equations = f"x = z(-3); w = EXPECTATION(-2)(z); d = diff(z); {AR1}"
    solution = dsolve.solve(read(small("x w d z", equations)), method="perturbation")
    path = solution.simulate(12, seed=0)
    assert path["x"][3:].to_numpy() == pytest.approx(path["z"][:-3].to_numpy())
    assert path["w"][2:].to_numpy() == pytest.approx(0.64 * path["z"][:-2].to_numpy())
    assert path["d"][1:].to_numpy() == pytest.approx(np.diff(path["z"]))


@pytest.mark.parametrize(
    ("equation", "name", "sigma", "mean"),
    [
        ("A = 0.2 + 0.9 * A(-1) + e", "A", 0.1, 2),
        ("2 * (A - 2) - 1.8 * (A(-1) - 2) + e", "A", 0.05, 2),
        ("exp(A) = exp(A(-1))^0.9 * exp(e)", "A", 0.1, 0),
        ("log(A / 2) = 0.9 * log(A(-1) / 2) + e / 2", "log_A", 0.05, math.log(2)),
        ("A = 2^0.1 * A(-1)^0.9 * exp(e)", "log_A", 0.1, math.log(2)),
        ("A / A(-1)^0.9 - exp(e + u)", "log_A", 0.1, 0),
    ],
)
def test_an_autoregression_in_any_form(equation, name, sigma, mean):
    model = read(small("p A", f"{PRICE} {equation};"))
    assert isinstance(model.law, shocks.AR1)
    assert (model.shock_names, model.state_names) == ((name,), ())
    assert (model.law.rho, model.law.sigma, model.law.mean) == pytest.approx((0.9, sigma, mean))


def test_a_var_with_a_term_of_today():
    equations = f"{PRICE} A = 0.5 * A(-1) + 2 * z + u + 1; z = 0.8 * z(-1) + 0.01 * A(-1) + e;"
    model = read(small("p A z", equations, "var e = 0.01; var u = 0.04;"))
    assert model.shock_names == ("z", "A")
    assert np.allclose(model.law.A, [[0.8, 0.01], [1.6, 0.52]])
    assert np.allclose(model.law.cov, [[0.01, 0.02], [0.02, 0.08]])
    assert model.law.mean == pytest.approx([0.125, 2.5])


def test_other_innovations_are_shocks_of_their_own():
    equations = "p = 0.5 * p(+1) + z + u; z = 1.2 * z(-1) - 0.3 * z(-2) + e;"
    model = read(small("p z", equations, "var e = 0.25; var u = 0.25;"))
    blocks = shocks.AR(coefficients=[1.2, -0.3], sigma=0.5), shocks.Normal(sigma=0.5)
    assert (model.shock_names, model.law) == (("z", "u"), shocks.Independent(*blocks))


@pytest.mark.parametrize(
    ("equation", "states", "sd"),
    [
        ("A = 0.5 * A(-1) + e - e(-1);", ("A_lag1", "e_lag1"), 0.1 * math.sqrt(1 + 0.25 / 0.75)),
        ("A = 0.5 * A(-1) + e * exp(A(-1));", ("A_lag1",), 0.1 / math.sqrt(0.75)),
    ],
)
def test_what_is_no_autoregression_stays_a_state(equation, states, sd):
    model = read(small("p A", PRICE + equation))
    assert (model.state_names, model.shock_names) == (states, ("e",))
    moments = dsolve.solve(model, method="perturbation").moments()
    assert moments.frame.loc["A", "sd"] == pytest.approx(sd)


def test_a_lag_is_never_both_a_state_and_part_of_the_law():
    equations = "p = 0.5 * p(+1) + z + u(-1); z = 0.5 * z(-1) - 0.3 * z(-2) + e;"
    model = read(small("p z", equations, "var e = 0.01; var u = 0.01; corr e, u = 0.5;"))
    assert (model.state_names, model.law.dimension) == (("z_lag1", "z_lag2", "u_lag1"), 2)


def test_a_process_with_no_variance_is_a_constant():
    model = read(
        small("p A z", f"p = 0.5 * p(+1) + A + z; log(A) = 0.5 * log(A(-1)) + 1 + u; {AR1}")
    )
    assert (model.state_names, model.shock_names) == ((), ("z",))
    found = dsolve.solve(model, method="perturbation").steady_state
    assert (found["A"], found["p"]) == pytest.approx((math.e**2, 2 * math.e**2))


def test_a_model_that_is_all_law():
    moments = dsolve.solve(read(small("z", AR1)), method="perturbation").moments()
    assert moments.frame.loc["z", "sd"] == pytest.approx(0.1 / 0.6)


def occbin(relaxed, binding, conditions):
    equations = f"[name='floor', relax='low'] {relaxed}; [name='floor', bind='low'] {binding};"
    return equations, f"occbin_constraints; name 'low'; {conditions} end;"


@pytest.mark.parametrize(
    ("equations", "block"),
    [
        ("[mcp = 'r > -0.1'] r = z; mu = r - z;", ""),
        ("r = z ⟂ -0.1 < r < 9; mu = r - z;", ""),
        ("[mcp = 'mu > 0'] r + 0.1; mu = r - z;", ""),
        ("r = max(z, -0.1); mu = r - z;", ""),
        occbin("mu = 0", "r = -0.1", "bind r < STEADY_STATE(r) - 0.1; relax mu <= 0;"),
        occbin("r = z", "r = -0.1", "bind z <= -0.1;"),
        occbin("z - r = 0", "0 = r + 0.1", "bind -0.1 > r; relax z > -0.1;"),
    ],
)
def test_a_floor_in_any_form(equations, block):
    equations += " r - mu = z;" * bool(block)
    solution = dsolve.solve(read(small("r mu p z", equations + AHEAD) + block), "rouwenhorst")
    found = solution.evaluate(z=np.array([-0.3, 0.2]))
    assert np.allclose([found["r"], found["mu"]], [[-0.1, 0.2], [0.2, 0.0]], atol=1e-10)


def test_a_ceiling_on_a_state():
    model = read(small("k p z", f"[mcp = 'k < 0.1'] k = 0.5 * k(-1) + z; {AHEAD}"))
    found = dsolve.solve(model, "rouwenhorst").evaluate(k_lag1=0.0, z=np.array([-0.2, 0.2]))
    assert found["k"] == pytest.approx([-0.2, 0.1])


def test_a_bounded_variable_is_no_shock():
    model = read(small("k z", f"[mcp = 'z > -1'] k = 0.5 * k(-1) + z; {AR1}"))
    assert (model.shock_names, list(model.bounds())) == (("e",), ["z_lag1_next"])


@pytest.mark.parametrize(
    ("equations", "block", "message"),
    [
        (*occbin("r = z", "r = -0.1", "bind z < -0.2;"), "line 6: .* no complementarity"),
        (*occbin("r = z", "r = -0.1", "bind r < -0.1;"), "line 6: .* no complementarity"),
        (*occbin("r = z(+1)", "r = -0.1", "bind z < -0.1;"), "line 6: .* look ahead"),
        ("[name='a', relax='low'] r = z;", "", "line 4: the occbin constraint 'low' is unknown"),
        ("[mcp = 'r > z'] r = z;", "", "line 4: an mcp condition must bound one variable"),
    ],
)
def test_other_regimes_are_refused(equations, block, message):
    with pytest.raises(dsolve.InputError, match=message):
        read(small("r z", equations + AR1) + block)
