"""Rust (1987): keep a bus engine that costs ever more to run, or replace it.

Mileage is in steps of 5,000 miles. The state x is what last month's decision left on the engine,
and the shock d is the steps driven since, so the manager reads x + d and cannot know the next d.
The taste for replacing, e, is the difference of two Gumbel shocks, and so is logistic.

dsolve solve docs/examples/rust_bus.py --discretizer gauss-hermite
"""

from dataclasses import dataclass

import numpy as np

from dsolve import models, shocks


def logistic(e_next, e):
    return 0.25 / np.cosh(e_next / 2) ** 2


MILES = shocks.MarkovChain(states=[0, 1, 2], P=[[0.35, 0.64, 0.01]] * 3)
TASTE = shocks.ConditionalDensity(density=logistic, bounds=(-25, 25))


@dataclass(frozen=True)
class Bus(models.ChoiceModel):
    beta: float = 0.9999
    running_cost: float = 0.0026
    engine: float = 9.8
    law: shocks.Law = shocks.Independent(MILES, TASTE)
    state_names = ("x",)
    shock_names = ("d", "e")
    discrete_choices = {"replace": (0, 1)}

    def reward(self, x, replace, d, e):
        return e - self.engine if replace else -self.running_cost * min(x + d, 89)

    def bounds(self, x, replace, d):
        x_next = 0 if replace else min(x + d, 89)
        return x_next, x_next  # Equal bounds are a law of motion.
