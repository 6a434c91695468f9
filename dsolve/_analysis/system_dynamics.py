"""The dynamics of a system of conditions: exact where that is affordable, and else simulated."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis import pruned
from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.impulses import Impulse, pulled_paths, pushed_paths, simulated_paths
from dsolve._analysis.long_run import Simulator, StationaryStarts
from dsolve._analysis.sampler import Sampler, exact_start
from dsolve._analysis.statistics import LongRun, OnTables
from dsolve._analysis.system_transition import Lottery, Polynomials
from dsolve._analysis.transition import Operator, require_long_run
from dsolve._analysis.welfare import PolicyValue
from dsolve._iteration.grids import Size, terms_of
from dsolve._iteration.mesh import extent_of
from dsolve._iteration.region_search import RegionSearch
from dsolve._numerics.region import Region, coordinates, from_coordinates
from dsolve._rules.base import Paths
from dsolve._rules.stored_means import StoredMeansRule
from dsolve._rules.system import SystemRule
from dsolve._rules.taylor import TaylorRule
from dsolve._rules.valued import DiscreteRule, ValuedRule
from dsolve._support.arrays import Array
from dsolve._support.errors import ConvergenceError, ModelError
from dsolve.shocks._internal import LawView

_STATES_LISTED = 40_000
_DEGREES, _MOST_ENTRIES = (6, 8, 10, 13, 17, 22), 5.2e7
_MOST_SPARSE_ENTRIES = 5e6  # With a row for each state of a chain, every step reads them all.
# Two degrees must give means and sds this close, in sds, for the higher to count as exact.
# Their kurtoses may differ by a hundred times as much.
_AGREEMENT = 2e-5
_BETTER_THAN_SIMULATED = 1e-3  # A simulation errs by several times as much.
# A lottery blurs the state by a share of a cell each period, so it needs a very fine grid.
_LOTTERY_STATES, _FEWEST_KNOTS, _MOST_KNOTS, _FEWEST_USED = 200_000, 1000, 8000, 200


class SystemDynamics(Dynamics):
    rule: SystemRule

    @cached_property
    def long_run(self) -> LongRun:
        rule = self.rule
        require_long_run(rule)
        if isinstance(rule, TaylorRule):
            is_known = LawView(rule.equations.law).is_gaussian and pruned.is_affordable(rule)
            return pruned.ClosedForm(rule, self._sampled) if is_known else self._sampled()
        operator, has_shape = self._most_exact
        return (
            self._sampled()
            if operator is None
            else OnTables(operator, None if has_shape else self._sampled)
        )

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        require_long_run(self.rule)
        if self._lottery is not None:
            return self._lottery.held_states()
        step = math.prod(self._paths.k.shape[:2]) // _STATES_LISTED
        states = Paths(*(table[:, ::step] for table in self._paths)).flattened()
        return states, np.full(len(states.k), 1 / len(states.k))

    def stationary_start(self) -> dict[str, Any]:
        if self.rule.drifts:
            return {}
        if self._lottery is None:  # The linear solution says how long a path remembers its start.
            return {"burn_in": max(self.rule.least_burn_in, 300)} if self.rule.least_burn_in else {}
        return exact_start(self.rule, *self.distribution)

    def warn_if_confined(self) -> None:
        if self._lottery is not None:
            self._lottery.warn_if_confined()

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.rule, lambda: None)

    @cached_property
    def sampler(self) -> Sampler:
        is_exact = self._lottery is not None and self.rule.process.is_finite
        return Sampler(self.rule, self.rule.follow, StationaryStarts(*self.distribution), is_exact)

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        rule = self.rule
        if isinstance(rule, TaylorRule) and impulse.where.ndim == 2:
            if LawView(rule.equations.law).is_gaussian or rule.expansion.curvature is None:
                paths = [pruned.expected_path(rule, k, point, periods) for point in impulse.where]
                return np.tensordot(impulse.weights, paths, 1), None
        elif not isinstance(rule, TaylorRule) and not rule.drifts:
            if isinstance(self._operator, Lottery):
                return pushed_paths(self._operator, k, impulse, periods), None
            states = np.tile(k, (len(impulse.where), 1))
            if isinstance(self._operator, Polynomials) and self._is_in_region(
                states, impulse.where
            ):
                return pulled_paths(self._operator, k, impulse, periods), None
        return simulated_paths(rule, k, impulse, periods)

    def value(self, k: Array, where: Array) -> Array:
        own = self.rule.value(k, where)
        return self._policy_value(k, where) if own is None else own

    def gain(self, k: Array, where: Array, start: Array, end: Array) -> Array:
        future = self._policy_value.future
        return future(k, end, where) - future(k, start, where)

    @cached_property
    def _lottery(self) -> Lottery | None:
        rule = self.rule
        if isinstance(rule, DiscreteRule):
            return Lottery(rule, rule.axes)
        if isinstance(rule, TaylorRule) or rule.state_count != 1 or self._has_passive_states:
            return None
        if not rule.process.is_finite and len(rule.equations.shocks) > 1:
            return None
        count = min(_LOTTERY_STATES // len(rule.process.as_chain.states), _MOST_KNOTS)
        if count < _FEWEST_KNOTS:
            return None
        ((low, high),) = rule.ranges.values()
        origin = np.array(0.0 if low > 0 else -np.inf)
        origin = origin if isinstance(rule, ValuedRule) else self._region.origin[0]
        ends = coordinates(np.array([low, high]), origin)
        knots = from_coordinates(np.linspace(ends[0], ends[1], count), origin).clip(low, high)
        lottery = Lottery(rule, [knots])
        spread = np.searchsorted(lottery.stationary.sum(axis=0).cumsum(), [0.001, 0.999])
        return lottery if np.ptp(spread) >= _FEWEST_USED else None

    @cached_property
    def _region(self) -> Region:
        rule = self.rule
        if isinstance(rule, StoredMeansRule):
            return rule.means.region
        return RegionSearch(rule.problem, 5.0).linear_region()

    @property
    def _has_passive_states(self) -> bool:
        """A region has no axis for them, though their distribution needs one."""
        return len(self.rule.problem.active) < self.rule.state_count

    def _is_in_region(self, k: Array, where: Array) -> bool:
        return bool(self.rule.covers(k, where).all())

    @property
    def _operator(self) -> Operator | None:
        return self._most_exact[0]

    @cached_property
    def _most_exact(self) -> tuple[Operator | None, bool]:
        """Polynomials if two degrees agree, or else a lottery, and whether kurtosis is right."""
        earlier, best, least = np.array(np.nan), None, _BETTER_THAN_SIMULATED
        for operator in self._polynomials() if self.rule.has_euler_equation else ():
            try:
                long_run = OnTables(operator)
                request = dict.fromkeys(long_run.names, False)
                mean, sd, *_ = long_run.statistics(request, np.ones(1))
                kurtosis = np.where(sd > 0, long_run.shape(request)[1], 0.0)
            except (ConvergenceError, ValueError):
                break
            found = np.array([mean, sd, kurtosis * sd / 100])
            with np.errstate(all="ignore"):
                gaps = np.abs(found - earlier) / (sd + 1e-5 * np.abs(mean) + 1e-300)
            gaps, earlier = np.nan_to_num(gaps, nan=np.inf).max(axis=1), found
            if gaps.max() < _AGREEMENT:
                return operator, True
            if gaps[:2].max() < max(least, _AGREEMENT):
                best, least = operator, gaps[:2].max()
        if least < _AGREEMENT or self._lottery is None:
            return best, False
        return self._lottery, True

    def _polynomials(self, degrees: tuple[int, ...] = _DEGREES) -> Iterator[Polynomials]:
        """Those of rising degree that are affordable."""
        if self._has_passive_states:
            return
        try:
            region = self._region
        except ModelError:
            return
        is_dense = len(self.rule.problem.layout.row_positions) == 1
        for degree in degrees:
            following = extent_of(self.rule.problem, region, Size(degree))[1]
            entries = following * terms_of(len(region.origin) + len(region.shocks.sides), degree)
            if entries > (_MOST_ENTRIES if is_dense else _MOST_SPARSE_ENTRIES):
                return
            operator = Polynomials(self.rule, region, degree)
            if not np.isfinite(operator.k_next).all():
                return
            yield operator

    @cached_property
    def _policy_value(self) -> PolicyValue:
        """A value is smoother than a distribution, so a lower degree or a kink does less harm."""
        operator = None if isinstance(self.rule, TaylorRule) else self._operator
        operator = operator or next(iter([*self._polynomials((2, 3, 4, 6, 8))][::-1]), None)
        if operator is None:
            raise ModelError(
                f"{self.rule.equations.name} is too large for its value to be computed."
            )
        return PolicyValue(operator)
