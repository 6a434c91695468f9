"""A search for choices that beat a solution of the first-order conditions."""

import numpy as np

from dsolve._analysis.system_dynamics import SystemDynamics
from dsolve._analysis.welfare import reward
from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._equilibrium.concavity import JUMP, flaw_in_concavity, not_concave
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, ModelError, warn

_STATES_SEARCHED, _TRIES = 40, 600


def require_optimum(policy: EquilibriumPolicy, path: Paths) -> None:
    """Where first-order conditions need not suffice, try many other choices against the value."""
    conditions, shocks = policy.equations, points_of(policy.process, path.where)
    if conditions.program is None or not (
        flaw := flaw_in_concavity(conditions, path.k, path.x, shocks)
    ):
        return
    if flaw == JUMP:  # It may pay only when it is taken again and again, which no search shows.
        raise not_concave(conditions, flaw)
    picks = np.repeat(np.linspace(0, len(path.k) - 1, _STATES_SEARCHED).astype(int), _TRIES)
    k, x, where = (table[picks] for table in path)
    others = _other_choices(policy, k, x, where)
    try:
        later = SystemDynamics(policy).gain(k, where, x, others)
    except ModelError, ConvergenceError:
        warn(f"In {conditions.name}, {flaw}, and its choices could not be checked to be best.")
        return
    now = reward(policy, k, others, where) - reward(policy, k, x, where)
    # The value is only approximate, so a gain counts if it is clear beside its two parts.
    gains = np.nan_to_num(now + conditions.beta * later - 0.01 * np.abs(later), nan=-np.inf)
    gains = np.where(
        policy.covers(k, where, others), gains - 1e-9 * np.abs(reward(policy, k, x, where)), -np.inf
    )
    if gains.max() > 0:
        best = gains.argmax()
        choice = ", ".join(
            f"{n}={v:.6g}" for n, v in zip(conditions.choices, others[best], strict=False)
        )
        state = conditions.describe(k[best], shocks[picks[best]])
        raise not_concave(conditions, f"{flaw}: at {state} the choice {choice} is better")


def _other_choices(policy: EquilibriumPolicy, k: Array, x: Array, where: Array) -> Array:
    """Near and far, on the bounds, and on each kink or jump of the reward."""
    conditions, form, stream = policy.equations, policy.equations.objective_form(), generator(0)
    count, inputs = len(conditions.choices), policy.inputs(k, x, where)
    reach = 10 ** stream.uniform(-3, 0.3, (len(k), 1)) * (stream.random((len(k), count)) < 0.6)
    others = x.copy()
    others[:, :count] += reach * stream.normal(size=reach.shape) * policy.problem.units[:count]
    roots = form.graph.evaluate([root for _, root in form.breaks], inputs, conditions.constants)
    for (column, _), root in zip(form.breaks, roots, strict=True):
        others[:, column] = np.where(stream.random(len(k)) < 0.3, root, others[:, column])
    ends = form.graph.evaluate(form.ends, inputs, conditions.constants)
    for column in range(count):
        others[:, column] = np.clip(others[:, column], *ends[2 * column : 2 * column + 2])
    return others
