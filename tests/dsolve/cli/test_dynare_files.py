"""The commands on a Dynare file."""

import pandas as pd
import pytest
from mod_files import GROWTH, RBC, changed, read

import dsolve
from dsolve.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "growth.mod").write_text(GROWTH)
    return tmp_path


def test_compare_needs_no_flag(folder, capsys):
    assert main(["compare", "growth.mod"]) == 0
    printed, said = capsys.readouterr()
    rows = {words[0]: words[1:] for words in map(str.split, printed.splitlines()) if words}
    first, second = (float(rows[f"perturbation(order={order})"][0]) for order in (1, 2))
    # The exact rule does not depend on the shock's law, so no chain distorts it.
    assert first > 10 * second > 1e3 * float(rows["tauchen"][0])
    assert "error in k," in printed
    assert "skipped growth.mod, line 19: stoch_simul" in said
    assert (folder / "growth-responses.png").read_bytes().startswith(b"\x89PNG")


def test_the_responses_are_by_method(folder):
    result = dsolve.compare(read(GROWTH), ["rouwenhorst"])
    result.save("out")
    frame = pd.read_csv("out/responses.csv").query("period == 0").set_index("case")
    y = 0.285 ** (0.3 / 0.7)
    assert frame["y"].to_dict() == pytest.approx(
        {
            "global (gauss-hermite)": y * 0.02020134003,
            "perturbation(order=1)": y * 0.02,
            "perturbation(order=2)": y * 0.0202,
            "perturbation(order=3)": y * (0.0202 + 0.02**3 / 6),
        },
        rel=1e-7,
    )
    assert result.plot_responses().axes[0].get_title() == "y, after z"


def test_with_too_many_shocks_for_a_chain_the_methods_are_compared():
    text = "var x p; varexo e0 e1 e2 e3; model; p = 0.5 * p(+1) + x^2;"
    text += "x = 0.5 * x(-1) + e0 + e1 * e2 * e3; end; shocks; var e0 = 0.01;"
    text += "var e1 = 1e-4; var e2 = 1e-4; var e3 = 1e-4; end;"
    result = dsolve.compare(read(text))
    assert list(result.frame.index[3:]) == ["gauss-hermite"]
    assert result.solutions["gauss-hermite"] is result.benchmark
    first, second = result.frame["policy_error"].iloc[:2]
    assert (first, second) == pytest.approx((1, 0), abs=1e-3)  # The price is all second order.


def test_the_flags_reach_the_file(folder, capsys):
    flags = "--define habit=0.5 --set hours=0.2 --set law.rho=0.5 --shock-scale e=0.5 --guess k=9"
    assert main(["solve", str(RBC), *flags.split(), "--method", "perturbation", "--out", "o"]) == 0
    moments = pd.read_csv("o/moments.csv", index_col=0)
    assert moments.loc["n", "mean"] == pytest.approx(0.2)
    assert moments.loc["log_A", "sd"] == pytest.approx(0.01 / 0.75**0.5)
    assert moments.loc["lambda", "mean"] == pytest.approx((moments.loc["c", "mean"] / 2) ** -2)


def test_a_files_parameter_is_estimated(folder, capsys):
    dsolve.solve(dsolve.models.from_dynare(RBC)).simulate(5000, seed=0).to_csv("data.csv")
    flags = "--parameters beta --conditions euler --instruments y --set beta=0.9 --out fit.csv"
    assert main(["estimate", str(RBC), "data.csv", *flags.split()]) == 0
    assert pd.read_csv("fit.csv").iloc[0, 1] == pytest.approx(0.99, abs=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve none.mod", "There is no file none.mod"),
        ("solve growth --define a=1", "--define is for a Dynare file"),
        ("solve growth.mod --set sigma=1", "Unknown parameter 'sigma'"),
        ("solve growth.mod --shock-scale 1 --shock-scale e=2", "one factor for all"),
        ("solve growth.mod --guess k", "k must be a finite number"),
        ("solve unset.mod", "give --set rho=VALUE"),
        ("solve stated.mod --set rho=1", "use --method perturbation"),
        ("compare stated.mod --set rho=1", "has a unit root, so only perturbation"),
    ],
)
def test_an_error_is_one_line(words, message, folder, capsys):
    (folder / "unset.mod").write_text(changed(GROWTH, "rho = 0.8;", ""))
    block = "steady_state_model; z = 0; k = 0.285^(1 / 0.7); y = k^0.3; c = y - k; end; shocks;"
    (folder / "stated.mod").write_text(changed(GROWTH, "shocks;", block))
    assert main([*words.split(), "--quiet"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
