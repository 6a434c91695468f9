import shlex

import numpy as np
import pandas as pd
import pytest

from dsolve import shocks
from dsolve.cli import main

AR1 = shocks.AR1(rho=0.9, sigma=0.1, mean=1)
VAR = shocks.VAR(A=[[0.9, 0.1], [0, 0.5]], cov=[[1, 0], [0, 2]])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    series = np.exp(AR1._paths(np.random.default_rng(0).random((1, 200, 1)))[0, :, 0])
    pd.DataFrame({"year": range(1800, 2000), "TFP": series}).to_csv("data.csv", index=False)

    def run_command(line):
        status = main(["discretize", "--quiet", *shlex.split(line)])
        return status, *capsys.readouterr()

    return run_command


@pytest.mark.parametrize(
    ("line", "law", "method", "n"),
    [
        ("--rho 0.9 --sigma 0.1 --mean 1", AR1, "auto", 9),
        ("--law 'AR1(rho=0.5, sigma=0.1, mean=1)' --set law.rho=0.9 -n 5", AR1, "auto", 5),
        ("--set rho=0.9 --set sigma=0.1 --set mean=1 --method mm0", AR1, "mm0", 9),
        (
            "--sigma 2 --discretizer maxent --set moments=4",
            shocks.Normal(sigma=2),
            "maxent(moments=4)",
            9,
        ),
        ("--rho 0.5 -0.2 --sigma 1 --n 4", shocks.AR(coefficients=[0.5, -0.2], sigma=1), "auto", 4),
        ("--A '[0.9 0.1; 0 0.5]' --cov '[[1, 0], [0, 2]]' --n 7 5 --method mm", VAR, "mm", (7, 5)),
    ],
)
def test_flags_give_the_chain_of_the_same_call_in_python(run, line, law, method, n):
    status, printed, errors = run(f"{line} --out chain.npz")
    assert (status, errors) == (0, "")
    assert max(map(len, printed.splitlines())) <= 80 and "kurtosis" in printed
    chain = shocks.MarkovChain.load("chain.npz")
    assert chain.law == law and (shocks.discretize(law, method, n).P == chain.P).all()


def test_a_data_file_is_fitted_and_everything_is_written(run, tmp_path):
    status, printed, _ = run("data.csv --log --out c.npz --out c.csv --plot c.svg --report r.tex")
    assert status == 0 and "200 periods" in printed and "TFP on TFP" in printed
    assert shocks.MarkovChain.load("c.npz").law == shocks.fit("data.csv", log=True)
    assert len(list(tmp_path.iterdir())) == 5


def test_a_density_is_fitted(run):
    status, printed, _ = run("data.csv --density --method farmer-toda")
    assert status == 0 and "kernel density from 200 periods" in printed and "to 8" in printed


@pytest.mark.parametrize("flag", ["", "--no-report"])
@pytest.mark.filterwarnings("always::dsolve.DsolveWarning")
def test_a_bad_chain_warns_once(run, flag):
    status, _, errors = run(f"--rho 0.999 --sigma 1 --method tauchen {flag}")
    assert status == 0 and errors.count("barely moves") == errors.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "Give a law"),
        ("--rho 1.1 --sigma 1", "explosive"),
        ("--rho 0.5", "needs sigma"),
        ("--rho 0.5 --cov 1", "AR1 has no cov"),
        ("--rho 0.5 --sigma 1 --mean 0 --intercept 1", "not both"),
        ("--rho 0.5 --sigma 1 --method tauchn", "Did you mean 'tauchen'"),
        ("--rho 0.5 --sigma 1 --method gauss-hermite", "not a chain"),
        ("--rho 0.5 --sigma 1 --set n=3", "--n"),
        ("--rho 0.5 --sigma 1 --trend", "needs a data file"),
        ("--rho 0.5 --sigma 1 --out good.npz --out bad.xls", "format"),
        ("--A '0.5 0; 0 0.5' --cov '1 2; 2 1'", "not a covariance"),
        ("--A '0.5 x' --cov 1", "matrix such as"),
        ("--law garch", "Unknown law"),
        ("data.csv --rho 0.5", "not both"),
        ("data.csv --columns tfq", "year, TFP"),
        ("data.csv --lags 0", "lags"),
        ("data.csv --out data.csv", "overwritten"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_an_error_is_one_line_and_leaves_no_file(run, tmp_path, line, cause):
    status, _, errors = run(line)
    assert status == 1 and errors.startswith("error: ") and errors.count("\n") == 1
    assert cause in errors
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]
