"""The population of a dynamic program with options: age by age, or in the long run."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from dsolve._analysis.transition import Transition
from dsolve._bellman.birth import given_at_birth
from dsolve._bellman.discrete_choice import STOPS
from dsolve._bellman.lives import require_viable
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.step import Bellman
from dsolve._core.policy import Paths
from dsolve._core.positions import points_of
from dsolve._numerics.lotteries import lottery_weights, tensor_points
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._internal import Timeline

_NEGLIGIBLE = 1e-14  # A share of a cohort.
_BYTES_A_STATE, _BYTES_A_VARIABLE = 150.0, 50.0  # With the tables that its moments take.


class Cohort:
    """The decisions on a grid of states at one age. A state may have several, each with a share.

    Masses and functions of states are tables (shock nodes, columns), and those of decisions lists.
    """

    def __init__(
        self,
        policy: BellmanPolicy,
        timeline: Timeline,
        age: int,
        axes: list[Array],
        mass: Array | None = None,
    ) -> None:
        """With a `mass`, only the states that have some are kept."""
        problem, self.policy, self.age, points = policy.problem, policy, age, tensor_points(axes)
        self.timeline, bellman = timeline, Bellman(timeline, policy.box, policy.menus.options)
        step = bellman.step(policy.continuations[age].on_nodes_of(timeline), points)
        is_kept, self.shape = step.share != 0, step.share.shape[1:]
        if mass is not None:
            is_kept &= np.abs(mass) > _NEGLIGIBLE * np.abs(mass).max()
        _, self.node, column = np.nonzero(is_kept)
        self.state, self.share = self.node * self.shape[1] + column, step.share[is_kept]
        k = np.empty((len(column), len(problem.start)))
        k[:, problem.continuous] = points[column % len(points)]
        k[:, problem.discrete] = problem.listed[column // len(points)]
        k, option = policy.with_age(k, age), step.option[is_kept]
        decisions = policy.decisions(k, step.x[is_kept], option)
        decisions[step.value[is_kept] == -np.inf] = np.nan
        where = self.node if policy.process.is_finite else timeline.nodes(age)[self.node]
        self.paths, self.following = Paths(k, decisions, where), problem.leads_to[option]
        self.goes_on = (self.following != STOPS) & ~np.isnan(decisions[:, -1])

    def lead_to(self, axes: list[Array]) -> None:
        """Spread next period's states over these axes, by lotteries."""
        problem = self.policy.problem
        columns, weights = lottery(axes, np.nan_to_num(self.paths.x[:, problem.continuous]))
        points = int(np.prod([len(axis) for axis in axes]))
        self.width = points * len(problem.listed)
        columns += (self.node * self.width + self.following.clip(0) * points)[:, None]
        weights *= self.policy.equations.survival[self.age] * self.goes_on[:, None]
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = (len(columns), self.shape[0] * self.width)
        self._spread = sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape)
        self._gather = self._spread.T

    def divided(self, mass: Array) -> Array:
        """The mass of each decision."""
        return self.share * mass.ravel()[self.state]

    def pushed(self, mass: Array) -> Array:
        """The mass that these decisions bring to next period's states."""
        return self.timeline.push(self.age, (self._gather @ mass).reshape(-1, self.width))

    def expect(self, later: Cohort, values: Array) -> Array:
        """E[f], where f (decisions, functions) is of next period's and 0 for those who are gone."""
        size = later.shape[0] * later.shape[1]
        by_state = np.column_stack(
            [np.bincount(later.state, later.share * f, size) for f in values.T]
        )
        means = self.timeline.expect(self.age, by_state.reshape(later.shape[0], -1))
        return self._spread @ means.reshape(-1, values.shape[1])


def lottery(axes: list[Array], points: Array) -> tuple[Array, Array]:
    """As `lottery_weights`, where an axis may be a single point."""
    moves = [len(axis) > 1 for axis in axes]
    return lottery_weights([axis for axis in axes if len(axis) > 1], points[:, moves])


def axes_through(points: Array, mass: Array, count: int) -> list[Array]:
    """The very values of each column if they are few, and otherwise a choice of them."""
    axes = []
    for column in points.T:
        values, places = np.unique(column, return_inverse=True)
        if len(values) > count:
            below = np.bincount(places, np.abs(mass)).cumsum()
            rough = _evenly(below / below[-1] + (values - values[0]) / np.ptp(values), 2 * count)
            # A lottery adds the square of its cell to the variance, and this spacing adds least.
            shares = np.cbrt(np.diff(below[rough]) * np.diff(values[rough]) ** 2).cumsum()
            values = values[_evenly(np.interp(values, values[rough], np.append(0, shares)), count)]
        axes.append(values)
    return axes


