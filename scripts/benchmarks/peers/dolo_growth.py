"""Solve Christiano-Eichenbaum by dolo on a given chain. It runs in dolo's own environment."""

from pathlib import Path
from typing import Any

import numpy as np

# The grid is that of Gospodinov and Lkhagvasuren (2014): 50 points, 0.7 to 1.3 times steady state.
MODEL = """
name: Christiano-Eichenbaum
symbols:
  exogenous: [z, g]
  states: [k]
  controls: [i]
  parameters: [alpha, beta, delta, gbar]
definitions: |
  y[t] = exp(z[t])*k[t]^alpha
  c[t] = y[t] - i[t] - gbar*exp(g[t])
equations:
  arbitrage: |
    1 - beta*(c[t]/c[t+1])*(1 - delta + alpha*y[t+1]/k[t+1]) ⟂ -inf <= i[t] <= inf
  transition: |
    k[t] = (1 - delta)*k[t-1] + i[t-1]
calibration:
  alpha: 0.283
  beta: 0.986
  delta: 0.0183
  gbar: 0.594
  z: 0.0
  g: 0.0
  k: (alpha/(1/beta - 1 + delta))^(1/(1 - alpha))
  i: delta*k
domain:
  k: [0.7*k, 1.3*k]
exogenous: !MarkovChain
  values: {states}
  transitions: {P}
options:
  grid: !Cartesian
    orders: [50]
"""


def answer(request: dict[str, Any], timed: Any) -> dict[str, Any]:
    """Time a warm `improved_time_iteration`, and report its rule and its Euler error."""
    from dolo import yaml_import
    from dolo.algos.improved_time_iteration import improved_time_iteration

    states, P, k = (np.array(request[name]) for name in ("states", "P", "k"))

    def matrix(rows: Any) -> str:
        return str([[f"{value:.17e}" for value in row] for row in rows]).replace("'", "")

    model_file = Path("model.yaml")
    model_file.write_text(MODEL.format(states=matrix(states), P=matrix(P)), encoding="utf-8")
    model = yaml_import(str(model_file))
    options = {"verbose": False, "ignore_constraints": True}
    improved_time_iteration(model, maxit=1, **options)  # Compiles.
    seconds, rule = timed(lambda: improved_time_iteration(model, **options).dr, 1, is_warm=True)

    def at(k: Any) -> tuple[Any, Any, Any]:
        investment = np.array([rule.eval_is(j, k[:, None].copy())[:, 0] for j in range(len(P))])
        output = np.exp(states[:, [0]]) * k**0.283
        consumption = output - investment - 0.594 * np.exp(states[:, [1]])
        return consumption, (1 - 0.0183) * k + investment, 1 - 0.0183 + 0.283 * output / k

    now, k_next, _ = at(k)
    later, _, gross_return = at(k_next.ravel())
    expected = np.einsum("jn,njk->jk", P, (gross_return / later).reshape(-1, *now.shape))
    error = np.abs(0.986 * now * expected - 1).max()
    return {"seconds": seconds, "consumption": now, "euler_error": error}
