"""Aiyagari's economy on a given chain, by sequence-jacobian's standard household."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from sequence_jacobian import grids
from sequence_jacobian.hetblocks.hh_sim import hh


def answer(request: dict[str, Any], timed: Any) -> dict[str, Any]:
    """Time one household and the equilibrium. A much finer grid gives their errors."""
    P, labor = np.array(request["P"]), np.exp(request["z"])
    alpha, delta, beta = request["alpha"], request["delta"], request["beta"]
    supply = np.array(request["stationary"]) @ labor

    def capital(r: float) -> float:
        return (alpha / (r + delta)) ** (1 / (1 - alpha))

    def assets(r: float, points: int, **tolerances: float) -> float:
        calibration = {
            "a_grid": grids.asset_grid(0.0, request["top"], points),
            "y": (1 - alpha) * capital(r) ** alpha * labor,
            "Pi": P,
            "r": r,
            "beta": beta,
            "eis": 1 / request["gamma"],
        }
        return float(hh.steady_state(calibration, **tolerances)["A"])

    def rate(ends: Any, xtol: float, points: int, **tolerances: float) -> float:
        def excess(r: float) -> float:
            return assets(r, points, **tolerances) / (supply * capital(r)) - 1

        return brentq(excess, *ends, xtol=xtol)

    household_seconds, mean = timed(lambda: assets(request["r"], request["points"]))
    equilibrium_seconds, r = timed(lambda: rate(request["rates"], 1e-5, request["points"]))
    fine = {"points": 20 * request["points"], "forward_tol": 1e-13}
    return {
        "household": [household_seconds, mean, assets(request["r"], **fine)],
        "equilibrium": [equilibrium_seconds, r, rate((r - 2e-4, r + 2e-4), 1e-9, **fine)],
    }
