"""What the rest of the package asks of a solver's result."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.stopping import Convergence
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, unknown_name
from dsolve.shocks._internal import ChainView, LawView, ProcessView


class Paths(NamedTuple):
    """Tables (paths, periods, ...) of the states, the decisions and the positions of the shocks."""

    k: Array
    x: Array
    where: Array

    def at(self, index: Any) -> Paths:
        """The same part of each table."""
        return Paths(*(table[index] for table in self))

    def flattened(self) -> Paths:
        """All periods as one list."""
        return Paths(
            *(table.reshape(table.shape[0] * table.shape[1], *table.shape[2:]) for table in self)
        )


class Policy(ABC):
    """What every solver returns.

    States `k`, decisions `x` and positions of the shocks `where` come as lists of one length. A
    state is a vector, and so is a decision, which begins with next period's state.
    """

    equations: Any
    process: ProcessView
    discretization: Any = None  # What it was solved on, if a later solve can use that again.
    drifts = False  # Whether the state has no long run.
    is_on_grid = False  # Whether the next state must be a grid point.

    @abstractmethod
    def decide(self, k: Array, where: Array) -> Array:
        """The decisions. They are NaN where none is feasible."""

    @abstractmethod
    def follow(self, start: Array, where: Array) -> Paths:
        """The economy along shocks (paths, periods, ...), with NaN after an infeasible state."""

    @abstractmethod
    def variables(self, k: Array, x: Array, where: Array) -> dict[str, Array]:
        """Every variable by name. The arguments may have any common shape."""

    def value(self, k: Array, where: Array) -> Array | None:
        """The value function, if the solver found it."""
        return None

    @abstractmethod
    def residuals(self, k: Array, where: Array, following: Array, weights: Array) -> Array:
        """Unit-free Euler errors (states, conditions), with NaN at a state that is left out."""

    def residuals_at_bounds(
        self, k: Array, where: Array, following: Array, weights: Array
    ) -> Array:
        """At states that `residuals` leaves out: what leaving a bound would gain, or else 0."""
        return self.residuals(k, where, following, weights)

    def surprises(self, k: Array, where: Array, following: Array) -> Array:
        """The residuals that one outcome realises, scaled by nothing that it depends on."""
        return self.residuals(k, where, following[:, None], np.ones((len(k), 1)))

    def successors(self, k: Array, where: Array, under: str = "process") -> tuple[Array, Array]:
        """Next period's positions of the shocks, and their weights."""
        return source_of(self, under).successors(where)

    def at_bound(self, k: Array, x: Array, where: Array) -> Array:
        """Whether one of the model's bounds holds each decision."""
        return np.zeros(len(k), bool)

    def has_kinks(self, sample: Paths) -> bool:
        """Whether a bound or a branch of the model bends the policy where the economy goes."""
        return bool(self.at_bound(*sample).any())

    def at_edge(self, k: Array, x: Array, where: Array) -> Array:
        """Whether the solver's domain, and not the model, cuts short each next state."""
        return np.zeros(k.shape, bool)

    @abstractmethod
    def covers(self, k: Array, where: Array, x: Array | None = None) -> Array:
        """Whether each state lies in the domain. Giving its decision may save time."""

    def steady_state(self) -> dict[str, float]:
        raise ModelError(f"{self.equations.name} has no choice, and so no steady state.")

    # The domain, as users are shown it.

    @property
    @abstractmethod
    def anchor(self) -> Array:
        """The state at which paths begin: the steady state, or the state at birth."""

    @property
    def typical(self) -> Array:
        """The state at which to draw the policy."""
        return self.anchor

    @property
    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each state."""

    @property
    @abstractmethod
    def grids(self) -> dict[str, Array]:
        """The nodes of each state."""

    def spread(self, count: int, stream: np.random.Generator) -> Array:
        """States all over the domain, in random order."""
        low, high = np.reshape([*self.ranges.values()], (-1, 2)).T
        return self.equations.nearest_states(low + (high - low) * stream.random((count, len(low))))

    def summary(self, report: Convergence) -> list[tuple[str, str]]:
        """Headings and lines that say what the policy was fitted on."""
        count = len(self.process.states)
        return [("shocks", f"{self.process.label}, {count:,} state{'s' * (count > 1)}")] + [
            ("domain", f"{name} from {low:.6g} to {high:.6g}, {len(self.grids[name]):,} nodes")
            for name, (low, high) in self.ranges.items()
        ]

    def domain_in_words(self, ranges: str) -> str:
        return f"{ranges}the shocks within their nodes"

    @property
    def has_euler_equation(self) -> bool:
        return True

    @property
    def least_burn_in(self) -> int:
        """Periods that a path is known to need to forget its start."""
        return 0

    @property
    def is_under_the_law(self) -> bool:
        """Whether the shocks were kept continuous, and not replaced by a chain."""
        return not self.process.is_finite

    @property
    def true_chain(self) -> ChainView | None:
        """The process, if it is the law itself, so that nothing lies between its states."""
        return self.process.as_chain if self.process.source is self.equations.law else None


def gain_from_leaving(cost: Array, benefit: Array, inward: Array) -> Array:
    """The Euler error of a choice on a bound, which can only move in the direction `inward`."""
    with np.errstate(all="ignore"):
        error = (cost + benefit) / np.maximum(np.abs(cost), np.abs(benefit))
        return np.where(inward * error > 0, error, 0.0)


def require_euler_equation(policy: Policy) -> None:
    if not policy.has_euler_equation:
        raise ModelError(
            "The reward has a kink or a jump, or the choice is discrete, so there is no Euler "
            "equation to check.",
            "Compare solutions at two numbers of nodes instead.",
        )


def batches(size: int, row_length: int) -> Iterator[slice]:
    """Slices of a list of points, short enough for their interpolated rows to stay in cache."""
    step = max(64, 2**20 // row_length)
    return (slice(first, first + step) for first in range(0, size, step))


def source_of(policy: Policy, under: str) -> LawView | ProcessView:
    if under not in ("process", "law"):
        raise unknown_name("value of under", under, ["process", "law"])
    return (
        policy.process
        if under == "process" or policy.true_chain
        else LawView(policy.equations.law, policy.equations.shock_breakpoints)
    )
