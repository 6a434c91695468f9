"""What every traced model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError
from dsolve._symbolic.breakpoints import Functions, breakpoints
from dsolve.models import Model
from dsolve.shocks import Law
from dsolve.shocks._internal import LawView, same_law

_REACH = 7.0  # In sds. Nothing beyond has any weight.


class Equations(ABC):
    """A model's methods as graphs, with its numbers as data.

    The methods are run once for each solve, since only that shows what they read from globals and
    where they branch on a parameter. All that is derived from a graph is kept by its structure,
    so new parameters cost no new derivatives and no compilation.
    """

    policy_name: str  # The first variable that a solver determines.
    beta: float | None = None  # It is None if nothing is maximised.
    # The mildest of the low constant rewards that were read as marks of infeasibility.
    penalty: float | None = None
    ages: int | None = None
    is_mortal = False  # Whether paths end, at a last age or at a stop.

    def __init__(self, model: Model, law: Law) -> None:
        self.model, self.law, self.name = model, law, type(model).__name__
        self.states = self.continuous = tuple(model.state_names)
        self.shocks = LawView(law).variable_names(tuple(model.shock_names))

    @abstractmethod
    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""

    @abstractmethod
    def functions(self) -> list[Functions]:
        """All that was traced, outcomes included."""

    @cached_property
    def drawn_shocks(self) -> dict[str, Array]:
        """The range of each shock that a chain or a quadrature must stand in for."""
        ranges = LawView(self.law).ranges(_REACH, self.ages)
        return {self.shocks[column]: ends for column, ends in ranges.items()}

    @cached_property
    def shock_breakpoints(self) -> dict[int, Array]:
        """By a shock's column, its values at which the model jumps or kinks."""
        found = breakpoints(self.functions(), self.drawn_shocks)
        return {self.shocks.index(name): found[name] for name in self.shocks if name in found}

    @property
    def condition_names(self) -> tuple[str, ...]:
        """A name for each column of a policy's residuals."""
        return (self.policy_name,)

    @property
    def constant(self) -> float:
        """The reward's additive constant. Left in, it would round away what the choices change."""
        return 0.0

    @property
    def horizon(self) -> float:
        """About how many periods' rewards make up the value."""
        return self.ages or 1 / (1 - (self.beta or 0.0))

    @property
    def lifetime_constant(self) -> float:
        return self.constant * self.horizon

    def reward(self, variables: Mapping[str, Array]) -> Array:
        """Of a dynamic program with one option, less its constant."""
        raise NotImplementedError

    def marginal_reward(self, variables: Mapping[str, Array]) -> Array:
        """Its slope in the first choice."""
        raise NotImplementedError

    def nearest_states(self, k: Array) -> Array:
        """A list of states, with each discrete one moved to its nearest value."""
        return k

    def require_states(self, k: Array) -> None:
        """Refuse a value that a discrete state cannot take."""
        return

    def require_endless(self, wanted: str, remedy: str) -> None:
        """Refuse what needs paths that go on for ever."""
        if self.is_mortal:
            raise ModelError(f"{self.name} comes to an end, so it has no {wanted}.", remedy)

    def describe(self, k: Any, shocks: Array) -> str:
        pairs = zip((*self.states, *self.shocks), np.append(k, shocks), strict=True)
        return ", ".join(f"{name}={value:.6g}" for name, value in pairs)

    def same_as(self, other: Equations) -> bool:
        """Whether both are one problem."""
        is_alike = self.beta == other.beta and same_law(self.law, other.law)
        return is_alike and self.identity() == other.identity()

    def _refuse(self, cause: str, remedy: str = "") -> NoReturn:
        raise ModelError(f"{self.name}: {cause}.", remedy)
