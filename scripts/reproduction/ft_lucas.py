"""Farmer and Toda: the Lucas tree against Burnside's price, Tables 11 and 12, Figures 1 and 2."""

import math
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator

import dsolve
from dsolve import shocks
from reproduction.drawing import add_legend, look, panels
from reproduction.ft_lucas_differences import (
    REVERSED_RANKS,
    TABLE_11_DIFFERENCES,
    TABLE_12_DIFFERENCES,
)
from reproduction.methods import FT_METHODS
from reproduction.verdicts import CLAIMS, Computed, Job, Outcome

Array = NDArray[np.float64]
AR1_METHODS = ("FTT-ES", "FTT-Quant", "FTT-Quad", "Rouwenhorst", "Tauchen", "T-H")
VAR_METHODS = ("FTT-ES", "FTT-Quant", "FTT-Quad", "T-H", "MM0", "MM")
AR1_SIZES, VAR_SIZES = (9, 15, 21), (5, 9, 13)
PERSISTENCE = (0.49, 0.6, 0.7, 0.8, 0.9, 0.95)
VAR_MODEL = dsolve.models.LucasTree(
    law=shocks.VAR(
        A=[[0.3694, -0.0372], [0.5043, 0.0905]],
        cov=[[0.0008, 0.0014], [0.0014, 0.0108]],
        intercept=[0.0131, -0.0008],
    )
)
ERROR_LABEL = "log10 relative error in the price"


def _log_errors(model: dsolve.models.LucasTree, prices: Array, **state: Array) -> Array:
    """Eq. 5.4, with an error of zero counted as one rounding unit."""
    exact = model.closed_form(**state)
    assert exact is not None
    return np.log10(np.maximum(np.abs(prices / exact["price_dividend"] - 1), 2.0**-53))


@cache
def ar1_errors(rho: float, n: int) -> tuple[Array, dict[str, Array]]:
    """Even points on the narrowest grid, and the errors of each polynomial through the states."""
    law = shocks.AR1(rho=rho, sigma=0.029 * np.sqrt(1 - rho**2), mean=0.018)
    model = dsolve.models.LucasTree(law=law)
    solutions = {name: dsolve.solve(model, FT_METHODS[name], n=n) for name in AR1_METHODS}
    grids = {name: solution.process.states[:, 0] for name, solution in solutions.items()}
    narrowest = min(grids.values(), key=np.ptp)
    x, errors = np.linspace(narrowest.min(), narrowest.max(), 1001), {}
    for name, grid in grids.items():
        prices = solutions[name].evaluate(x=grid)["price_dividend"]
        errors[name] = _log_errors(model, BarycentricInterpolator(grid, prices)(x), x=x)
    return x, errors


@cache
def _var_prices(name: str, n: int) -> tuple[Array, Array]:
    """The chain's states, and the price at each."""
    solution = dsolve.solve(VAR_MODEL, FT_METHODS[name], n=n)
    states = solution.process.states
    return states, solution.evaluate(x_c=states[:, 0], x_d=states[:, 1])["price_dividend"]


def _tensor_polynomial(states: Array, values: Array, points: Array) -> Array:
    """Interpolate on an n by n grid that may be sheared or turned, as the paper does."""
    n = math.isqrt(len(states))
    basis = np.array([states[-n], states[n - 1]]) - states[0]
    nodes, wanted = ((x - states[0]) @ np.linalg.inv(basis) for x in (states, points))
    first = BarycentricInterpolator(nodes[::n, 0], np.eye(n))(wanted[:, 0])
    second = BarycentricInterpolator(nodes[:n, 1], np.eye(n))(wanted[:, 1])
    return np.einsum("pi,ij,pj->p", first, values.reshape(n, n), second)


def table_11(full: bool) -> Outcome:
    values = {}
    for n, rho in product(AR1_SIZES, PERSISTENCE):
        for name, errors in ar1_errors(rho, n)[1].items():
            allowance = 0.01 if name.startswith("FTT") else 0.003
            values[f"mean N={n} rho={rho}", name] = Computed(errors.mean(), allowance)
            values[f"max N={n} rho={rho}", name] = Computed(errors.max(), allowance)
    note = "A polynomial through the chain's prices, at 1,001 even points on the narrowest grid."
    return Outcome(values, note=note)


