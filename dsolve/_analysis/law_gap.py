"""A quick test that a chain is as good as its law for one policy, so that no finer one is solved.

A chain can spoil the policy, which shows in Euler errors under the law. And it can spoil the
distribution, which shows in the moments of what the shocks lead to.
"""

import numpy as np

from dsolve._analysis.figures import informative
from dsolve._core.policy import Paths, Policy, source_of
from dsolve._core.simulation import repeated
from dsolve._core.solver import simulated_sample
from dsolve._support.arrays import Array
from dsolve.shocks._internal import LawView

_PERIODS, _PATHS, _TESTED = 800, 4, 8
_SHARES = np.linspace(0.02, 0.98, _TESTED)
_NEGLIGIBLE = 2e-3  # Both measures are rough, so this is well below the 1% that is promised.
_LEAST_HORIZON = 100.0  # For a price, whose duration the equations do not show.
_LONGEST_SPELL = 50


def is_close_to_its_law(policy: Policy) -> bool:
    equations, law = policy.equations, LawView(policy.equations.law)
    if equations.is_mortal or equations.shock_breakpoints or not policy.has_euler_equation:
        return False
    if policy.drifts or not law.has_stationary_rule:
        return False
    mass = policy.process.as_chain.long_run_mass
    if not equations.states:
        k, nodes = np.zeros((_TESTED, 0)), np.searchsorted(mass.cumsum(), _SHARES)
    else:
        sample = simulated_sample(policy, _PERIODS, _PATHS)
        if policy.at_bound(*sample).any():
            return False
        k, _, nodes = sample.at(np.arange(_TESTED) * len(sample.k) // _TESTED)
    successors = source_of(policy, "law").successors(policy.process.states[nodes])
    # An error that is made in every period adds up over the horizon.
    error = np.abs(policy.residuals(k, nodes, *successors)).mean()

    if not error * max(equations.horizon, _LEAST_HORIZON) < _NEGLIGIBLE:
        return False
    return _moment_gap(policy, law, mass) < _NEGLIGIBLE


def _after_a_spell(policy: Policy, law: LawView) -> Paths:
    """The economy at each node, after that shock has lasted as long as shocks do."""
    nodes = policy.process.node_positions
    if not policy.equations.states:
        nothing = np.zeros((len(nodes), 0))
        return Paths(nothing, policy.decide(nothing, nodes), nodes)
    spell = min(round(1 / (1 - law.largest_root)), _LONGEST_SPELL)
    where = np.repeat(nodes[:, None], spell, axis=1)
    return policy.follow(repeated(policy.anchor, len(nodes)), where).at(np.s_[:, -1])


def _moment_gap(policy: Policy, law: LawView, mass: Array) -> float:
    """In the mean and the sd of each variable."""
    if not np.isfinite((last := _after_a_spell(policy, law)).x).all():
        return np.inf
    variables = policy.variables(*last)
    values = np.array([variables[name] for name in informative(variables, policy)] or [mass]).T
    values -= (mean := mass @ values)
    sd = np.sqrt(mass @ values**2)
    points, weights = law.stationary_rule()
    moves = sd > 1e-9 * np.abs(mean)
    scores = policy.process.interpolate(values[:, moves] / sd[moves], points)
    gaps = weights @ scores, np.sqrt(weights @ scores**2) - 1
    return float(np.abs(gaps).max(initial=0.0))
