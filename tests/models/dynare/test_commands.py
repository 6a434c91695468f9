"""A file's commands in turn, its innovations as shocks, and what it sets up for foresight."""

import dataclasses

import numpy as np
import pytest
from mod_files import GROWTH, changed, commands, read, small

import dsolve
from dsolve import shocks
from dsolve.models._internal import (
    file_data,
    file_scenario,
    file_view,
    model_from_file_data,
    with_innovations_as_shocks,
)

STOCK = small(
    "y k z",
    "y = 0.5 * y(+1) + k + z(-1) + u(-1); k(+1) = 0.5 * k + y / 9; z = 0.8 * z(-1) - 2 * e;",
    more="predetermined_variables k;",
)


def test_the_view_has_the_files_names_and_timing():
    model = read(STOCK + "check(qz_criterium = 1.01); stoch_simul;", shock_scale=2)
    view = file_view(model)
    assert view.variables == {"y": "y", "k": "k_next", "z": "z"}
    assert view.lags == {"k": ("k", 1), "z_lag1": ("z", 1)}
    assert (view.innovations, view.qz_criterium) == (("e", "u"), 1.01)
    assert np.allclose(view.cov, [[0.04, 0], [0, 0]]) and np.allclose(view.impact, [[-2, 0]])
    other = dataclasses.replace(model, law=shocks.AR1(rho=0.1, sigma=0.1))
    assert file_view(other).impact is None
    with pytest.raises(dsolve.InputError, match="law is not its file's"):
        with_innovations_as_shocks(other)


def test_with_innovations_as_shocks_the_states_are_dynares():
    model = with_innovations_as_shocks(read(STOCK + "initval; u = 3; end;"))
    assert (model.shock_names, model.state_names) == (("e", "u"), ("k", "z_lag1", "u_lag1"))
    assert model.law == shocks.Normal(cov=[[0.1**2, 0], [0, 0]], mean=[0, 3])
    folded = read(GROWTH, parameters={"alpha": 0.4})
    unfolded = dataclasses.replace(with_innovations_as_shocks(folded), rho=0.5)
    assert model_from_file_data(file_data(unfolded)) == unfolded
    sds = [
        dsolve.solve(one, method="perturbation").moments().frame.loc["c", "sd"]
        for one in (unfolded, dataclasses.replace(folded, rho=0.5))
    ]
    assert sds[0] == pytest.approx(sds[1], rel=1e-10)


def test_each_command_has_the_numbers_and_the_options_of_its_moment():
    text = changed(GROWTH, "stoch_simul(order = 1)", "steady(maxit = 9); stoch_simul(order = 1)")
    text += "rho = 0.5;\noptions_.irf = 7;\n"
    text += "stoch_simul(nograph, conditional_variance_decomposition = [1:3 8]);\n"
    text += "shocks; var e = 1e-6; end; stoch_simul(graph, order = 2); plot(unknown)\n"
    found, skipped = commands(text)
    assert [one.word for one in found] == ["steady", *["stoch_simul"] * 3]
    assert [one.model().rho for one in found] == [0.8, 0.8, 0.5, 0.5]
    assert (found[1].variables, found[2].place.line) == (("y", "c"), 22)
    kept = {"irf": 7, "conditional_variance_decomposition": [1, 2, 3, 8]}
    assert found[2].options == {"order": 1, "nograph": True, **kept}
    assert found[3].options == {"order": 2, "graph": True, **kept}
    last = found[3].model()
    assert last.law.sigma == pytest.approx(1e-3) and model_from_file_data(file_data(last)) == last
    assert skipped[-1] == "test.mod, line 23: plot(unknown), and all that follows"


@pytest.mark.parametrize("line", ["recalibrate(1)", "estimation(datafile = x);", "osr;"])
def test_what_cannot_be_run_stops_only_the_later_commands(line):
    first, *_, last = commands(f"{GROWTH}{line}\nstoch_simul;").commands
    assert first.model() == read(f"{GROWTH}{line}\nstoch_simul;")
    with pytest.raises(dsolve.InputError, match="line 20"):
        last.model()


def test_the_options_that_change_dynares_tables_are_named():
    model = read(changed(GROWTH, "order = 1", "hp_filter = 1600, loglinear"))
    assert "stoch_simul with hp_filter, loglinear" in model.skipped[-1]


def test_a_model_that_an_earlier_release_saved_gains_no_shock():
    text = small("x", "x = 0.5 * x(+1) + e + u;") + "estimated_params; stderr u, 0.2; end;"
    data = file_data(read(text))
    assert np.allclose(model_from_file_data(data).law.cov, np.diag([0.01, 0.04]))
    keys = ("name", "lines", "matlab_steady_state", "parameters", "guess", "shock_scale")
    assert model_from_file_data({key: data[key] for key in keys}).shock_names == ("e",)


FORESEEN = """\
var y k; varexo g; parameters a; a = 0.5;
model; k = a * k(-2) + g(-1); y = 0.5 * y(+1) + k - STEADY_STATE(k) + g; end;
initval; g = 1; k = 7; end;
{}
perfect_foresight_setup(periods = 5); perfect_foresight_solver;
"""


@pytest.mark.parametrize(
    ("lines", "start", "terminal", "path", "is_steady"),
    [
        ("", (7, 7, 1), (0, 7), [1] * 5, False),
        ("steady; endval; g = 2; end;", (2, 2, 1), (2, 2), [2] * 5, False),
        ("steady; endval; g = 2; end; steady;", (2, 2, 1), (4, 4), [2] * 5, True),
        ("endval; g = 2; end; steady;", (7, 7, 1), (4, 4), [2] * 5, True),
        ("steady; histval; k(-1) = k / 4; end;", (0, 0.5, 0), (2, 2), [1] * 5, True),
        (
            "shocks; var g; periods 1; values 9; end;"
            "shocks(overwrite); var g; periods 2:3, 5; values -2 (a + 1); end;"
            "mshocks; var g; periods 3:4; values 3; end;",
            (7, 7, 1),
            (0, 7),
            [1, -2, -6, 3, 1.5],
            False,
        ),
    ],
)
def test_the_scenario_is_what_dynare_sets_up(lines, start, terminal, path, is_steady):
    model = read(FORESEEN.format(lines))
    found = file_scenario(model)
    assert (found.periods, found.is_steady) == (5, is_steady)
    assert [found.start[n] for n in ("k_lag1", "k_lag2", "g_lag1")] == pytest.approx(start)
    assert (found.terminal["y"], found.terminal["k_lag1"]) == pytest.approx(terminal)
    assert found.shocks["g"] == pytest.approx(path)
    assert found.initial["k"] == pytest.approx(start[0])
    assert with_innovations_as_shocks(model).guess == found.terminal


def test_a_scenario_follows_the_parameters():
    model = read(FORESEEN.format("steady; endval; g = 2; end; steady;"))
    found = file_scenario(dataclasses.replace(model, a=0.75))
    assert (found.initial["k"], found.terminal["k_lag1"]) == pytest.approx((4, 8))
    assert file_scenario(read(GROWTH)) is None


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("shocks; var g; periods 6; values 1; end;", "line 4: g is set in period 6, after"),
        ("shocks; var g; periods 1 2; values 1; end;", r"line 4: g has 1 value\(s\) for 2"),
        ("histval; k(1) = 1; end;", "line 4: .* is no entry of histval"),
        ("histval; k(0) = 1; end; endval; k = 1; end;", "line 5: .* not both"),
    ],
)
def test_a_scenario_that_dynare_refuses(lines, message):
    with pytest.raises(dsolve.InputError, match=message):
        file_scenario(read(FORESEEN.format(lines)))
