import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsolve
from dsolve import DsolveWarning, InputError, models
from dsolve._solution.solution import economy_of
from dsolve._study import statistics
from dsolve.cli import main

ESTIMATORS = ["one-step", "two-step", "iterated", "cue"]


@pytest.mark.filterwarnings("ignore:The tauchen")
@pytest.mark.parametrize(
    ("discretizer", "published"),
    [
        ("gauss-hermite", {120: (0.0081, 0.0031, 0.3347), 240: (0.0082, 0.0036, 0.3203)}),
        ("tauchen(width=floden)", {120: (0.0093, 0.0031, 0.2994), 240: (0.0094, 0.0036, 0.2849)}),
        ("mm", {120: (0.0080, 0.0031, 0.3342), 240: (0.0081, 0.0036, 0.3206)}),
    ],
)
def test_data_moments_of_gospodinov_and_lkhagvasuren_table_3(discretizer, published):
    solution = dsolve.solve(models.ChristianoEichenbaum(), discretizer)
    found = dsolve.monte_carlo(solution, periods=[120, 240], replications=2500).data_moments()
    for periods, (growth, ratio, correlation) in published.items():
        means = found.loc[periods, "mean"]
        assert means["sd(consumption_growth)"] == pytest.approx(growth, abs=0.0002)
        assert means["sd(output_capital)"] == pytest.approx(ratio, abs=0.0002)
        assert means.iloc[-1] == pytest.approx(correlation, abs=0.01)


def test_intervals_cover_and_j_has_its_size_in_a_long_sample(tree):
    study = dsolve.monte_carlo(tree, periods=3000, replications=1000, estimator=ESTIMATORS)
    summary = study.summary()
    error = np.sqrt(0.05 * 0.95 / 1000)
    assert (summary["used"] == 1000).all()
    assert (abs(summary["coverage"] - 0.95) < 3 * error).all()
    assert (abs(summary["j_size"] - 0.05) < 3 * error).all()
    assert (abs(summary["bias"]) < 0.15 * summary["sd"]).all()


@pytest.mark.filterwarnings("ignore:.*estimations failed")
@settings(max_examples=5)
@given(st.integers(1, 3), st.integers(1, 40), st.integers(1, 40))
def test_a_replication_is_the_same_however_the_work_is_split(tree, workers, block_size, count):
    options = {"periods": 60, "estimator": ["two-step", "cue"], "hac": "qs", "seed": 3}
    options["bounds"] = {"gamma": (1.5, None)}
    whole = dsolve.monte_carlo(tree, replications=40, workers=1, **options).results
    part = dsolve.monte_carlo(
        tree, replications=count, workers=workers, block_size=block_size, **options
    ).results
    assert part.equals(whole.loc[part.index])


def test_seeds_give_other_samples(economy):
    first, second = (dsolve.monte_carlo(economy, replications=50, seed=s) for s in (1000, 200))
    assert not set(first.estimates["beta"]) & set(second.estimates["beta"])


def test_a_plain_function_agrees_with_the_batched_conditions(economy):
    def moments(theta, data):
        c, ratio = data["c"].to_numpy(), (data["y"] / data["k"]).to_numpy()
        error = theta["beta"] * c[:-1] / c[1:] * (theta["alpha"] * ratio[1:] + 1 - 0.0183) - 1
        return np.column_stack([error, error * ratio[:-1]])

    start = {"alpha": 0.3, "beta": 0.9}
    plain = dsolve.monte_carlo(economy, replications=20, moments=moments, start=start)
    batched = dsolve.monte_carlo(economy, replications=20)
    np.testing.assert_allclose(plain.estimates, batched.estimates, rtol=1e-7)
    np.testing.assert_allclose(plain.std_errors, batched.std_errors, rtol=1e-6)
    assert plain.summary()["true"].to_dict() == {"alpha": 0.283, "beta": 0.986}


def test_failures_keep_their_rows_and_are_counted(tree):
    def moments(theta, data):  # It has a root only where the selected mean exceeds the level.
        x = data["x"].to_numpy()
        return x[x > 0] - 0.034 - theta["root"] ** 2

    with pytest.warns(DsolveWarning, match="of 12 estimations failed"):
        study = dsolve.monte_carlo(
            tree, periods=50, replications=12, moments=moments, start={"root": 1}
        )
    excess = np.array(
        [x[x > 0].mean() - 0.034 for x in economy_of(tree).samples(50, 0, 0, 12)["x"]]
    )
    assert 0 < (excess < 0).sum() < 12
    squares = study.estimates["root"] ** 2
    np.testing.assert_allclose(squares, np.where(excess > 0, excess, np.nan), atol=1e-10)
    assert ((study.results["status"] == "ok") == (excess > 0)).all()
    row = study.summary().loc["root"]
    assert (row["failed"], row["used"]) == ((excess < 0).sum(), (excess > 0).sum())
    assert np.isnan(row["coverage"]) and "estimations failed" in " ".join(str(study).split())


