"""What the figures of a solution draw."""

from functools import cache

import mod_files
import numpy as np
import pytest
from example_models import Tracker

import dsolve
from dsolve import InputError, models


@cache
def growth(gamma=1.0, discretizer="rouwenhorst"):
    return dsolve.solve(models.Growth(gamma=gamma), discretizer)


def curves(panel):
    return [line.get_ydata() for line in panel.lines if len(line.get_xdata()) > 2]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_responses_of_several_solutions_share_their_panels(tmp_path):
    cases = {"$low$": growth(), "_high": growth(5.0)}
    figure = dsolve.plot_impulse_responses(
        cases, tmp_path / "responses.svg", variables=["c", "y"], periods=12, size=-2, relative=True
    )
    assert [panel.get_title() for panel in figure.axes] == ["c, after z", "y, after z"]
    assert legend(figure) == [r"\$low\$", " _high"] and (tmp_path / "responses.svg").exists()
    for drawn, solution in zip(curves(figure.axes[0]), cases.values(), strict=True):
        wanted = solution.impulse_response("z", periods=12, size=-2, relative=True)["c"]
        assert np.allclose(drawn, 100 * wanted) and figure.axes[0].get_ylabel() == "percent"


def test_labels_say_how_the_solutions_differ():
    def labels(*solutions):
        return legend(dsolve.plot_impulse_responses(solutions, variables="c", periods=3))

    assert labels(growth(), growth(5.0)) == ["gamma=1", "gamma=5"]
    assert labels(growth(), growth(1.0, "farmer-toda")) == ["rouwenhorst", "farmer-toda"]
    assert labels(growth(), growth()) == ["1", "2"]
    linear = dsolve.solve(models.Growth(gamma=1.0), method="perturbation")
    assert labels(growth(), linear) == ["collocation", "perturbation(order=1)"]


def test_a_model_is_left_out_of_the_panels_of_a_shock_that_it_lacks():
    other = dsolve.solve(models.ChristianoEichenbaum(), method="perturbation")
    figure = dsolve.plot_impulse_responses([growth(), other], variables="c")
    assert [len(curves(panel)) for panel in figure.axes] == [2, 1]
    assert legend(figure) == ["Growth", "ChristianoEichenbaum"]


def test_a_variable_around_zero_stays_in_its_own_units():
    solution = dsolve.solve(Tracker(), "rouwenhorst")
    with pytest.warns(dsolve.DsolveWarning, match="stays in levels"):
        (panel,) = dsolve.plot_impulse_responses(solution, relative=True, variables="x").axes
    assert panel.get_ylabel() == "own units"
    assert np.allclose(curves(panel)[0], solution.impulse_response("z")["x"])


def test_bad_arguments_are_named():
    for arguments, words in [
        ({"solutions": models.Growth()}, "must be a Solution"),
        ({"solutions": []}, "must be a Solution"),
        ({"solutions": growth(), "shocks": "g"}, "Unknown shock 'g'"),
        ({"solutions": growth(), "variables": ["cc"]}, "Did you mean 'c'"),
    ]:
        with pytest.raises(InputError, match=words):
            dsolve.plot_impulse_responses(**arguments)
    with pytest.raises(InputError, match="Choose the variable from: k_next"):
        growth().plot(variable="c", change=True)


def test_a_rule_is_drawn_as_net_change():
    panel = dsolve.solve(models.BrockMirman(alpha=0.3, beta=0.9)).plot(change=True).axes[0]
    k, drawn = panel.lines[1].get_data()
    assert panel.get_ylabel() == "k_next - k" and np.allclose(drawn, 0.27 * k**0.3 - k)
    solution = dsolve.solve(mod_files.read(mod_files.GROWTH), method="perturbation")
    assert solution.plot(variable="k", change=True).axes[0].get_ylabel() == "k - k_lag1"
