"""What all policies for a system of conditions share."""

from collections.abc import Mapping

import numpy as np

from dsolve._core.policy import Paths, Policy, require_euler_equation
from dsolve._core.positions import points_of
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array
from dsolve._symbolic.bounds import NEXT

# A successor this unlikely cannot move a mean, and may lie where the model is undefined.
NEGLIGIBLE = 1e-13
_SUCCESSORS_AT_ONCE = 100_000


class EquilibriumPolicy(Policy):
    """A decision holds all of the conditions' unknowns."""

    equations: Conditions

    def __init__(self, problem: EquilibriumProblem) -> None:
        self.problem, self.equations, self.process = problem, problem.equations, problem.process
        self.state_count = len(self.equations.states)

    @property
    def anchor(self) -> Array:
        return self.problem.steady_state.x[: self.state_count]

    @property
    def least_burn_in(self) -> int:
        linear = self.problem.known_linear
        return 0 if linear is None else int(8 / (1 - min(linear.largest_root, 0.9998)))

    def steady_state(self) -> dict[str, float]:
        steady_state = self.problem.steady_state
        inputs = self.equations.named(
            steady_state.x[None, : self.state_count],
            steady_state.shocks[None],
            steady_state.x[None],
        )
        variables = self._own_variables(inputs) | self.equations.outcomes(inputs)
        return {name: values[0] for name, values in variables.items()}

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        inputs = self.inputs(k, x, where)
        return self._own_variables(inputs) | self.equations.outcomes(inputs)

    def inputs(self, k: Array, x: Array, where: Array, ending: str = "") -> dict[str, Array]:
        """The variables of the conditions' graph, by name."""
        return self.equations.named(k, points_of(self.process, where), x, ending)

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        """A column for each condition. One that rightly fails at its bound has no error."""
        conditions, form = self.equations, self.equations.form
        require_euler_equation(self)
        nodes = [*conditions.system.equations, *form.sizes, *form.leading_terms]
        x = self.decide(k, where)
        means = self._means(nodes, k, x, where, following, weights)
        gaps, sizes, leads = np.split(means, 3, axis=1)
        with np.errstate(all="ignore"):
            is_sound = np.isfinite(means).all(axis=1, keepdims=True)
            usual = np.sqrt(np.sum(np.where(is_sound, sizes, 0) ** 2, axis=0) / is_sound.sum())
            has_sign = ((leads > 0) | ~is_sound).all(axis=0) | ((leads < 0) | ~is_sound).all(axis=0)
            errors = gaps / np.fmax(sizes, np.fmax(usual * ~has_sign, self.problem.least_sizes))
        errors[gaps == 0] = 0.0
        for bound, side in zip(conditions.system.bounds, self._sides(k, x, where).T, strict=True):
            errors[side * errors[:, bound.equation] < 0, bound.equation] = 0.0
        return np.nan_to_num(errors, nan=np.inf, posinf=np.inf, neginf=-np.inf)

    def at_bound(self, k: Array, x: Array, where: Array) -> Array:
        """A multiplier is at zero while its constraint is slack, so it counts in reverse."""
        conditions = self.equations
        is_held = self._sides(k, x, where) != 0
        return (
            is_held != self.problem.is_multiplier[[b.unknown for b in conditions.system.bounds]]
        ).any(axis=1)

    def has_kinks(self, sample: Paths) -> bool:
        return bool(self.equations.form.gaps) or super().has_kinks(sample)

    def surprises(self, k: Array, where: Array, following: Array) -> Array:
        require_euler_equation(self)
        system, x = self.equations.system, self.decide(k, where)
        gaps = self._means(system.equations, k, x, where, following[:, None], np.ones((len(k), 1)))
        for bound, side in zip(system.bounds, self._sides(k, x, where).T, strict=True):
            gaps[side != 0, bound.equation] = 0.0
        sizes = self.equations.evaluate(
            self.equations.form.sizes, self.problem.steady_state.inputs(self.equations)
        )
        return (gaps / np.maximum(sizes, self.problem.least_sizes))[
            :, self.equations.form.looks_ahead
        ]

    def _own_variables(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        conditions = self.equations
        names = (*conditions.states, *conditions.shocks, *conditions.choices)
        return {conditions.reported_as.get(name, name): np.array(inputs[name]) for name in names}

    def _sides(self, k: Array, x: Array, where: Array) -> Array:
        """For each bound, -1 where its unknown is at the lower end, 1 at the upper, and else 0."""
        conditions = self.equations
        ends = conditions.evaluate(conditions.form.ends, self.inputs(k, x, where), (len(k),))
        bounded = [bound.unknown for bound in conditions.system.bounds]
        slack = 1e-12 * self.problem.units[bounded] if bounded else 0.0
        return 1 * (x[:, bounded] >= ends[:, 1::2] - slack) - (
            x[:, bounded] <= ends[:, ::2] + slack
        )

    def _means(
        self,
        nodes: list[int] | tuple[int, ...],
        k: Array,
        x: Array,
        where: Array,
        following: Array,
        weights: Array,
    ) -> Array:
        means = np.zeros((len(k), len(nodes)))
        step = max(_SUCCESSORS_AT_ONCE // weights.shape[1], 1)
        for first in range(0, len(k), step):
            part = slice(first, first + step)
            rows, outcomes = np.nonzero(np.abs(weights[part]) > NEGLIGIBLE)
            k_next, later = x[part][rows, : self.state_count], following[part][rows, outcomes]
            inputs = self.inputs(k_next, self.decide(k_next, later), later, NEXT)
            inputs |= self.inputs(k[part][rows], x[part][rows], where[part][rows])
            terms = self.equations.evaluate(nodes, inputs, rows.shape)
            chances = weights[part][rows, outcomes]
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            with np.errstate(invalid="ignore"):
                means[part] = np.add.reduceat(chances[:, None] * terms, firsts)
        return means
