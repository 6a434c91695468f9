"""Parameters, shocks and the steady state, and what is skipped or refused."""

import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_files import GROWTH, RBC, changed, read, small

import dsolve
from dsolve import models, shocks


def steady_state(model):
    return dsolve.solve(model, method="perturbation").steady_state


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ("p = -2^2 + 2^-1 * 4;", -2),
        ("p = 8 / 4 / 2 - 1 - 1;", -1),
        ("p = 1d1 + .5 + 2. + 1E-1;", 12.6),
        ("p = (1 < 2) + (1 >= 2) + (3 == 1 + 2) + (1 != 1);", 2),
        ("p = LN(exp(2)) + cbrt(-8) + asin(1) + acos(0) + tan(atan(3));", 3 + math.pi),
        ("p = normcdf(1, 1, 5) + normpdf(0) * sqrt(2 * pi) + erf(0.3) + erfc(0.3);", 2.5),
        ("h = 3; g = h^2, f = g + 1\np = f;", 10),
        ("h = 1 + ... more\n 2; % and a comment's end;\np = h;", 3),
        ("p = 1; h = 2 * p;\np = h + p;", 3),
        ("p = 1;\nset_param_value('p', p + 4)", 5),
        ("verbatim;\nh = 6;\nend;\np = h;", 6),
    ],
)
def test_a_parameters_value(lines, value):
    assert read(f"parameters p;\n{lines}\n{GROWTH}").p == pytest.approx(value, rel=1e-14)


def test_what_is_computed_from_a_changed_parameter_follows():
    model = models.from_dynare(RBC)
    for other in (
        dataclasses.replace(dataclasses.replace(model, hours=0.25), sigma=0.01),
        models.from_dynare(RBC, parameters={"hours": 0.25, "sigma": 0.01}),
    ):
        assert other.psi > model.psi
        assert other.law == shocks.AR1(rho=0.95, sigma=0.01)
        assert steady_state(other)["n"] == pytest.approx(0.25, rel=1e-12)
    with pytest.raises(dsolve.InputError, match="line 43: steady_state_model sets psi"):
        dataclasses.replace(model, psi=2.0)


SHIFTING = """\
var y p g z; varexo e u; parameters a b rho sd level;
a = 0.5; b = 0.2; rho = 0.8; sd = 0.01; level = 1;
model;
p = a * p(+2) + y + b * STEADY_STATE(y) * y^2;
y = level + g + z + u;
g = rho * g(-1) + b * z(-1) + b * 0.1 * (y(-1) - level);
z = rho * z(-1) + e;
end;
initval; y = level; end;
shocks; var e; stderr 0.05; var u; stderr sd; end;
"""
CHANGES = {"a": [0, 0.3], "b": [0, 0.1], "rho": [0, 0.5], "sd": [0, 0.02], "level": [0, 2]}


@settings(max_examples=10)
@given(st.lists(st.sampled_from([(n, v) for n in CHANGES for v in CHANGES[n]]), max_size=5))
def test_a_run_of_changes_gives_what_a_fresh_reading_does(changes):
    """A zero changes which variables are shocks, and so the form of the translation."""
    model, values = read(SHIFTING), {}
    for name, value in changes:
        model, values[name] = dataclasses.replace(model, **{name: value}), value
        fresh = read(SHIFTING, parameters=values)
        assert (model.state_names, model.law) == (fresh.state_names, fresh.law)
        paths = [
            dsolve.solve(one, method="perturbation", order=2).simulate(5, seed=0)
            for one in (model, fresh)
        ]
        np.testing.assert_allclose(*paths, atol=1e-9)


def test_a_derived_parameter_stays_where_it_was_put():
    model = read(changed(GROWTH, "rho = 0.8;", "rho = 2 * alpha;"))
    assert dataclasses.replace(model, alpha=0.4).law.rho == 0.8
    assert dataclasses.replace(dataclasses.replace(model, rho=0.1), alpha=0.4).law.rho == 0.1


