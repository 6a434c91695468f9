"""The best of several options, each with its own best continuous choices."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.maximize import (
    BEST,
    HIGH,
    LOW,
    Search,
    Workspace,
    X,
    maximize,
    new_workspace,
    set_state,
    value_at,
)
from dsolve._numerics.tensor_spline import two_axes
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import call
from dsolve._support.kernels import inner_kernel, lean_kernel
from dsolve._support.threads import run_in_parts
from dsolve._symbolic.objective import Objective

# Columns of a menu's traits.
LEADS_TO, IS_CONCAVE, IS_PINNED, STARTS, _BREAKS, _REWARD = range(6)
STOPS = -1
# A jump holds a choice that stops just short of it, as at the edge of a tolerance. For a free
# choice nothing is lost by saying so, since it gains nothing from moving.
_BESIDE = 1e-4
_TABLES = ("work", "stages", "gradient", "hessian", "ends", "breaks", "moves")


class Menu(NamedTuple):
    """The objectives of all options, stacked along a first axis."""

    address: int
    first_choice: int
    states: int
    beta: float
    work: Array
    stages: Array
    gradient: Array
    hessian: Array
    ends: Array
    breaks: Array
    moves: Array
    traits: Array
    listed: Array  # The values of the discrete states, by the index that an option leads to.
    units: Array
    controls: Array

    def only(self, options: Any) -> Menu:
        """With the options that an index picks."""
        return self._replace(
            **{name: getattr(self, name)[options] for name in (*_TABLES, "traits")}
        )


class ContinuationTable(NamedTuple):
    """The expected value as a spline, with a row for each row of shocks and each discrete state."""

    knots: tuple[Array, Array]
    table: Array
    scan: Array
    domain: Array  # (states, 2), as in `Search`.
    box: Array
    is_concave: bool
    on_grid: bool


class Decisions(NamedTuple):
    """Tables (options, points, ...), or (1, points, ...) of the best option alone."""

    x: Array
    value: Array
    slopes: Array  # Of the value in each continuous state, and then in each choice.
    best: Array  # (points,)


_NONE_KNOWN = Decisions(
    np.empty((0, 0, 0)), np.empty((0, 0)), np.empty((0, 0, 0)), np.empty(0, np.int64)
)


def stacked(
    objectives: Sequence[Objective], leads_to: Array, listed: Array, units: Array, controls: Array
) -> Menu:
    """A menu whose options are all searched globally, until their traits say otherwise."""

    def padded(field: str) -> Array:
        parts = [getattr(objective, field) for objective in objectives]
        table = np.zeros((len(parts), max(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
        for row, part in zip(table, parts, strict=True):
            row[: len(part)] = part
        return table

    traits = [
        (following, 0, 0, len(controls), len(objective.breaks), objective.reward)
        for following, objective in zip(leads_to, objectives, strict=True)
    ]
    tables = map(padded, _TABLES)
    one = objectives[0]
    sizes = (one.address, one.first_choice, one.states, one.beta)
    return Menu._make([*sizes, *tables, np.array(traits, np.int64), listed, units, controls])


@inner_kernel
def _search_of(menu: Menu, continuation: ContinuationTable, option: int) -> Search:
    traits = menu.traits[option]
    objective = Objective(
        menu.address,
        menu.work[option],
        menu.stages[option],
        menu.first_choice,
        menu.states,
        menu.beta,
        traits[_REWARD],
        menu.gradient[option],
        menu.hessian[option],
        menu.ends[option],
        menu.breaks[option, : traits[_BREAKS]],
        menu.moves[option],
    )
    is_free = not traits[IS_PINNED]
    return Search(
        objective,
        continuation.knots,
        continuation.domain,
        continuation.box,
        menu.units,
        menu.controls,
        continuation.scan[: len(continuation.scan) if is_free else 1],
        traits[STARTS],
        traits[IS_CONCAVE] != 0 and (continuation.is_concave or not is_free),
        continuation.on_grid and is_free,
    )


@inner_kernel
def _confine(continuation: ContinuationTable, row: int, given: Array, domain: Array) -> None:
    """With one state, choices keep to the knots that are feasible. A stop need not."""
    for i in range(len(domain)):
        domain[i, 0], domain[i, 1] = (
            (-math.inf, math.inf) if row < 0 else (given[i, 0], given[i, 1])
        )
    table, knots = continuation.table, continuation.knots[0]
    if row >= 0 and table.shape[1] > 1 and table.shape[2] == 1:
        first, last = 0, len(knots) - 1
        while first < last and table[row, first, 0, 0, 0] == -math.inf:
            first += 1
        while last > first and table[row, last, 0, 0, 0] == -math.inf:
            last -= 1
        domain[0, 0] = max(domain[0, 0], knots[first]) if first else domain[0, 0]
        domain[0, 1] = min(domain[0, 1], knots[last]) if last + 1 < len(knots) else domain[0, 1]


@inner_kernel
def _envelope(search: Search, workspace: Workspace, table: Array, row: int, slopes: Array) -> None:
    """The reward's slope in each state, and the gain from whatever holds a choice and moves."""
    objective, work, x = search.objective, workspace.work, workspace.vectors
    size, moves = x.shape[1], objective.moves
    value_at(search, workspace, table, row, BEST, 2)
    for state in range(objective.states):
        slopes[state] = work[moves[0, state]]
    for i in range(size):
        gain, holder = work[objective.gradient[i]], 0
        if i < objective.states and row >= 0:
            gain += objective.beta * workspace.spline[2, 1 - i, i, 0]
        nearest = _BESIDE * max(abs(x[BEST, i]), search.units[i])
        for index in range(len(objective.breaks)):
            distance = abs(work[objective.breaks[index, 1]] - x[BEST, i])
            if objective.breaks[index, 0] == i and distance <= nearest:
                holder, nearest = 1 + 2 * size + index, distance
        for side in range(2):
            if x[BEST, i] == work[objective.ends[i, side]] and not (holder and gain < 0):
                holder = 1 + 2 * i + side
        slopes[objective.states + i] = gain
        for state in range(objective.states if holder else 0):
            if work[moves[holder, state]] != 0.0:
                slopes[state] += gain * work[moves[holder, state]]


