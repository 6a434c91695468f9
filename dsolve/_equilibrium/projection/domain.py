"""Find where an economy lives: first from its linear solution, and then from its own policy."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.domain import search_domain
from dsolve._core.fallbacks import record_fallback
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import points_of
from dsolve._core.simulation import repeated
from dsolve._core.stopping import StoppingRule
from dsolve._equilibrium.concavity import explained
from dsolve._equilibrium.problem import EquilibriumProblem
from dsolve._equilibrium.projection.grids import Size
from dsolve._equilibrium.projection.mesh import Mesh
from dsolve._equilibrium.projection.period_solver import is_kinked
from dsolve._equilibrium.projection.policy import Expectations, ProjectionPolicy
from dsolve._equilibrium.projection.regression import Sample, mesh_on_ball
from dsolve._equilibrium.projection.step import Collocation, Fitted
from dsolve._numerics.boxes import (
    Box,
    Domain,
    coordinates,
    from_coordinates,
    principal_axes,
    stretch,
)
from dsolve._support.arrays import Array, generator
from dsolve._support.errors import ConvergenceError
from dsolve._support.progress import report

ROUGH, _ROUGH_STEPS, _PLAIN_STEPS, _LEAST_RISK = 1e-6, 30, 40, 0.04
_PATHS, _PERIODS, _PERIODS_AFTER_A_MOVE, _MOST_ROUNDS = 24, 9600, 12, 16
# A side of the domain is this many sds long, but within these multiples of the sample's reach.
_LEAST_MARGIN, _MOST_MARGIN, _WIDER_FOR_LINES = 1.15, 1.7, 1.6
_THINNEST = 0.2  # As a share of how far a user may move a state.
_MOST_NODES, _MOST_AXES_OF_A_CUBIC = 2000, 6
_NEAR = 0.4  # A start is of use if things have moved by less than this share of a half side.
_SDS = (5.0, 4.0, 3.0)
_FARTHEST = 2.0  # A policy is not believed beyond this multiple of its domain.
_MOST_REACH = 1.2  # A domain will do if its economy stays within this multiple of it.
_BEHIND = 0.03  # Knots crowd towards a bound, with the origin of their log this far behind it.


class CoarseSolution(NamedTuple):
    """A rough policy, and the domain for a better one."""

    fitted: Fitted
    domain: Domain
    sample: Sample
    is_kinked: bool  # Somewhere in the domain.
    meets_kinks: bool  # On the sample.


def may_use_lines(domain: Domain) -> bool:
    """Whether a grid with many knots on each axis of the states is affordable."""
    states = len(domain.origin)
    return 0 < states <= 2 and states + len(domain.shocks.sides) <= 4


class DomainSearch:
    """The shocks get `sds` sds each way."""

    def __init__(self, problem: EquilibriumProblem, sds: float) -> None:
        self.problem, self.sds, self.states = problem, sds, len(problem.active)
        self.is_kinked = problem.expects_kinks
        self.shocks, columns = problem.layout.box(sds), problem.post_decision_columns
        names = problem.equations.states
        own = np.where(columns < len(names), columns, columns - len(names))
        self.limits, self.sds_of = problem.limits[:, own], problem.sds[own]
        self.given = np.full((2, len(own)), np.nan)
        for column, state in enumerate(problem.active):
            self.given[:, column] = problem.domain.get(names[state], np.nan)
        origin = problem.origins[own]
        side = np.where(problem.steady_post_decision < origin, -1.0, 1.0)
        is_logged = ~(side * (self.given - origin) <= 0).any(axis=0)
        self.origin, self.side = (
            np.where(is_logged, origin, -np.inf),
            np.where(is_logged, side, 1.0),
        )
        self.moves = self._full_moves = self._mild(self._moves(problem.units[own]))

    def coarse(self, periods: int, seed: int) -> CoarseSolution:
        """Where the linear start is too far off, risk grows in steps from nothing."""
        reached, risk, coarse, failure = 0.0, 1.0, None, None
        while coarse is None or reached < 1:
            try:
                coarse = self._settled(self._first_fit(risk, coarse), periods, seed)
            except ConvergenceError as error:
                failure, risk = failure or error, reached + (risk - reached) / 2.5
                if risk - reached < _LEAST_RISK:
                    raise failure from None
                record_fallback(f"The risk was raised in steps from nothing. {failure.cause}")
                report(f"starting from {risk:.0%} of the risk")
            else:
                reached, risk = risk, min(risk + 1.3 * (risk - reached), 1.0)
        return coarse

    def coarse_from(self, start: ProjectionPolicy, periods: int, seed: int) -> CoarseSolution:
        """From an earlier solution, in place of the linear one and the steps in risk."""
        self.is_kinked |= bool(len(start.means.basis.knots))
        iteration = self._iteration(self.problem, replace(start.means.domain, shocks=self.shocks))
        fitted = _rough_solution(iteration, iteration.start_from(start.means))
        return self._settled(fitted, periods, seed)

    def linear_domain(self) -> Domain:
        problem = self.problem
        linear = self.problem.guide
        states = len(self.problem.equations.states)
        steady, axes = problem.steady_post_decision, len(self.shocks.sides)
        cov, shear = np.zeros((len(steady),) * 2), np.zeros((axes, len(steady)))
        center = coordinates(steady, self.origin, self.side)
        if linear is not None:
            slopes = stretch(steady, self.origin)
            loadings = np.vstack([np.eye(states, len(linear.steady)), linear.policy_slopes])
            loadings = loadings[problem.post_decision_columns] / slopes[:, None]
            to_places = np.pad(self.shocks.inverse, ((states, 0), (0, 0)))
            shear = self.sds**2 * (loadings @ linear.cov @ to_places).T * self._may_turn
            cov = loadings @ linear.cov @ loadings.T - shear.T @ shear / self.sds**2
            moved = loadings[:, problem.active] * (slopes * self.moves)[: self.states] / self.sds
            cov += moved @ moved.T
        sides = self._axes(cov) * (self.sds if self._may_turn else 3.0)
        return self._within_limits(
            Domain(self.origin, self.side, Box(center, sides), self.shocks, shear)
        )

    def sample(self, policy: ProjectionPolicy, periods: int, seed: int) -> Sample:
        process, guide, policy = self.problem.process, self.problem.guide, policy.roughly()
        root = 0.9 if guide is None else min(guide.largest_root, 0.997)
        skipped, stream = int(3 / (1 - root)) + 20, generator(seed)
        uniforms = stream.random((_PATHS, skipped + -(-periods // _PATHS), process.draws))
        where = process.paths(uniforms, process.spread_starts(_PATHS))
        (low, high), active = self.given[:, : self.states], self.problem.active
        start = np.fmin(np.fmax(policy.anchor[active], low), high)
        paths = policy.follow(self.problem.states_at(repeated(start, _PATHS)), where)
        is_near = _has_not_strayed(reach := self._reach(policy, paths))
        is_whole = bool(is_near.all())
        is_near[:, : skipped * is_whole] = False
        if not is_near.any():
            name = self.problem.equations.name
            raise ConvergenceError(
                f"The conditions of {name} have no solution at its steady state, given the policy.",
                "Check whether a kink lies there.",
            )
        usual, farthest = paths.at(is_near), reach[is_near].max()

        # Each state in turn goes up and down, or anywhere in its domain, from points of the paths.
        count = (
            2 * self.states * max(2, (100 if self.problem.domain else 12) // max(self.states, 1))
        )
        picks = stream.integers(len(usual.k), size=count)
        signs = np.tile(
            np.vstack([np.eye(self.states), -np.eye(self.states)]),
            (count // max(2 * self.states, 1), 1),
        )
        steps, k = signs * self.moves[: self.states], usual.k[picks][:, active]
        logs = self.origin[: self.states], self.side[: self.states]
        k = from_coordinates(coordinates(k, *logs) + steps, *logs)
        k = np.clip(k, *self.limits[:, : self.states])
        k = np.where(np.isnan(low), k, low + (high - low) * stream.random(k.shape))
        if not count:  # The shocks are then all there is, and a chain's rare states count too.
            nodes = process.node_positions[:_MOST_NODES] if process.is_finite else usual.where[:0]
            k = repeated(policy.anchor, len(nodes))
            return Sample(usual, Paths(k, policy.decide(k, nodes), nodes), is_whole, farthest)
        uniforms = stream.random((count, _PERIODS_AFTER_A_MOVE, process.draws))
        moved = policy.follow(
            self.problem.states_at(k), process.paths(uniforms, usual.where[picks])
        )
        is_near = _has_not_strayed(self._reach(policy, moved))
        return Sample(usual, moved.at(is_near), is_whole, farthest)

    def around(self, sample: Sample) -> Domain:
        """A domain that holds the sample with a margin."""
        problem = self.problem
        (x, places), (moved_x, moved_places) = (
            (
                coordinates(problem.post_decision(path.k, path.x), self.origin, self.side),
                self.shocks.place(points_of(problem.process, path.where)),
            )
            for path in sample[:2]
        )
        shear = np.zeros((places.shape[1], x.shape[1]))
        if self._may_turn and shear.size:
            shear = np.linalg.lstsq(places - places.mean(axis=0), x - x.mean(axis=0), rcond=1e-8)[0]
        x, moved_x = x - places @ shear, moved_x - moved_places @ shear
        center = x.mean(axis=0)
        gaps, moved_gaps = x - center, moved_x - center
        cov = gaps.T @ gaps / len(gaps) + 0.05 * moved_gaps.T @ moved_gaps / max(len(moved_gaps), 1)
        box = Box(center, self._axes(cov))
        usual, moved = box.place(x), box.place(np.vstack([moved_x, center]))
        floor = np.linalg.norm(box.inverse * _THINNEST * self.moves[:, None], axis=0)
        sides = []
        for sign in (-1, 1):
            reach = (sign * usual).max(axis=0)
            side = np.clip(
                self.sds * usual.std(axis=0), _LEAST_MARGIN * reach, _MOST_MARGIN * reach
            )
            sides.append(sign * np.max([side, 1.05 * (sign * moved).max(axis=0), floor], axis=0))
        # Knots are cheap, and an economy that a bound holds on one side has a long tail.
        factor = (
            _WIDER_FOR_LINES if self.is_kinked and not self._may_turn and self.states < 3 else 1
        )
        domain = Domain(
            self.origin, self.side, box.between(*(factor * np.array(sides))), self.shocks, shear
        )
        return self._within_limits(domain, problem.post_decision(sample.usual.k, sample.usual.x))

    @property
    def _may_turn(self) -> bool:
        """Whether the box may leave the axes of the variables. A domain or a bound holds it."""
        is_bounded = np.isfinite(self.limits).any() or len(self.origin) == 1
        return not self.problem.domain and not (self.is_kinked and is_bounded)

    def _moves(self, units: Array) -> Array:
        """How far a user may move each variable alone, in the domain's coordinates."""
        problem, states = self.problem, self.states
        share = 0.2 if states == 1 else 0.08 if states <= 3 else 0.04
        if not self.sds_of.any() and not self.is_kinked:
            share = max(share, 0.5 / max(states, 1))  # With no risk, transitions are all there is.
        size = np.abs(stretch(problem.steady_post_decision, self.origin))
        moves = np.maximum(share * units, np.minimum(self.sds_of, units))
        if self.is_kinked:  # Far beyond a kink there may be no equilibrium.
            moves = np.where(
                self.sds_of > 1e-9 * units, np.minimum(moves, 2 * self.sds_of), moves / 4
            )
        return moves / size

    def _mild(self, moves: Array) -> Array:
        """Each state's move, halved until the linear policy roughly holds after it."""
        problem, states = self.problem, self.states
        if self.is_kinked or not states:
            return moves
        center = coordinates(problem.steady_post_decision, self.origin, self.side)

        def moved(shares: Array) -> Array:
            places = center + shares @ np.diag(moves)[:states]
            return problem.states_at(from_coordinates(places, self.origin, self.side))

        return moves * np.append(problem.mild_shares(moved, states), np.ones(len(moves) - states))

    def _axes(self, cov: Array) -> Array:
        root = principal_axes(cov)  # Rounding may have left a negative variance on some axis.
        floor = (_THINNEST * self.moves / self.sds) ** 2 + 1e-12 * np.abs(cov.diagonal())
        cov = root.T @ root + np.diag(floor)
        return principal_axes(cov) if self._may_turn else np.diag(np.sqrt(np.diag(cov)))

    def _within_limits(self, domain: Domain, visited: Array | None = None) -> Domain:
        """An upright domain ends at a domain, at a fixed bound, or where the economy bunches."""
        if self._may_turn:
            return domain
        limits = self.limits.copy()
        if visited is not None:
            for side, ends in enumerate((visited.min(axis=0), visited.max(axis=0))):
                shares = (np.abs(visited - ends) <= 1e-10 * np.ptp(visited, axis=0)).mean(axis=0)
                is_bunched = (shares > 0.002) & (shares < 1) & self.is_kinked
                limits[side, is_bunched] = ends[is_bunched]
        low, high = np.where(np.isnan(self.given), np.clip(domain.ranges, *limits), self.given)
        origin = np.where(
            (low <= limits[0]) & (self.origin == -np.inf), low - _BEHIND * (high - low), self.origin
        )
        low, high = np.sort(coordinates(np.array([low, high]), origin, self.side), axis=0)
        return replace(domain, origin=origin, states=Box((low + high) / 2, np.diag(high - low) / 2))

    def _reach(self, policy: ProjectionPolicy, path: Paths) -> Array:
        """How far each state leads along any axis of the policy's domain that is free to grow."""
        domain = policy.means.domain
        shocks = domain.shocks.place(points_of(policy.process, path.where))
        places = np.abs(domain.place(self.problem.post_decision(path.k, path.x), shocks))
        if not self._may_turn:
            places = places * np.isnan(self.given[0])
        return np.where(np.isfinite(path.x).all(axis=-1), places.max(axis=-1, initial=0.0), np.inf)

    def _first_fit(self, risk: float, earlier: CoarseSolution | None) -> Fitted:
        problem, self.moves = self.problem.at_risk(risk), self._full_moves
        if earlier is None:
            domain = self.linear_domain().shrunk(risk, problem.steady_post_decision, problem.center)
            iteration = self._iteration(problem, domain)
            return _rough_solution(iteration, iteration.linear_start())
        policy = earlier.fitted.policy
        growth = risk / policy.problem.risk
        middle = earlier.domain.at(*(np.zeros(n) for n in earlier.domain.shear.shape[::-1]))
        iteration = self._iteration(problem, earlier.domain.shrunk(growth, middle, problem.center))
        where = iteration.mesh.where
        # The same shocks lay farther out when they were scaled more.
        if not problem.process.is_finite:
            where = where + (growth - 1) * (where - problem.center) * problem.layout.has_axis
        return _rough_solution(iteration, iteration.start_from(policy.means, where))

    def _settled(self, first: Fitted, periods: int, seed: int) -> CoarseSolution:
        """Move the domain until the policy's own economy stays in it."""
        problem = first.policy.problem
        self.moves = problem.risk * self._full_moves

        def simulated(fitted: Fitted) -> CoarseSolution:
            self.is_kinked |= is_kinked(fitted.sweep.ahead)
            sample = self.sample(fitted.policy, periods, seed)
            return CoarseSolution(fitted, self.around(sample), sample, self.is_kinked, False)

        def revise(coarse: CoarseSolution) -> Domain | None:
            stays = coarse.sample.is_whole and coarse.sample.reach < _MOST_REACH
            return None if stays else coarse.domain

        def solve_on(domain: Domain, last: CoarseSolution) -> CoarseSolution:
            iteration = self._iteration(problem, domain)
            return simulated(
                _rough_solution(iteration, iteration.start_from(last.fitted.policy.means))
            )

        coarse, _ = search_domain(simulated(first), revise, solve_on, _MOST_ROUNDS)
        meets_kinks = coarse.fitted.policy.meets_kinks(*coarse.sample.usual)
        return coarse._replace(is_kinked=self.is_kinked or meets_kinks, meets_kinks=meets_kinks)

    def _iteration(self, problem: EquilibriumProblem, domain: Domain) -> Collocation:
        """A box's corners are far less likely than its sides, so a ball of points is safer."""
        axes, domain = len(self.origin) + len(self.shocks.sides), self._within_limits(domain)
        if self.is_kinked and may_use_lines(domain):
            return Collocation(
                Mesh.on_grid(problem, domain, Size(4, knots=(40, 12)[len(self.origin) - 1]))
            )
        degree = 3 if axes <= _MOST_AXES_OF_A_CUBIC and not self.is_kinked else 2
        if len(problem.layout.row_positions) > 1 or problem.domain or not 1 < axes <= 8:
            return Collocation(Mesh.on_grid(problem, domain, Size(degree), not self.is_kinked))
        return Collocation(mesh_on_ball(problem, domain, degree, not self.is_kinked))


