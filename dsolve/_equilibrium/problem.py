"""A system of conditions under one shock process."""

import copy
from collections.abc import Callable
from functools import cached_property
from itertools import compress

import numpy as np

from dsolve._core.positions import points_of
from dsolve._equilibrium.conditions import Conditions
from dsolve._equilibrium.linear import Linear
from dsolve._equilibrium.period.form import PeriodForm, period_form
from dsolve._equilibrium.qz import NoLinearSolution
from dsolve._equilibrium.shock_layout import ShockLayout
from dsolve._equilibrium.steady_state import SteadyState, find_steady_state, steady_state_near
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, Remedy, Spellings
from dsolve._symbolic.bounds import NEXT
from dsolve.shocks._internal import ProcessView

Ranges = dict[str, tuple[float, float]]
DOMAINS = Spellings("domain={'k': (lowest, highest)}", "--range k LOW HIGH")
_ROUGHLY_LINEAR, _MOST_HALVINGS = 0.01, 20


class EquilibriumProblem:
    """`domain` gives the ranges of some states, or of none."""

    risk = 1.0
    # Two things that may stand in for a missing guess: the steady state at other parameters, and
    # a search of the caller's.
    earlier_steady_state: SteadyState | None = None
    found_guess: dict[str, float] | None = None

    def __init__(self, conditions: Conditions, process: ProcessView, domain: Ranges) -> None:
        self.equations, self.process, self.domain = conditions, process, domain
        self.center = np.array(process.center, dtype=float)

    def under(self, process: ProcessView) -> EquilibriumProblem:
        """The same problem, under another process for the same law."""
        twin = copy.copy(self)
        twin.process = process
        vars(twin).pop("layout", None)
        return twin

    def at_risk(self, risk: float) -> EquilibriumProblem:
        """The same problem, in which the shocks move by only this share."""
        twin = copy.copy(self)
        twin.risk = risk
        return twin

    def shocks_at(self, where: Array) -> Array:
        points = points_of(self.process, where)
        return points if self.risk == 1 else self.center + self.risk * (points - self.center)

    @cached_property
    def steady_state(self) -> SteadyState:
        conditions = self.equations
        if self.earlier_steady_state is not None and not conditions.guess:
            near = steady_state_near(
                conditions, self.earlier_steady_state._replace(shocks=self.center)
            )
            if near is not None:
                return near
        middles = {f"{name}_next": sum(ends) / 2 for name, ends in self.domain.items()}
        guess = middles | conditions.guess if self.found_guess is None else self.found_guess
        return find_steady_state(conditions, self.center, guess)

    @cached_property
    def linear(self) -> Linear:
        return Linear(self.equations, self.steady_state)

    @cached_property
    def guide(self) -> Linear | None:
        """The linear solution as the start of a global method. A full domain can do without."""
        states = self.equations.states
        try:
            linear = self.linear
        except NoLinearSolution as failure:
            # A bound or a kink may hold an economy that would explode around its steady state.
            is_kinked = self.equations.system.bounds or self.equations.form.gaps
            if not (is_kinked and states):
                raise
            if len(self.domain) == len(states):
                return None
            remedy = "If a bound or a kink holds the economy, give every state a {domain}. "
            raise NoLinearSolution(
                failure.cause, Remedy(remedy + failure.remedy, domain=DOMAINS)
            ) from None
        if linear.has_unit_root and len(self.domain) < len(states):
            raise ModelError(
                f"{self.equations.name} has a unit root (modulus {linear.largest_root:.8g}), so "
                "its states wander without limit and there is no domain to solve it on.",
                Remedy(
                    "Divide out the trend, use {method}, or give every state a {domain}.",
                    method="perturbation",
                    domain=DOMAINS,
                ),
            )
        return linear

    @cached_property
    def expects_kinks(self) -> bool:
        """Whether the linear economy meets a bound or a kink, or cannot do without one."""
        return self.guide is None or bool(self.guide.likely_kinks())

    @cached_property
    def known_steady_state(self) -> SteadyState | None:
        """For what can do without a steady state."""
        try:
            return self.steady_state
        except ModelError:
            return None

    @cached_property
    def known_linear(self) -> Linear | None:
        try:
            return None if self.known_steady_state is None else self.linear
        except ModelError:
            return None

    @cached_property
    def units(self) -> Array:
        """The size of each unknown: its distance from its origin, its sd, or what is implied."""
        linear, steady_state = self.known_linear, self.known_steady_state
        sizes = self.sds
        if steady_state is not None:
            own = np.abs(steady_state.x - self.origins)
            sizes = np.maximum(
                np.where(own < np.inf, own, steady_state.sizes(self.equations)), sizes
            )
        implied = np.ones(len(sizes)) if linear is None else linear.units
        if steady_state is not None:
            implied = np.minimum(implied, self._lengths_at_bounds(steady_state))
        return np.where(sizes > 1e-12 * implied, sizes, implied)

    def _lengths_at_bounds(self, steady_state: SteadyState) -> Array:
        """How far an unknown that a bound holds must move to change its own equation by its size.

        The linear solution drops that equation, and may take rounding elsewhere for a slope.
        """
        conditions, lengths = self.equations, np.full(len(steady_state.x), np.inf)
        system, form = conditions.system, conditions.form
        for bound in compress(system.bounds, steady_state.regimes):
            equation, name = system.equations[bound.equation], system.unknowns[bound.unknown]
            nodes = [form.sizes[bound.equation], form.graph.derivative(equation, name)]
            size, slope = np.abs(conditions.evaluate(nodes, steady_state.inputs(conditions)))
            if size > 0 < slope < np.inf:
                lengths[bound.unknown] = size / slope
        return lengths

    @cached_property
    def sds(self) -> Array:
        """Of the unknowns, in the linear solution."""
        if (linear := self.known_linear) is None:
            return np.zeros(len(self.equations.unknowns))
        return np.sqrt(
            np.abs(((linear.policy_slopes @ linear.cov) * linear.policy_slopes).sum(axis=1))
        )

    @property
    def period_form(self) -> PeriodForm:
        return period_form(self.equations.system, len(self.equations.constants))

    @cached_property
    def limits(self) -> Array:
        """The bounds of each unknown that nothing moves, (2, unknowns)."""
        conditions = self.equations
        limits = np.array([[-np.inf], [np.inf]]).repeat(len(conditions.unknowns), axis=1)
        for bound in conditions.system.bounds:
            for side, end in enumerate((bound.lower, bound.upper)):
                if not conditions.form.graph.inputs_of(end):
                    limits[side, bound.unknown] = conditions.evaluate([end], {})[0]
        return limits

    @cached_property
    def origins(self) -> Array:
        """For each unknown, a value that it cannot pass without some equation breaking down.

        That is where a log, a power or a division of it is singular, and it is usually 0. It is
        -inf if there is none. The distance from it is the unknown's natural scale.
        """
        conditions, x = self.equations, self.steady_state.x
        owners, nodes = conditions.form.singular_points
        points = conditions.evaluate(nodes, {})
        ranks = np.append(np.abs(points - x[owners]) * (points != 0), np.full(len(x), np.inf))
        owners, points = np.append(owners, np.arange(len(x))), np.append(points, 0 * x)
        mirrored = np.tile(x, (len(owners), 1))
        mirrored[np.arange(len(owners)), owners] = 2 * points - x[owners]
        is_barrier = (points != x[owners]) & np.isfinite(points) & ~self.is_defined(mirrored)
        # Beside a bound that holds an unknown, zero is nothing special.
        is_barrier[-len(x) :] &= self.steady_state.sizes(conditions) > 0
        origins = np.full(len(x), -np.inf)
        for index in np.argsort(-ranks):  # The best comes last.
            if is_barrier[index]:
                origins[owners[index]] = points[index]
        return origins

    def is_defined(self, x: Array) -> Array:
        """Whether the equations are finite at these steady values, with no pole on the way."""
        conditions, shape = self.equations, x.shape[:-1]
        nodes = [*conditions.system.equations, *(conditions.program or ())[:1]]
        inputs, poles = self.steady_state._replace(x=x).inputs(conditions), conditions.form.poles
        sides = conditions.evaluate(poles, self.steady_state.inputs(conditions))
        is_beyond = (conditions.evaluate(poles, inputs, shape) * sides < 0).any(axis=-1)
        values = conditions.evaluate(nodes, inputs, shape)
        return np.asarray(np.isfinite(values).all(axis=-1) & ~is_beyond)

    @cached_property
    def is_multiplier(self) -> Array:
        """Whether each unknown prices a constraint: it is no state, and its lower bound is zero.

        Its equation, which is the constraint's slack, looks only at today and does not hold it.
        """
        conditions, found = self.equations, np.zeros(len(self.equations.unknowns), bool)
        for bound in conditions.system.bounds:
            inputs = conditions.form.graph.inputs_of(conditions.system.equations[bound.equation])
            found[bound.unknown] = not (
                conditions.unknowns[bound.unknown] in inputs
                or conditions.form.looks_ahead[bound.equation]
            )
        return found & (self.limits[0] == 0)

    @cached_property
    def least_sizes(self) -> Array:
        """For each equation, a size far below any that matters, for where all terms vanish."""
        conditions = self.equations
        if self.known_steady_state is None:
            return np.zeros(len(conditions.unknowns))
        slopes = conditions.form.derivatives.first(
            self.steady_state.inputs(conditions), conditions.constants
        )[1]
        first = len(conditions.states) + len(conditions.shocks)
        return 1e-5 * np.abs(slopes[:, first : first + len(self.units)]) @ self.units

    @cached_property
    def anchored_constants(self) -> list[float]:
        conditions = self.equations
        return self.period_form.with_anchors(
            conditions.constants, self.steady_state.inputs(conditions)
        )

    @cached_property
    def layout(self) -> ShockLayout:
        recalled = np.array(self.period_form.split.recalled, dtype=bool)
        return ShockLayout(self.process, self.equations.law, recalled)

    @property
    def active(self) -> list[int]:
        """The states that expectations depend on. The post-decision variables begin with them."""
        return self.period_form.active

    def states_at(self, post_decision: Array) -> Array:
        """All the states, with the steady values of those that are not active."""
        k = np.tile(self.steady_state.x[: len(self.equations.states)], (len(post_decision), 1))
        k[:, self.active] = post_decision[:, : len(self.active)]
        return k

    @cached_property
    def post_decision_columns(self) -> Array:
        """Where each post-decision variable stands among the states and then the unknowns."""
        names = [*self.equations.states, *self.equations.unknowns]
        return np.array(
            [names.index(name) for name in self.period_form.post_decision], dtype=np.int64
        )

    def post_decision(self, k: Array, x: Array) -> Array:
        """What is known at the end of a period, beside the shocks."""
        return np.concatenate([k, x], axis=-1)[..., self.post_decision_columns]

    @cached_property
    def steady_post_decision(self) -> Array:
        return self.post_decision(
            self.steady_state.x[: len(self.equations.states)], self.steady_state.x
        )

    def given(self, k: Array, shocks: Array) -> Array:
        """What a `Period` takes. Yesterday affects no decision, so it takes its steady value."""
        before = np.append(self.center, self.steady_post_decision[len(self.active) :])
        return np.hstack([k, shocks, np.broadcast_to(before, (len(k), len(before)))])

    @cached_property
    def home(self) -> Array:
        """What is given in the steady state, and then the unknowns."""
        k = self.steady_state.x[None, : len(self.equations.states)]
        return np.append(self.given(k, self.center[None]), self.steady_state.x)

    @cached_property
    def slopes(self) -> Array:
        """Of the unknowns in the states and the shocks, as far as they are known."""
        if self.guide is None:
            return np.zeros(
                (len(self.steady_state.x), len(self.equations.states) + len(self.center))
            )
        return np.ascontiguousarray(self.guide.policy_slopes)

    def first_guess(self, k: Array, shocks: Array) -> Array:
        """The linear policy, which is log-linear in the distances from the origins."""
        x, in_logs, states = self.steady_state.x, self.origins > -np.inf, k.shape[1]
        origins = np.where(in_logs, self.origins, 0.0)
        scales = x - origins
        with np.errstate(all="ignore"):
            logs = scales[:states] * np.log((k - origins[:states]) / scales[:states])
            moves = np.where(in_logs[:states], logs, k - x[:states])
            change = np.hstack([moves, shocks - self.center]) @ self.slopes.T
            guess = np.where(in_logs, origins + scales * np.exp(change / scales), x + change)
        return np.clip(guess, *self.limits)

    def mild_shares(self, moved: Callable[[Array], Array], count: int) -> Array:
        """For each of `count` moves, the halving of it after which the linear policy roughly holds.

        `moved` gives the states after some share of each move, from shares (points, count).
        """
        shares = 0.5 ** np.arange(_MOST_HALVINGS)
        steps = np.multiply.outer([shares, -shares], np.eye(count))
        errors = self._linear_errors(moved(steps.reshape(-1, count))).reshape(steps.shape[:3])
        return shares[(errors.max(axis=0) < _ROUGHLY_LINEAR).argmax(axis=0)]

    def _linear_errors(self, k: Array) -> Array:
        """How far `first_guess` misses the conditions at each state, with no risk."""
        conditions, shocks = self.equations, np.tile(self.center, (len(k), 1))
        x = self.first_guess(k, shocks)
        k_next = x[:, : k.shape[1]]
        inputs = conditions.named(k_next, shocks, self.first_guess(k_next, shocks), NEXT)
        inputs |= conditions.named(k, shocks, x)
        gaps, sizes = (
            conditions.evaluate(nodes, inputs, (len(k),))
            for nodes in (conditions.system.equations, conditions.form.sizes)
        )
        gaps[:, [bound.equation for bound in conditions.system.bounds]] *= 0
        with np.errstate(all="ignore"):
            errors = np.where(gaps == 0, 0.0, np.abs(gaps) / np.maximum(sizes, self.least_sizes))
        return np.nan_to_num(errors, nan=np.inf).max(axis=1)