def test_a_given_law_is_kept():
    law = shocks.AR1(rho=0.5, sigma=0.01)
    model = dataclasses.replace(models.from_dynare(RBC), law=law)
    assert dataclasses.replace(model, beta=0.98).law is law
    with pytest.warns(dsolve.DsolveWarning, match="the law that was given is kept"):
        dataclasses.replace(model, rho=0.1)
    with pytest.warns(dsolve.DsolveWarning, match="mean is not the file's"):
        dataclasses.replace(model, law=shocks.AR1(rho=0.5, sigma=0.01, mean=1.0))


def test_a_model_is_frozen_and_survives_copying():
    model = models.from_dynare(RBC, parameters={"hours": 0.25})
    assert isinstance(model, models.EquilibriumModel)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.alpha = 0.5
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), copy.copy(model)):
        assert twin == model != dataclasses.replace(model, rho=0.5)
        assert steady_state(dataclasses.replace(twin, beta=0.9))["n"] == pytest.approx(0.25)


def test_names_that_python_or_the_interface_use():
    text = small(
        "self x_next x_next_lag1",
        "self = law * self(+1) + lambda * x_next + guess; x_next_lag1 = 2 * self;"
        "x_next^3 + x_next = x_next(-1) / 2 + e;",
        more="parameters law lambda guess; law = 0.5; lambda = 2; guess = 3;",
    )
    model = read(text)
    assert (model.law_, getattr(model, "lambda"), model.guess_) == (0.5, 2, 3)
    found = steady_state(model)
    assert (found["self"], found["x_next_"], found["x_next_lag1"]) == pytest.approx((6, 0, 12))


def test_every_form_of_shocks():
    entries = "corr u, e = 0.5; var e; stderr 0.1; var u = 0.04; var x; stderr 9;"
    model = read(small("x", "x = 0.5 * x(+1) + e + u;", entries))
    assert model.law.cov == pytest.approx(np.array([[0.01, 0.01], [0.01, 0.04]]))
    assert model.skipped == ("test.mod, line 6: the measurement error of x",)
    model = read(small("x", "x = 0.5 * x(+1) + e + u;", entries), shock_scale={"u": 0.5})
    assert model.law.cov == pytest.approx(np.array([[0.01, 0.005], [0.005, 0.01]]))


def test_shocks_in_percent_get_a_warning_and_a_scale():
    text = changed(GROWTH, "stderr 0.02", "stderr 0.7")
    with pytest.warns(dsolve.DsolveWarning, match=r"percent: e \(0.7\).*shock_scale=0.01"):
        read(text)
    with pytest.warns(dsolve.DsolveWarning, match="percent"):
        read(changed(text, "+ e;", "+ EXPECTATION(0)(e);"))
    assert read(text, shock_scale=0.01).law.sigma == pytest.approx(0.007)
    assert read(changed(text, "+ e;", "+ e / 100;")).law.sigma == pytest.approx(0.007)
    assert read(small("x", "x = 0.5 * x(+1) + e;", "var e = 1;")).law.cov == 1


def test_what_cannot_change_the_model_is_listed():
    lines = "check;\nclose all; title = 'a; 50% b';\nfprintf('%d\\n', beta)\noptions_.TeX = 1;\n"
    lines += "estimated_params; rho, 0.1; end;\nstoch_simul"
    model = read(changed(GROWTH, "stoch_simul", lines) + "rho = 0.1; for i = 1:3, plot(x'), end")
    assert model.rho == 0.8
    lines = [int(entry.split()[2].rstrip(":")) for entry in model.skipped]
    assert lines == [19, 20, 21, 22, 23, 24]


def test_a_steady_state_in_matlab_is_solved_for():
    k = (0.3 * 0.95) ** (1 / 0.7)
    with pytest.warns(dsolve.DsolveWarning, match="test_steadystate.m.*not seen"):
        model = read(GROWTH, {"test_steadystate.m": ""})
    assert steady_state(model)["k"] == pytest.approx(k)
    block = "steady_state_model; z = 0; [k, c] = helper(alpha); y = k + c; end; shocks;"
    with pytest.warns(dsolve.DsolveWarning, match="Matlab code in helper"):
        assert steady_state(read(changed(GROWTH, "shocks;", block)))["k"] == pytest.approx(k)
    unset = changed(GROWTH, "beta = 0.95;", "")
    with pytest.raises(dsolve.InputError, match="beta has no value, and what test_steadystate.m"):
        read(unset, {"test_steadystate.m": ""})
    assert steady_state(read(unset, parameters={"beta": 0.95}))["k"] == pytest.approx(k)


