"""Solve the model of Aruoba et al., with hours, by dolo on a given chain."""

from pathlib import Path
from typing import Any

import numpy as np

MODEL = """
name: Aruoba
symbols:
  exogenous: [z]
  states: [k]
  controls: [i, n]
  parameters: [alpha, beta, delta, theta, tau]
definitions: |
  y[t] = exp(z[t])*k[t]^alpha*n[t]^(1 - alpha)
  c[t] = y[t] - i[t]
  m[t] = (c[t]^theta*(1 - n[t])^(1 - theta))^(1 - tau)/c[t]
equations:
  arbitrage: |
    1 - beta*m[t+1]/m[t]*(1 - delta + alpha*y[t+1]/k[t+1]) ⟂ -inf <= i[t] <= inf
    (1 - theta)/theta*c[t]/(1 - n[t]) - (1 - alpha)*y[t]/n[t] ⟂ -inf <= n[t] <= inf
  transition: |
    k[t] = (1 - delta)*k[t-1] + i[t-1]
calibration:
  alpha: 0.4
  beta: 0.9896
  delta: 0.0196
  theta: 0.357
  tau: 2.0
  z: 0.0
  k: {k}
  n: {n}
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
    """Time a warm `improved_time_iteration`. Give its rule at `k`, and again a period later."""
    from dolo import yaml_import
    from dolo.algos.improved_time_iteration import improved_time_iteration

    def matrix(rows: Any) -> str:
        return str([[f"{value:.17e}" for value in row] for row in rows]).replace("'", "")

    text = MODEL.format(states=matrix(request["states"]), P=matrix(request["P"]), **request["rest"])
    Path("model.yaml").write_text(text, encoding="utf-8")
    model = yaml_import("model.yaml")
    seconds, rule = timed(
        lambda: improved_time_iteration(model, verbose=False, ignore_constraints=True).dr, 5
    )

    def at(k: Any) -> Any:
        both = np.array([rule.eval_is(j, k[:, None].copy()) for j in range(len(request["P"]))])
        return np.array([(1 - 0.0196) * k + both[..., 0], both[..., 1]])

    now = at(np.array(request["k"]))
    return {"seconds": seconds, "now": now, "later": at(now[0].ravel())}