@lean_kernel
def _decide(
    menu: Menu,
    continuation: ContinuationTable,
    scratch: tuple[Workspace, Array, Array, Array],
    points: tuple[Array, Array],
    known: Decisions,
    out: Decisions,
    run: int,
    follows: bool,
    first: int,
    last: int,
) -> None:
    """Points come in runs. Each guesses from those before it, or `follows` from the last choice."""
    (given, rows), (shared, confines, earlier, slopes) = points, scratch
    x, states, keeps_all = shared.vectors, menu.states, len(out.value) > 1
    for point in range(first * run, min(last * run, len(rows))):
        place = point % run
        if follows and place:
            for i in range(states):
                given[point, i] = out.x[0, point - 1, i]
            for i in range(menu.listed.shape[1]):
                given[point, states + i] = menu.listed[
                    menu.traits[out.best[point - 1], LEADS_TO], i
                ]
        trend, best = 0.0, -math.inf
        if place > 1 and states == 1 and not follows:
            trend = (given[point, 0] - given[point - 1, 0]) / (
                given[point - 1, 0] - given[point - 2, 0]
            )
        for option in range(len(menu.traits)):
            search = _search_of(menu, continuation, option)
            workspace = Workspace(menu.work[option], x, shared.matrix, shared.spline, shared.peaks)
            following = menu.traits[option, LEADS_TO]
            row = rows[point] * len(menu.listed) + following if following >= 0 else STOPS
            _confine(continuation, row, confines, continuation.domain)
            value, past = -math.inf, earlier[option]
            if set_state(search, workspace, given[point]):
                is_known = len(known.best) > 0 and (keeps_all or known.best[point] == option)
                for i in range(x.shape[1]):
                    guess = given[point, i] if i < states else menu.controls[0, i - states]
                    if place and past[0, i] == past[0, i] and not (follows and i < states):
                        step = trend * (past[0, i] - past[1, i])
                        guess = past[0, i] + (step if abs(step) < math.inf else 0.0)
                    if is_known and known.value[option * keeps_all, point] > -math.inf:
                        guess = known.x[option * keeps_all, point, i]
                    # A bound may leave nothing to consume, so start inside.
                    inset = min(0.1 * (x[HIGH, i] - x[LOW, i]), 1e3 * menu.units[i])
                    guess = x[LOW, i] + inset if guess < x[LOW, i] else guess
                    x[X, i] = x[HIGH, i] - inset if guess > x[HIGH, i] else guess
                value = maximize(search, workspace, continuation.table, row)
            for i in range(x.shape[1]):
                past[1, i], past[0, i] = past[0, i], x[BEST, i] if value > -math.inf else math.nan
            is_best = value > best or option == 0
            if is_best:
                best, out.best[point] = value, option
            if is_best or keeps_all:
                slot = option if keeps_all else 0
                out.value[slot, point] = value
                for i in range(x.shape[1]):
                    out.x[slot, point, i] = past[0, i]
                if out.slopes.shape[2] and value > -math.inf:
                    _envelope(search, workspace, continuation.table, row, slopes)
                for i in range(out.slopes.shape[2]):
                    out.slopes[slot, point, i] = slopes[i] if value > -math.inf else 0.0