def _has_not_strayed(reach: Array) -> Array:
    """Whether each period comes before its path first strays, or is that period itself."""
    is_near = np.isfinite(reach)
    is_near[:, 1:] &= np.logical_and.accumulate(reach[:, :-1] < _FARTHEST, axis=1)
    return is_near


def _rough_solution(iteration: Collocation, start: Expectations) -> Fitted:
    """Around a kink, Newton's method needs a start that has the right shape."""
    is_lined = iteration.mesh.fitter.knots is not None
    return iteration.solve(start, ROUGH, StoppingRule(None, _ROUGH_STEPS), _PLAIN_STEPS * is_lined)


def is_near(start: ProjectionPolicy, problem: EquilibriumProblem) -> bool:
    """Whether it holds the same expectations, and the steady state and the shocks moved little."""
    if _layout_of(start.problem) != _layout_of(problem):
        return False
    domain, both = start.means.domain, (start.problem, problem)
    old, new = (domain.place(p.steady_post_decision, domain.shocks.place(p.center)) for p in both)
    return bool((np.abs(new - old) < _NEAR).all())


def _layout_of(problem: EquilibriumProblem) -> tuple[Any, ...]:
    """What must be the same for one table of expectations to serve two problems."""
    layout, process = problem.layout, problem.process
    rows = process.is_finite and (len(process.states), layout.row_positions.tolist())
    axes = len(layout.row_positions), len(layout.box(1.0).sides)
    return problem.equations.system, problem.domain, rows, axes


def coarse_solution(
    problem: EquilibriumProblem, periods: int = _PERIODS, seed: int = 0, start: Policy | None = None
) -> CoarseSolution:
    """On as wide a range of the shocks as has an equilibrium. A poor `start` costs only time."""
    if isinstance(start, ProjectionPolicy) and is_near(start, problem):
        try:
            return DomainSearch(problem, _SDS[0]).coarse_from(start, periods, seed)
        except ConvergenceError as failure:
            record_fallback(f"The start was set aside. {failure.cause}")
    *wider, narrowest = _SDS if problem.layout.has_axis.any() else _SDS[:1]
    for sds in wider:
        try:
            return DomainSearch(problem, sds).coarse(periods, seed)
        except ConvergenceError as failure:
            record_fallback(
                f"The domain holds less than {sds:g} sds of the shocks. {failure.cause}"
            )
    try:
        return DomainSearch(problem, narrowest).coarse(periods, seed)
    except ConvergenceError as failure:
        raise explained(failure, problem) from None
