"""Record the errors and times of many solves, or compare them with an earlier record.

    python scripts/regressions.py before.json
    python scripts/regressions.py after.json --against before.json

The comparison fails if an error has more than doubled, or a time has risen by more than a fifth.
The script uses public names alone, so it runs against any release.
"""

import argparse
import json
import runpy
import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dsolve
from dsolve import models

ROOT = Path(__file__).resolve().parents[1]
ROUNDING = 1e-11  # An error below this is noise, and may double freely.
SECONDS_A_CASE, MOST_RUNS = 1.0, 25


class Case(NamedTuple):
    model: models.Model
    options: dict[str, Any]


def _from_file(path: str, name: str, **fields: Any) -> models.Model:
    return runpy.run_path(str(ROOT / path))[name](**fields)


def cases() -> dict[str, Case]:
    sys.path.append(str(ROOT / "tests/support"))  # Its files import one another.

    def example(file: str, name: str, **fields: Any) -> models.Model:
        return _from_file(f"docs/examples/{file}.py", name, **fields)

    def one_state(name: str) -> models.Model:
        return _from_file("tests/support/example_models.py", name)

    vfi, gmm = {"method": "vfi"}, {"method": "gmm"}
    chain = {"discretizer": "rouwenhorst", "n": 5}
    benchmark = {"discretizer": "gauss-hermite"}
    on_grid = {**chain, **vfi, "choice": "discrete"}
    growth, savings = models.ChristianoEichenbaum(), models.ConsumptionSavings()
    hansen, saver = example("hansen", "Hansen"), example("life_cycle", "Saver")
    rbc, countries = models.from_dynare(ROOT / "docs/examples/rbc.mod"), models.MultiCountry
    listed: dict[str, tuple[Any, dict[str, Any]]] = {
        "growth": (growth, {}),
        "growth, benchmark": (growth, benchmark),
        "growth, vfi": (growth, vfi),
        "growth, vfi, benchmark": (models.Growth(), vfi | benchmark),
        "growth, gmm": (growth, gmm),
        "growth, grid": (models.Growth(), on_grid | {"nodes": 500}),
        "growth, fine grid": (models.Growth(), on_grid | {"nodes": 10_000, "n": 9}),
        "growth, given grid": (models.BrockMirman(), on_grid | {"grid": np.arange(0.1, 0.3, 1e-5)}),
        "Taylor-Uhlig": (models.TaylorUhlig(), {}),
        "Taylor-Uhlig, gmm": (models.TaylorUhlig(), gmm),
        "savings": (savings, {}),
        "savings, vfi": (savings, vfi),
        "savings, gmm": (savings, gmm),
        "irreversible firm": (one_state("Firm"), {}),
        "lumpy firm": (one_state("Lumpy"), vfi | chain),
        "tracker": (one_state("Tracker"), {}),
        "poverty trap": (one_state("PovertyTrap"), vfi | chain),
        "tree": (models.LucasTree(), {}),
        "tree, benchmark": (models.LucasTree(), benchmark),
        "tree, vfi": (models.LucasTree(), vfi),
        "tree, gmm": (models.LucasTree(), gmm),
        "Aiyagari": (models.Aiyagari(), {}),
        "Huggett": (example("huggett", "Huggett"), {}),
        "hours": (hansen, {}),
        "hours, chain": (hansen, chain),
        "hours, gmm": (hansen, gmm),
        "hours, vfi": (hansen, vfi),
        "hours, vfi, benchmark": (hansen, vfi | benchmark),
        "hours, grid": (hansen, on_grid),
        "hours, order 2": (hansen, {"method": "perturbation", "order": 2}),
        "hours and spending": (models.ChristianoEichenbaumHours(), {}),
        "Aruoba": (example("aruoba", "Aruoba"), {}),
        "Aruoba, vfi": (example("aruoba", "Aruoba"), vfi),
        "Caldara": (example("caldara", "Caldara"), {}),
        "long-run risk": (example("long_run_risk", "LongRunRisk"), {}),
        "sudden stops": (example("sudden_stops", "SuddenStops"), {"domain": (-1.05, -0.4)}),
        "zero bound": (example("zero_bound", "ZeroBound"), {}),
        "two countries": (countries(countries=2), {}),
        "four countries": (countries(countries=4), {}),
        "rbc.mod": (rbc, {}),
        "rbc.mod, order 1": (rbc, {"method": "perturbation"}),
        "life": (saver, {}),
        "life, chain": (saver, chain),
        "working life": (_from_file("tests/support/saved_models.py", "Worker", ages=12), chain),
        "job search": (example("mccall", "McCall"), {}),
        "bus": (example("rust_bus", "Bus"), {}),
        "inventories": (example("inventories", "Inventories"), {"n": 9}),
    }
    return {name: Case(*pair) for name, pair in listed.items()}


def measured(case: Case) -> dict[str, Any]:
    """The least time of some warm runs, the Euler errors if there are any, and the means."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        solution = dsolve.solve(case.model, **case.options)
    record: dict[str, Any] = {"warnings": [str(warning.message) for warning in seen]}
    times = list[float]()
    while len(times) < 2 or (sum(times) < SECONDS_A_CASE and len(times) < MOST_RUNS):
        began = time.perf_counter()
        dsolve.solve(case.model, **case.options)
        times.append(time.perf_counter() - began)
    try:
        errors = solution.euler_errors()
        record |= {"max": errors.max, "mean": errors.mean}
    except dsolve.ModelError:  # There is no Euler equation, and the means must speak for it.
        pass
    means = solution.simulate(40, agents=200, seed=0).select_dtypes("number").mean()
    return record | {"seconds": min(times), "means": means.tolist()}


def comparison(name: str, new: dict[str, Any], old: dict[str, Any]) -> tuple[str, bool]:
    """A line of the table, and whether the case has got worse."""
    growth = max(new.get(key, 0) / max(old.get(key, 0), ROUNDING) for key in ("max", "mean"))
    slowing = new["seconds"] / old["seconds"]
    change = np.abs(np.subtract(new["means"], old["means"])).max() / np.abs(old["means"]).max()
    is_worse = growth > 2 or slowing > 1.2 or len(new["warnings"]) > len(old["warnings"])
    line = (
        f"{name:<24} error {old.get('max', np.nan):8.1e} x {growth:5.2f}   "
        f"time {1e3 * old['seconds']:8.1f} ms x {slowing:4.2f}   means moved {change:7.0e}"
    )
    return line + "   WORSE" * is_worse, is_worse


def main() -> int:
    parser = argparse.ArgumentParser(description="Record the errors and times of many solves.")
    parser.add_argument("record", type=Path, help="the JSON file to write")
    parser.add_argument("--against", type=Path, help="an earlier record")
    parser.add_argument("--only", default="", help="cases whose name holds this text")
    arguments = parser.parse_args()
    earlier = json.loads(arguments.against.read_text()) if arguments.against else {}
    records, worse = {}, 0
    warnings.simplefilter("ignore", dsolve.DsolveWarning)
    for name, case in cases().items():
        if arguments.only in name:
            records[name] = measured(case)
            line, is_worse = comparison(name, records[name], earlier.get(name, records[name]))
            print(line, flush=True)
            worse += is_worse
    arguments.record.write_text(json.dumps(records, indent=1))
    return int(worse > 0)


if __name__ == "__main__":
    sys.exit(main())
