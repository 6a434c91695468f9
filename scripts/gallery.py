"""Draw the figures of docs/gallery.md, one for each file in docs/examples.

python scripts/gallery.py [NAME ...]
"""

import runpy
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from PIL import Image
from scipy.stats import logistic

import dsolve
from dsolve._display.plotting import new_figure
from dsolve._display.styles import distinct_styles

DOCS = Path(__file__).resolve().parents[1] / "docs"
FOLDER = DOCS / "gallery"
_INCHES, _DPI, _COLOURS = (5.2, 2.7), 110, 64


def example(file: str, name: str, **changes: Any) -> Any:
    return runpy.run_path(str(DOCS / "examples" / f"{file}.py"))[name](**changes)


def draw(panel: Axes, x: Any, curves: dict[str, Any], across: str, up: str) -> None:
    for label, style in distinct_styles(curves).items():
        panel.plot(x, curves[label], label=label, **{**style, "marker": ""})
    panel.set(xlabel=across, ylabel=up)
    if len(curves) > 1:
        panel.legend(frameon=False, fontsize=9)


def responses(panel: Axes, cases: dict[str, Any], shock: str, variable: str, what: str) -> None:
    curves = {
        label: 100 * solution.impulse_response(shock, relative=True)[variable]
        for label, solution in cases.items()
    }
    draw(panel, np.arange(40), curves, "quarters after a rise in productivity", f"{what}, percent")


def hansen(panel: Axes) -> None:
    kinds = {"indivisible labour": True, "divisible labour": False}
    cases = {k: dsolve.solve(example("hansen", "Hansen", indivisible=v)) for k, v in kinds.items()}
    responses(panel, cases, "z", "h", "hours")


def aruoba(panel: Axes) -> None:
    solution, k = dsolve.solve(example("aruoba", "Aruoba")), np.linspace(21, 25.5, 100)
    curves = {f"z = {z:g}": solution.evaluate(k=k, z=z)["labour"] for z in (0.04, 0, -0.04)}
    draw(panel, k, curves, "capital", "hours")
    panel.set_ylim(top=0.33)


def rbc(panel: Axes) -> None:
    file = DOCS / "examples" / "rbc.mod"
    cases = {
        f"habit = {habit}": dsolve.solve(dsolve.models.from_dynare(file, defines={"habit": habit}))
        for habit in (0, 0.7)
    }
    responses(panel, cases, "log_A", "c", "consumption")


def tax_news(panel: Axes) -> None:
    reform = {"tau_k": [0.36] * 8 + [0.2], "tau_c": [0.05] * 8 + [0.1]}
    path = dsolve.transition(example("tax_news", "TaxNews"), reform)
    change = 100 * (path.frame[:80] / path.initial_steady_state - 1)
    curves = {"capital": change["k"], "consumption": change["c"]}
    draw(panel, change.index, curves, "quarters after the news", "change, percent")
    panel.axhline(0, color="0.6", linewidth=0.6)


def caldara(panel: Axes) -> None:
    solution = dsolve.solve(example("caldara", "Caldara"))
    path = solution.simulate(200, seed=0)
    draw(panel, path.index, {"": 400 * path["rate"]}, "quarter", "risk-free rate, percent a year")


def long_run_risk(panel: Axes) -> None:
    model = example("long_run_risk", "LongRunRisk")
    solution, x = dsolve.solve(model), np.linspace(-0.003, 0.003, 100)
    calm = dict.fromkeys(model.shock_names, 0.0)
    curves = {
        label: np.exp(solution.evaluate(x_lag=x, v_lag=share * model.v_bar, **calm)["pd"]) / 12
        for label, share in (("low variance", 0.6), ("high variance", 1.4))
    }
    across = "expected growth less its mean, percent a year"
    draw(panel, 1200 * x, curves, across, "price / yearly dividend")


