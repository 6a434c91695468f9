"""Solve the reference models with default settings, and print their largest Euler errors.

python scripts/accuracy.py
"""

import runpy
from pathlib import Path
from typing import Any

import numpy as np

import dsolve
from dsolve import models, shocks

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def example(file: str, name: str, **parameters: Any) -> models.Model:
    return runpy.run_path(str(EXAMPLES / f"{file}.py"), run_name=__name__)[name](**parameters)


def cases() -> dict[str, tuple[models.Model, dict[str, Any]]]:
    risky = shocks.AR1(rho=0.95, sigma=0.035)
    volatile = shocks.StochasticVolatility(
        rho=0.95, log_variance_mean=2 * np.log(0.021), log_variance_rho=0.9, log_variance_sigma=0.2
    )
    plain = {
        "Hansen": example("hansen", "Hansen"),
        "Christiano and Eichenbaum": models.ChristianoEichenbaumHours(),
        "Aruoba et al.": example("aruoba", "Aruoba"),
        "  extreme": example("aruoba", "Aruoba", tau=50.0, law=risky),
        "Caldara et al.": example("caldara", "Caldara"),
        "  extreme ": example("caldara", "Caldara", gamma=40.0, law=volatile),
        "long-run risk": example("long_run_risk", "LongRunRisk"),
        **{f"{n} countries": models.MultiCountry(countries=n) for n in (2, 4, 10)},
        "zero bound": example("zero_bound", "ZeroBound"),
    }
    sudden_stops = example("sudden_stops", "SuddenStops"), {"domain": (-1.05, -0.4)}
    return {name: (model, {}) for name, model in plain.items()} | {"sudden stops": sudden_stops}


def main() -> None:
    dsolve.solve(models.MultiCountry())  # So that no time includes compilation.
    print(f"{'':28}{'error':>8}{'seconds':>9}")
    for name, (model, options) in cases().items():
        solution = dsolve.solve(model, **options)
        error = solution.euler_errors(under="law").max
        print(f"{name:28}{error:8.1e}{solution.convergence.seconds:9.2f}", flush=True)


if __name__ == "__main__":
    main()
