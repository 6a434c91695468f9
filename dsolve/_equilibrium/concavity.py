"""Whether first-order conditions are enough for a dynamic program with several choices."""

import numpy as np

from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError, DsolveError, ModelError, Remedy

JUMP = "its reward has a jump"


class NotConcave(ModelError):
    """A problem whose Euler equation may miss the optimum."""


_SAMPLED, _BISECTIONS, _ROUNDING = 400, 30, 1e-9


def flaw_in_concavity(conditions: Conditions, k: Array, x: Array, shocks: Array) -> str | None:
    """Why first-order conditions may miss the optimum, judged around these states and decisions."""
    stream = generator(0)
    own, other = stream.integers(len(k), size=(2, _SAMPLED))
    mix = stream.random((_SAMPLED, 1)) ** 3 * stream.random((_SAMPLED, x.shape[1]))
    points = np.hstack([k[own], shocks[own], x[own] + mix * (x[other] - x[own])])
    sample, has_kink = _Sample(conditions, points), False
    for near, far in sample.switches():
        # A switch that only guards against an infeasible choice has no feasible far side.
        rewards = sample.reward(near), sample.reward(far)
        if np.isfinite(gap := rewards[1] - rewards[0]).any():
            wider = sample.reward(far + 100 * (far - near)) - rewards[1]
            noise = _ROUNDING * 1e-3 * np.abs(rewards[0])
            if (np.abs(gap) > 10 * np.abs(wider) + noise).any():
                return JUMP
            has_kink = True
    if has_kink:
        return "its reward has a kink"
    if not sample.is_concave():
        return "its reward is not concave"
    return None if sample.has_convex_bounds() else "its bounds do not enclose a convex set"


def is_concave_in_controls(conditions: Conditions, k: Array, x: Array, shocks: Array) -> bool:
    """Whether the reward is smooth and concave in the controls alone, at these points."""
    sample = _Sample(conditions, np.hstack([k, shocks, x]))
    form, controls = sample.form, {*conditions.choices[sample.states :]}
    has_kink = any(form.graph.inputs_of(gap) & controls for gap in form.gaps)
    return not has_kink and sample.is_concave(first=2 * sample.states)


def require_maximum(linear: Linear) -> None:
    """The second-order condition of the Bellman equation, in the choices that no bound holds."""
    conditions, states = linear.conditions, len(linear.conditions.states)
    if conditions.program is None:
        return
    pairs = zip(conditions.system.bounds, linear.steady_state.regimes, strict=True)
    held, count = {bound.unknown for bound, regime in pairs if regime}, len(conditions.choices)
    if not held >= {*range(count, len(conditions.unknowns))}:
        return  # A multiplier's constraint binds, and bends the problem itself.
    derivatives = conditions.objective_form().derivatives
    hessian = derivatives.hessians(linear.inputs, conditions.constants, 1)[0]
    by_choices = hessian[states:, states:].copy()
    # The envelope theorem gives the curvature of the value.
    value = hessian[:states] @ np.vstack([np.eye(states), linear.policy_slopes[:count, :states]])
    by_choices[:states, :states] += (conditions.beta or 0.0) * (value + value.T) / 2
    free = [choice for choice in range(count) if choice not in held]
    if np.isfinite(by_choices).all() and not _is_concave(by_choices[np.ix_(free, free)][None]):
        raise NotConcave(
            f"The steady state of {conditions.name} meets the first-order conditions, but is no "
            "maximum, since the reward is not concave there.",
            Remedy("Check the reward's sign. If it is right, use {method}.", method="vfi"),
        )


def _is_concave(hessians: Array) -> bool:
    sizes = np.sqrt(np.abs(np.diagonal(hessians, axis1=1, axis2=2)))
    sizes[sizes == 0] = 1.0
    bends = np.linalg.eigvalsh(hessians / sizes[:, None] / sizes[..., None])
    return not (bends > _ROUNDING).any()


