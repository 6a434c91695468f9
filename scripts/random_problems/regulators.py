"""Linear-quadratic problems with several choices, against quantecon's Riccati solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import quantecon

import dsolve
from dsolve import models, shocks
from random_problems.trial import Trial, log_uniform, pick
from random_problems.units import Scale, dot, numbered, random_scale


@dataclass(frozen=True)
class Regulator(models.ChoiceModel):
    """Each row of `gaps` weighs (states, shocks, next states, controls). Its square is a loss."""

    beta: float
    states: int
    controls: int
    gaps: tuple[tuple[float, ...], ...]
    scales: dict[str, Scale]
    factor: float
    constant: float
    law: shocks.Law

    @property
    def state_names(self) -> tuple[str, ...]:
        return numbered("x", self.states)

    @property
    def control_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return numbered("u", self.controls)

    @property
    def shock_names(self) -> tuple[str, ...]:
        return numbered("z", self.law.observed)

    def plain(self, variables: Any) -> list[Any]:
        x = [self.scales[name].plain(variables[name]) for name in self.state_names]
        x_next = [self.scales[name].plain(variables[f"{name}_next"]) for name in self.state_names]
        u = [self.scales[name].plain(variables[name]) for name in self.control_names]
        return [*x, *(variables[name] for name in self.shock_names), *x_next, *u]

    def reward(self, **variables: Any) -> Any:
        plain = self.plain(variables)
        return self.constant - self.factor * sum(dot(row, plain) ** 2 for row in self.gaps)


def random_gaps(random: np.random.Generator, states: int, count: int, controls: int) -> np.ndarray:
    """States track the `count` shocks, steering costs, and controls help to steer at a cost."""
    carry = random.normal(size=(states, states))
    carry *= random.uniform(0.1, 1.1) / np.abs(np.linalg.eigvals(carry)).max()
    push = pick(random, 0, 1) * random.normal(size=(states, count))
    tracking = [np.eye(states), random.normal(size=(states, count))]
    tracking += [np.zeros((states, states + controls))]
    steering = [-carry, push, np.eye(states), random.normal(size=(states, controls))]
    effort = [random.normal(0, 0.5, (controls, states + count)), np.zeros((controls, states))]
    gaps = np.block([tracking, steering, [*effort, np.eye(controls)]])
    return gaps * np.array([[log_uniform(random, 0.2, 5)] for _ in gaps])


def best_rule(
    gaps: np.ndarray, states: int, beta: float, rho: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """The coefficients of the choices on (states, shocks, 1)."""
    known = states + len(rho)
    on_state, on_choice = np.pad(gaps[:, :known], [(0, 0), (0, 1)]), gaps[:, known:]
    A = np.diag([*np.zeros(states), *rho, 1.0])
    A[states:known, -1] = (1 - rho) * mean
    B = np.zeros((known + 1, on_choice.shape[1]))
    B[:states, :states] = np.eye(states)
    Q, R, N = on_choice.T @ on_choice, on_state.T @ on_state, on_choice.T @ on_state
    return -quantecon.LQ(Q, R, A, B, N=N, beta=beta).stationary_values()[1]


def draw(random: np.random.Generator) -> Trial:
    method = pick(random, "collocation", "collocation", "vfi", "gmm", "perturbation")
    states = pick(random, 1, 2) if method == "vfi" else pick(random, 1, 2, 3)
    controls, count = int(random.integers(states == 1, 4)), pick(random, 1, 1, 2)
    count = 1 if method == "vfi" else count
    beta, rho = random.uniform(0.8, 0.995), random.uniform(-0.8, 0.97, count)
    sigma = log_uniform(random, 1e-3, 10)
    mean = pick(random, 0, 1) * random.normal(0, 10 * sigma, count)
    law = shocks.VAR(A=np.diag(rho), cov=sigma**2 * np.eye(count), mean=mean)
    gaps = random_gaps(random, states, count, controls)
    names = numbered("x", states) + numbered("u", controls)
    scales = {name: random_scale(random, sigma) for name in names}
    factor = pick(random, 1, log_uniform(random, 1e-6, 1e6))
    constant = pick(random, 0, 0, factor * random.normal(0, 100))
    rows = tuple(map(tuple, gaps.tolist()))
    model = Regulator(beta, states, controls, rows, scales, factor, constant, law)
    process = "auto" if method == "perturbation" else pick(random, "rouwenhorst", "gauss-hermite")

    def error() -> float:
        path = dsolve.solve(model, process, method=method).simulate(300, seed=0)
        known, chosen = np.split(np.array(model.plain(path)), [states + count])
        exact = best_rule(gaps, states, beta, rho, mean) @ np.vstack([known, np.ones(300)])
        spread = np.maximum(exact.std(axis=1, keepdims=True), 0.01 * sigma)
        return float(np.abs((chosen - exact) / spread).max())

    return Trial(f"{method}, {process}, {model}", error, 1e-4 if method == "vfi" else 1e-6)
