"""What follows from a policy over time. Each kind of policy has its own most exact way to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.impulses import Impulse, pushed_paths
from dsolve._analysis.long_run import Simulator
from dsolve._analysis.lottery import Lottery
from dsolve._analysis.sampler import Sampler
from dsolve._analysis.statistics import GROUPS, LongRun, OnTables, Sampled
from dsolve._analysis.transition import Transition
from dsolve._core.policy import Paths, Policy
from dsolve._core.simulation import simulate
from dsolve._support.arrays import Array
from dsolve._support.errors import require_known

_PATHS_A_GROUP, _PERIODS = 5, 2000
_NEGLIGIBLE = 1e-4


class Dynamics(ABC):
    """Everything is built on first use, and only the sampler of a study travels with a pickle."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    @property
    @abstractmethod
    def long_run(self) -> LongRun: ...

    @property
    @abstractmethod
    def distribution(self) -> tuple[Paths, Array]:
        """A list of states, and their stationary probabilities."""

    @property
    def has_simulated_distribution(self) -> bool:
        """Then it lists the periods of one path after another, which are equally likely."""
        return False

    @property
    def has_moments(self) -> bool:
        return not self.policy.drifts

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.policy)

    @property
    @abstractmethod
    def sampler(self) -> Sampler: ...

    @abstractmethod
    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        """Every variable's mean (2, periods, variables) without and with the impulse.

        If they are simulated, the standard errors of their difference come too.
        """

    def value(self, k: Array, where: Array) -> Array:
        """Of following the policy for ever."""
        own = self.policy.value(k, where)
        return self._policy_value(k, where) if own is None else own

    def gain(self, k: Array, where: Array, start: Array, end: Array) -> Array:
        """What the expected value next period gains if the decision is `end` and not `start`."""
        continuation = self._policy_value.continuation
        return continuation(k, end, where) - continuation(k, start, where)

    def means(self, names: Sequence[str]) -> Array:
        """The stationary means of some variables, as the table of moments has them."""
        require_known("variable", names, self.long_run.names)
        return self.long_run.means(names)

    def distribution_in_domain(self) -> tuple[Paths, Array]:
        """Without the states beyond the domain, unless they have any weight to speak of."""
        states, mass = self.distribution
        inside = self.policy.covers(states.k, states.where, states.x)
        if not 0 < mass[~inside].sum() < _NEGLIGIBLE:
            return states, mass
        return states.at(inside), mass[inside] / mass[inside].sum()

    def weighted_states(self) -> tuple[Paths, Array, bool]:
        """The states and masses behind the moments, and whether they are simulated.

        Under polynomials, a mass may be negative.
        """
        if not isinstance(long_run := self.long_run, OnTables):
            return *self.distribution, self.has_simulated_distribution
        own, held = long_run.transition, np.flatnonzero(long_run.mass)
        return Paths(own.k, own.x, own.where).at(held), long_run.mass.ravel()[held], False

    def scattered_states(self) -> tuple[Paths, Array]:
        """States and their probabilities, on which to measure the gap between two policies."""
        return self.distribution

    def stationary_start(self) -> dict[str, Any]:
        """Options with which `simulator` needs little or no burn-in, if there are any."""
        return {}

    def warn_if_confined(self) -> None:
        """Of a `distribution` that is held inside a domain which the economy leaves."""
        return

    @cached_property
    def _paths(self) -> Paths:
        return self._simulated(_PATHS_A_GROUP)

    def _simulated(self, paths_a_group: int) -> Paths:
        return simulate(self.policy, "process", _PERIODS, 0, paths_a_group * GROUPS, burn_in=300)

    def _sampled(self, paths_a_group: int = _PATHS_A_GROUP) -> Sampled:
        is_usual = paths_a_group >= _PATHS_A_GROUP
        paths = self._paths if is_usual else self._simulated(paths_a_group)
        return Sampled(self.policy, self.policy.variables(*paths))

    def _on_tables(self, transition: Transition) -> LongRun:
        # With many shocks, the chain that stands in for the law has two points a shock.
        process, shocks = self.policy.process, len(self.policy.equations.shocks)
        is_coarse = (
            not process.is_finite and shocks > 4 and len(process.as_chain.states) < 3**shocks
        )
        return OnTables(transition, self._sampled if is_coarse else None)

    @property
    def _policy_value(self) -> Any:
        """For a dynamic program whose solver did not find the value."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in ("policy", "sampler")}


class PriceDynamics(Dynamics):
    """With no state, only the shocks move."""

    @cached_property
    def long_run(self) -> LongRun:
        return self._on_tables(self._transition)

    @cached_property
    def distribution(self) -> tuple[Paths, Array]:
        return Lottery(self.policy, []).held_states()

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.policy, self.policy.follow, None, is_exact=True)

    def expected_paths(self, k: Any, impulse: Impulse, periods: int) -> tuple[Array, Array | None]:
        return pushed_paths(self._transition, k, impulse, periods), None

    @cached_property
    def _transition(self) -> Lottery:
        transition = Lottery(self.policy, [], self.policy.process)
        transition.smooth = True  # The benchmark's weights may be negative.
        return transition
