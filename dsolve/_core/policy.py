"""What the rest of the package asks of a decision policy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.stopping import Convergence
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve.shocks._internal import ChainView, ProcessView


class Paths(NamedTuple):
    """Tables (paths, periods, ...) of the states, the decisions and the positions of the shocks."""

    k: Array
    k_next: Array
    where: Array

    def flattened(self) -> "Paths":
        """All periods as one list."""
        return Paths(
            *(table.reshape(table.shape[0] * table.shape[1], *table.shape[2:]) for table in self)
        )


class Policy(ABC):
    """States `k`, decisions `k_next` and positions `where` come as lists of one length.

    A state is a vector. So is a decision, which begins with next period's state. The one-state
    kernels leave out that last axis, and `columns` and `from_columns` convert.
    """

    equations: Any
    process: ProcessView
    # Whether the state has no long run.
    drifts: bool = False

    @property
    @abstractmethod
    def anchor(self) -> Any:
        """A state near the middle of the economy."""

    @property
    def typical(self) -> Any:
        """The state at which to draw the policy. Over a life it is not where paths begin."""
        return self.anchor

    @property
    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each state at which the policy was solved."""

    @property
    @abstractmethod
    def grids(self) -> dict[str, Array]:
        """The nodes of each state."""

    @abstractmethod
    def next_state(self, k: Array, where: Array) -> Array:
        """The decision. It is NaN where none is feasible."""

    @abstractmethod
    def follow(self, start: Array, where: Array) -> Paths:
        """The economy along shocks (paths, periods, ...), with NaN after an infeasible state."""

    @abstractmethod
    def variables(self, k: Array, k_next: Array, where: Array) -> dict[str, Array]:
        """Every variable by name. The arguments may have any common shape."""

    @abstractmethod
    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        """Unit-free residuals of the conditions, with NaN at a state that is left out."""

    @abstractmethod
    def covers(self, k: Array, where: Array, k_next: Array | None = None) -> Array:
        """Whether each state lies where the policy was fitted. Its decision may save time."""

    @abstractmethod
    def spread(self, count: int, stream: np.random.Generator) -> Array:
        """States all over the domain, in random order."""

    def steady_state(self) -> dict[str, float]:
        raise ModelError(
            f"{type(self.equations.model).__name__} has no choice, and so no steady state."
        )

    def reward(self, k: Array, k_next: Array, where: Array) -> Array:
        """Of a dynamic program, less its additive constant."""
        raise NotImplementedError

    def marginal_reward(self, k: Array, k_next: Array, where: Array) -> Array:
        """Its slope in the first choice."""
        raise NotImplementedError

    @property
    def lifetime_constant(self) -> float:
        """What that constant adds to the value."""
        raise NotImplementedError

    @property
    def least_burn_in(self) -> int:
        """Periods that a path is known to need to forget its start."""
        return 0

    def summary(self, report: Convergence) -> list[tuple[str, str]]:
        """Headings and lines that say what the policy was fitted on."""
        count = len(self.process.states)
        return [("shocks", f"{self.process.label}, {count:,} state{'s' * (count > 1)}")] + [
            ("domain", f"{name} from {low:.6g} to {high:.6g}, {len(self.grids[name]):,} nodes")
            for name, (low, high) in self.ranges.items()
        ]

    def domain_in_words(self, ranges: str) -> str:
        return f"{ranges}the shocks within their nodes"

    def require_endless(self, wanted: str, remedy: str) -> None:
        """Refuse what needs paths that go on for ever."""
        return

    def require_euler_equation(self) -> None:
        if not self.has_euler_equation:
            raise ModelError(
                "The reward has a kink or a jump, or the choice is discrete, so there is no Euler "
                "equation to check.",
                "Compare solutions at two numbers of nodes instead.",
            )

    def value(self, k: Array, where: Array) -> Array | None:
        """The value function, if the solver found it."""
        return None

    def columns(self, k: Array) -> Array:
        """States as a table (..., states)."""
        return k

    def from_columns(self, table: Array) -> Array:
        return table

    def is_present(self, k_next: Array) -> Array:
        """Whether each decision is made by one who has not died or stopped before."""
        return np.ones(len(k_next), bool)

    def nearest_states(self, table: Array) -> Array:
        """A table of states, with each one that is discrete moved to its nearest value."""
        return table

    def at_bound(self, k: Array, where: Array, residuals: Array) -> Array:
        """Whether a bound binds at each state."""
        return np.isnan(residuals)

    def surprises(self, k: Array, where: Array, following: Array) -> Array:
        """The residuals that one outcome realises, scaled by nothing that it depends on."""
        return self.residuals(k, where, following[:, None], np.ones((len(k), 1)))[:, None]

    @property
    def condition_names(self) -> tuple[str, ...]:
        return (self.equations.policy_name,)

    @property
    def has_euler_equation(self) -> bool:
        return True

    @property
    def shock_sds(self) -> Array:
        return np.sqrt(np.diag(self.equations.law.stationary_cov))

    @property
    def true_chain(self) -> ChainView | None:
        """The process, if it is the law itself, so that nothing lies between its states."""
        return self.process.as_chain if self.process.source is self.equations.law else None


def batches(size: int, row_length: int) -> Iterator[slice]:
    """Slices of a list of points, short enough for their interpolated rows to stay in cache."""
    step = max(64, 2**20 // row_length)
    return (slice(first, first + step) for first in range(0, size, step))