def test_the_start_picks_the_steady_state_that_the_equations_use():
    text = small(
        "x y", "x^2 = 4 + e + (x(-1) - x) / 9; y = x - STEADY_STATE(x) + STEADY_STATE(x^3);"
    )
    assert steady_state(read(text + "initval; x = -1; end;"))["y"] == pytest.approx(-8)
    assert steady_state(read(text, guess={"x": 1}))["y"] == pytest.approx(8)


def test_a_static_equation_picks_one_of_many_steady_states():
    model = read(small("x y", "[static] x = 7; [dynamic] x = x(-1) + e; y = 2 * x;"))
    with pytest.warns(dsolve.DsolveWarning, match="unit root"):
        assert steady_state(model)["y"] == pytest.approx(14)
    with pytest.raises(dsolve.ModelError, match="unit root.*perturbation"):
        dsolve.solve(model)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rho = 0.8;", "rho = 0.8;\nload values", "line 7: 'load values' is Matlab code"),
        ("rho = 0.8;", "rho = 0.8;\nM_.endo_nbr = 2;", "line 7: .* is Matlab code"),
        (
            "rho = 0.8;",
            "rho = 0.8;\nif rand > 0.5\nrho = 0;\nend",
            "line 7: 'if rand > 0.5' is Matlab code",
        ),
        ("rho = 0.8;", "rho = 0.8;\ndisp(change(1))", "line 7: .* is Matlab code"),
        ("rho = 0.8;", "h = 1; rho = 0.8;", "line 3: .* not see the Matlab code on line 6"),
        ("rho = 0.8;", "rho = solver(1);", "line 6: solver is neither declared nor a function"),
        ("rho = 0.8;", "rho = __import__('os');", "line 6: the text cannot be read"),
        ("rho = 0.8;", "rho = 2^3^2;", "line 6: .* power of a power needs brackets"),
        ("rho = 0.8;", "rho = sqrt(-1) > 0;", "line 6: the parameter rho is undefined"),
        ("rho = 0.8;", "", "line 3: the parameter rho has no value"),
        ("rho = 0.8;", "check\nrho = 0.8;", "line 6: check cannot be followed by"),
        ("rho = 0.8;", "k = 0.8;", "line 6: k is not a parameter"),
        ("rho = 0.8;", "/* rho = 0.8;", r"line 6: this comment has no \*/"),
        ("varexo e;", "varexo e", "line 3: parameters cannot be declared"),
        ("varexo e;", "varexo e k;", "line 2: k is declared twice"),
        ("varexo e;", "varexo e; var w;", "line 2: the variable w is in no equation"),
        ("model;", "model(lin);", "line 7: Unknown option of model 'lin'"),
        ("c + k = y;", "c + k = y", "line 9: the text cannot be read from '1 / c"),
        ("c + k = y;", "", "line 11: the model ends with 3 equation.* for 4"),
        ("c + k = y;", "c + k =\n yy;", "line 9: Unknown name 'yy'. Did you mean 'y'"),
        ("c + k = y;", "c + k(0.5) = y;", "line 8: the lead or lag of k must be a whole number"),
        ("c + k = y;", "#s = c + k; s(+1) = y;", "line 8: the local variable s cannot have"),
        ("c + k = y;", "c + max(k) = y;", "line 8: max takes 2 argument"),
        ("c + k = y;", f"c + k = {'exp(' * 200}y{')' * 200};", "line 8: .* nested over 100 deep"),
        ("stderr 0.02;", "stderr 0.02; var e = 1;", "line 17: the variance of e is given twice"),
        ("var e; stderr 0.02;", "var e = -1;", "line 17: the variance of e is -1"),
        ("var e; stderr 0.02;", "var e;", "line 17: 'var e' is no complete entry"),
        ("initval;", "steady_state_model;", "line 9: at the file's steady state, equation 'eq2'"),
        ("shocks;", "planner_objective log(c);\nshocks;", "line 16: .* optimal policy"),
        ("order = 1", "partial_information", "line 19: partial information"),
        (
            "initval;",
            "steady_state_model; rho = rho / 2;",
            "line 13: rho changes each time that steady_state_model is run",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_a_refusal_names_its_line_and_cause(old, new, message):
    with pytest.raises(dsolve.InputError, match=f"^test.mod, {message}"):
        read(changed(GROWTH, old, new))


def test_impossible_covariances_and_large_files_are_refused():
    with pytest.raises(dsolve.InputError, match="line 6: no shocks can have these covariances"):
        read(small("x", "x = e + u;", "var e = 1; var u = 1; var e, u = 2;"))
    with pytest.raises(dsolve.InputError, match="line 1: .* 2,000,000 bytes"):
        read(GROWTH + " " * 2_000_000)
    with pytest.raises(dsolve.InputError, match="line 30001: .* 30,000 statements"):
        read("clc\n" * 40_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"alfa": 1}}, "Did you mean 'alpha'"),
        ({"parameters": {"alpha": "high"}}, "alpha must be a finite number"),
        ({"guess": [1, 2]}, "as a dict"),
        ({"shock_scale": -1}, "cannot be negative"),
        ({"shock_scale": {"z": 1}}, "Unknown shock 'z'"),
        ({"defines": {"x": 1}}, "has no macros"),
    ],
)
def test_a_bad_argument(options, message):
    with pytest.raises(dsolve.InputError, match=message):
        read(GROWTH, **options)


