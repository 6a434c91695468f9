"""Perturbation of order 1 or 2 in levels (Schmitt-Grohé and Uribe 2004)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsolve._core.policy import Policy
from dsolve._core.solver import Solved, Solver
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.concavity import require_maximum
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.pruning import Expansion, PerturbationPolicy
from dsolve._equilibrium.qz import Linear
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError, Remedy, warn
from dsolve._support.memory import require_memory
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph, Node
from dsolve.shocks._internal import LawView

_TOLERANCE = 1e-7


@dataclass(frozen=True, kw_only=True)
class Perturbation(Solver):
    order: int = 1

    def adapt(self, problem: EquilibriumProblem, start: Policy | None) -> Solved:
        if isinstance(self.order, bool) or self.order not in (1, 2):
            raise InputError(f"order must be 1 or 2, not {self.order!r}.")
        if problem.domain:
            raise InputError("Perturbation works around the steady state, and so takes no domain.")
        linear, name = problem.linear, problem.equations.name
        require_maximum(linear)
        expansion = Expansion(
            problem.steady_state.x,
            linear.policy_slopes,
            None,
            np.zeros(len(problem.steady_state.x)),
        )
        if self.order == 2:
            expansion = _second_order(linear)
        if not all(np.isfinite(part).all() for part in expansion if part is not None):
            raise ModelError(
                f"{name} has no finite derivatives of order {self.order} at its steady state."
            )
        if kinks := linear.likely_kinks():
            what, sds = min(kinks, key=lambda kink: kink[1])
            warn(
                f"Perturbation does not see {what}, which is only {sds:.2g} sds from the "
                "steady state.",
                Remedy("Use {method}.", method="collocation"),
            )
        if linear.has_unit_root:
            warn(f"{name} has a unit root, so its variables wander and have no long-run moments.")
        policy = PerturbationPolicy(problem, _with_outcomes(linear, expansion))
        return Solved(policy, Convergence(1, linear.residual, _TOLERANCE, self.order))

    def sample(self, solved: Solved) -> None:
        """A Taylor series is exact to its order, and promises nothing more."""
        return


def _second_order(linear: Linear) -> Expansion:
    conditions, (size, count) = linear.conditions, linear.policy_slopes.shape
    require_memory(
        48.0 * count**4 + 64.0 * size * count**2,
        "The second order",
        Remedy("Use {order}.", order=1),
    )
    states, derivatives = len(conditions.states), conditions.form.derivatives

    def second(along: Array) -> Array:
        return derivatives.second(linear.inputs, conditions.constants, along)

    bends = second(linear.directions).reshape(size, count**2)
    curvature = linear.solve(linear.motion, -bends, twice=True).reshape(size, count, count)
    curvature = (curvature + curvature.swapaxes(1, 2)) / 2
    # An innovation moves only tomorrow's variables.
    impact = np.pad(LawView(conditions.law).steady_state_impact(), ((states, 0), (0, 0)))
    today = np.zeros((count + size, impact.shape[1]))
    surprises = second(np.vstack([today, impact[states:], linear.policy_slopes @ impact]))
    expected = linear.by_tomorrow @ np.einsum("vab,ae,be->v", curvature, impact, impact)
    risk = linear.solve(np.eye(1), -(expected + np.trace(surprises, axis1=1, axis2=2))[:, None] / 2)
    return Expansion(linear.steady_state.x, linear.policy_slopes, curvature, risk[:, 0])


@lru_cache(maxsize=64)
def _derivatives_of(
    nodes: tuple[Node, ...], outputs: tuple[int, ...], variables: tuple[str, ...]
) -> Derivatives:
    return Derivatives(Graph(nodes), outputs, variables)


def _with_outcomes(linear: Linear, inner: Expansion) -> Expansion:
    """The model's outcomes to the same order, by the chain rule."""
    outcomes, count = linear.conditions.outcomes, inner.slopes.shape[1]
    derivatives = _derivatives_of(
        tuple(outcomes.graph.nodes), tuple(outcomes.nodes.values()), linear.conditions.system.today
    )
    steady, slopes = derivatives.first(linear.inputs, outcomes.constants)
    along, by_unknown = linear.directions[: slopes.shape[1]], slopes[:, count:]
    curvature = None
    if inner.curvature is not None:
        own = derivatives.second(linear.inputs, outcomes.constants, along)
        curvature = np.vstack([inner.curvature, own + np.tensordot(by_unknown, inner.curvature, 1)])
    return Expansion(
        np.append(inner.steady, steady),
        np.vstack([inner.slopes, slopes @ along]),
        curvature,
        np.append(inner.risk, by_unknown @ inner.risk),
    )
