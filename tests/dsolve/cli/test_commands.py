import subprocess
import sys
from pathlib import Path

import example_models
import pandas as pd
import pytest

from dsolve.cli import main

EXAMPLES = example_models.__file__


def test_solve_writes_its_results(tmp_path, capsys):
    words = "solve growth --set beta=0.95 --set law.rho=0.5 -n 5 --method vfi --simulate 30 --out"
    assert main([*words.split(), str(tmp_path), "--discretizer", "tauchen(width=2)"]) == 0
    printed = capsys.readouterr().out
    assert "tauchen(width=2), 5 states" in printed
    assert max(map(len, printed.splitlines())) <= 80
    steady = (0.283 / (1 / 0.95 - 1 + 0.0183)) ** (1 / 0.717)
    mean = pd.read_csv(tmp_path / "moments.csv", index_col=0).loc["k", "mean"]
    assert mean == pytest.approx(steady, rel=1e-3)
    assert len(pd.read_csv(tmp_path / "simulation.csv")) == 30
    assert pd.read_csv(tmp_path / "policy.csv")["z"].nunique() == 5


def test_compare_takes_a_users_file(tmp_path, capsys):
    flags = ["--set", "phi=3", "--discretizer", "mm", "farmer-toda", "--out", str(tmp_path)]
    assert main(["compare", f"{EXAMPLES}:Firm", *flags]) == 0
    assert "solving 2 of 2" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "comparison.csv")["policy_error"].max() < 1e-3


def test_a_whole_law_can_be_set(capsys):
    law = "law=VAR(A=[[0.4, 0], [0.5, 0.1]], cov=[[8e-4, 1e-3], [1e-3, 1e-2]], mean=[0.02, 0.01])"
    assert main(["solve", "lucas-tree", "--set", law, "--discretizer", "mm", "--quiet"]) == 0
    assert "x_d" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["growth", "--set", "law.rho=1.01"], "rho"),
        (["christiano-eichenbaum", "--set", "law.A=[[1.1,0],[0,0.5]]"], "explosive"),
        (["christiano-eichenbaum", "--set", "beta=1"], "beta must be"),
        (["christiano-eichenbaum", "--set", "law.cov=[[1,2],[2,1]]"], "cov"),
        (["christiano-eichenbaum", "--set", "g_bar=5"], "unaffordable"),
        (["christiano-eichenbam"], "Did you mean 'christiano-eichenbaum'"),
        (["growth", "--set", "betta=0.9"], "Did you mean 'beta'"),
        (["growth", "--set", "beta"], "NAME=VALUE"),
        (["growth", "--set", "beta=0,9"], "beta must be a number"),
        (["growth", "--set", "law=AR1(0.9, 0.1)"], "keywords only"),
        (["growth", "--set", "beta=print(1)"], "Unknown law 'print'"),
        (["growth", "--discretizer", "rouwenhurst"], "Did you mean 'rouwenhorst'"),
        (["growth", "--method", "vfi", "--max-iterations", "1"], "did not converge"),
        (["missing.py"], "no file missing.py"),
        ([EXAMPLES], "several models"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "compare"])
def test_an_error_is_one_line(command, words, message, capsys, tmp_path):
    assert main([command, *words, "--quiet", "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- self.phi / 2", "- self.psi / 2", "in reward: AttributeError"),
        ("def bounds(self, k, z):", "def bounds(self, k, z)", "SyntaxError"),
        ("import math", "import maths", "No module named 'maths'"),
        ("rho=0.8, sigma=0.1", "rho=1.8, sigma=0.1", "rho"),
    ],
)
def test_a_mistake_in_a_file_names_the_file_and_the_line(old, new, message, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(Path(EXAMPLES).read_text().replace(old, new))
    assert main(["solve", f"{tmp_path / 'mine.py'}:Firm", "--quiet"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: mine.py, line ")
    assert message in line


def run_python(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize(
    "command", ["", "discretize", "solve", "compare", "estimate", "montecarlo"]
)
def test_help_loads_no_numba(command, tmp_path):
    code = (
        "import atexit, sys; from dsolve.cli import main\n"
        "atexit.register(lambda: print(sorted({'numba', 'numpy'} & set(sys.modules))))\n"
        f"main('{command} --help'.split())"
    )
    assert run_python(code, tmp_path).stdout.endswith("[]\n")


def test_a_second_run_compiles_nothing(tmp_path):
    code = (
        "from numba.core import event; from dsolve.cli import main\n"
        "with event.install_recorder('numba:compile') as recorder:\n"
        "    assert main('compare growth --method collocation vfi --set gamma={}'.split()) == 0\n"
        "print(len(recorder.buffer))"
    )
    run_python(code.format(1), tmp_path)
    assert run_python(code.format(2.5), tmp_path).stdout.endswith("\n0\n")


def test_lists_take_commas_or_spaces(capsys):
    flags = ["--discretizer", "mm,farmer-toda(grid=even, moments=2)", "tauchen", "--quiet"]
    assert main(["compare", "lucas-tree", *flags]) == 0
    rows = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line]
    assert {"mm", "tauchen"} < set(rows)
    tables = []
    for names in (["beta", "alpha"], ["beta,alpha"]):
        assert main(["montecarlo", "growth", "--replications", "20", "--parameters", *names]) == 0
        tables.append(capsys.readouterr().out)
    assert tables[0] == tables[1]


def test_advice_is_given_in_flags(capsys):
    assert main(["solve", f"{EXAMPLES}:Lumpy"]) == 1
    assert "Use --method vfi" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["compare", "--discretizer", "tauchen", "mm", "growth"])
    assert "Put these first" in capsys.readouterr().err
