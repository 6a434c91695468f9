"""Each .json file in `recorded` is what `scripts/dynare_files.py --cache` kept from Dynare 5.3."""

import json
from pathlib import Path

import pytest

import dsolve

RECORDED = Path(__file__).parent / "recorded"


@pytest.mark.parametrize("name", ["timing", "regions", "rare_forms", "starts"])
def test_the_steady_state_and_the_sds_are_dynares(name):
    theirs = json.loads((RECORDED / f"{name}.json").read_text())
    model = dsolve.models.from_dynare(RECORDED / f"{name}.mod")
    solution = dsolve.solve(model, method="perturbation")
    sds = solution.moments().frame["sd"]
    for variable, value in theirs["steady"].items():
        assert solution.steady_state[variable] == pytest.approx(value, rel=1e-9)
        assert sds[variable] == pytest.approx(theirs["sd"][variable], rel=1e-8)
