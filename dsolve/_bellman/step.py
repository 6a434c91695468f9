"""The Bellman step, for any continuous states, discrete states, controls, options and ages.

    V(k, z) = max over options and choices of reward + beta E[V(k', z') | z]

`continuation` takes the expectation and `step` takes the maximum. Policy iteration, backward
induction and the distribution of the population all call these two.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsolve._bellman.continuation import Continuation
from dsolve._bellman.discrete_choice import Decisions, Menu, decide
from dsolve._bellman.problem import Rectangle
from dsolve._support.arrays import Array
from dsolve.shocks._internal import Timeline

_RUN = 64  # Points that guess from one another. It is fixed, so that threads change nothing.


class Step(NamedTuple):
    """Tables (options, shock nodes, columns, ...). On a chain only the best option is kept.

    There is a column for each discrete state at each point of the continuous states.
    """

    continuation: Continuation
    option: Array
    share: Array  # Of each option in the integral over the shocks.
    x: Array
    value: Array
    slopes: Array
    found: Decisions  # The same, as lists.

    @property
    def values(self) -> Array:
        """The value and its slopes, (shock nodes, columns, 1 + states)."""
        both = np.concatenate([self.value[..., None], self.slopes], axis=3)
        if len(both) == 1:
            return both[0]
        return (self.share[..., None] * np.where(self.share[..., None] != 0, both, 0.0)).sum(axis=0)


class Bellman:
    """`menus` holds the options of each age. A program with no last period has one age."""

    def __init__(self, timeline: Timeline, box: Rectangle, menus: Sequence[Menu]) -> None:
        self.timeline, self.box, self.menus = timeline, box, menus

    def continuation(self, value: Array, grids: list[Array], age: int = 0) -> Continuation:
        """At the end of `age`, from the next age's value as a spline on `grids`."""
        return Continuation(self.timeline, self.box, age, grids, value)

    def step(
        self,
        continuation: Continuation,
        points: Array,
        with_slopes: bool = False,
        known: Decisions | None = None,
    ) -> Step:
        """The decisions at every shock node, discrete state and point (points, continuous states).

        They are no worse than any that are `known` at the same points.
        """
        timeline, age = self.timeline, continuation.age
        menu, nodes = self.menus[age], timeline.nodes(age)
        given, rows = every_state(nodes, menu.listed, points)
        # To integrate over a threshold between two nodes, each option's own value is needed.
        keeps_all = timeline.is_exact_between_nodes and len(menu.traits) > 1
        found = decide(
            menu,
            continuation.spline,
            given,
            rows,
            run=_RUN,
            keeps_all=keeps_all,
            slopes=menu.states * with_slopes,
            known=known,
        )
        shape = (len(found.value), len(nodes), len(menu.listed) * len(points))
        lists = (found.x, found.value, found.slopes)
        x, value, slopes = (table.reshape(*shape, *table.shape[2:]) for table in lists)
        if keeps_all:
            option = np.broadcast_to(np.arange(shape[0])[:, None, None], shape)
            share = timeline.shares(age, value)
        else:
            option, share = found.best.reshape(shape), np.ones(shape)
        return Step(continuation, option, share, x, value, slopes, found)


def every_state(nodes: Array, listed: Array, points: Array) -> tuple[Array, Array]:
    """Every shock node, discrete state and point as the kernels take them, and their nodes."""
    states, both = points.shape[1], points.shape[1] + listed.shape[1]
    table = np.empty((len(nodes), len(listed), len(points), both + nodes.shape[1]))
    table[..., :states], table[..., states:both] = points, listed[:, None]
    table[..., both:] = nodes[:, None, None]
    rows = np.repeat(np.arange(len(nodes)), len(listed) * len(points))
    return table.reshape(len(rows), table.shape[3]), rows
