"""The value of a policy, and the cost of following it in place of the best one."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dsolve._analysis.long_run import Simulator
from dsolve._analysis.transition import Transition
from dsolve._core.policy import Policy
from dsolve._core.positions import points_of
from dsolve._core.simulation import spread_states, standard_error
from dsolve._display.tables import Table
from dsolve._support.arrays import Array, Seed
from dsolve._support.errors import ModelError, Remedy


def reward(policy: Policy, k: Array, x: Array, where: Array) -> Array:
    """Less its constant."""
    return policy.equations.reward(policy.variables(k, x, where))


class PolicyValue:
    """The value of following a policy for ever: V = reward + beta E[V]."""

    def __init__(self, transition: Transition) -> None:
        self.policy, self.transition = transition.policy, transition
        self.beta = self.policy.equations.beta
        rewards = reward(self.policy, transition.k, transition.x, transition.where)
        if not np.isfinite(rewards).all():
            raise ModelError(
                "The policy is infeasible in part of its domain.",
                Remedy("Use {method}.", method="vfi"),
            )
        self.values = transition.solve(
            lambda v: self.beta * transition.backward(v),
            rewards.reshape(transition.shape),
            "value function",
        )

    def continuation(self, k: Array, x: Array, where: Array) -> Array:
        """The expected value next period, less its constant."""
        return self.transition.ahead(self.values, k, x, where)

    def __call__(self, k: Array, where: Array) -> Array:
        policy, x = self.policy, self.policy.decide(k, where)
        later = self.beta * self.continuation(k, x, where)
        return reward(policy, k, x, where) + later + policy.equations.lifetime_constant


def welfare_cost(
    simulator: Simulator,
    best: Policy,
    gain: Callable[[Array, Array, Array, Array], Array],
    periods: int,
    seed: Seed,
) -> Table:
    """The mean of what each of the policy's choices gives up against the best one.

    Discounted and summed, these one-period losses are exactly the difference of the two value
    functions. Taking them one at a time avoids subtracting two nearly equal values. `gain`
    is that of the best policy's `Dynamics`.
    """
    policy, equations = simulator.policy, best.equations
    if policy.drifts:
        k, x, where = spread_states(policy, "law", periods, seed)
    else:
        k, x, where = simulator("law", periods, seed).flattened()
    if not best.true_chain:
        where = points_of(policy.process, where)
    variables = policy.variables(k, x, where)
    optimal = best.decide(k, where)
    loss = reward(best, k, optimal, where) - reward(best, k, x, where)
    loss += equations.beta * gain(k, where, x, optimal)
    if not np.isfinite(loss).all():
        raise ModelError("The policy makes an infeasible choice under the true law.")
    scales = {"reward a period": 1.0, "lifetime reward": 1 - equations.beta}
    numeraire = equations.model.numeraire
    if numeraire in equations.outcomes.nodes:
        per_choice = equations.outcomes.slope(numeraire, equations.policy_name, variables)
        if (per_choice != 0).all():
            marginal = equations.marginal_reward(variables) / per_choice
            scales = {f"share of {numeraire}": np.mean(marginal * variables[numeraire]), **scales}
    frame = pd.DataFrame(
        [(loss.mean() / scale, standard_error(loss) / abs(scale)) for scale in scales.values()],
        list(scales),
        ["cost", "std_error"],
    )
    return Table(
        frame,
        "Welfare cost of following this policy under the true law",
        f"Averaged over {periods:,} simulated periods, against the policy from "
        f"{best.process.label}.",
        {"cost": ".3e", "std_error": ".1e"},
    )
