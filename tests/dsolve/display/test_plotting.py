import matplotlib
import matplotlib.pyplot as plt
import pytest

from dsolve import InputError
from dsolve._display.plotting import (
    literal,
    new_figure,
    save_figure,
)
from dsolve._display.styles import plot_style, plot_styles


def test_a_figure_leaves_matplotlib_as_it_was(tmp_path):
    settings, open_figures = dict(matplotlib.rcParams), plt.get_fignums()
    figure, axes = new_figure(1, 2)
    axes[0, 1].plot([0, 1], label=literal(r"_$\nonsense$"), **plot_style("mm"))
    assert len(axes[0, 1].legend().get_texts()) == 1
    save_figure(figure, tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes()[:4] == figure._repr_png_()[:4] == b"\x89PNG"
    assert (dict(matplotlib.rcParams), plt.get_fignums()) == (settings, open_figures)
    with pytest.raises(InputError, match="Use .png"):
        save_figure(figure, tmp_path / "a.docx")


def test_a_family_keeps_its_colour_and_its_members_differ_in_grey():
    assert plot_style("mm") == plot_style("gospodinov-lkhagvasuren(refine=True)")
    styles = plot_styles(["tauchen", "tauchen(width=2)", "tauchen(width=4)", "mm", "mine"])
    assert styles["tauchen"] == plot_style("tauchen")
    assert styles["tauchen(width=4)"]["color"] == styles["tauchen"]["color"]
    assert len({(style["marker"], style["linestyle"]) for style in styles.values()}) == 5