def _evenly(rising: Array, count: int) -> Array:
    """The places at which a rising list passes even steps, and its two ends."""
    places = np.searchsorted(rising, np.linspace(rising[0], rising[-1], count)[1:-1])
    return np.unique(np.concatenate([[0], places, [len(rising) - 1]]))


def newborn(policy: BellmanPolicy, timeline: Timeline, axes: list[Array]) -> Array:
    """The mass at birth, on a grid."""
    problem, (k, chances) = policy.problem, policy.problem.birth.listed
    columns, weights = lottery(axes, k[:, problem.continuous])
    points = int(np.prod([len(axis) for axis in axes]))
    columns += points * problem.index_of(k[:, problem.discrete])[:, None]
    weights = (weights * chances[:, None]).ravel()
    by_column = np.bincount(columns.ravel(), weights, points * len(problem.listed))
    return np.outer(timeline.first_mass, by_column)


class Population(Transition):
    """Tables are (1, decisions, ...). Under the benchmark a share may be slightly negative."""

    policy: BellmanPolicy

    def _hold(self, policy: BellmanPolicy, cohorts: list[Cohort]) -> None:
        self.policy, self.cohorts = policy, cohorts
        self.k, self.x, self.where = map(
            np.concatenate, zip(*(c.paths for c in cohorts), strict=True)
        )
        self.shape, self.smooth = (1, len(self.k)), any((c.share < 0).any() for c in cohorts)

    def ahead(self, values: Array, k: Array, x: Array, where: Array) -> Array:
        raise NotImplementedError  # The solver gives the value, which is all that would ask.

    @property
    def share_leaving(self) -> float:
        """At an end that the solver chose. An end that the user gave has had its warning."""
        policy = self.policy
        k, (low, high) = self.x[:, policy.problem.continuous], policy.box.solved
        is_open = ~policy.problem.final_ends(policy.box)
        is_cut = ((k <= low) & is_open[0] | (k >= high) & is_open[1]).any(axis=1)
        return float(self.stationary[0] @ is_cut)

    def held_states(self) -> tuple[Paths, Array]:
        """True probabilities, with the exact total for each age and option."""
        mass, count = self.stationary[0], len(self.policy.problem.leads_to)
        held = mass > 0
        groups = self.policy.ages_of(self.k) * count + np.nan_to_num(self.x[:, -1]).astype(int)
        exact, clipped = np.bincount(groups, mass).clip(0), np.bincount(groups, mass * held)
        mass = mass[held] * exact[groups[held]] / clipped[groups[held]]
        return Paths(self.k[held], self.x[held], self.where[held]), mass / mass.sum()


class Generations(Population):
    """Equal cohorts are born each period. Each age has its own grid, where its cohort lives."""

    def __init__(self, policy: BellmanPolicy, timeline: Timeline, count: int) -> None:
        problem, cohorts, self.masses = policy.problem, list[Cohort](), list[Array]()
        k, chances = problem.birth.listed
        axes = axes_through(k[:, problem.continuous], chances, count)
        mass, states = newborn(policy, timeline, axes), 0
        for age in range(len(policy.continuations)):
            cohorts.append(cohort := Cohort(policy, timeline, age, axes, mass))
            states += len(cohort.share)
            require_memory(
                states * (_BYTES_A_STATE + _BYTES_A_VARIABLE * _variables(policy)),
                f"The distribution over {len(policy.continuations):,} ages",
                "Use fewer points for each shock, or simulate a panel.",
            )
            self.masses.append(own := cohort.divided(mass))
            if age == 0:
                require_viable(policy, *cohort.paths[:2])
            _require_feasible(policy, cohort.paths, own)
            if not (cohort.goes_on.any() and policy.equations.survival[age] > 0):
                break
            moved = cohort.paths.x[cohort.goes_on][:, problem.continuous]
            axes = axes_through(moved, own[cohort.goes_on], count)
            cohort.lead_to(axes)
            mass = cohort.pushed(own)
        self._hold(policy, cohorts)

    @cached_property
    def stationary(self) -> Array:
        mass = np.where(np.isnan(self.x[:, -1]), 0.0, np.concatenate(self.masses))
        return mass[None] / mass.sum()

    @property
    def start(self) -> Array:
        return self.stationary

    @property
    def method(self) -> str:
        return (
            "Computed from the distribution at each age, with no simulation, for equal cohorts at "
            "birth. The autocorrelation is that of survivors."
        )

    def forward(self, mass: Array) -> Array:
        raise NotImplementedError  # Each age is pushed once, as it is built.

    def backward(self, values: Array) -> Array:
        parts = np.split(values[0], np.cumsum([len(mass) for mass in self.masses])[:-1])
        steps = zip(self.cohorts, self.cohorts[1:], parts[1:], strict=False)
        return np.vstack([*(now.expect(later, f) for now, later, f in steps), 0 * parts[-1]])[None]

    def autocovariances(self, centered: Array, lags: int) -> Array:
        """The first lag holds the correlations of survivors, at the population's scale."""
        if lags > 1:
            raise ModelError("A life has no business cycle to filter.", "Use its moments by age.")
        mass, f = self.stationary[0], centered[0]
        later = self.backward(np.hstack([np.ones((len(f), 1)), f, f**2])[None])[0]
        lives, (ahead, squares) = later[:, 0], np.split(later[:, 1:], 2, axis=1)
        now, weights = (mass * f.T) @ f, mass / (mass @ lives or 1.0)
        first, second = (weights * lives) @ f, weights @ ahead
        variances = np.array([(weights * lives) @ f**2 - first**2, weights @ squares - second**2])
        with np.errstate(all="ignore"):
            scales = np.sqrt(
                np.diag(now) / np.where(variances > 1e-14 * np.diag(now), variances, np.nan)
            )
        return np.array(
            [now, ((weights * f.T) @ ahead - np.outer(first, second)) * np.outer(*scales)]
        )


