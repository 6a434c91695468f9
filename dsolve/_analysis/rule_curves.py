"""Slices through a rule, for figures and files."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dsolve._numerics.positions import every_node, on_nodes
from dsolve._rules.base import Rule
from dsolve._support.arrays import Array

STATE = "state"

_SDS = np.linspace(-3, 3, 121)
_MOST_LEVELS = 4


def rule_name(rule: Rule) -> str:
    """The variable that a solver determines: the choice, or the price."""
    equations = rule.equations
    return equations.model.price_name if equations.state is None else equations.choice


def shown(rule: Rule, k: float) -> str:
    """A state for a label, where a zero found by search must read as 0."""
    return f"{k if abs(k) > 1e-10 * np.ptp(rule.grid) else 0:.4g}"


def along_shock(rule: Rule, index: int) -> Array:
    """Positions at which one shock varies and the others stay at the mean.

    They span three sds each way. If the law is a chain, they are the states that come closest.
    """
    process = rule.process
    if not rule.true_chain:
        where = np.tile(process.center, (len(_SDS), 1))
        where[:, index] += _SDS * np.sqrt(rule.equations.law.stationary_cov[index, index])
        return where
    gaps = (process.states - process.center) / (np.ptp(process.states, axis=0) + 1e-300)
    distance = pd.Series(np.abs(np.delete(gaps, index, axis=1)).sum(axis=1))
    values = process.states[:, index]
    closest = np.flatnonzero(distance <= distance.groupby(values).transform("min"))
    return closest[np.argsort(values[closest], kind="stable")]


def levels_of_first_shock(rule: Rule) -> Array:
    """A high, a middle and a low position, or every state of a small chain that is the law."""
    if rule.true_chain and len(rule.process.states) <= _MOST_LEVELS:
        return np.argsort(-rule.process.states[:, :1].sum(axis=1), kind="stable")
    line = along_shock(rule, 0)
    return (
        line[[-1, len(line) // 2, 0]]
        if rule.true_chain
        else line[np.isin(_SDS.round(9), (2, 0, -2))][::-1]
    )


def variables_at(rule: Rule, k: Array | float, where: Array) -> dict[str, Array]:
    """Every variable, at one or more states and one or more positions."""
    k, rows = np.broadcast_arrays(k, np.arange(len(where)))
    return rule.variables(k, rule.next_state(k, where[rows]), where[rows])


def with_state_names(rule: Rule, columns: Mapping[str, Array], where: Array) -> dict[str, Array]:
    """Add the column ``state`` if the values of the shocks do not say enough."""
    names = (
        rule.process.as_chain.names_of(where)
        if rule.process.is_finite and on_nodes(where)
        else None
    )
    return dict(columns) if names is None or STATE in columns else {**columns, STATE: names}


def at_every_node(rule: Rule) -> pd.DataFrame:
    """Every variable at every node where the rule was fitted."""
    k, where = every_node(rule.process, rule.grid)
    frame = pd.DataFrame(with_state_names(rule, variables_at(rule, k, where), where))
    return frame[rule.covers(k, where)]
