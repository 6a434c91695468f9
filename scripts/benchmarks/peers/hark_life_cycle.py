"""A life-cycle saver with Markov income in HARK, on ever finer grids."""

from collections.abc import Callable
from typing import Any

import numpy as np
from HARK.ConsumptionSaving.ConsMarkovModel import MarkovConsumerType
from HARK.distributions import DiscreteDistributionLabeled

_SIZES = (50, 100, 200, 400, 800, 1600, 3200, 6400, 12_800)


def _agent(request: dict[str, Any], size: int, is_cubic: bool) -> Any:
    P, income = np.array(request["P"]), np.array(request["income"])
    periods, states = len(income) - 1, np.ones(len(P))
    agent = MarkovConsumerType(cycles=1, verbose=False, quiet=True)
    agent.assign_parameters(
        T_cycle=periods,
        CRRA=request["gamma"],
        DiscFac=request["beta"],
        Rfree=[(1 + request["r"]) * states] * periods,
        LivPrb=[states] * periods,
        PermGroFac=[states] * periods,
        MrkvArray=[P] * periods,
        BoroCnstArt=0.0,
        CubicBool=is_cubic,
        vFuncBool=False,
        aXtraMax=request["top"],
        aXtraCount=size,
        aXtraNestFac=1,
    )
    agent.construct("aXtraGrid", "solution_terminal")
    names = ["PermShk", "TranShk"]
    agent.IncShkDstn = [
        [
            DiscreteDistributionLabeled(np.ones(1), np.array([[1.0], [y]]), var_names=names)
            for y in row
        ]
        for row in income[1:]
    ]
    return agent


def answer(request: dict[str, Any], timed: Callable[..., Any]) -> dict[str, Any]:
    """The faster of its two kinds of spline, each on the first grid that is accurate enough."""
    cash = (1 + request["r"]) * np.array(request["a"]) + np.array(request["income"])[..., None]
    found = []
    for is_cubic in (False, True):
        for size in _SIZES:
            agent = _agent(request, size, is_cubic)
            agent.solve()
            pairs = zip(agent.solution, cash, strict=True)
            c = [[f(m) for f, m in zip(one.cFunc, row, strict=True)] for one, row in pairs]
            error = float(np.abs(np.array(c) / request["c"] - 1).max())
            if error <= request["error"]:
                break
        found.append(
            (
                error > request["error"],
                timed(agent.solve, 3 if size < 1000 else 1, True)[0],
                error,
                size,
            )
        )
    _, seconds, error, size = min(found)
    return {"seconds": seconds, "error": error, "size": size}
