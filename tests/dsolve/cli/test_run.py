"""`dsolve run`, beside what Dynare gives for the same files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mod_files import GROWTH, changed

from dsolve.cli import main

pytestmark = pytest.mark.filterwarnings("always::dsolve.DsolveWarning")
FILES = Path(__file__).parents[2] / "dynare/commands"


def close(ours, theirs, tolerance=1e-8, floor=1e-11):
    theirs = np.array(theirs, dtype=float)
    np.testing.assert_allclose(ours, theirs.reshape(np.shape(ours)), tolerance, floor)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs some text, and gives a reader of its tables, and all that was printed."""
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, status=0):
        Path("test.mod").write_text(text)
        shutil.rmtree("out", ignore_errors=True)
        assert main(["run", "test.mod", "--out", "out", "--quiet", *flags]) == status

        def table(name, levels=1):
            return pd.read_csv(f"out/{name}.csv", index_col=list(range(levels)))

        return table, "".join(capsys.readouterr())

    return run


def beside_dynare(run, name):
    recorded = json.loads((FILES / f"{name}.json").read_text())
    return *run((FILES / f"{name}.mod").read_text()), recorded


def same_moments(table, theirs, ending="", tolerance=1e-8):
    moments, cov = table("moments" + ending), np.array(theirs["var"], dtype=float)
    close(moments["variance"], cov.diagonal(), tolerance)
    sd = np.sqrt(cov.diagonal())
    moves = np.ix_(sd > 0, sd > 0)
    close(table("correlations" + ending), (cov / np.outer(sd, sd))[moves], tolerance)


def test_first_order_with_a_unit_root_and_correlated_innovations(run):
    table, printed, (first, second) = beside_dynare(run, "sticky_prices")
    close(table("moments")["mean"], first["mean"])
    same_moments(table, first)
    lagged = np.diagonal(np.array(first["autocorr"], dtype=float), axis1=1, axis2=2).T
    close(table("autocorrelations"), np.delete(lagged, 4, axis=0))
    close(table("variance_decomposition"), np.delete(first["variance_decomposition"], 4, 0), 1e-7)
    by_horizon = table("conditional_variance_decomposition", 2)
    for step, horizon in enumerate((1, 4)):
        shares = np.array(first["conditional_variance_decomposition"], dtype=float)[:, step]
        np.testing.assert_allclose(by_horizon.loc[horizon], 100 * shares, atol=1e-6)
    close(pd.read_csv("out/eigenvalues.csv")["modulus"], first["roots"])
    close(table("policy").loc[["e_r", "e_off", "e_a", "e_g"]].T, first["ghu"])
    assert {"a(-2)", "e_g(-1)", "p(-1)"} < set(table("policy").index)
    for ending, theirs in (("", first), ("_2", second)):
        responses = table("impulse_responses" + ending, 2)
        assert len(theirs["irfs"]) == responses.shape[1] * len(responses.index.unique(0))
        for name, path in theirs["irfs"].items():
            variable, shock = name.split("_e_")
            close(responses.loc[f"e_{shock}"][variable], path, 1e-7)
    # Dynare integrates the filter over 512 frequencies. The filtered price level is stationary.
    same_moments(table, second, "_2", 1e-5)
    close(table("variance_decomposition_2"), second["variance_decomposition"], 1e-5, 1e-6)
    assert "_lag" not in printed
    assert "_next" not in printed
    assert Path("out/responses_e_a_2.png").read_bytes().startswith(b"\x89PNG")


def test_each_order_with_the_numbers_as_they_stand(run):
    table, printed, recorded = beside_dynare(run, "growth")
    for ending, theirs in zip(("", "_2", "_3", "_4"), recorded, strict=True):
        close(table("moments" + ending)["mean"], theirs["mean"])
        same_moments(table, theirs, ending)
        states = [f"{name}(-1)" for name in theirs["states"]]
        close(table("policy" + ending).loc[states].T, theirs["ghx"])
    policy, theirs = table("policy"), recorded[0]
    close(policy.loc["(correction)"], np.array(theirs["ghs2"]) / 2)
    k, A = (theirs["states"].index(name) for name in "kA")
    bends = np.reshape(theirs["ghxx"], (5, 3, 3))
    close(policy.loc["k(-1)*k(-1)"], bends[:, k, k] / 2)
    close(policy.loc["k(-1)*A(-1)"], bends[:, k, A])
    close(policy.loc["A(-1)*u"], np.reshape(theirs["ghxu"], (5, 3, 2))[:, A, 1])
    close(table("impulse_responses", 2).loc["u"]["k"], recorded[3]["irfs"]["k_u"], 1e-7)
    assert table("steady_state")["value"]["k"] == pytest.approx(3.5328789)
    assert "Not carried out" not in printed


@pytest.mark.parametrize(
    "options", ["order=1, loglinear", "order=3, pruning", "order=1, hp_filter=100"]
)
def test_a_long_simulation_has_the_theoretical_moments(run, options):
    text = changed(GROWTH, "z = rho * z(-1) + e", "log(z) = rho * log(z(-1)) + e")
    text = changed(changed(text, "exp(z)", "z"), "k = 0.2;", "k = 0.2; z = 1;")
    text += f"stoch_simul({options}, irf=0); stoch_simul(periods=20000);"
    table, _ = run(changed(text, "stoch_simul(order = 1) y c;", ""))
    exact, simulated = table("moments"), table("moments_2")
    np.testing.assert_allclose(simulated["mean"], exact["mean"], atol=1e-3)
    close(simulated["sd"], exact["sd"], 0.035)
    np.testing.assert_allclose(table("autocorrelations_2"), table("autocorrelations"), atol=0.03)
    assert list(table("simulation").index[[0, -1]]) == [1, 20_000]


