"""Perturbation of order 1, 2 or 3 in levels (Schmitt-Grohé and Uribe 2004, Andreasen 2012)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsolve._core.policy import Policy
from dsolve._core.solver import Solved, Solver
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.concavity import require_maximum
from dsolve._equilibrium.expansion import Expansion
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._numerics.tensors import symmetrized, transformed
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError, Remedy, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import LawView

_TOLERANCE, _MOST_ROUNDING = 1e-7, 1e-4


@dataclass(frozen=True, kw_only=True)
class Perturbation(Solver):
    order: int = 1

    def adapt(self, problem: EquilibriumProblem, start: Policy | None) -> Solved:
        if isinstance(self.order, bool) or self.order not in (1, 2, 3):
            raise InputError(f"order must be 1, 2 or 3, not {self.order!r}.")
        if problem.domain:
            raise InputError("Perturbation works around the steady state, and so takes no domain.")
        linear, name = problem.linear, problem.equations.name
        require_maximum(linear)
        terms = _with_outcomes(linear, _Derivatives(linear).up_to(int(self.order)))
        if not math.isfinite(sum([np.add.reduce(term, None) for term in terms])):
            _report_undefined(linear, terms)
        if self.order > 1:
            _warn_if_states_cancel(linear, self.order)
        if kinks := linear.likely_kinks():
            what, sds = min(kinks, key=lambda kink: kink[1])
            warn(
                f"Perturbation does not see {what}, which is only {sds:.2g} sds from the "
                "steady state.",
                Remedy("Use {method}.", method="collocation"),
            )
        if linear.has_unit_root:
            warn(f"{name} has a unit root, so some variables wander and have no long-run moments.")
        policy = PerturbationPolicy(problem, Expansion(terms))
        if policy.rough_outcomes and not policy.as_written:
            warn(
                f"Perturbation does not see the kink or the jump in {policy.rough_outcomes[0]}.",
                Remedy("Use {method}.", method="collocation"),
            )
        return Solved(policy, Convergence(1, linear.residual, _TOLERANCE, self.order))

    def sample(self, solved: Solved) -> None:
        """A Taylor series is exact to its order, and promises nothing more."""
        return


class _Derivatives:
    """Of the unknowns, from those of the equations by w, which has three parts.

    They are s, the states and the shocks; the scale of risk; and u, tomorrow's innovations. The
    derivatives of each order solve linear equations, whose right side holds those of lower orders.
    """

    def __init__(self, linear: Linear) -> None:
        self.linear, self.conditions = linear, linear.conditions
        self.size, self.risk = linear.policy_slopes.shape
        self.states = len(self.conditions.states)
        self.width = 2 * self.risk + 1 - self.states
        self.s, self.u = slice(self.risk), slice(self.risk + 1, None)
        self.shocks = slice(self.states, self.risk)

    def up_to(self, order: int) -> list[Array]:
        first = np.zeros((self.size, self.risk + 1))
        first[:, self.s] = self.linear.policy_slopes
        terms = [self.linear.steady_state.x, first]
        if order > 1:
            require_memory(
                64.0 * (self.size + len(self.conditions.outcomes.nodes)) * self.width**order,
                f"The expansion of order {order}",
                Remedy("Use {order}.", order=order - 1),
            )
            terms.append(self._second())
        if order > 2:
            terms.append(self._third(terms[2]))
        return terms

    @cached_property
    def _along(self) -> Array:
        """The slopes in w of today's variables and then of tomorrow's."""
        linear, shocks = self.linear, self.risk - self.states
        along = np.zeros((len(linear.directions), self.width))
        along[:, self.s] = linear.directions
        along[self.risk + self.size :, self.u] = np.concatenate(
            [np.eye(shocks), linear.policy_slopes[:, self.shocks]]
        )
        return along

    @cached_property
    def _cov(self) -> Array:
        impact = LawView(self.conditions.law).steady_state_impact()
        return (impact @ impact.T).ravel()

    def _second(self) -> Array:
        linear, s, u, z = self.linear, self.s, self.u, self.shocks
        derivatives = self.conditions.form.derivatives
        known = derivatives.second(linear.inputs, self.conditions.constants, self._along)
        second = np.zeros((self.size, self.risk + 1, self.risk + 1))
        second[:, s, s] = symmetrized(linear.solve(-known[:, s, s], 2))
        self._by_uu = self._flat(known[:, u, u]) + linear.by_tomorrow @ self._flat(second[:, z, z])
        second[:, -1, -1] = linear.solve(-self._by_uu @ self._cov, 0)
        return second

    def _third(self, second: Array) -> Array:
        linear, s, u, z, risk = self.linear, self.s, self.u, self.shocks, self.risk
        known, later = self._known_third(second), linear.by_tomorrow
        third = np.zeros((self.size, *[risk + 1] * 3))
        third[:, s, s, s] = linear.solve(-known[:, s, s, s], 3)
        variance_slopes, skew = LawView(self.conditions.law).higher_moments()
        shape = self.size, risk, len(self._cov)
        pushes = known[:, s, risk, risk] + known[:, s, u, u].reshape(shape) @ self._cov
        pushes += later @ (third[:, s, z, z].reshape(shape) @ self._cov) @ linear.motion
        pushes[:, z] += self._by_uu @ variance_slopes
        slopes = linear.solve(-pushes, 1)
        third[:, s, -1, -1] = third[:, -1, s, -1] = third[:, -1, -1, s] = slopes
        if skew.any():
            by_uuu = self._flat(known[:, u, u, u]) + later @ self._flat(third[:, z, z, z])
            third[:, -1, -1, -1] = linear.solve(-by_uuu @ skew, 0)
        return third

    def _known_third(self, second: Array) -> Array:
        """The third derivatives of the equations by w, if those of the unknowns were zero."""
        linear, size, states, risk = self.linear, self.size, self.states, self.risk
        ahead = np.eye(self.width, risk + 1)  # The slopes in w of tomorrow's s and scale of risk.
        ahead[self.s, self.s], ahead[self.u, self.shocks] = linear.motion.T, np.eye(risk - states)
        bends = np.zeros((len(self._along), self.width, self.width))
        bends[risk : risk + size, : risk + 1, : risk + 1] = second
        of_states = bends[risk : risk + states].reshape(states, self.width**2)
        tomorrow = (
            transformed(second, [ahead, ahead]) + linear.policy_slopes[:, :states] @ of_states
        )
        bends[-size:] = tomorrow.reshape(bends[-size:].shape)
        known = self.conditions.form.derivatives.third(
            linear.inputs, self.conditions.constants, self._along, bends
        )
        weighted = (linear.by_tomorrow @ self._flat(second)).reshape(second.shape)
        known += (3 * ahead @ weighted[:, :, :states] @ of_states).reshape(known.shape)
        return symmetrized(known)

    def _flat(self, tensor: Array) -> Array:
        return tensor.reshape(self.size, tensor[0].size)


def _with_outcomes(linear: Linear, terms: list[Array]) -> list[Array]:
    """The model's outcomes to the same order, by the chain rule."""
    outcomes, count = linear.conditions.outcomes, len(linear.motion)
    derivatives, point = linear.conditions.outcome_derivatives, (linear.inputs, outcomes.constants)
    steady, slopes = derivatives.first(*point)
    along = np.concatenate([np.eye(count, count + 1), terms[1]])
    own = [steady, slopes @ along]
    if len(terms) > 2:
        own.append(derivatives.second(*point, along))
    if len(terms) > 3:
        bends = np.concatenate([np.zeros((count, count + 1, count + 1)), terms[2]])
        own.append(symmetrized(derivatives.third(*point, along, bends)))
    for direct, term in zip(own[2:], terms[2:], strict=True):
        direct += (slopes[:, count:] @ term.reshape(len(term), -1)).reshape(direct.shape)
    return [np.concatenate(pair) for pair in zip(terms, own, strict=True)]