def test_the_summary_is_that_of_the_rows(economy):
    study = dsolve.monte_carlo(economy, periods=120, replications=500)
    beta, row = study.estimates["beta"], study.summary(0.9).loc["beta"]
    inside = ((study.estimates >= 0) & (study.estimates <= 1)).all(axis=1)
    expected = {
        "mean": beta.mean(),
        "median": beta.median(),
        "bias": beta.mean() - 0.986,
        "sd": beta.std(),
        "q25": beta.quantile(0.25),
        "q75": beta.quantile(0.75),
        "rmse": np.sqrt(((beta - 0.986) ** 2).mean()),
        "coverage": (abs(beta - 0.986) < 1.644854 * study.std_errors["beta"]).mean(),
        "inadmissible": (~inside).sum(),
        "used": 500,
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert 0 < row["inadmissible"] < 500 and np.isnan(row["j_size"])
    only = study.summary(admissible_only=True).loc["beta", "mean"]
    assert only == pytest.approx(beta[inside].mean())


@pytest.mark.parametrize(
    "measure",
    [
        statistics.mean,
        statistics.sd,
        statistics.root_mean_square,
        lambda x: statistics.quantile(x, 0.25),
        lambda x: statistics.frequency(x > 2),
    ],
)
def test_monte_carlo_errors_are_the_spread_over_studies(measure):
    studies = np.random.default_rng(0).exponential(size=(1000, 1000))
    values, errors = np.transpose([measure(study) for study in studies])
    assert errors.mean() == pytest.approx(values.std(), rel=0.08)


@pytest.mark.filterwarnings("error")
def test_several_processes_sizes_and_estimators(tree, tmp_path):
    solutions = {"z$x^$": dsolve.solve(models.LucasTree(), "rouwenhorst", n=5), "a": tree}
    study = dsolve.monte_carlo(
        solutions, periods=[300, 200], replications=40, estimator=["two-step", "iterated"]
    )
    alone = dsolve.monte_carlo(tree, periods=200, replications=40, estimator="two-step")
    assert study.estimates.loc["a", 200, "two-step"].equals(alone.estimates)
    assert study.summary().loc["a", 200, "two-step"].equals(alone.summary())
    assert max(map(len, str(study).splitlines())) <= 80
    figure = study.plot(tmp_path / "plot.png")
    line = figure.axes[0].lines[0]
    assert len(figure.axes) == 8
    assert 0.9 < line.get_ydata().sum() * np.diff(line.get_xdata())[0] <= 1 + 1e-9


def test_estimates_with_no_noise_are_flagged():
    solution = dsolve.solve(models.BrockMirman(), "rouwenhorst", n=5)
    with pytest.warns(DsolveWarning, match="no sampling noise"):
        study = dsolve.monte_carlo(solution, replications=50)
    np.testing.assert_allclose(study.estimates["beta"], solution.model.beta, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replications": 0}, "replications must be"),
        ({"replications": 10**12}, "needs .* GB"),
        ({"periods": 10**12}, "needs .* GB"),
        ({"periods": [100, 100]}, "several that differ"),
        ({"periods": 4}, "longer sample"),
        ({"seed": None}, "seed must be"),
        ({"estimator": ["cue", "gmm"]}, "Unknown estimator"),
        ({"truth": {"rho": 1}}, "Unknown parameter"),
        ({"moments": lambda theta, data: data["x"]}, "needs a start"),
        ({"client": 3}, "distributed.Client"),
    ],
)
def test_faults_are_named(tree, options, message):
    with pytest.raises(InputError, match=message):
        dsolve.monte_carlo(tree, **options)


def test_the_command_writes_what_the_function_returns(tree, tmp_path, capsys):
    command = ["montecarlo", "lucas-tree", "--discretizer", "rouwenhorst", "--n", "9"]
    command += ["--replications", "60", "--seed", "4", "--out", str(tmp_path)]
    assert main(command) == 0
    study = dsolve.monte_carlo(tree, replications=60, seed=4)
    assert str(study) in capsys.readouterr().out
    rows, summary = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("replications", "summary"))
    np.testing.assert_allclose(rows["gamma"], study.estimates["gamma"], rtol=1e-14)
    assert list(summary)[:5] == ["process", "periods", "estimator", "parameter", "true"]
    assert (tmp_path / "distributions.png").read_bytes()[:4] == b"\x89PNG"
    assert main([*command, "--set", "gamma=3"]) == 1
    assert "other settings" in capsys.readouterr().err
