"""The dynamics of a system of conditions: exact where that is affordable, and else simulated."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis import pruned
from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.heavy_tails import HeavyTails, heavy_tailed
from dsolve._analysis.impulses import Impulse, pulled_paths, pushed_paths, simulated_paths
from dsolve._analysis.linear_jumps import AsWritten
from dsolve._analysis.long_run import StationaryStarts
from dsolve._analysis.lottery import Lottery
from dsolve._analysis.polynomial_transition import Polynomials
from dsolve._analysis.sampler import Sampler, exact_start
from dsolve._analysis.statistics import LongRun, OnTables
from dsolve._analysis.transition import Transition, require_long_run
from dsolve._analysis.welfare import PolicyValue
from dsolve._bellman.one_option.policy import OneOptionPolicy, TabulatedPolicy
from dsolve._core.policy import Paths
from dsolve._core.simulation import repeated
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._equilibrium.projection.domain import DomainSearch, may_use_lines
from dsolve._equilibrium.projection.grids import Size, terms_of
from dsolve._equilibrium.projection.mesh import extent_of
from dsolve._equilibrium.projection.policy import ProjectionPolicy
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._numerics.boxes import Domain, coordinates, from_coordinates
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError
from dsolve.shocks._internal import LawView

_STATES_LISTED = 40_000
_VARIABLES_SAMPLED = 50  # Over all the paths of one group.
_DEGREES, _MOST_ENTRIES = (6, 8, 10, 13, 17, 22), 5.2e7
_ROUNDING = 1e-9  # As a share of the domain.
_RARE, _SPELL = 1e-9, 300
_DEGREES_FOR_LOGS = (3, 5)
_MOST_SPARSE_ENTRIES = 5e6  # With a row for each state of a chain, every step reads them all.
# Two degrees must give means and sds this close, in sds, for the higher to count as exact.
# Their kurtoses may differ by a hundred times as much.
_AGREEMENT = 2e-5
_BETTER_THAN_SIMULATED = 1e-3  # A simulation errs by several times as much.
# A lottery blurs the state by a share of a cell each period, so it needs a very fine grid.
_LOTTERY_STATES, _FEWEST_KNOTS, _MOST_KNOTS, _FEWEST_USED = 200_000, 1000, 8000, 200
_VALUE_STATES, _FEWEST_FOR_VALUE = 60_000, 60  # A value needs fewer, in all and on each axis.


class SystemDynamics(Dynamics):
    policy: EquilibriumPolicy

    @property
    def has_moments(self) -> bool:
        return super().has_moments or self._has_closed_form

    @property
    def _has_closed_form(self) -> bool:
        policy = self.policy
        return (
            isinstance(policy, PerturbationPolicy)
            and LawView(policy.equations.law).is_gaussian
            and pruned.is_affordable(policy)
            and (policy.expansion.order == 1 or not policy.as_written)
        )

    @cached_property
    def long_run(self) -> LongRun:
        policy = self.policy
        if not self._has_closed_form:
            require_long_run(policy)
        if isinstance(policy, PerturbationPolicy):
            exact = AsWritten if policy.as_written else pruned.ClosedForm
            return exact(policy, self._for_shape) if self._has_closed_form else self._sampled()
        transition, has_shape = self._most_exact
        usual = (
            self._sampled()
            if transition is None
            else OnTables(transition, None if has_shape else self._sampled)
        )
        is_exact = isinstance(transition, Polynomials) and has_shape
        if is_exact or not policy.is_under_the_law or not (heavy := heavy_tailed(usual)):
            return usual
        return HeavyTails(usual, heavy, [*self._polynomials(_DEGREES_FOR_LOGS)])

    def _for_shape(self) -> LongRun:
        """Skewness and kurtosis alone need a sample, which is smaller if the model is large."""
        variables = len(self.policy.equations.unknowns) + len(self.policy.equations.shocks)
        return self._sampled(max(_VARIABLES_SAMPLED // variables, 1))

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        require_long_run(self.policy)
        if self._lottery is not None:
            return self._lottery.held_states()
        step = math.prod(self._paths.k.shape[:2]) // _STATES_LISTED
        states = Paths(*(table[:, ::step] for table in self._paths)).flattened()
        return states, np.full(len(states.k), 1 / len(states.k))

    @property
    def has_simulated_distribution(self) -> bool:
        return self._lottery is None

    def stationary_start(self) -> dict[str, Any]:
        if self.policy.drifts:
            return {}
        if self._lottery is None:  # The linear solution says how long a path remembers its start.
            return (
                {"burn_in": max(self.policy.least_burn_in, 300)}
                if self.policy.least_burn_in
                else {}
            )
        return exact_start(self.policy, *self.distribution)

    def warn_if_confined(self) -> None:
        if self._lottery is not None:
            self._lottery.warn_if_confined()

    @cached_property
    def sampler(self) -> Sampler:
        is_exact = self._lottery is not None and self.policy.process.is_finite
        return Sampler(
            self.policy, self.policy.follow, StationaryStarts(*self.distribution), is_exact
        )

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        policy = self.policy
        if (
            isinstance(policy, PerturbationPolicy)
            and impulse.where.ndim == 2
            and not policy.as_written
        ):
            if LawView(policy.equations.law).is_gaussian or policy.expansion.order == 1:
                exact = pruned.ClosedForm(policy)
                starts = (np.append(k, point) - policy.linear.steady for point in impulse.where)
                paths = [exact.system.expected_path(exact.expansion, s, periods) for s in starts]
                return np.tensordot(impulse.weights, paths, 1), None
        elif not isinstance(policy, PerturbationPolicy) and not policy.drifts:
            if isinstance(self._transition, Lottery):
                return pushed_paths(self._transition, k, impulse, periods), None
            states = np.tile(k, (len(impulse.where), 1))
            if isinstance(self._transition, Polynomials) and self._is_in_domain(
                states, impulse.where
            ):
                return pulled_paths(self._transition, k, impulse, periods), None
        return simulated_paths(policy, k, impulse, periods)

    def value(self, k: Array, where: Array) -> Array:
        kinked = self._value_with_kinks
        return kinked(k, where) if kinked else super().value(k, where)

    @cached_property
    def _value_with_kinks(self) -> PolicyValue | None:
        """A kink in the reward may be one in the value, which no polynomial follows."""
        policy = self.policy
        if not (isinstance(policy, ProjectionPolicy) and policy.equations.objective_form().gaps):
            return None
        if self._has_passive_states or not (
            policy.process.is_finite and may_use_lines(self._domain)
        ):
            return None
        count = int((_VALUE_STATES / len(policy.process.states)) ** (1 / policy.state_count))
        if (count := min(count, _MOST_KNOTS)) < _FEWEST_FOR_VALUE:
            return None
        evens = [np.linspace(low, high, count) for low, high in policy.ranges.values()]
        lottery = Lottery(policy, evens if len(evens) > 1 else [self._knots(count)])
        return PolicyValue(lottery) if np.isfinite(lottery.x).all() else None

    @cached_property
    def _lottery(self) -> Lottery | None:
        policy = self.policy
        if isinstance(policy, TabulatedPolicy):
            return Lottery(policy, policy.axes)
        if isinstance(policy, PerturbationPolicy) or policy.state_count != 1:
            return None
        if not policy.process.is_finite and len(policy.equations.shocks) > 1:
            return None
        count = min(_LOTTERY_STATES // len(policy.process.as_chain.states), _MOST_KNOTS)
        if count < _FEWEST_KNOTS:
            return None
        lottery = Lottery(policy, [self._knots(count)])
        spread = np.searchsorted(lottery.stationary.sum(axis=0).cumsum(), [0.001, 0.999])
        return lottery if np.ptp(spread) >= _FEWEST_USED else None

    def _knots(self, count: int) -> Array:
        """Of the one state, with a knot on each fixed bound, where mass may gather."""
        policy, limits = self.policy, self.policy.problem.limits[:, 0]
        ((low, high),) = policy.ranges.values()
        logs: tuple[Any, ...] = (np.array(0.0 if low > 0 else -np.inf),)
        if self._has_passive_states:  # It goes as far as a long spell of one shock takes it.
            logs, chain = (np.array(-np.inf),), policy.process.as_chain
            likely = np.flatnonzero(chain.long_run_mass > _RARE)
            where = (likely if policy.process.is_finite else chain.states[likely])[:, None]
            k = policy.follow(repeated(policy.anchor, len(where)), where.repeat(_SPELL, axis=1)).k
            low, high = np.nanmin(k, initial=low), np.nanmax(k, initial=high)
        elif not isinstance(policy, OneOptionPolicy):
            logs = self._domain.origin[0], self._domain.side[0]
        first, last = coordinates(np.array([low, high]), *logs)
        knots = from_coordinates(np.linspace(first, last, count), *logs)
        slack = _ROUNDING * (high - low)
        ends = [limit for limit in limits if low - slack <= limit <= high + slack]
        knots[np.abs(knots[:, None] - ends).argmin(axis=0)] = ends
        return knots

    @cached_property
    def _domain(self) -> Domain:
        policy = self.policy
        if isinstance(policy, ProjectionPolicy):
            return policy.means.domain
        return DomainSearch(policy.problem, 5.0).linear_domain()

    @property
    def _has_passive_states(self) -> bool:
        """A domain has no axis for them, though their distribution needs one."""
        return len(self.policy.problem.active) < self.policy.state_count

    def _is_in_domain(self, k: Array, where: Array) -> bool:
        return bool(self.policy.covers(k, where).all())

    @property
    def _transition(self) -> Transition | None:
        return self._most_exact[0]

    @cached_property
    def _most_exact(self) -> tuple[Transition | None, bool]:
        """Polynomials if two degrees agree, or else a lottery, and whether kurtosis is right."""
        earlier, best, least = np.array(np.nan), None, _BETTER_THAN_SIMULATED
        for transition in self._polynomials() if self.policy.has_euler_equation else ():
            try:
                long_run = OnTables(transition)
                request = dict.fromkeys(long_run.names, False)
                mean, sd, *_ = long_run.statistics(request, np.ones(1))
                kurtosis = np.where(sd > 0, long_run.shape(request)[1], 0.0)
            except ConvergenceError, ValueError:
                break
            found = np.array([mean, sd, kurtosis * sd / 100])
            with np.errstate(all="ignore"):
                gaps = np.abs(found - earlier) / (sd + 1e-5 * np.abs(mean) + 1e-300)
            gaps, earlier = np.nan_to_num(gaps, nan=np.inf).max(axis=1), found
            if gaps.max() < _AGREEMENT:
                return transition, True
            if gaps[:2].max() < max(least, _AGREEMENT):
                best, least = transition, gaps[:2].max()
        if least < _AGREEMENT or self._lottery is None:
            return best, False
        return self._lottery, True

    def _polynomials(self, degrees: tuple[int, ...] = _DEGREES) -> Iterator[Polynomials]:
        """Those of rising degree that are affordable."""
        if self._has_passive_states:
            return
        try:
            domain = self._domain
        except ModelError:
            return
        is_dense = len(self.policy.problem.layout.row_positions) == 1
        for degree in degrees:
            following = extent_of(self.policy.problem, domain, Size(degree))[1]
            entries = following * terms_of(len(domain.origin) + len(domain.shocks.sides), degree)
            if entries > (_MOST_ENTRIES if is_dense else _MOST_SPARSE_ENTRIES):
                return
            transition = Polynomials(self.policy, domain, degree)
            if not np.isfinite(transition.x).all():
                return
            yield transition

    @cached_property
    def _policy_value(self) -> PolicyValue:
        """A value is smoother than a distribution, so a lower degree or a kink does less harm."""
        transition = None if isinstance(self.policy, PerturbationPolicy) else self._transition
        transition = transition or next(iter([*self._polynomials((2, 3, 4, 6, 8))][::-1]), None)
        if transition is None:
            raise ModelError(
                f"{self.policy.equations.name} is too large for its value to be computed."
            )
        return PolicyValue(transition)
