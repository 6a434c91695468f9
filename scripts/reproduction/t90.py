"""Tauchen (1990), Table 1: the rule for capital with log utility and full depreciation."""

from itertools import product

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import dsolve
from dsolve import shocks
from reproduction.verdicts import Computed, Job, Outcome

# The paper does not give sigma. Of Taylor and Uhlig's two values, this is the finer grid's.
LAW = shocks.AR1(rho=0.95, sigma=0.02)
MODEL = dsolve.models.BrockMirman(alpha=0.33, beta=0.95, law=LAW)
CAPITAL, TECHNOLOGY = (0.14, 0.16, 0.18, 0.2, 0.22), (0.9, 0.95, 1.0, 1.05, 1.1)


def table_1(full: bool) -> Outcome:
    # Eqs. 5 and 7 under full depreciation, with the innovation variance that eq. 5 leaves out.
    centre = (np.log(MODEL.alpha * MODEL.beta) + LAW.sigma**2 / 2) / (1 - MODEL.alpha)
    sd = LAW.rho * LAW.sigma / np.sqrt(1 - LAW.rho**2) / (1 - MODEL.alpha)
    grid = np.exp(centre + sd * np.linspace(-4, 4, 90))
    discrete = dsolve.solve(
        MODEL, "tauchen-hussey", n=20, method="vfi", choice="discrete", grid=grid
    )
    z = discrete.process.states[:, 0]
    on_nodes = discrete.evaluate(k=grid[:, None], z=z)["k_next"]
    interpolated = RegularGridInterpolator((grid, np.exp(z)), on_nodes)
    accurate, half_step = dsolve.solve(MODEL, "gauss-hermite"), (grid[1] / grid[0] - 1) / 2

    values = {}
    for k, theta in product(CAPITAL, TECHNOLOGY):
        column, exact = f"theta={theta}", accurate.evaluate(k=k, z=np.log(theta))["k_next"]
        values[f"exact k={k}", column] = Computed(float(exact))
        values[f"approximate k={k}", column] = Computed(
            float(interpolated((k, theta))), float(half_step * exact)
        )
    note = (
        "The exact panel is set against collocation, and the approximate one against value "
        "iteration on the paper's 90 x 20 states."
    )
    return Outcome(values, note=note)


JOBS = (
    Job(
        "t90-table-1",
        "The rule for capital, exact and by discrete value iteration",
        "rounding, plus half a step of the capital grid in the approximate panel",
        table_1,
    ),
)
