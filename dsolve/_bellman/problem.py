"""A dynamic program with options or ages, as its solver is given it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman import discrete_choice
from dsolve._bellman.birth import birth_of, given_at_birth
from dsolve._bellman.discrete_choice import (
    IS_CONCAVE,
    IS_PINNED,
    LEADS_TO,
    STARTS,
    STOPS,
    Menu,
    Probes,
)
from dsolve._bellman.program import DynamicProgram, Traced
from dsolve._numerics.adaptive_knots import widening
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import InputError, ModelError
from dsolve._symbolic.bounds import NEXT
from dsolve.shocks._internal import Timeline

_LADDER = np.geomspace(1e-9, 1e12, 43)  # Steps from a state, to see how far a choice can go.
_LIMIT_POINTS = {0: 1, 1: 33, 2: 7}  # On each axis, by the number of continuous states.
_PROBES, _FEWEST_PROBES = 6000, 48  # Over all options, and for each.
# A choice is found to a share of its size, or near zero, of this share of its unit.
_FINE = 1e-3
# Controls are tried at these shares of the way between two bounds, or at these multiples.
_SHARES, _MULTIPLES = (0.5, 0.9, 0.1, 0.999, 0.001, 0.3), (1.0, 3.0, 0.3, 30.0, 0.01, -1.0)


class Rectangle(NamedTuple):
    """Tables (2, continuous states) of lower and upper ends."""

    solved: Array
    shown: Array  # From these states the economy stays well within those solved.
    is_hard: Array  # Whether no choice may pass an end. Elsewhere the box must be wide enough.
    unit: Array  # A distance over which each state matters.
    step: float | None = None  # The least of a grid to which the next states are confined.
    is_concave: bool = False  # Whether the problem, and so its value, is known to be concave here.
    scanned: tuple[int, int] = (96, 10)  # A global search's points a state, for one and for two.

    def cuts(self, k_next: Array, bounds: Array) -> Array:
        """Whether a hard end holds each next state short of its `bounds`, (points, 2, states)."""
        outward, slack = np.array([[-1], [1]]), 1e-9 * np.ptp(self.solved, axis=0)
        is_reached = outward * (k_next[:, None] - self.solved) >= 0
        return self.is_hard & is_reached & (outward * (bounds.swapaxes(1, 2) - self.solved) > slack)


def confined_to(grids: list[Array], unit: Array, on_grid: bool = False) -> Rectangle:
    """The box of these knots, which no choice may leave."""
    ends = np.array([grid[[0, -1]] for grid in grids]).T
    step = min(float(np.diff(grid).min()) for grid in grids) if on_grid else None
    return Rectangle(ends, ends, np.ones(ends.shape, bool), unit, step)


class Menus(NamedTuple):
    """By age: the options, and what is left behind after it. Which states are never chosen."""

    options: list[Menu]
    bequests: list[Menu]
    is_pinned: Array


class BellmanProblem:
    """A column of a table is one combination of the discrete states and one point of a grid."""

    def __init__(
        self,
        equations: DynamicProgram,
        timeline: Timeline,
        domain: Mapping[str, tuple[float, float]],
    ) -> None:
        self.equations, self.timeline, self.process = equations, timeline, timeline.view
        self.domain, names = domain, equations.model.state_names
        if len(equations.continuous) > 2:
            raise ModelError(
                f"{equations.name} has {len(equations.continuous)} continuous states, and value "
                "iteration takes two.",
                "List the values of the others in discrete_choices.",
            )
        if listed := domain.keys() & {*equations.listed}:
            raise InputError(
                f"{min(listed)} takes its listed values, and so has no domain or grid."
            )
        self.continuous = [names.index(name) for name in equations.continuous]
        self.discrete = [names.index(name) for name in equations.listed]
        self.listed = tensor_points(
            [np.array(equations.discrete[name + NEXT], float) for name in equations.listed]
        )
        following = [[one[name + NEXT] for name in equations.listed] for one in equations.options]
        leads_to = self.index_of(np.array(following, float).reshape(len(following), -1))
        self.leads_to = np.append(leads_to, [STOPS] * equations.can_stop).astype(np.int64)
        self.birth = birth_of(equations, self._usual_start(0.0))
        self.start = self.birth.median  # Where the economy is feasible, which birth may not be.
        unset = {*equations.continuous} - given_at_birth(equations).keys()
        if unset and not np.isfinite(self._around_start().reward[: len(self.leads_to)]).any():
            self.start = birth_of(equations, self._usual_start(1.0)).median
            if not equations.is_mortal:
                self.birth = birth_of(equations, self._usual_start(1.0))

    def index_of(self, listed: Array) -> Array:
        """The row of `self.listed` that each row of values equals."""
        index = np.zeros(len(listed), np.int64)
        for name, values in zip(self.equations.listed, listed.T, strict=True):
            options = np.array(self.equations.discrete[name + NEXT], float)
            index = index * len(options) + (values[:, None] == options).argmax(axis=1)
        return index

    @cached_property
    def unit(self) -> Array:
        """How far a choice can move each state from the start, such as a year's income."""
        probes, start = self._around_start(), self.start[self.continuous]
        with np.errstate(invalid="ignore"):
            steps = probes.x[..., : len(start)] - start
        steps = np.where(np.isfinite(probes.reward)[..., None], steps, 0.0)
        reaches = np.array([steps.max(axis=1), -steps.min(axis=1)])
        reaches = np.where((reaches > _LADDER[2]) & (reaches < _LADDER[-2]), reaches, np.inf)
        units = []
        for name, k, own in zip(self.equations.continuous, start, reaches.min(0).T, strict=True):
            asked = np.ptp(self.domain.get(name, (0.0, np.inf)))
            found = np.median(own[own < np.inf]) if own.min() < np.inf else abs(k) or np.inf
            units.append(min(found, asked / 4) if min(found, asked) < np.inf else 1.0)
        return np.array(units)

    def limits(self, ends: Array) -> Array:
        """The lowest and highest next states that the bounds allow from states within `ends`.

        Only a limit that is reached at a corner is known. Any other counts as infinite.
        """
        nodes, states = self._some_nodes, ends.shape[1]
        k = tensor_points([np.linspace(low, high, _LIMIT_POINTS[states]) for low, high in ends.T])
        given = [np.hstack([k, np.tile([*one, *z], (len(k), 1))]) for one, z in nodes]
        x = np.zeros((len(k) * len(nodes), len(self.equations.choices)))
        menu = self._stack(None).only(self._goes_on)
        found = discrete_choice.probe(menu, np.vstack(given), x).ends[:, :, :states] * [-1, 1]
        reach = np.fmax.reduce(found.reshape(len(found) * len(nodes), len(k), states, 2), 0)
        is_corner = (k[:, None] == ends).any(axis=1).all(axis=1)
        at_corners, anywhere = np.fmax.reduce(reach[is_corner], 0), np.fmax.reduce(reach, 0)
        return (np.where(anywhere > at_corners, np.inf, anywhere) * [-1, 1]).T

    def final_ends(self, box: Rectangle) -> Array:
        """Whether the user or the model's bounds keep choices from passing each end."""
        beyond = (self.limits(box.solved) - box.solved) * [[-1], [1]]
        return box.is_hard | (beyond <= 1e-12 * np.ptp(box.solved, axis=0))

    def menus(self, box: Rectangle) -> Menus:
        """Each option is searched globally unless it is concave all over the box."""
        equations, states, count = self.equations, len(box.unit), len(self.leads_to)
        stack = self._stack(box.step)
        controls = self._controls()
        sizes = np.where(controls[0] != 0, np.abs(controls[0]), 1.0)
        stack = stack._replace(
            controls=controls, units=_FINE * np.append(box.unit, sizes), traits=stack.traits.copy()
        )
        probes = discrete_choice.probe(stack, *self._sample(box, controls, len(stack.traits)))
        low, high = probes.ends[:, :, :states].transpose(3, 0, 1, 2)
        is_pinned = ~(low < high).any(axis=1)
        is_free = np.pad(~is_pinned, [(0, 0), (0, len(equations.controls))], constant_values=True)
        is_smooth = ~np.array([one.has_kinks for one in self._traces])
        is_control = np.arange(is_free.shape[1]) >= states
        traits = stack.traits
        traits[:, IS_PINNED] = is_pinned.all(axis=1)
        traits[:, IS_CONCAVE] = is_smooth & _is_concave(probes, is_free) | (
            traits[:, LEADS_TO] == STOPS
        )
        has_one_peak = is_smooth & _is_concave(probes, is_free & is_control)
        traits[:, STARTS] = np.where(has_one_peak, 1, len(controls))
        last = count * len(equations.menus)
        return Menus(
            [stack.only(slice(i, i + count)) for i in range(0, last, count)],
            [stack.only(slice(i, i + 1)) for i in range(last, len(traits))],
            is_pinned.all(axis=0),
        )

    def _usual_start(self, value: float) -> dict[str, float]:
        ends = (self.domain.get(name, (-np.inf, np.inf)) for name in self.equations.continuous)
        starts = [value if self.equations.ages else np.clip(value, *own) for own in ends]
        return dict(zip(self.equations.continuous, starts, strict=True))

    @cached_property
    def _traces(self) -> list[Traced]:
        equations = self.equations
        return [one for menu in equations.menus for one in menu] + (equations.bequests or [])

    @cached_property
    def _goes_on(self) -> Array:
        return np.flatnonzero(np.tile(self.leads_to != STOPS, len(self.equations.menus)))

    @cached_property
    def _stacks(self) -> dict[float | None, Menu]:
        return {}

    def _stack(self, step: float | None) -> Menu:
        """All options of all ages, and then the bequests."""
        if step not in self._stacks:
            equations, traces = self.equations, self._traces
            distinct = {id(one): one for one in traces}
            made = {key: one.objective(equations.beta, step) for key, one in distinct.items()}
            leads_to = np.full(len(traces), STOPS)
            leads_to[self._goes_on] = np.tile(
                self.leads_to[: len(equations.options)], len(equations.menus)
            )
            blank = np.ones(len(equations.choices)), np.ones((1, len(equations.controls)))
            objectives = [made[id(one)] for one in traces]
            self._stacks[step] = discrete_choice.stacked(objectives, leads_to, self.listed, *blank)
        return self._stacks[step]

    @cached_property
    def _some_nodes(self) -> list[tuple[Array, Array]]:
        """The discrete states and the shocks at their extremes."""
        picks = (
            table[np.unique([0, *table.argmin(axis=0), *table.argmax(axis=0)])]
            for table in (self.listed, self.process.states)
        )
        listed, nodes = picks
        return [(one, z) for one in listed for z in nodes]

    def _around_start(self) -> Probes:
        """Moves of every size in each state, with the shocks near their mean."""
        nodes, k = self.timeline.nodes(0), self.start[self.continuous]
        gaps = np.abs(nodes - self.timeline.first_mass @ nodes).sum(axis=1)
        given = np.concatenate([k, self.start[self.discrete], nodes[gaps.argmin()]])
        steps = np.multiply.outer(np.append(-_LADDER, _LADDER), np.eye(len(k)))
        moves = k + np.vstack([0 * k, *steps])
        controls = self._controls()
        x = np.hstack([np.tile(moves, (len(controls), 1)), controls.repeat(len(moves), axis=0)])
        menu = self._stack(None).only(self._goes_on)
        return discrete_choice.probe(menu, np.tile(given, (len(x), 1)), x)

    def _controls(self) -> Array:
        """Values to try, from the guess and from the bounds at the start."""
        equations, states = self.equations, len(self.continuous)
        if not equations.controls:
            return np.ones((1, 0))
        given = np.concatenate([self.start[self.continuous + self.discrete], self.process.center])
        x = np.zeros((1, len(equations.choices)))
        menu = self._stack(None).only(self._goes_on)
        low, high = (
            discrete_choice.probe(menu, given[None], x).ends[:, 0, states:].transpose(2, 0, 1)
        )
        low, high = np.fmin.reduce(low), np.fmax.reduce(high)
        with np.errstate(invalid="ignore"):
            middle = np.where(
                high - low < np.inf, (low + high) / 2, np.clip(1.0, low + 1, high - 1)
            )
        guess = getattr(equations.model, "guess", {})
        guess = guess() if callable(guess) else guess
        first = [guess.get(name, own) for name, own in zip(equations.controls, middle, strict=True)]
        return spread_controls(np.array(first, float), low, high)

    def _sample(self, box: Rectangle, controls: Array, options: int) -> tuple[Array, Array]:
        """States all over the box, and choices both near them and far."""
        stream, count = generator(0), max(_PROBES // options, _FEWEST_PROBES)
        k = np.empty((2, count, len(box.unit)))
        for i, center in enumerate(self.start[self.continuous]):
            k[..., i] = stream.choice(
                widening(box.solved[:, i], center, box.unit[i], 200), (2, count)
            )
        moves = k[0] + stream.random((count, 1)) ** 3 * (k[1] - k[0])
        listed, nodes, tried = (
            table[stream.integers(len(table), size=count)]
            for table in (self.listed, self.process.states, controls)
        )
        return np.hstack([k[0], listed, nodes]), np.hstack([moves, tried])

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name != "_stacks"}


