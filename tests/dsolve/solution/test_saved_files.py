"""Solutions that were saved in format 1 must open for good, and still solve their models."""

import json

import numpy as np
import pytest
from saved_models import FOLDER, NUMBERS, STORED, loaded, numbers_of
from scipy import optimize, stats

import dsolve
from dsolve._storage.archive import read_archive
from dsolve._storage.policies import CODECS


@pytest.mark.parametrize("name", STORED)
def test_a_file_gives_the_numbers_that_it_gave_when_it_was_written(name):
    recorded = json.loads(NUMBERS.read_text())[name]
    for key, found in numbers_of(loaded(name)).items():
        assert found == pytest.approx(recorded[key], rel=1e-7, abs=1e-9), key


def test_every_kind_of_rule_has_a_file():
    assert {read_archive(path)["rule"]["kind"] for path in FOLDER.glob("*.npz")} == set(CODECS)


@pytest.mark.parametrize(
    "name, state, variable, tolerance",
    [
        ("continuation", {"k": 0.2, "z": 0.01}, "k_next", 1e-9),
        ("grid", {"k": 0.19, "z": 0.0}, "k_next", 1e-2),
        ("price", {"x": 0.02}, "price_dividend", 1e-4),
    ],
)
def test_closed_forms(name, state, variable, tolerance):
    solution = loaded(name)
    exact = solution.model.closed_form(**state)[variable]
    assert solution.evaluate(**state)[variable] == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize(
    "name, tolerance", [("expectations", 1e-8), ("value-spline", 1e-4), ("value-grid", 2e-2)]
)
def test_growth_with_hours(name, tolerance):
    hours = 0.7 / (0.7 + 2 * (1 - 0.285))
    found = loaded(name).evaluate(k=0.055, z=0.0)
    assert found["n"] == pytest.approx(hours, rel=tolerance)
    assert found["k_next"] == pytest.approx(0.285 * 0.055**0.3 * hours**0.7, rel=tolerance)


def test_a_dynare_file_and_a_market():
    found = loaded("taylor").evaluate(k_lag1=0.17, z=0.01)
    assert found["k"] == pytest.approx(0.285 * np.exp(0.01) * 0.17**0.3, rel=1e-5)
    solution = loaded("market")
    means = solution.moments(["a", "labor"]).frame["mean"]
    assert solution.model.market_clearing(**means) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("name", "sd"), [("set-param-value", 0.28159), ("initval", 0.84477)])
def test_a_file_is_read_again_as_it_was_when_it_was_saved(name, sd):
    """Today's reader gives these files other numbers, which are Dynare's."""
    solution = dsolve.load_solution(FOLDER.with_name("first_reader") / f"{name}.npz")
    assert solution.moments(["y"])["sd"]["y"] == pytest.approx(sd, abs=1e-5)


def test_a_life_and_a_search():
    # At the last age a rich worker rests, and 1 / c = beta / (1 + a_next).
    found = loaded("life").evaluate(a=2.0, z=0.0, age=3)
    assert found["a_next"] == pytest.approx((0.95 * 2.3 - 1) / 1.95, rel=1e-3)

    def gain(wage):
        score = (wage - 10) / 2
        return wage - 4 - 9 * 2 * (stats.norm.pdf(score) - score * stats.norm.sf(score))

    assert loaded("stopping").threshold() == pytest.approx(optimize.brentq(gain, 5, 15), abs=1e-8)