def test_a_local_variable_costs_no_more_than_its_text():
    chain = "".join(f"#a{i + 1} = (a{i} + a{i}) / 2;" for i in range(40))
    model = read(changed(GROWTH, "c + k = y;", f"#a0 = y; {chain} c + k = a40;"))
    assert steady_state(model)["k"] == pytest.approx(0.285 ** (1 / 0.7))


def test_a_steady_state_that_dynare_accepts_is_kept():
    text = small("x y", "x = 0.999 * x(-1) + 1e-6 + e; y = 0.5 * y(+1) + x^2 + x;")
    text += "steady_state_model; x = 0; y = 0; end;"
    assert steady_state(read(text))["y"] == pytest.approx(0, abs=1e-12)
    with pytest.warns(dsolve.DsolveWarning, match="line 4: .* off by -0.01. Under nocheck"):
        model = read(changed(text, "1e-6", "0.01") + "steady(nocheck);")
    assert steady_state(model)["y"] == pytest.approx(0, abs=1e-12)


def test_a_steady_state_that_the_search_picks_gets_a_warning():
    text = small("x y", "x = 0.5 * x(-1) + 0.5 * STEADY_STATE(x) + e; y = x + 1;")
    with pytest.warns(dsolve.DsolveWarning, match="many steady states, with other values of x, y"):
        read(text)
    assert steady_state(read(text + "initval; y = 1.000001; end;"))["y"] == pytest.approx(
        1.000001, 1e-12
    )


def test_the_log_of_a_variable_that_tends_to_zero_gets_a_warning():
    with pytest.warns(dsolve.DsolveWarning, match=r"exp\(y\) is zero but for rounding"):
        read(small("x y", "x = 0.5 * x(-1) + e; exp(y) = x;") + "initval; x = 1; end;")


def test_a_file_needs_no_shocks_and_a_root_may_be_all_but_one():
    assert read(changed(GROWTH, "var e; stderr 0.02;", "")).law is None
    with pytest.warns(dsolve.DsolveWarning, match="unit root"):
        solution = dsolve.solve(read(GROWTH, parameters={"rho": 0.9999999}), method="perturbation")
    assert solution.impulse_response("e")["y"].iloc[0] == pytest.approx(0.02 * 0.285 ** (3 / 7))