def spread_controls(first: Array, low: Array, high: Array) -> Array:
    """`first`, and then values between the bounds, or of other sizes where a bound is missing."""
    with np.errstate(invalid="ignore"):
        is_closed = np.isfinite(high - low)
        others = [
            np.where(
                is_closed, low + share * (high - low), np.where(first != 0, first, 1.0) * multiple
            )
            for share, multiple in zip(_SHARES, _MULTIPLES, strict=True)
        ]
    return np.array([first, *others][: 1 + len(others) * bool(first.size)])


def _is_concave(probes: Probes, among: Array) -> Array:
    """Whether each option is concave in the choices that `among` (options, choices) marks."""
    if not among.any():
        return np.ones(len(among), bool)
    hessian = np.where((among[:, :, None] & among[:, None])[:, None], probes.hessian, 0.0)
    is_sound = np.isfinite(probes.reward) & np.isfinite(hessian).all(axis=(2, 3))
    hessian = np.where(is_sound[..., None, None], hessian, 0.0)
    bends = np.diagonal(hessian, axis1=2, axis2=3)
    if among.shape[1] > 1:
        sizes = np.sqrt(np.where(bends != 0, np.abs(bends), 1.0))
        bends = np.linalg.eigvalsh(hessian / sizes[..., None] / sizes[..., None, :]) - 1e-9
    is_tested = is_sound.any(axis=1) | ~among.any(axis=1)
    return np.asarray(is_tested & ~(bends > 0).any(axis=(1, 2)))
