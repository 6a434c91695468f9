"""Slices through a rule, for figures and files."""

import numpy as np
import pandas as pd

from dsolve._numerics.positions import center_of, every_node
from dsolve._rules.base import Rule
from dsolve._support.arrays import Array

_SDS = np.linspace(-3, 3, 121)


def rule_name(rule: Rule) -> str:
    """The variable that a solver determines: the choice, or the price."""
    equations = rule.equations
    return equations.model.price_name if equations.state is None else equations.choice


def shown(rule: Rule, k: float) -> str:
    """A state for a label, where a zero found by search must read as 0."""
    return f"{k if abs(k) > 1e-10 * np.ptp(rule.grid) else 0:.4g}"


def along_shock(rule: Rule, index: int, k: float) -> dict[str, Array]:
    """Every variable as one shock runs over three sds each way and the others stay at the mean."""
    where = np.tile(center_of(rule.process), (len(_SDS), 1))
    where[:, index] += _SDS * np.sqrt(rule.equations.model.law.stationary_cov[index, index])
    states = np.full(len(where), k)
    return rule.variables(states, rule.next_state(states, where), where)


def at_every_node(rule: Rule) -> pd.DataFrame:
    """Every variable at every node where the rule was fitted."""
    k, where = every_node(rule.process, rule.grid)
    frame = pd.DataFrame(rule.variables(k, rule.next_state(k, where), where))
    return frame[rule.covers(k, where)]
