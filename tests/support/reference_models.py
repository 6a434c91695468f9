"""The models of docs/examples, loaded by path."""

import runpy
from pathlib import Path

from dsolve import models, shocks

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def _load(file, name):
    return runpy.run_path(str(EXAMPLES / f"{file}.py"), run_name=__name__)[name]


Aruoba = _load("aruoba", "Aruoba")
Caldara = _load("caldara", "Caldara")
Hansen = _load("hansen", "Hansen")
Saver = _load("life_cycle", "Saver")
LongRunRisk = _load("long_run_risk", "LongRunRisk")
SuddenStops = _load("sudden_stops", "SuddenStops")
ZeroBound = _load("zero_bound", "ZeroBound")

# By the name of the .mod file in tests/dynare.
DYNARE_MODELS = {
    "aruoba": Aruoba(),
    "caldara": Caldara(law=shocks.AR1(rho=0.95, sigma=0.007)),
    "new_keynesian": ZeroBound(floor=0.0),
    "two_countries": models.MultiCountry(countries=2),
}
