"""Gospodinov and Lkhagvasuren (2014): Figures 1 and 2."""

import numpy as np

from dsolve import shocks
from reproduction import gl11
from reproduction.drawing import add_legend, look, panels
from reproduction.gl14 import MODEL, business_cycle, solution
from reproduction.methods import GL_METHODS, chain_of
from reproduction.verdicts import CLAIMS, Job, Outcome

CHAINS = ("Tauchen", "MM")


def figure_1(full: bool) -> Outcome:
    figure, axes = panels(
        "50,000 periods of a VAR and of two chains", 2, 3, sharex=True, sharey=True
    )
    visited, periods = {}, 50_000
    for row, (persistence, power) in zip(axes, {"low": 100, "high": 1}.items(), strict=True):
        law = gl11.law(power)
        sd = np.sqrt(law.stationary_cov.diagonal())
        for panel, name in zip(row, ("continuous", *CHAINS), strict=True):
            style = {**look(GL_METHODS[name]), "linestyle": ""}
            if name == "continuous":
                points = shocks.discretize(law, GL_METHODS[name]).simulate(periods, seed=0)
                style |= {"marker": ".", "markersize": 1, "alpha": 0.3}
            else:
                path = chain_of(law, GL_METHODS[name], 9).simulate(periods, seed=0, start=[0, 0])
                points = np.unique(path, axis=0)
                visited[name, persistence] = [len(np.unique(series)) for series in points.T]
            panel.plot(*(points / sd).T, **style)
            panel.set(title=f"{name}, {persistence} persistence")
            panel.set(xlabel="$y_1$, in sds", ylabel="$y_2$, in sds")
    claims = {
        "low: both chains use all 9 points": all(visited[n, "low"] == [9, 9] for n in CHAINS),
        "high: Tauchen freezes a variable": min(visited["Tauchen", "high"]) == 1,
        "high: MM uses most points of both": min(visited["MM", "high"]) > 9 / 2,
    }
    return Outcome(claims=claims, figure=figure)


def figure_2(full: bool) -> Outcome:
    figure, (top, bottom) = panels("The growth model: volatility and the rule for capital", 2, 2)
    sizes, claims = (9, 15, 21), {}
    for panel, (variable, label) in zip(top, {"k": "K", "c": "C"}.items(), strict=True):
        truth = business_cycle("continuous").loc[variable, "sd %"]
        panel.plot(sizes, [truth] * len(sizes), label="continuous", **look("gauss-hermite"))
        gaps = {}
        for name in CHAINS:
            sds = np.array([business_cycle(name, n).loc[variable, "sd %"] for n in sizes])
            panel.plot(sizes, sds, label=name, **look(GL_METHODS[name]))
            gaps[name] = np.abs(sds - truth)
        panel.set(xlabel="points a shock", ylabel=f"sd of ln {label}, %", xticks=sizes)
        claims[f"sd {label}: MM at 9 beats Tauchen at 21"] = gaps["MM"][0] < gaps["Tauchen"][-1]
        claims[f"sd {label}: Tauchen is better at 21"] = gaps["Tauchen"][-1] < gaps["Tauchen"][0]

    k = solution("continuous").steady_state["k"]
    for panel, shock, variance in zip(
        bottom, "zg", MODEL.law.stationary_cov.diagonal(), strict=True
    ):
        points, rules = np.linspace(-2.5, 2.5, 41) * np.sqrt(variance), {}
        for name in ("continuous", *CHAINS):
            solved = solution(name) if name == "continuous" else solution(name, 9)
            rules[name] = solved.evaluate(k=k, **{"z": 0.0, "g": 0.0, shock: points})["k_next"] / k
            panel.plot(points, rules[name], markevery=5, **look(GL_METHODS[name]))
        panel.set(xlabel=f"{shock}, with the other shock at 0", ylabel="K′ / K at steady-state K")
        distance = {name: np.abs(rules[name] - rules["continuous"]).max() for name in CHAINS}
        claims[f"rule in {shock}: MM is the nearer"] = distance["MM"] < distance["Tauchen"]
        claims[f"rule in {shock}: Tauchen is flatter"] = np.ptp(rules["Tauchen"]) < np.ptp(
            rules["continuous"]
        )
    add_legend(figure)
    return Outcome(claims=claims, figure=figure, note="The rules use 9 points a shock.")


JOBS = (
    Job("gl14-figure-1", "Paths of a VAR and of its chains", CLAIMS, figure_1),
    Job("gl14-figure-2", "Volatility and decision rules of the growth model", CLAIMS, figure_2),
)