@pytest.mark.parametrize(
    ("options", "first"),
    [("order=1", 1.25), ("order=2", 1.21875), ("order=1, loglinear", np.log(1.5) / 2)],
)
def test_a_simulation_begins_at_histval(run, options, first):
    text = """var k; varexo e; model; k = k(-1)^0.5 * exp(e); end; initval; k = 1; end;
    histval; k(0) = 1.5; end; stoch_simul({}, periods=20, drop=0);"""
    table, _ = run(text.format(options))
    assert table("simulation")["k"][1] == pytest.approx(first)


def test_pruning_decides_whether_a_path_can_explode(run):
    text = "var x; varexo e; model; x = 0.9 * x(-1) + x(-1)^2 + e; end; shocks; var e = 0.01; end;"
    _, printed = run(text + "stoch_simul(periods=1000, irf=0);", status=1)
    assert "line 1, stoch_simul: The simulated path explodes. Add the option pruning." in printed
    assert not Path("out").exists()
    table, _ = run(text + "stoch_simul(periods=1000, irf=0, pruning);")
    assert table("simulation")["x"].abs().max() < 5


def test_responses_above_first_order_are_means_over_the_states(run):
    """y = x**3 rises by s**3 + 3 s var(x) on average, when x rises by s."""
    text = "var x y; varexo e; model; x = 0.6 * x(-1) + e; y = x^3; end; shocks; var e = 0.01; end;"
    table, _ = run(
        text + "stoch_simul(order=3, irf=4, replic=4000, drop=20); stoch_simul(pruning);"
    )
    s = 0.1 * 0.6 ** np.arange(4)
    close(table("impulse_responses_2", 2)["y"], s**3 + 3 * s * 0.01 / 0.64)
    close(table("impulse_responses", 2)["y"], s**3 + 3 * s * 0.01 / 0.64, 0.08)


def test_what_is_not_carried_out_is_named(run):
    text = changed(GROWTH, "order = 1)", "order = 1, irf=0, tex, bandpass_filter=[6 32], noprint)")
    _, printed = run(text + "varobs y; identification;", "--set", "rho=0")
    assert "line 19: the option tex of stoch_simul" in printed
    assert "warning: test.mod, line 19: bandpass_filter is not carried out" in printed
    assert "line 20: identification" in printed
    assert "Theoretical moments" not in printed
    settings = json.loads(Path("out/settings.json").read_text())
    assert settings["format_version"] == 1
    assert "moments.csv" in settings["commands"][0]["files"]
    assert pd.read_csv("out/autocorrelations.csv", index_col=0).loc["y", "1"] == pytest.approx(0.3)


def test_results_are_kept_if_later_commands_cannot_be_read(run):
    table, printed = run(
        changed(GROWTH, "order = 1", "order = 1, irf=0") + "rho = solver(3);\nmine;\nsteady;"
    )
    assert "Later commands are not carried out. test.mod, line 2" in printed
    assert "line 22: steady" in printed
    assert list(table("moments").index) == ["y", "c"]


def test_check_reports_an_indeterminate_model_and_goes_on(run):
    table, printed = run("var p; varexo e; model; p = 2 * p(+1) + e; end; check; steady;")
    assert "is indeterminate" in printed
    assert list(table("eigenvalues").index) == [0.5]
    assert "Steady state" in printed


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("stoch_simul(order=4)", "order must be 1, 2 or 3"),
        ("stoch_simul(irf=-1)", "irf must be a whole number"),
        ("stoch_simul(irf=inf)", "irf must be a whole number"),
        ("stoch_simul(periods=50)", "100 are dropped"),
        ("stoch_simul(periods=1e13)", "Use fewer periods"),
        ("stoch_simul(hp_filter=x)", "hp_filter must be a number"),
        ("stoch_simul(order=1, loglinear)", "that of z is 0"),
        ("stoch_simul(irf_shocks=(f))", "Unknown shock 'f'"),
        ("stoch_simul cc", "'cc'"),
        ("identification", "only test.mod, line 19: identification"),
    ],
)
def test_a_command_that_cannot_be_carried_out_says_why(run, command, message):
    _, printed = run(changed(GROWTH, "stoch_simul(order = 1) y c", command), status=1)
    assert message in printed
    assert "line 19" in printed


def test_a_path_under_perfect_foresight_has_dynares_dates(run):
    text = """var y x; varexo e; model; x = 0.5 * x(-1) + e; y = 0.3 * y(+1) + x; end;
    shocks; var e; periods 2; values 0.1; end; simul(periods=50);"""
    table, printed = run(text)
    assert table("path")["y"][[1, 2]].tolist() == pytest.approx([0.03 / 0.85, 0.1 / 0.85])
    assert "The path under perfect foresight" in printed
    assert Path("out/path.png").exists()