def _warn_if_states_cancel(linear: Linear, order: int) -> None:
    """States that move each other by far more than any root act through their difference."""
    products = np.abs(linear.motion * linear.motion.T)
    if (error := 1e-16 * products.max(initial=0.0) ** order) > _MOST_ROUNDING:
        np.fill_diagonal(products, 0.0)
        pair = np.unravel_index(products.argmax(), products.shape)
        first, second = ((*linear.conditions.states, *linear.conditions.shocks)[i] for i in pair)
        warn(
            f"The effects of {first} and {second} all but cancel, so rounding may put the terms of "
            f"order {order} off by {min(error, 1):.0e} of their size.",
            "Make the difference that matters, such as net worth, a state in place of one of them.",
        )


def _report_undefined(linear: Linear, terms: list[Array]) -> None:
    """An outcome that has no series does no harm to the other variables."""
    conditions, size = linear.conditions, len(linear.policy_slopes)
    is_sound = np.all([np.isfinite(term).reshape(len(term), -1).all(axis=1) for term in terms], 0)
    lack = f"no finite derivatives of order {len(terms) - 1} at its steady state"
    if not is_sound[:size].all():
        raise ModelError(f"{conditions.name} has {lack}.")
    for term in terms[1:]:
        term[~is_sound] = np.nan
    names = np.array([*conditions.outcomes.nodes])[~is_sound[size:]]
    warn(
        f"In {conditions.name}, {', '.join(names)} has no value or {lack}, and so is NaN.",
        "Look in its definition for the log or the power of a number that is not positive.",
    )
