"""Rust (1987): keep a bus engine that costs ever more to run, or replace it.

Mileage x is in steps of 5,000 miles. The shock d is this month's steps, and e is a taste for
replacing, which is normal here and logistic in the paper.

dsolve solve docs/examples/rust_bus.py --discretizer gauss-hermite
"""

from dataclasses import dataclass

from dsolve import models, shocks

MILES = shocks.MarkovChain(states=[0, 1, 2], P=[[0.35, 0.64, 0.01]] * 3)
TASTE = shocks.Normal(sigma=1.8)


@dataclass(frozen=True)
class Bus(models.ChoiceModel):
    beta: float = 0.9999
    running_cost: float = 0.0026
    engine: float = 9.8
    law: shocks.Law = shocks.Independent(MILES, TASTE)
    state_names = ("x",)
    shock_names = ("d", "e")
    discrete_choices = {"replace": (0, 1)}

    def reward(self, x, replace, e):
        return e - self.engine if replace else -self.running_cost * x

    def bounds(self, x, replace, d):
        x_next = d if replace else min(x + d, 89)
        return x_next, x_next  # Equal bounds are a law of motion.