class Renewal(Population):
    """A population with no last age, in which an entrant replaces each one who stops."""

    def __init__(self, policy: BellmanPolicy, timeline: Timeline, axes: list[Array]) -> None:
        self.cohort, self.points = Cohort(policy, timeline, 0, axes), math.prod(map(len, axes))
        self.cohort.lead_to(axes)
        self.entrants = self.cohort.divided(newborn(policy, timeline, axes))
        is_born = self.entrants != 0
        require_viable(policy, self.cohort.paths.k[is_born], self.cohort.paths.x[is_born])
        if not policy.equations.is_mortal:
            _warn_if_a_state_is_permanent(policy, self.cohort.paths)
        self._hold(policy, [self.cohort])

    @property
    def start(self) -> Array:
        return self.entrants[None]

    @property
    def method(self) -> str:
        grid = f" on {self.points:,} grid points" * (self.points > 1)
        entry = " An entrant replaces each one who stops." * self.policy.equations.can_stop
        return f"Computed from the stationary distribution{grid}, with no simulation.{entry}"

    def forward(self, mass: Array) -> Array:
        leaving = mass[0] @ ~self.cohort.goes_on
        return (self.cohort.divided(self.cohort.pushed(mass[0])) + leaving * self.entrants)[None]

    def backward(self, values: Array) -> Array:
        f = values.reshape(self.shape[1], -1)
        anew = np.outer(~self.cohort.goes_on, self.entrants @ f)
        return (self.cohort.expect(self.cohort, f) + anew).reshape(values.shape)


def _variables(policy: BellmanPolicy) -> int:
    equations = policy.equations
    named = (equations.states, equations.shocks, equations.choices, equations.discrete)
    return sum(map(len, named)) + len(equations.outcomes[0][0].nodes)


def _warn_if_a_state_is_permanent(policy: BellmanPolicy, paths: Paths) -> None:
    """The long run of such a state is whatever it starts at."""
    equations, (k, x, _) = policy.equations, paths.at(~np.isnan(paths.x[:, -1]))
    for column, name in enumerate(equations.states):
        is_permanent = np.ptp(k[:, column]) > 0 and (x[:, column] == k[:, column]).all()
        if is_permanent and name not in given_at_birth(equations):
            warn(
                f"{name} never changes, so everyone keeps {policy.problem.start[column]:.6g}.",
                f"List its values in at_birth, as in at_birth = {{{name!r}: [0, 1]}}.",
            )


def _require_feasible(policy: BellmanPolicy, paths: Paths, mass: Array) -> None:
    lost = np.where(np.isnan(paths.x[:, -1]), mass, 0.0)
    if lost.sum() > 1e-9 * mass.sum():
        place = lost.argmax()
        state = policy.equations.describe(
            paths.k[place], points_of(policy.process, paths.where)[place]
        )
        raise ModelError(
            f"The population reaches {state}, where no choice is feasible.", "Check the bounds."
        )