def decide(
    menu: Menu,
    continuation: ContinuationTable,
    given: Array,
    rows: Array,
    *,
    run: int = 1,
    follows: bool = False,
    keeps_all: bool = False,
    slopes: int = 0,
    known: Decisions | None = None,
) -> Decisions:
    """The decisions at each list of continuous states, discrete states and shocks in `given`.

    `rows` are the rows of the shocks in the continuation's table. The result is no worse than any
    decisions that are `known` at the same points. It has the first so many `slopes`.
    """
    size, shape = len(menu.units), (len(menu.traits) if keeps_all else 1, len(rows))
    out = Decisions(
        np.empty((*shape, size)),
        np.empty(shape),
        np.empty((*shape, slopes)),
        np.empty(len(rows), np.int64),
    )
    points = (np.array(given, dtype=float, order="C"), np.array(rows, dtype=np.int64))

    domain, box = np.full((2, size, 2), [-np.inf, np.inf])  # Neither limits a control.
    domain[: menu.states], box[: menu.states] = continuation.domain, continuation.box

    def part(first: int, last: int) -> None:
        earlier = np.zeros((len(menu.traits), 2, size))
        scratch = (new_workspace(size), domain, earlier, np.zeros(menu.states + size))
        own = (
            menu._replace(work=menu.work.copy()),
            continuation._replace(domain=domain.copy(), box=box),
        )
        _decide(*own, scratch, points, known or _NONE_KNOWN, out, run, follows, first, last)

    is_local = continuation.is_concave and menu.traits[:, IS_CONCAVE].all()
    tried = max(len(continuation.scan), len(continuation.knots[0]))
    cost = len(menu.traits) * (800 if is_local else 150 * tried)
    run_in_parts(part, -(-len(rows) // run), cost * run)
    return out


def decide_last(menu: Menu, given: Array, slopes: int = 0, run: int = 1) -> Decisions:
    """`decide` for a menu whose options all stop, such as a bequest."""
    free, nowhere = np.full((menu.states, 2), [-np.inf, np.inf]), np.zeros((1, menu.states))
    table = np.zeros((1,) * 5)
    nothing = ContinuationTable(two_axes([]), table, nowhere, free, free, True, False)
    return decide(menu, nothing, given, np.zeros(len(given), np.int64), run=run, slopes=slopes)


class Probes(NamedTuple):
    """Tables (options, points, ...) of what some choices would give."""

    x: Array  # The choices, moved to within their bounds.
    reward: Array
    ends: Array
    gradient: Array
    hessian: Array


@lean_kernel
def _probe(objective: Any, address: int, given: Array, out: Probes) -> None:
    works, stages, ends, gradient, hessian, rewards = objective
    for option in range(len(works)):
        work, size = works[option], ends.shape[1]
        for point in range(len(given)):
            for place in range(given.shape[1]):
                work[place] = given[point, place]
            call(address, stages[option, 0], work, 0.0)
            for i in range(size):
                low, high = work[ends[option, i, 0]], work[ends[option, i, 1]]
                out.ends[option, point, i, 0], out.ends[option, point, i, 1] = low, high
                place = given.shape[1] - size + i
                work[place] = out.x[option, point, i] = min(max(work[place], low), high)
            call(address, stages[option, 2], work, 0.0)
            out.reward[option, point] = work[rewards[option]]
            for i in range(size):
                out.gradient[option, point, i] = work[gradient[option, i]]
                for j in range(size):
                    out.hessian[option, point, i, j] = work[hessian[option, i, j]]


def probe(menu: Menu, given: Array, x: Array) -> Probes:
    """Every option at these states and choices."""
    shape = (len(menu.traits), *x.shape)
    out = Probes(*map(np.empty, (shape, shape[:2], (*shape, 2), shape, (*shape, x.shape[1]))))
    places = (menu.stages, menu.ends, menu.gradient, menu.hessian, menu.traits[:, _REWARD].copy())
    _probe((menu.work.copy(), *places), menu.address, np.hstack([given, x]), out)
    return out
