import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsolve import DsolveWarning, Table

words = st.text("abc d", min_size=1, max_size=120)


@given(st.lists(words, min_size=1, max_size=12, unique=True), st.lists(words, min_size=1), words)
def test_any_table_fits_80_columns_and_shows_every_number(columns, rows, title):
    values = 1000 + np.arange(len(rows) * len(columns)).reshape(len(rows), -1)
    text = str(Table(pd.DataFrame(values, rows, columns), title, title))
    assert max(map(len, text.splitlines())) <= 80
    assert all(str(value) in text for value in values.flat)


def test_formats_round_the_display_only(tmp_path):
    frame = pd.DataFrame({"x": [1 / 3, np.nan], "n": [1200.0, 3.0]}, ["a", "b"])
    table = Table(frame, formats={"x": ".1%", "n": ",d"})
    assert str(table).split() == ["x", "n", "a", "33.3%", "1,200", "b", "3"]
    table.to_csv(tmp_path / "t.csv")
    assert repr(1 / 3) in (tmp_path / "t.csv").read_text()
    assert table["x"]["a"] == table.loc["a", "x"] == 1 / 3


def test_nested_labels_are_written_once():
    index = pd.MultiIndex.from_product([["mm", "auto"], [120, 240]], names=["method", "T"])
    columns = pd.MultiIndex.from_product([["beta"], ["mean", "sd"]])
    text = str(Table(pd.DataFrame(np.ones((4, 2)), index, columns), formats={"sd": ".2f"}))
    assert (text.count("mm"), text.count("240"), text.count("1.00")) == (1, 2, 4)


def test_users_text_stays_text(tmp_path):
    table = Table(pd.DataFrame({"<b>_%": [-1.5]}, ["\\input{x}\x1b"]), "a & β", "$5")
    assert "<b>" not in table._repr_html_()
    assert "\x1b" not in str(table)
    latex = table.to_latex(tmp_path / "t.tex")
    for piece in (r"\textbackslash{}input\{x\}", r"\_\%", r"a \& $\beta$", r"\$5", "$-$1.5"):
        assert piece in latex
    assert (tmp_path / "t.tex").read_text() == latex


GREEK = "αβγδεζηθικλμνξοπρςστυφχψω ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ ϕϵϑµ β̂ k̄ σ₁² ά é ≤"


@pytest.mark.filterwarnings("error")
def test_greek_needs_no_package(tmp_path):
    text = Table(pd.DataFrame({"η": [1.0]}, ["ΔΟπψ β̂"]), GREEK).to_latex(tmp_path / "t.tex")
    assert r"$\eta$" in text and r"$\Delta$O$\pi$$\psi$ $\hat{\beta}$" in text
    assert max(text) == "é"
    if shutil.which("pdflatex"):
        document = r"\documentclass{article}\begin{document}\input{t}\end{document}"
        command = ["pdflatex", "-halt-on-error", document]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, input=b"")


def test_a_script_that_pdflatex_lacks_is_named():
    with pytest.warns(DsolveWarning, match="xelatex"):
        assert "ВВП" in Table(pd.DataFrame({"ВВП": [1.0]})).to_latex()
