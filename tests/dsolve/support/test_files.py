import csv

import numpy as np
import pandas as pd
import pytest

from dsolve import InputError
from dsolve._support.files import atomic_write, write_csv, write_text


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    target = tmp_path / "a.txt"
    target.write_text("old")
    with pytest.raises(RuntimeError), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise RuntimeError
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_missing_folders_are_made(tmp_path):
    write_text("new", tmp_path / "x" / "y" / "a.txt")
    assert (tmp_path / "x" / "y" / "a.txt").read_text() == "new"


def test_a_path_that_cannot_be_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_text("", tmp_path)
    write_text("", tmp_path / "file")
    with pytest.raises(InputError, match="a file stands"):
        write_text("", tmp_path / "file" / "a.txt")


def test_csv_keeps_every_bit(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 2)), columns=["a", "b"])
    write_csv(frame, tmp_path / "a.csv", index=False)
    assert np.array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1), frame)


@pytest.mark.parametrize("nested", [False, True])
def test_formulas_stay_text(tmp_path, nested):
    index = pd.MultiIndex.from_tuples([("@a", 1), ("b", 2)]) if nested else pd.Index(["@a", "b"])
    frame = pd.DataFrame({"=1+1": ["+cmd", "-0.5"], "x": [-1.0, 2.0]}, index)
    write_csv(frame, tmp_path / "a.csv")
    cells = {cell for row in csv.reader((tmp_path / "a.csv").read_text().split()) for cell in row}
    assert {"'=1+1", "'@a", "'+cmd", "-0.5", "-1.0"} <= cells
    assert frame.iloc[0, 0] == "+cmd"
