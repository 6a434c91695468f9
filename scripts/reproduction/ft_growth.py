"""Farmer and Toda, Table 10: the Brock-Mirman model against its closed form."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

import dsolve
from reproduction.methods import FT_METHODS
from reproduction.verdicts import MORE_ACCURATE, Computed, Explanation, Job, Outcome

Array = NDArray[np.float64]
MODEL = dsolve.models.BrockMirman()
BURN_IN, PAPER_PERIODS, QUICK_PERIODS = 10_000, 5_000_000, 200_000


def _statistics(k: Array, k_next: Array, z: Array) -> dict[tuple[str, str], float]:
    y = np.exp(z) * k**MODEL.alpha
    variables = {"k": k, "c": y - k_next, "y": y, "i": k_next, "r": MODEL.alpha * y / k}
    found: dict[tuple[str, str], float] = {}
    for name, path in variables.items():
        x = path[BURN_IN:]
        found["mean", name], found["sd", name] = x.mean(), x.std()
        found["kurtosis", name] = stats.kurtosis(x, fisher=False)
        found["autocorr", name] = np.corrcoef(x[1:], x[:-1])[0, 1]
    return found


def _exact_statistics(first_k: float, z: Array) -> dict[tuple[str, str], float]:
    # log k' = log(alpha beta) + z + alpha log k.
    forcing = np.r_[np.log(first_k), np.log(MODEL.alpha * MODEL.beta) + z]
    k = np.exp(signal.lfilter([1], [1, -MODEL.alpha], forcing))
    return _statistics(k[:-1], k[1:], z)


def table_10(full: bool) -> Outcome:
    periods, values = PAPER_PERIODS if full else QUICK_PERIODS, {}
    steady = (MODEL.alpha * MODEL.beta) ** (1 / (1 - MODEL.alpha))
    for name in ("FTT-Quant", "FTT-ES", "Rouwenhorst", "Tauchen"):
        solution = dsolve.solve(
            MODEL, FT_METHODS[name], n=9, nodes=11, domain=(0.7 * steady, 1.3 * steady)
        )
        path = solution.simulate(BURN_IN + periods, seed=0, under="law")
        k, k_next, z = (path[column].to_numpy() for column in ("k", "k_next", "z"))
        exact = _exact_statistics(k[0], z)
        for (statistic, variable), value in _statistics(k, k_next, z).items():
            error = value / exact[statistic, variable] - 1
            values[f"{statistic} {name}", variable] = Computed(1000 * error)
    shorter = "" if full else f" (the paper and --full use {PAPER_PERIODS:,})"
    return Outcome(values, note=f"One path of {periods:,} periods{shorter}. In thousandths.")


JOBS = (
    Job(
        "ft-table-10",
        "Errors in the moments of the Brock-Mirman model",
        "rounding",
        table_10,
        [
            Explanation(
                r"(mean|sd|kurtosis|autocorr) \S+ [kcyir]",
                "value",
                (-5e-5, 5e-5),
                "This model's rule does not depend on the chain, so the printed errors are those "
                "of interpolating it in z. dsolve interpolates the continuation and chooses anew "
                "at each z, which is exact here. An error above the table's last digit fails.",
                MORE_ACCURATE,
            )
        ],
    ),
)
