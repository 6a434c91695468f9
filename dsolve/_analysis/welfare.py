"""What a rule is worth, and what following it in place of the best one costs."""

import numpy as np
import pandas as pd

from dsolve._analysis.long_run import Simulator
from dsolve._analysis.transition import Transition
from dsolve._display.tables import Table
from dsolve._numerics.future import worth_of_moves
from dsolve._numerics.positions import points_of, values_at
from dsolve._rules.base import ChoiceRule, Rule, batches
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.paths import spread_states, standard_error
from dsolve._support.arrays import Array, Seed
from dsolve._support.errors import ModelError, Remedy


class PolicyValue:
    """The value of following a rule for ever: V = reward + beta E[V]."""

    def __init__(self, rule: ChoiceRule, transition: Transition) -> None:
        self.rule, self.transition, self.beta = rule, transition, rule.equations.beta
        reward = _reward(rule, transition.k, transition.k_next, transition.where)
        if not np.isfinite(reward).all():
            raise ModelError(
                "The rule is infeasible in part of its domain.",
                Remedy("Use {method}.", method="vfi"),
            )
        values = transition.solve(
            lambda v: self.beta * transition.expect(v),
            reward.reshape(transition.shape),
            "value function",
        )
        self.future = transition.process.expect(values)

    def __call__(self, k: Array, where: Array) -> Array:
        k_next, process = self.rule.next_state(k, where), self.rule.process
        points = where if self.transition.process is process else points_of(process, where)
        parts = batches(len(k), self.future.shape[1])
        future = [self.transition.read(self.future, k_next[p], points[p]) for p in parts]
        constant = self.rule.equations.constant / (1 - self.beta)
        return (
            _reward(self.rule, k, k_next, where)
            + self.beta * np.concatenate([[], *future])
            + constant
        )


def welfare_cost(simulator: Simulator, best: ContinuationRule, periods: int, seed: Seed) -> Table:
    """The mean of what each of the rule's choices gives up against the best one.

    Discounted and summed, these one-period losses are exactly the difference of the two value
    functions. Taking them one at a time avoids subtracting two nearly equal values.
    """
    rule, equations = simulator.rule, best.equations
    if rule.drifts:
        k, k_next, where = spread_states(rule, "law", periods, seed)
    else:
        k, k_next, where = simulator("law", periods, seed).flattened()
    if not best.true_chain:
        where = points_of(rule.process, where)
    optimal = best.next_state(k, where)
    parts = batches(len(k), best.rows.shape[1])
    gained = np.concatenate([_worth(best, where[p], k_next[p], optimal[p]) for p in parts])
    loss = _reward(rule, k, optimal, where) - _reward(rule, k, k_next, where)
    loss += equations.beta * gained
    if not np.isfinite(loss).all():
        raise ModelError("The rule makes an infeasible choice under the true law.")
    scales = {"reward a period": 1.0, "lifetime reward": 1 - equations.beta}
    numeraire = equations.model.numeraire
    if numeraire in equations.outcomes.nodes:
        variables = rule.variables(k, k_next, where)
        per_choice = equations.outcomes.slope(numeraire, equations.choice, variables)
        if (per_choice != 0).all():
            marginal = equations.local(k, k_next, points_of(rule.process, where)).r_2 / per_choice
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


def _reward(rule: Rule, k: Array, k_next: Array, where: Array) -> Array:
    return rule.equations.local(k, k_next, points_of(rule.process, where)).reward


def _worth(best: ContinuationRule, where: Array, start: Array, end: Array) -> Array:
    return worth_of_moves(
        best.basis, np.ascontiguousarray(values_at(best.process, best.rows, where)), start, end
    )
