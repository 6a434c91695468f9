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
from dsolve._bellman.start import FAR, Surroundings
from dsolve._core.diagnostics import infinite_payoff
from dsolve._numerics.adaptive_knots import widening
from dsolve._numerics.lotteries import tensor_points
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import InputError, ModelError
from dsolve._symbolic.bounds import NEXT
from dsolve.shocks._internal import Timeline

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
    origin: Array  # The point from which the size of each state is measured.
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
    return Rectangle(ends, ends, np.ones(ends.shape, bool), unit, np.clip(0.0, *ends), step)


class Menus(NamedTuple):
    """By age: the options, and what is left behind after it. Which states are never chosen."""

    options: list[Menu]
    bequests: list[Menu]
    is_pinned: Array


class BellmanProblem:
    """A column of a table is one combination of the discrete states and one point of a grid."""

    start: Array  # A state where the economy is feasible, which birth may not be.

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
        self._find_start()

    def start_at(self, k: Array, unit: Array) -> None:
        """From these continuous states, which a model with no birth is then born at."""
        self.start[self.continuous], self.unit = k, unit
        self.origin = np.where(np.abs(k) > FAR * unit, k, 0.0)
        if not self.equations.is_mortal:
            usual = dict(zip(self.equations.continuous, k, strict=True))
            self.birth = birth_of(self.equations, usual)

    def index_of(self, listed: Array) -> Array:
        """The row of `self.listed` that each row of values equals."""
        index = np.zeros(len(listed), np.int64)
        for name, values in zip(self.equations.listed, listed.T, strict=True):
            options = np.array(self.equations.discrete[name + NEXT], float)
            index = index * len(options) + (values[:, None] == options).argmax(axis=1)
        return index

    @property
    def is_smooth(self) -> bool:
        """Whether there is one option, whose reward has no kink or jump in the choices."""
        menus = self.equations.menus
        return len(self.leads_to) == 1 and not any(one.has_kinks for (one,) in menus)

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
        controls = self._controls(self.start[self.continuous])
        sizes = np.where(controls[0] != 0, np.abs(controls[0]), 1.0)
        stack = stack._replace(
            controls=controls, units=_FINE * np.append(box.unit, sizes), traits=stack.traits.copy()
        )
        given, x = self._sample(box, controls, len(stack.traits))
        probes = discrete_choice.probe(stack, given, x)
        self._require_finite_payoffs(box, given, probes)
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

    def _require_finite_payoffs(self, box: Rectangle, given: Array, probes: Probes) -> None:
        """The search would take +inf for a mark of infeasibility. On a bound it may be one."""
        equations, k = self.equations, given[:, : len(box.unit)]
        is_shown = ((box.shown[0] <= k) & (k <= box.shown[1])).all(axis=1)
        low, high = np.moveaxis(probes.ends, 3, 0)
        is_inside = ((low < probes.x) & (probes.x < high) | (low == high)).all(axis=2)
        for option, point in np.argwhere((probes.reward == np.inf) & is_inside & is_shown)[:1]:
            method = "reward" if option in self._goes_on else "stop_value"
            if option >= len(self.leads_to) * len(equations.menus):
                method = "terminal_value"
            names = (*equations.continuous, *equations.listed, *equations.shocks)
            pairs = zip(names, given[point], strict=True)
            raise infinite_payoff(
                equations.name, method, ", ".join(f"{n}={v:.6g}" for n, v in pairs)
            )

    def _find_start(self) -> None:
        equations, names = self.equations, self.equations.continuous
        ends = np.reshape([self.domain.get(name, (-np.inf, np.inf)) for name in names], (-1, 2)).T
        zero = np.zeros(len(names)) if equations.ages else np.clip(0.0, *ends)
        self.birth = birth_of(equations, dict(zip(names, zero, strict=True)))
        self.start, nodes = self.birth.median, self.timeline.nodes(0)
        center = nodes[np.abs(nodes - self.timeline.first_mass @ nodes).sum(axis=1).argmin()]
        around = Surroundings(self._probe, center, _extremes(nodes), ends[1] - ends[0])
        k, is_open = self.start[self.continuous], ~np.isin(names, [*given_at_birth(equations)])
        is_free = is_open & (around.widths == np.inf) & (not equations.is_mortal)
        edges = np.full(ends.shape, np.nan)
        with np.errstate(all="ignore"):
            for state in np.flatnonzero(is_free).tolist():
                edges[:, state] = around.edges(k, state)
            if is_open.any():
                k = around.first_state(k, is_open, edges, len(equations.options))
            if (choice := around.reversed_choice(k)) is not None:
                raise ModelError(
                    f"{equations.name}: the lower bound of {equations.choices[choice]} is above "
                    "its upper bound wherever the reward is defined.",
                    "bounds must return (lowest, highest).",
                )
            self.start_at(k, around.unit(k))
            self.is_steep = bool(np.greater(*around.reach_and_length(k)).any())
        # Nothing but the solution can say where such a state lives.
        self.is_unplaced = is_free & np.isnan(edges).all(axis=0)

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
            distinct = {_key(one): one for one in traces}
            made = {key: one.objective(equations.beta, step) for key, one in distinct.items()}
            leads_to = np.full(len(traces), STOPS)
            leads_to[self._goes_on] = np.tile(
                self.leads_to[: len(equations.options)], len(equations.menus)
            )
            blank = np.ones(len(equations.choices)), np.ones((1, len(equations.controls)))
            objectives = [made[_key(one)] for one in traces]
            self._stacks[step] = discrete_choice.stacked(objectives, leads_to, self.listed, *blank)
        return self._stacks[step]

    @cached_property
    def _some_nodes(self) -> list[tuple[Array, Array]]:
        """The discrete states and the shocks at their extremes."""
        listed, nodes = _extremes(self.listed), _extremes(self.process.states)
        return [(one, z) for one in listed for z in nodes]

    def _probe(self, k: Array, k_next: Array, shocks: Array) -> Probes:
        """The options that go on, at these moves with each of the controls to try in turn."""
        controls = self._controls(k[0])
        x = np.hstack([np.tile(k_next, (len(controls), 1)), controls.repeat(len(k), axis=0)])
        others = np.tile(np.append(self.start[self.discrete], shocks), (len(x), 1))
        given = np.hstack([np.tile(k, (len(controls), 1)), others])
        return discrete_choice.probe(self._stack(None).only(self._goes_on), given, x)

    def _controls(self, k: Array) -> Array:
        """Values to try, from the guess and from the bounds at the continuous states `k`."""
        equations, states = self.equations, len(self.continuous)
        if not equations.controls:
            return np.ones((1, 0))
        given = np.concatenate([k, self.start[self.discrete], self.process.center])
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


def _key(traced: Traced) -> tuple[int, float]:
    """Ages that share a trace may differ in its last constant."""
    return id(traced.system), traced.constants[-1]


def _extremes(table: Array) -> Array:
    """The rows in which some column is least or greatest."""
    return table[np.unique([0, *table.argmin(axis=0), *table.argmax(axis=0)])]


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
