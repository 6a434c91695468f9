"""The reproduction script on its quick tables, and its power to fail."""

import dataclasses
import importlib
import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsolve

SCRIPTS = Path(__file__).parents[2] / "scripts"
command, printed, sampling, verdicts = (
    importlib.import_module(f"reproduction.{name}")
    for name in ("command", "printed", "sampling", "verdicts")
)


def run(folder, *names):
    return command.main(["--out", str(folder), "--only", *names])


def verdicts_in(folder, name):
    return pd.read_csv(folder / f"{name}.csv", index_col="entry")["verdict"]


def shift_computed(monkeypatch, name, cell, amount):
    job = command.JOBS[name]

    def compute(full):
        values = dict(job.compute(full).values)
        values[cell] = values[cell]._replace(value=values[cell].value + amount)
        return verdicts.Outcome(values)

    monkeypatch.setitem(command.JOBS, name, dataclasses.replace(job, compute=compute))


@pytest.mark.parametrize(
    ("name", "entries", "least_agreeing"),
    [
        ("gl14-table-2", 84, 76),
        ("gl11-table-3", 48, 47),
        ("ft-table-11", 216, 136),
        ("ft-table-12", 36, 0),
        ("t90-table-1", 50, 50),
    ],
)
def test_quick_tables_reproduce(tmp_path, capsys, name, entries, least_agreeing):
    assert run(tmp_path, name) == 0
    found = verdicts_in(tmp_path, name)
    assert len(found) == entries
    assert (found == "agrees").sum() >= least_agreeing
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["format_version"] == 1
    assert summary["verdicts"][name]["agrees"] == (found == "agrees").sum()
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.csv", "summary.json"}
    text = capsys.readouterr().out
    assert "fewer samples" in text
    assert max(map(len, text.splitlines())) <= 80


def test_a_figure_is_drawn_and_its_messages_are_judged(tmp_path):
    assert run(tmp_path, "ft-figure-1") == 0
    assert (tmp_path / "ft-figure-1.png").read_bytes().startswith(b"\x89PNG")
    assert verdicts_in(tmp_path, "ft-figure-1")["N=9: all six rank as in the paper"] == "agrees"


def test_a_wrong_published_value_fails(tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(printed.FOLDER, tmp_path / "published")
    table = folder / "ft-table-11.csv"
    table.write_text(table.read_text().replace("-5.529", "-5.539"))
    monkeypatch.setattr(printed, "FOLDER", folder)
    assert run(tmp_path, "ft-table-11") == 1
    found = verdicts_in(tmp_path, "ft-table-11")
    assert list(found.index[found == "UNEXPLAINED"]) == ["mean N=9 rho=0.49 Rouwenhorst"]
    assert "ft-table-11" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        (("mean N=9 rho=0.49", "Tauchen"), math.nan),
        (("mean N=9 rho=0.49", "Tauchen"), -1.0),  # Too good to be true is a fault as well.
        (("mean N=9 rho=0.6", "FTT-Quad"), 0.2),  # Explained, but past the explanation's bound.
        (("mean N=9 rho=0.95", "FTT-ES"), 0.5),  # No longer more accurate.
    ],
)
def test_a_wrong_computed_value_fails(tmp_path, monkeypatch, cell, amount):
    shift_computed(monkeypatch, "ft-table-11", cell, amount)
    assert run(tmp_path, "ft-table-11") == 1
    found = verdicts_in(tmp_path, "ft-table-11")
    assert list(found.index[found == "UNEXPLAINED"]) == [" ".join(cell)]


def test_an_entry_cannot_be_left_out():
    with pytest.raises(KeyError, match="not both"):
        verdicts.judge(command.JOBS["t90-table-1"], verdicts.Outcome({}))


@pytest.mark.parametrize("name", [name for name in command.JOBS if "table" in name])
def test_every_explanation_names_printed_entries_and_is_bounded(name):
    entries = [" ".join(cell) for cell in printed.printed_table(name)]
    assert (printed.FOLDER / f"{name}.csv").read_text().startswith("# ")
    for known in command.JOBS[name].explanations:
        assert np.isfinite(known.bounds).all()
        # The two sampled tables of this paper share one list.
        if name not in ("gl11-table-1", "gl11-table-2"):
            assert any(re.fullmatch(known.entries, entry) for entry in entries), known.entries


def test_inverted_errors_match_those_of_inverted_draws():
    ratios = np.random.default_rng(0).lognormal(0.2, 0.1, 400_000)
    inverted = sampling.Errors(ratios.mean() - 1, ratios.std()).inverted()
    expected = (1 / ratios).mean() - 1, (1 / ratios).std()
    assert (inverted.bias, inverted.sd) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("measure", sampling.MEASURES)
def test_allowances_are_four_standard_errors(measure):
    truth, stream = sampling.Errors(bias=0.1, sd=0.2), np.random.default_rng(0)

    def study(replications):
        draws = stream.normal(truth.bias, truth.sd, replications)
        return getattr(sampling.Errors(draws.mean(), draws.std()), measure)

    gaps = [study(1000) - study(50) for _ in range(3000)]
    assert truth.entry(measure, truth, 50).allowance == pytest.approx(4 * np.std(gaps), rel=0.06)


@pytest.mark.parametrize("arguments", [[], ["--out", "unused", "--only", "ft-table-5"]])
def test_a_bad_request_is_refused(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        command.main(arguments)
    assert stop.value.code == 2
    assert re.search("--out DIR\\.|--list gives", capsys.readouterr().err)


def test_a_file_in_place_of_the_folder_is_refused(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert run(tmp_path / "taken", "t90") == 2
    assert "taken" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"


def test_the_entry_point_lists_by_whole_words(tmp_path):
    arguments = [SCRIPTS / "reproduce.py", "--list", "--only", "ft-table-1", "t90"]
    listing = subprocess.check_output([sys.executable, *arguments], text=True, cwd=tmp_path)
    assert [line.split()[0] for line in listing.splitlines()] == ["ft-table-1", "t90-table-1"]


def test_only_public_names_of_dsolve_are_used():
    for path in (SCRIPTS / "reproduction").glob("*.py"):
        assert not re.search(r"\._[a-z]|dsolve.* import _", path.read_text("utf-8")), path.name


def test_the_summary_keeps_its_first_format(tmp_path):
    first = Path(__file__).parents[1] / "format_1" / "reproduction" / "summary.json"
    assert run(tmp_path, "t90-table-1") == 0
    expected = {**json.loads(first.read_text()), "dsolve_version": dsolve.__version__}
    assert json.loads((tmp_path / "summary.json").read_text()) == expected
