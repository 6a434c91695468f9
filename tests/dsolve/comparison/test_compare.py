import json

import numpy as np
import pandas as pd
import pytest
from example_models import Lumpy

import dsolve
from dsolve import models, shocks


@pytest.fixture(scope="module")
def main_job():
    return dsolve.compare(models.ChristianoEichenbaum())


def test_the_main_job_reproduces_the_published_volatility(main_job):
    volatility = main_job.frame["volatility_error"]
    assert volatility["tauchen(width=floden)"] == pytest.approx(0.22, abs=0.01)
    assert abs(volatility["mm"]) < 0.01
    # Gospodinov and Lkhagvasuren (2014), Table 2, which carries noise of about 0.03.
    persistence = main_job.frame.loc["tauchen(width=floden)", "persistence_error"]
    assert persistence == pytest.approx(-0.391, abs=0.03)
    assert main_job.frame["euler_process_max"].max() < 1e-9 < main_job.frame["euler_law_mean"].min()
    assert main_job.frame["euler_law_std_error"].notna().all()


def test_the_table_fits_a_terminal_in_one_block(main_job):
    lines = str(main_job).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.startswith("farmer-toda") for line in lines) == 1


def test_files_hold_the_full_numbers(main_job, tmp_path):
    main_job.save(tmp_path)
    main_job.save(tmp_path)
    saved = pd.read_csv(tmp_path / "comparison.csv", converters={"policy_error": float})
    assert saved["policy_error"].tolist() == main_job.frame["policy_error"].tolist()
    assert set(pd.read_csv(tmp_path / "policies.csv")["shock"]) == {"z", "g"}
    assert (tmp_path / "policies.png").read_bytes().startswith(b"\x89PNG")
    settings = json.loads((tmp_path / "settings.json").read_text())
    assert (settings["format_version"], settings["complete"]) == (1, True)


@pytest.mark.parametrize("name", ["moments.csv", "settings.json"])
def test_files_that_are_not_ours_are_kept(main_job, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(dsolve.InputError, match="another folder"):
        main_job.save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_solvers_and_sizes_are_crossed():
    result = dsolve.compare(
        models.Growth(), ["rouwenhorst"], n=[3, 9], method=["collocation", "vfi"]
    )
    errors = result.frame.pivot(index="n", columns="method", values="policy_error")
    assert (errors.loc[9] < errors.loc[3]).all()
    assert "rouwenhorst, n=9, vfi" in result.solutions
    assert len(result.plot().axes) == 6


def test_grid_sizes_of_the_state_are_compared():
    result = dsolve.compare(models.BrockMirman(), "rouwenhorst", nodes=[50, 500], choice="discrete")
    coarse, fine = result.frame["policy_error"]
    assert coarse / fine == pytest.approx(10, rel=0.5)


def test_a_closed_form_is_the_yardstick_where_there_is_one():
    model = models.LucasTree()
    result = dsolve.compare(model, ["rouwenhorst", "gauss-hermite"])
    assert "closed form" in str(result)
    assert result.frame.loc["gauss-hermite", "policy_error"] < 1e-12
    curve = result.policies.query("case == 'closed form'")
    np.testing.assert_allclose(curve["rule"], model.closed_form(x=curve["at"])["price_dividend"])


def test_a_model_that_is_not_concave_is_compared_by_value_iteration():
    result = dsolve.compare(Lumpy(), ["rouwenhorst"], n=5, benchmark="gauss-hermite(width=4)")
    assert result.frame["method"].tolist() == ["vfi"]
    assert result.frame["euler_law_max"].isna().all()
    assert abs(result.frame["volatility_error"].item()) < 0.1


def test_a_users_label_stays_text(tmp_path):
    like = shocks.discretize(models.Growth().law, "rouwenhorst", n=3)
    chain = shocks.MarkovChain(states=like.states, P=like.P, label=r"=$\bad{$")
    dsolve.compare(models.Growth(), [chain, chain]).save(tmp_path)
    assert pd.read_csv(tmp_path / "comparison.csv")["case"].tolist() == [
        r"'=$\bad{$",
        r"'=$\bad{$ #2",
    ]


def test_the_default_table_has_the_default_chain_and_names_its_columns(main_job):
    assert main_job.frame["policy_error"].idxmin() in ("auto", "farmer-toda")
    assert "auto" in main_job.solutions
    assert list(main_job.summary())[:2] == ["error in k_next", "error in sd of ln y"]


def test_markets_are_compared_by_their_equilibria(tmp_path):
    result = dsolve.compare(models.Aiyagari(), ["tauchen"], n=[5, 7], benchmark="rouwenhorst")
    row = result.frame.loc["tauchen, n=7"]
    assert row["r"] == pytest.approx(0.033719, abs=3e-5)
    assert row["saving_rate"] == pytest.approx(0.36 * 0.08 / (row["r"] + 0.08), rel=1e-6)
    assert row["gini(a)"] == result.solutions["tauchen, n=7"].distribution("a").gini
    assert list(result.summary()) == ["r", "error in r", "saving rate", "Gini of a", "time (s)"]
    assert result.summary()["r"].iloc[-1] == result.benchmark.model.r
    result.save(tmp_path)
    assert (tmp_path / "equilibrium.png").exists() and len(result.plot().axes) == 3


def test_simulation_noise_is_not_taken_for_an_error():
    """With tiny shocks the economy is linear, and Rouwenhorst's chain has its exact moments."""
    law = shocks.VAR(A=0.9 * np.eye(3), cov=1e-8 * np.eye(3))
    methods = ["perturbation", "collocation"]
    model = models.MultiCountry(countries=3, law=law)
    result = dsolve.compare(model, "rouwenhorst", n=2, method=methods, order=[1, 2])
    assert "simulated" in str(result)
    errors = result.frame[["volatility_error", "persistence_error"]]
    assert (errors.drop("rouwenhorst").abs() < 2e-5).all(axis=None)
    assert errors.loc["rouwenhorst"].isna().all()
    assert 0.002 < result.frame.loc["rouwenhorst", "volatility_std_error"] < 0.02