def rare_disasters(panel: Axes) -> None:
    model, sizes = example("rare_disasters", "RareDisasters"), range(5, 42, 4)

    def premium(*discretizer: str, n: int | None = None) -> float:
        with warnings.catch_warnings(action="ignore", category=dsolve.DsolveWarning):
            solution = dsolve.solve(model, *discretizer, n=n)
        return 100 * float(solution.evaluate(x=0.025)["equity_premium"])

    curves = {
        "the default, which is checked": np.full(len(sizes), premium()),
        "farmer-toda": [premium("farmer-toda", n=n) for n in sizes],
        "mm": [premium("mm", n=n) for n in sizes],
    }
    draw(panel, sizes, curves, "states of the chain", "equity premium, percent")
    panel.set_ylim(0, 6.2)
    panel.legend(frameon=False, fontsize=9, loc=(0.02, 0.52))


def zero_bound(panel: Axes) -> None:
    path = dsolve.solve(example("zero_bound", "ZeroBound")).simulate(30_000, seed=0)
    rate = 400 * (path["R_next"] - 1)
    lowest = max(rate.rolling(4).mean().idxmin(), 50)
    draw(
        panel,
        np.arange(100),
        {"": rate[lowest - 50 : lowest + 50]},
        "quarter",
        "interest rate, percent a year",
    )


def sudden_stops(panel: Axes) -> None:
    model, b = example("sudden_stops", "SuddenStops"), np.linspace(-1.0, -0.7, 200)
    solution = dsolve.solve(model, domain={"b": (-1.05, -0.4)})
    states = {"high income": 3, "mean income": 2, "low income": 1}
    curves = {label: solution.evaluate(b=b, state=i)["b_next"] for label, i in states.items()}
    draw(panel, b, curves, "bonds today", "bonds next period")


def huggett(panel: Axes) -> None:
    model, a = example("huggett", "Huggett"), np.linspace(-4.1, 3, 400)
    curves = {
        f"credit limit {-limit:g}": dsolve.solve(replace(model, limit=limit)).distribution().cdf(a)
        for limit in (-2.0, -4.0)
    }
    draw(panel, a, curves, "assets", "cumulative share")


def life_cycle(panel: Axes) -> None:
    solution = dsolve.solve(example("life_cycle", "Saver"))
    means = solution.simulate(agents=20_000, seed=0).groupby("age").mean()
    curves = {"consumption": means["c"], "income": means["income"], "assets / 5": means["a"] / 5}
    draw(panel, 20 + means.index, curves, "age in years", "mean")


def mccall(panel: Axes) -> None:
    benefits = np.linspace(0, 1.2, 25)
    cuts = [dsolve.solve(example("mccall", "McCall", benefit=b)).threshold() for b in benefits]
    draw(panel, benefits, {"": np.exp(cuts)}, "unemployment benefit", "reservation wage")


def rust_bus(panel: Axes) -> None:
    solution, x = dsolve.solve(example("rust_bus", "Bus"), "gauss-hermite"), np.arange(90)
    chance = logistic.sf(solution.threshold("e", x=x, d=0))
    draw(panel, 5 * x, {"": 100 * chance}, "thousands of miles", "replaced a month, percent")


def inventories(panel: Axes) -> None:
    path = dsolve.solve(example("inventories", "Inventories"), n=15).simulate(40, seed=0)
    draw(panel, path.index, {"": path["x"]}, "period", "stock")


FIGURES: list[Callable[[Axes], None]] = [
    *(hansen, aruoba, rbc, tax_news, caldara, long_run_risk, rare_disasters),
    *(zero_bound, sudden_stops, huggett, life_cycle, mccall, rust_bus, inventories),
]


def main(names: list[str]) -> None:
    FOLDER.mkdir(exist_ok=True)
    for fill in FIGURES:
        if names and fill.__name__ not in names:
            continue
        figure, axes = new_figure(size=_INCHES)
        fill(axes[0, 0])
        figure.savefig(path := FOLDER / f"{fill.__name__}.png", dpi=_DPI)
        with Image.open(path) as picture:  # Few colours keep the repository small.
            small = picture.convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
        small.save(path, optimize=True)
        print(f"wrote {path.name}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
