"""Aiyagari (1994), Table II: the equilibrium return to capital, and what his chain does to it."""

from itertools import product

import pandas as pd

import dsolve
from dsolve import models, shocks
from reproduction.printed import printed_table
from reproduction.verdicts import Computed, Explanation, Job, Outcome

NAME = "a94-table-2"
SDS, RHOS, AVERSIONS = (0.2, 0.4), (0.0, 0.3, 0.6, 0.9), (1, 3, 5)
ALLOWANCE = 0.003
# The share is left out where the printed value is so near the fine chain's that it says nothing.
LEAST_GAP = 0.05


def table_2(full: bool) -> Outcome:
    printed, values, rows = printed_table(NAME), {}, {}
    for sd, rho, mu in product(SDS, RHOS, AVERSIONS):
        law = shocks.AR1(rho=rho, sigma=sd * (1 - rho**2) ** 0.5)
        coarse = dsolve.solve(models.Aiyagari(gamma=mu, law=law), "tauchen", n=7)
        fine = dsolve.solve(coarse.model, "farmer-toda", n=27)
        cell = (f"sd={sd} rho={rho}", f"mu={mu}")
        his, ours, exact = printed[cell].value, _percent(coarse), _percent(fine)
        values[cell] = Computed(ours, ALLOWANCE)
        share = (exact - ours) / (exact - his) if abs(exact - his) > LEAST_GAP else None
        rows[" ".join(cell)] = (his, ours, exact, share)
    columns = ["published", "tauchen 7", "fine chain", "chain's share"]
    extra = pd.DataFrame.from_dict(rows, orient="index", dtype=float, columns=columns)
    note = (
        "Ours use his chain, Tauchen's with 7 states. The last table adds Farmer and Toda's with "
        "27, and the share of its distance from the published value that his chain explains."
    )
    return Outcome(values, note=note, extra=extra.rename_axis("entry"))


def _percent(solution: dsolve.Solution) -> float:
    assert isinstance(solution.model, models.Aiyagari)
    return 100 * solution.model.r


JOBS = (
    Job(
        NAME,
        "The net return to capital in equilibrium, in percent",
        f"rounding, plus {ALLOWANCE} points",
        table_2,
        [
            Explanation(
                r".*",
                "gap",
                (-0.08, 0.27),
                "On the same chain, the gap lies in the solution of the household's problem or in "
                "its distribution. Which of the two is not known. In the three cells that were "
                "also solved by sequence-jacobian, that agrees with ours to 0.001.",
            )
        ],
    ),
)
