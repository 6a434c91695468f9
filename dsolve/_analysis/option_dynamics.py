"""The dynamics of a dynamic program with discrete choices, ages or stopping."""

from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.cohorts import Generations, Population, Renewal, axes_through
from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.impulses import Impulse, simulated_paths
from dsolve._analysis.long_run import Simulator, StationaryStarts
from dsolve._analysis.sampler import Sampler
from dsolve._analysis.statistics import LongRun, OnTables
from dsolve._bellman.continuation import lines_of
from dsolve._bellman.lives import lives
from dsolve._bellman.policy import BellmanPolicy, is_present
from dsolve._core.policy import Paths
from dsolve._support.arrays import Array, Seed
from dsolve.shocks._internal import LawView, Timeline, timeline_of

# States in one period's distribution, by whether each decision needs a global search.
_STATES = {False: 8000, True: 2500}
_FEWEST_POINTS, _MOST_POINTS = {1: 300, 2: 30}, {1: 1500, 2: 70}
_LONGER = 8  # A long run has one period to solve, and so affords this many times the states.
_LONG_LIFE = 100  # A life of more ages shares the states of this many among them.
# For quantiles, the benchmark's nodes are up to this many times as close as at its usual size.
_CLOSER, _BENCHMARK_SIZE, _MOST_NODES = 4.0, 15, 1000
_PATHS, _PERIODS, _SCATTERED = 20, 400, 50_000


class _Lives(Simulator):
    policy: BellmanPolicy

    def __call__(self, under: str, periods: int, seed: Seed, **options: Any) -> Paths:
        return lives(self.policy, under, periods, seed, **options)

    def visited(self, under: str, periods: int, seed: Seed) -> Paths:
        length = self.policy.ages or 50
        paths = self(under, length, seed, paths=-(-periods // length)).flattened()
        return paths.at(is_present(self.policy, paths.x))


class OptionDynamics(Dynamics):
    policy: BellmanPolicy

    @cached_property
    def long_run(self) -> LongRun:
        return OnTables(self._population)

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        """Nodes that suffice for an integral are too far apart for a quantile."""
        policy, timeline = self.policy, self.policy.timeline
        if not timeline.is_exact_between_nodes or len(policy.problem.leads_to) > 1:
            return self._population.held_states()
        drawn = timeline.law.dimension - len(LawView(timeline.law).chain_columns())
        closer = min(_CLOSER, (_MOST_NODES / len(policy.process.states)) ** (1 / drawn))
        if closer > 1:  # The nodes of the benchmark draw closer with the root of its size.
            size = int(_BENCHMARK_SIZE * closer**2)
            timeline = timeline_of(timeline.law, "gauss-hermite", size, policy.ages)
        return self._population_on(timeline).held_states()

    @cached_property
    def simulator(self) -> Simulator:
        if self.policy.equations.is_mortal:
            return _Lives(self.policy)
        if any(len(values) > 1 for values in self.policy.problem.birth.values):
            # No burn-in would lead from one permanent type to the others.
            return Simulator(self.policy, lambda: StationaryStarts(*self.distribution))
        return Simulator(self.policy)

    @cached_property
    def sampler(self) -> Sampler:
        self.policy.equations.require_endless(
            "long samples for a study", "Simulate a panel, and use estimate."
        )
        starts = StationaryStarts(*self.distribution)
        return Sampler(self.policy, self.policy.follow, starts, is_exact=False)

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        return simulated_paths(self.policy, k, impulse, periods)

    def scattered_states(self) -> tuple[Paths, Array]:
        """A threshold lies between the benchmark's nodes, where only paths go."""
        if not (
            self.policy.timeline.is_exact_between_nodes and len(self.policy.problem.leads_to) > 1
        ):
            return self.distribution
        states = self.simulator.visited("process", _SCATTERED, 0)
        return states, np.full(len(states.k), 1 / len(states.k))

    def warn_if_confined(self) -> None:
        self._population.warn_if_confined()

    @cached_property
    def _population(self) -> Population:
        return self._population_on(self.policy.timeline)

    def _population_on(self, timeline: Timeline) -> Population:
        policy, problem = self.policy, self.policy.problem
        states, rows = len(problem.continuous), len(timeline.view.states) * len(problem.listed)
        is_global = len(problem.leads_to) > 1 and not policy.menus.is_pinned.all()
        longer = min(1.0, _LONG_LIFE / policy.ages) if policy.ages else _LONGER
        count = 0
        if states:
            count = int((_STATES[is_global] * longer / rows) ** (1 / states))
            count = min(
                max(count, _FEWEST_POINTS[states]), _MOST_POINTS[states] * (1 + (longer > 1))
            )
        if policy.ages:
            return Generations(policy, timeline, count)
        if not states or policy.box.step:
            return Renewal(policy, timeline, policy.continuations[0].grids)
        return Renewal(policy, timeline, self._axes(count))

    def _axes(self, count: int) -> list[Array]:
        """Even points, and those to which paths come again and again, such as whole numbers."""
        policy, columns = self.policy, self.policy.problem.continuous
        simulator = self.simulator if policy.equations.is_mortal else Simulator(policy)
        k = simulator("process", _PERIODS, 0, paths=_PATHS, burn_in=0).flattened().k[:, columns]
        visited = axes_through(k, np.ones(len(k)), count // 2)
        axes = []
        for state, (points, column) in enumerate(zip(visited, columns, strict=True)):
            ends, (low, high) = policy.box.solved[:, state], policy.box.shown[:, state]
            even = [np.linspace(low, high, count // 2), np.linspace(ends[0], ends[1], count // 8)]
            births = np.clip(policy.problem.birth.values[column][: count // 2], *ends)
            axis = np.unique(np.concatenate([*even, points, births, self._brinks(state)]))
            axes.append(axis[np.diff(axis, prepend=-np.inf) > 1e-9 * np.ptp(ends)])
        return axes

    def _brinks(self, state: int) -> Array:
        """The last feasible knots. With these on its grid, no lottery leads past them."""
        continuation = self.policy.continuations[0]
        is_feasible = lines_of(continuation.table, state)[..., 0] > -np.inf
        padded = np.pad(is_feasible, [(0, 0), (1, 1)], constant_values=True)
        return continuation.grids[state][
            (is_feasible & ~(padded[:, :-2] & padded[:, 2:])).any(axis=0)
        ]