def explained(failure: ConvergenceError, problem: EquilibriumProblem) -> DsolveError:
    """A solver's failure on first-order conditions, or its likely cause."""
    conditions, steady_state = problem.equations, problem.known_steady_state
    if conditions.program is None or steady_state is None:
        return failure
    x, k = steady_state.x + 0.1 * problem.units * generator(0).normal(
        size=(2, _SAMPLED, len(steady_state.x))
    )
    shocks = np.tile(steady_state.shocks, (_SAMPLED, 1))
    flaw = flaw_in_concavity(conditions, k[:, : len(conditions.states)], x, shocks)
    return not_concave(conditions, flaw) if flaw else failure


def not_concave(conditions: Conditions, flaw: str) -> NotConcave:
    return NotConcave(
        f"{conditions.name} cannot be solved from its first-order conditions, since {flaw}.",
        Remedy("Use {method}, which finds the global optimum.", method="vfi"),
    )


class _Sample:
    """Rows of `points` hold the states, the shocks and the unknowns."""

    def __init__(self, conditions: Conditions, points: Array) -> None:
        self.conditions, self.form, self.points = conditions, conditions.objective_form(), points
        self.states = len(conditions.states)
        self.given = self.states + len(conditions.shocks)

    def reward(self, points: Array) -> Array:
        return self._table([self.form.reward], points)[:, 0]

    def switches(self) -> list[tuple[Array, Array]]:
        """Pairs of points that lie very close together, on a switch or either side of one."""
        form, points, pairs = self.form, self.points, []
        for column, root in form.breaks:
            at, place = self._table([root], points)[:, 0], self.given + column
            low, high = self._table(form.ends[2 * column : 2 * column + 2], points).T
            near, far = points.copy(), points.copy()
            near[:, place], is_allowed = at, (low <= at) & (at <= high)
            for side in (-1, 1):
                far[:, place] = at + side * 1e-8 * (np.abs(at) + np.abs(at - points[:, place]))
                is_inside = is_allowed & (low <= far[:, place]) & (far[:, place] <= high)
                pairs.append((near[is_inside], far[is_inside]))
        others = points[::-1].copy()
        others[:, self.states : self.given] = points[:, self.states : self.given]
        for gap in form.gaps:
            signs = np.sign(self._table([gap], points))
            crosses = (signs * self._table([gap], others) < 0)[:, 0]
            near, far, signs = points[crosses], others[crosses], signs[crosses]
            for _ in range(_BISECTIONS * bool(crosses.any())):
                middle = (near + far) / 2
                is_near = signs * self._table([gap], middle) > 0
                near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
            pairs.append((near, far))
        return pairs

    def is_concave(self, first: int = 0) -> bool:
        """In the states and the choices, from the `first` of them on."""
        inputs, constants = self._inputs(self.points), self.conditions.constants
        hessians = self.form.derivatives.hessians(inputs, constants, len(self.points))
        is_sound = np.isfinite(self.reward(self.points)) & np.isfinite(hessians).all(axis=(1, 2))
        return _is_concave(hessians[is_sound, first:, first:])

    def has_convex_bounds(self) -> bool:
        far = self.points.copy()
        far[:, : self.states] = far[::-1, : self.states]
        a, b, c = (
            self._table(self.form.ends, at) for at in (self.points, (self.points + far) / 2, far)
        )
        with np.errstate(invalid="ignore"):
            bulge = (-1) ** np.arange(a.shape[1]) * (2 * b - a - c)
            return not (bulge > _ROUNDING * (np.abs(a) + np.abs(c))).any()

    def _inputs(self, points: Array) -> dict[str, Array]:
        k, shocks, x = np.split(points, [self.states, self.given], axis=1)
        return self.conditions.named(k, shocks, x)

    def _table(self, nodes: list[int], points: Array) -> Array:
        values = self.form.graph.evaluate(nodes, self._inputs(points), self.conditions.constants)
        return np.column_stack([np.broadcast_to(value, len(points)) for value in values])
