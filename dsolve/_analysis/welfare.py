"""What a rule is worth, and what following it in place of the best one costs."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dsolve._analysis.long_run import Simulator
from dsolve._analysis.transition import Operator
from dsolve._display.tables import Table
from dsolve._numerics.positions import points_of
from dsolve._rules.base import Rule
from dsolve._rules.paths import spread_states, standard_error
from dsolve._support.arrays import Array, Seed
from dsolve._support.errors import ModelError, Remedy


class PolicyValue:
    """The value of following a rule for ever: V = reward + beta E[V]."""

    def __init__(self, transition: Operator) -> None:
        self.rule, self.transition = transition.rule, transition
        self.beta = self.rule.equations.beta
        reward = self.rule.reward(transition.k, transition.k_next, transition.where)
        if not np.isfinite(reward).all():
            raise ModelError(
                "The rule is infeasible in part of its domain.",
                Remedy("Use {method}.", method="vfi"),
            )
        self.values = transition.solve(
            lambda v: self.beta * transition.expect(v),
            reward.reshape(transition.shape),
            "value function",
        )

    def future(self, k: Array, k_next: Array, where: Array) -> Array:
        """The expected value next period, less its constant."""
        return self.transition.ahead(self.values, k, k_next, where)

    def __call__(self, k: Array, where: Array) -> Array:
        rule, k_next = self.rule, self.rule.next_state(k, where)
        later = self.beta * self.future(k, k_next, where)
        return rule.reward(k, k_next, where) + later + rule.lifetime_constant


def welfare_cost(
    simulator: Simulator,
    best: Rule,
    gain: Callable[[Array, Array, Array, Array], Array],
    periods: int,
    seed: Seed,
) -> Table:
    """The mean of what each of the rule's choices gives up against the best one.

    Discounted and summed, these one-period losses are exactly the difference of the two value
    functions. Taking them one at a time avoids subtracting two nearly equal values. `gain`
    is that of the best rule's `Dynamics`.
    """
    rule, equations = simulator.rule, best.equations
    if rule.drifts:
        k, k_next, where = spread_states(rule, "law", periods, seed)
    else:
        k, k_next, where = simulator("law", periods, seed).flattened()
    if not best.true_chain:
        where = points_of(rule.process, where)
    variables = rule.variables(k, k_next, where)
    k, k_next = best.from_columns(rule.columns(k)), best.from_columns(rule.columns(k_next))
    optimal = best.next_state(k, where)
    loss = best.reward(k, optimal, where) - best.reward(k, k_next, where)
    loss += equations.beta * gain(k, where, k_next, optimal)
    if not np.isfinite(loss).all():
        raise ModelError("The rule makes an infeasible choice under the true law.")
    scales = {"reward a period": 1.0, "lifetime reward": 1 - equations.beta}
    numeraire = equations.model.numeraire
    if numeraire in equations.outcomes.nodes:
        per_choice = equations.outcomes.slope(numeraire, equations.rule_name, variables)
        if (per_choice != 0).all():
            marginal = best.marginal_reward(k, k_next, where) / per_choice
            scales = {f"share of {numeraire}": np.mean(marginal * variables[numeraire]), **scales}
    frame = pd.DataFrame(
        [(loss.mean() / scale, standard_error(loss) / abs(scale)) for scale in scales.values()],
        list(scales),
        ["cost", "std_error"],
    )
    return Table(
        frame,
        "Welfare cost of following this rule under the true law",
        f"Averaged over {periods:,} simulated periods, against the rule from {best.process.label}.",
        {"cost": ".3e", "std_error": ".1e"},
    )