def table_12(full: bool) -> Outcome:
    values = {}
    for n, name in product(VAR_SIZES, VAR_METHODS):
        states, prices = _var_prices(name, n)
        errors = _log_errors(VAR_MODEL, prices, x_c=states[:, 0], x_d=states[:, 1])
        values[f"mean N={n}", name] = Computed(errors.mean(), 0.1)
        values[f"max N={n}", name] = Computed(errors.max(), 0.1)
    return Outcome(values, note="Errors are taken at the states of each chain.")


def figure_1(full: bool) -> Outcome:
    figure, (axes,) = panels("The Lucas tree with AR(1) growth", 1, 3, sharey=True)
    ranked = {}
    for panel, n in zip(axes, AR1_SIZES, strict=True):
        x, errors = ar1_errors(PERSISTENCE[0], n)
        for position, (name, curve) in enumerate(errors.items()):
            panel.plot(
                x, curve, label=name, markevery=(25 * position, 150), **look(FT_METHODS[name])
            )
        panel.set(title=f"{n} points", xlabel="log consumption growth", ylabel=ERROR_LABEL)
        ranked[n] = [name for _, name in sorted((e.mean(), name) for name, e in errors.items())]
    add_legend(figure)
    order = ["FTT-Quad", "T-H", "FTT-ES", "Rouwenhorst", "FTT-Quant", "Tauchen"]
    claims = {"N=9: all six rank as in the paper": ranked[9] == order}
    for n in AR1_SIZES[1:]:
        claims[f"N={n}: quadrature grids are best"] = set(ranked[n][:2]) == {"FTT-Quad", "T-H"}
        claims[f"N={n}: T-H beats FTT-Quad"] = ranked[n].index("T-H") < ranked[n].index("FTT-Quad")
    return Outcome(claims=claims, figure=figure)


def figure_2(full: bool) -> Outcome:
    figure, axes = panels("The Lucas tree with VAR growth", 3, 2, sharey=True)
    mean, sd = VAR_MODEL.law.stationary_mean, np.sqrt(VAR_MODEL.law.stationary_cov.diagonal())
    claims = {}
    for row, n in zip(axes, VAR_SIZES, strict=True):
        level = dict.fromkeys(VAR_METHODS, 0.0)
        for panel, (moving, label, fixed) in zip(
            row, [(1, "dividend", "consumption"), (0, "consumption", "dividend")], strict=True
        ):
            points = np.tile(mean, (301, 1))
            points[:, moving] += np.linspace(-1, 1, len(points)) * sd[moving]
            for position, name in enumerate(VAR_METHODS):
                prices = _tensor_polynomial(*_var_prices(name, n), points)
                curve = _log_errors(VAR_MODEL, prices, x_c=points[:, 0], x_d=points[:, 1])
                style = {"markevery": (8 * position, 50), **look(FT_METHODS[name])}
                panel.plot(points[:, moving], curve, label=name, **style)
                level[name] += curve.mean() / 2
            panel.set(title=f"{n} points, mean {fixed} growth")
            panel.set(xlabel=f"log {label} growth", ylabel=ERROR_LABEL)
        best_two = set(sorted(level, key=level.__getitem__)[:2])
        claims[f"N={n}: quadrature grids are best"] = best_two == {"FTT-Quad", "T-H"}
        claims[f"N={n}: FTT-ES beats MM0 and MM"] = level["FTT-ES"] < min(level["MM0"], level["MM"])
        winner, loser = ("FTT-Quad", "T-H") if n == 5 else ("T-H", "FTT-Quad")
        claims[f"N={n}: {winner} beats {loser}"] = level[winner] < level[loser]
    add_legend(figure)
    return Outcome(claims=claims, figure=figure, note="Sections span one sd around the mean.")


JOBS = (
    Job(
        "ft-table-11",
        "log10 errors in the price of the Lucas tree, AR(1) growth",
        "rounding plus 0.003, or 0.01 for the FTT columns, which carry an optimiser's error",
        table_11,
        TABLE_11_DIFFERENCES,
        error_size=float,
    ),
    Job(
        "ft-table-12",
        "log10 errors in the price of the Lucas tree, VAR growth",
        "rounding plus 0.1, since the printed covariances have as little as one digit",
        table_12,
        TABLE_12_DIFFERENCES,
        error_size=float,
    ),
    Job(
        "ft-figure-1", "Errors in the price along the AR(1) grid", CLAIMS, figure_1, REVERSED_RANKS
    ),
    Job(
        "ft-figure-2",
        "Errors in the price along two sections of the VAR",
        CLAIMS,
        figure_2,
        REVERSED_RANKS,
    ),
)
