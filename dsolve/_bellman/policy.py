"""The policy of a dynamic program with options or ages. Each decision is made afresh."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._bellman.continuation import Continuation
from dsolve._bellman.discrete_choice import (
    STOPS,
    ContinuationTable,
    Decisions,
    Menu,
    decide,
    decide_last,
    probe,
)
from dsolve._bellman.problem import BellmanProblem, Menus, Rectangle
from dsolve._core.policy import Paths, Policy, batches, gain_from_leaving, require_euler_equation
from dsolve._core.positions import flat, on_nodes, points_of
from dsolve._core.stopping import Convergence
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import InputError, ModelError
from dsolve.shocks._internal import LawView

_PATHS, _PERIODS = 15, 200
GONE = -1  # The option of one who has died or stopped.


class BellmanPolicy(Policy):
    """A state ends with the age, if there is one.

    A decision holds the next state, the controls and the index of the option.
    """

    def __init__(
        self, problem: BellmanProblem, box: Rectangle, continuations: list[Continuation]
    ) -> None:
        self.problem, self.box, self.continuations = problem, box, continuations
        self.equations, self.process = problem.equations, problem.process
        self.timeline, self.ages = problem.timeline, problem.equations.ages
        count, controls = len(self.equations.states), len(self.equations.controls)
        self._count, self._chosen = count, problem.continuous + [*range(count, count + controls)]
        self.is_on_grid = box.step is not None
        self._width = count + controls + 1

    @cached_property
    def menus(self) -> Menus:
        return self.problem.menus(self.box)

    @property
    def is_under_the_law(self) -> bool:
        return self.timeline.is_exact_between_nodes

    @property
    def anchor(self) -> Array:
        return (
            self.with_age(self.problem.start[None], 0)[0]
            if self.equations.is_mortal
            else self.typical
        )

    @cached_property
    def typical(self) -> Array:
        """The median of each state along some paths."""
        uniforms = generator(0).random(
            (_PATHS, self.ages or _PERIODS, self.timeline.draws("process"))
        )
        start = self.with_age(np.tile(self.problem.start, (_PATHS, 1)), 0)
        start[:, self.problem.continuous] = np.clip(
            start[:, self.problem.continuous], *self.box.solved
        )
        k, x, _ = self.follow(start, self.timeline.paths(uniforms, "process")).flattened()
        k = k[x[:, -1] >= 0]
        return np.quantile(k, 0.5, axis=0, method="lower") if k.size else start[0]

    @cached_property
    def _ends(self) -> Array:
        problem, ends = self.problem, np.zeros((2, self._count))
        ends[:, problem.continuous] = self.box.shown
        ends[:, problem.discrete] = problem.listed.min(axis=0), problem.listed.max(axis=0)
        if self.ages:
            ends[1, -1] = self.ages - 1
        return ends

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        pairs = zip(self.equations.states, self._ends.T.tolist(), strict=True)
        return {name: (low, high) for name, (low, high) in pairs}

    @property
    def grids(self) -> dict[str, Array]:
        """Over a life the knots change with age, and these are the first."""
        equations = self.equations
        grids = dict(zip(equations.continuous, self.continuations[0].grids, strict=True))
        grids |= dict(zip(equations.listed, map(np.unique, self.problem.listed.T), strict=True))
        return {name: grids.get(name, np.arange(self.ages or 0.0)) for name in equations.states}

    def with_age(self, k: Array, age: int) -> Array:
        """The model's own states, as states of this policy."""
        return np.column_stack([k, np.full(len(k), age)]) if self.ages else k

    def ages_of(self, k: Array) -> Array:
        if not self.ages:
            return np.zeros(len(k), np.int64)
        ages = k[:, -1].astype(np.int64)
        if (is_odd := (ages != k[:, -1]) | (ages < 0) | (ages >= self.ages)).any():
            raise InputError(
                f"age must be a whole number from 0 to {self.ages - 1}, not {k[is_odd][0, -1]:g}."
            )
        return ages

    def decisions(self, k: Array, x: Array, option: Array) -> Array:
        """From the continuous choices and the option."""
        table, following = np.empty((len(k), self._width)), self.problem.leads_to[option]
        table[:, self._chosen], table[:, -1] = x, option
        table[:, self.problem.discrete] = np.where(
            following[:, None] == STOPS, k[:, self.problem.discrete], self.problem.listed[following]
        )
        if self.ages:
            table[:, self._count - 1] = k[:, -1] + 1
        return table

    def decide(self, k: Array, where: Array) -> Array:
        found = self._decided(k, where)
        return self._feasible(self.decisions(k, found.x[0], found.best), found)

    def value(self, k: Array, where: Array) -> Array:
        return self._decided(k, where).value[0] + np.take(
            self.equations.levels.now, self.ages_of(k)
        )

    def follow(self, start: Array, where: Array) -> Paths:
        """After a stop or the last age, the option is `GONE`. Nobody dies before that."""
        paths, periods = where.shape[:2]
        k = np.empty((paths, periods + 1, self._count))
        k[:, 0], x = start, np.empty((paths, periods, self._width))
        for first, last in self._stretches(where):
            length, shocks = last - first, flat(where[:, first:last])
            given = k[:, first].repeat(length, axis=0)
            if self.ages:
                given[:, -1] = np.minimum(np.nan_to_num(given[:, -1]), self.ages - 1)
            found = self._decided(given, shocks, run=length)
            chosen = self._feasible(self.decisions(given, found.x[0], found.best), found)
            x[:, first:last] = chosen.reshape(paths, length, -1)
            k[:, first + 1 : last + 1] = x[:, first:last, : self._count]
        if self.equations.is_mortal:
            ends = x[..., -1] == len(self.equations.options)
            if self.ages:
                ends |= k[:, :-1, -1] == self.ages - 1
            return self.ended(Paths(k[:, :-1], x, where), ends)
        return Paths(k[:, :-1], x, where)

    def ended(self, paths: Paths, ends: Array) -> Paths:
        """Each path stays as it was in the first period that `ends` it, but marked as gone."""
        periods = np.arange(ends.shape[1])
        last = np.where(ends.any(axis=1), ends.argmax(axis=1), len(periods))[:, None]
        rows, held = np.arange(len(ends))[:, None], np.minimum(periods, last)
        k, x, where = (table[rows, held] for table in paths)
        x[..., -1][periods > last] = GONE
        return Paths(k, x, where)

    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        equations, shape = self.equations, k.shape[:-1]
        k, x = (table.reshape(int(np.prod(shape)), table.shape[-1]) for table in (k, x))
        names, option = equations.model.state_names, np.nan_to_num(x[:, -1]).astype(np.int64)
        known = dict(zip(equations.states, k.T, strict=True))
        known |= dict(zip(equations.shocks, points_of(self.process, flat(where)).T, strict=True))
        known |= {f"{name}_next": x[:, column] for column, name in enumerate(names)}
        known |= dict(zip(equations.controls, x[:, self._count : -1].T, strict=True))
        for name, values in equations.option_values().items():
            known.setdefault(name, np.where(np.isnan(x[:, -1]), np.nan, values[option]))
        reports = [one for row in equations.outcomes for one in row]
        firsts: dict[int, int] = {}
        kinds = np.array([firsts.setdefault(id(one), place) for place, one in enumerate(reports)])
        ages = np.nan_to_num(k[:, -1]).astype(np.int64) if self.ages else 0
        count = len(self.problem.leads_to)
        outcomes = {name: np.empty(len(k)) for name in reports[0].nodes}
        for kind, part in groups(kinds[ages * count + option % count]) if outcomes else ():
            for name, values in reports[kind]({n: v[part] for n, v in known.items()}).items():
                outcomes[name][part] = values
        return {name: values.reshape(shape) for name, values in (known | outcomes).items()}

    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        low, high = self._ends
        slack = 1e-9 * (high - low)
        inside = ((low - slack <= k) & (k <= high + slack)).all(axis=1)
        if not on_nodes(where) or not self.process.is_finite:
            for age, part in groups(self.ages_of(k)):
                inside[part] &= self.timeline.covers(age, points_of(self.process, where[part]))
        return inside

    @property
    def has_euler_equation(self) -> bool:
        return self.problem.is_smooth and self.box.step is None and not self.menus.is_pinned.all()

    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        """One for each continuous state. A choice that a bound holds has none."""
        require_euler_equation(self)
        x = self.decide(k, where)
        cost, ends = self.margins(k, x, where)
        benefit, stakes = self._benefit(k, x, following, weights)
        # A marginal cost that passes through zero is measured against its usual size.
        changes_sign = (cost > 0).any(axis=0) & (cost < 0).any(axis=0)
        scale = np.maximum(np.abs(cost), changes_sign * np.sqrt(np.mean(cost**2, axis=0)))
        # A choice that costs nothing today, such as a share of stocks, weighs gains against losses.
        scale = np.where(scale == 0, stakes, scale)
        is_held = (x[:, self.problem.continuous, None] == ends).any(axis=2) | (scale == 0)
        with np.errstate(all="ignore"):
            errors = np.where(is_held, 0.0, (cost + benefit) / scale)
        return np.where(
            is_held.all(axis=1, keepdims=True), np.nan, np.nan_to_num(errors, nan=np.inf)
        )

    def residuals_at_bounds(
        self, k: Array, where: Array, following: Array, weights: Array
    ) -> Array:
        """A state is still left out if the bounds of every next state meet."""
        x = self.decide(k, where)
        cost, ends = self.margins(k, x, where)
        benefit, _ = self._benefit(k, x, following, weights)
        inward = (x[:, self.problem.continuous, None] == ends) @ np.array([1, -1])
        has_room = inward.any(axis=1, keepdims=True)
        return np.where(has_room, gain_from_leaving(cost, benefit, inward), np.nan)

    def _benefit(self, k: Array, x: Array, following: Array, weights: Array) -> tuple[Array, Array]:
        """The discounted means of next period's marginal values, and of their absolute values."""
        states, later = len(self.problem.continuous), flat(following)
        ahead = np.zeros((*weights.shape, states))
        for age, part in groups(np.repeat(self.ages_of(k), weights.shape[1])):
            k_next = x[part // weights.shape[1], : self._count]
            ahead.reshape(-1, states)[part] = self._marginal_values(age, k_next, later[part])
        benefit = np.einsum("pn,pns->ps", weights, ahead)
        stakes = np.einsum("pn,pns->ps", np.abs(weights), np.abs(ahead))
        return self.equations.beta * benefit, self.equations.beta * stakes

    def successors(self, k: Array, where: Array, under: str = "process") -> tuple[Array, Array]:
        if not self.ages or LawView(self.equations.law).is_stationary:
            return super().successors(k, where, under)
        points, ages = points_of(self.process, where), self.ages_of(k)
        parts = [(p, self.timeline.successors(age, points[p], under)) for age, p in groups(ages)]
        most = max(weights.shape[1] for _, (_, weights) in parts)
        following, weights = points[:, None].repeat(most, axis=1), np.zeros((len(k), most))
        for part, (own, chances) in parts:
            following[part, : own.shape[1]], weights[part, : own.shape[1]] = own, chances
        return following, weights

    def at_bound(self, k: Array, x: Array, where: Array) -> Array:
        is_free = ~self.menus.is_pinned
        is_held = (x[:, self.problem.continuous, None] == self.margins(k, x, where)[1]).any(axis=2)
        return (is_held & is_free).any(axis=1) & (x[:, -1] < len(self.equations.options))

    def has_kinks(self, sample: Paths) -> bool:
        is_bent = any(one.has_kinks for menu in self.equations.menus for one in menu)
        return is_bent or super().has_kinks(sample)

    def at_edge(self, k: Array, x: Array, where: Array) -> Array:
        is_cut, columns = super().at_edge(k, x, where), self.problem.continuous
        if self.box.is_hard.any():
            bounds = self.margins(k, x, where)[1]
            is_cut[:, columns] = self.box.cuts(x[:, columns], bounds).any(axis=1)
        return is_cut

    def steady_state(self) -> dict[str, float]:
        raise ModelError(
            f"{self.equations.name} has ages or discrete choices, and so no steady state.",
            "Use its moments.",
        )

    def summary(self, report: Convergence) -> list[tuple[str, str]]:
        count = len(self.process.states)
        lines = [("shocks", f"{self.process.label}, {count:,} state{'s' * (count > 1)}")]
        for i, name in enumerate(self.equations.continuous):
            low, high = self.ranges[name]
            most = max(len(continuation.grids[i]) for continuation in self.continuations)
            nodes = f"{'up to ' * bool(self.ages)}{most:,} nodes"
            lines.append(("domain", f"{name} from {low:.6g} to {high:.6g}, {nodes}"))
        return lines + [("ages", f"0 to {len(self.continuations) - 1}")] * bool(self.ages)

    def _feasible(self, decisions: Array, found: Decisions) -> Array:
        return np.where(found.value[0, :, None] > -np.inf, decisions, np.nan)

    def _stretches(self, where: Array) -> Iterator[tuple[int, int]]:
        """Periods that one call can follow."""
        (paths, periods), row = where.shape[:2], self.continuations[0].values[0].size
        is_chained = on_nodes(where) and self.process.is_finite
        step = 1 if self.ages else periods if is_chained else max(2**20 // row // paths, 1)
        return ((first, min(first + step, periods)) for first in range(0, periods, step))

    def _given(self, k: Array, where: Array) -> Array:
        order = self.problem.continuous + self.problem.discrete
        return np.hstack([k[:, order], points_of(self.process, where)])

    def _decided(
        self, k: Array, where: Array, run: int = 1, with_slopes: bool = False
    ) -> Decisions:
        """With a `run`, each state but the first of it is the last one's choice."""
        slopes = np.empty((1, len(k), len(self.problem.continuous) * with_slopes))
        x, value = np.empty((1, len(k), len(self._chosen))), np.empty((1, len(k)))
        out, given = Decisions(x, value, slopes, np.empty(len(k), np.int64)), self._given(k, where)
        for age, group in groups(self.ages_of(k)):
            for part, spline, rows in self._splines(age, group, where, run):
                found = decide(
                    self.menus.options[age],
                    spline,
                    given[part],
                    rows,
                    run=run,
                    follows=run > 1,
                    slopes=slopes.shape[2],
                )
                x[:, part], value[:, part], slopes[:, part], out.best[part] = found
        return out

    def _splines(
        self, age: int, group: Array, where: Array, run: int
    ) -> Iterator[tuple[Array, ContinuationTable, Array]]:
        """Parts of a group of points, each with its continuation value and its rows there."""
        continuation = self.continuations[age]
        if on_nodes(where) and self.process.is_finite:
            yield group, continuation.spline, where[group]
            return
        shocks, row = points_of(self.process, where[group]), continuation.values[0].size
        # Distinct shocks differ along this direction.
        keys = shocks @ np.sqrt(np.arange(2.0, shocks.shape[1] + 2))
        _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
        if run > 1 or len(firsts) * row <= 2**20:
            yield group, continuation.spline_from(shocks[firsts]), rows
            return
        for part in batches(len(group), max(row, len(continuation.values))):
            yield group[part], continuation.spline_from(shocks[part]), np.arange(len(group[part]))

    def _marginal_values(self, age: int, k_next: Array, where: Array) -> Array:
        """Of the states that are chosen at `age`, to the living and as a bequest."""
        survival, total = self.equations.survival[age], 0.0
        if survival > 0:
            total = survival * self._decided(k_next, where, with_slopes=True).slopes[0]
        if survival < 1 and self.menus.bequests:
            left = decide_last(
                self.menus.bequests[age], self._given(k_next, where), len(self.problem.continuous)
            )
            total = total + (1 - survival) * left.slopes[0]
        return np.asarray(total)

    def margins(self, k: Array, x: Array, where: Array) -> tuple[Array, Array]:
        """The reward's slopes in the next continuous states, and their bounds."""
        states, count = len(self.problem.continuous), len(self.problem.leads_to)
        slopes, ends = np.empty((len(k), states)), np.empty((len(k), states, 2))
        given, option = self._given(k, where), np.nan_to_num(x[:, -1]).astype(np.int64) % count
        for key, part in groups(self.ages_of(k) * count + option):
            menu: Menu = self.menus.options[key // count].only([key % count])
            found = probe(menu, given[part], x[part][:, self._chosen])
            slopes[part], ends[part] = found.gradient[0, :, :states], found.ends[0, :, :states]
        return slopes, ends

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "menus"}


def groups(keys: Array) -> Iterator[tuple[int, Array]]:
    """Each whole number in a list, and its places."""
    if len(keys) and keys.min() == keys.max():
        yield int(keys[0]), np.arange(len(keys))
    elif len(keys):
        order = np.argsort(keys, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            yield int(keys[part[0]]), part


def is_present(policy: Policy, x: Array) -> Array:
    """Whether each decision is made by one who has not died or stopped before."""
    return x[..., -1] != GONE if policy.equations.is_mortal else np.ones(x.shape[:-1], bool)
