"""A finite chain whose states and transitions change with age."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import Array, Seed, finite_array, generator, read_only, whole_number
from dsolve._support.errors import InputError
from dsolve._support.memory import require_memory
from dsolve.shocks._ages.blocks import ListedBlock
from dsolve.shocks._ages.product import Product
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.life_cycle import AgeDependentLaw
from dsolve.shocks._markov.rows import stochastic_rows
lazy from dsolve._display.tables import Table


class LifeCycleChain(AgeDependentLaw):
    """A finite Markov chain for each age. It can also be a life-cycle model's `law`.

    `discretize` returns one when it is given `ages`.

    Parameters
    ----------
    states : sequence of array_like, each (states,) or (states, variables)
        The states at each age from 0. Their number may change with age.
    P : sequence of array_like
        ``P[t][i, j]`` is the probability of going from state i at age t to state j at age t + 1,
        so there is one matrix fewer than there are ages.
    at_birth : array_like, (states,)
        The probability of each state at age 0.
    law : Law, optional
        The law that the chain stands for, against which it is reported.
    label : str, optional
        Its name in tables and figures.

    Attributes
    ----------
    ages : int
    states, P, distribution : tuple of ndarray
        By age: the states (states, variables), the step to the next age, and the probability of
        each state.
    chosen : str or None
        On a chain from ``"auto"``, the method that it chose.

    Examples
    --------
    >>> from dsolve import shocks
    >>> chain = shocks.LifeCycleChain(states=[[0], [-1, 1]], P=[[[0.25, 0.75]]], at_birth=[1])
    >>> chain.distribution[1]
    array([0.25, 0.75])
    """

    _is_continuous = False
    chosen: str | None = None
    _size: Any = None  # The n that it was asked for.

    def __init__(
        self,
        *,
        states: Sequence[ArrayLike],
        P: Sequence[ArrayLike],
        at_birth: ArrayLike,
        law: Law | None = None,
        label: str = "chain",
    ) -> None:
        nodes = _checked_states(states)
        if not hasattr(P, "__len__") or len(P) != len(nodes) - 1:
            raise InputError(
                f"P must hold {len(nodes) - 1} matrices, one for each step between the "
                f"{len(nodes)} ages of states."
            )
        matrices = [
            stochastic_rows(f"P[{age}]", matrix, (len(nodes[age]), len(nodes[age + 1])))
            for age, matrix in enumerate(P)
        ]
        first = finite_array("at_birth", at_birth).reshape(1, -1)
        block = ListedBlock(
            nodes, matrices, stochastic_rows("at_birth", first, (1, len(nodes[0])))[0]
        )
        variables = nodes[0].shape[1]
        if law is not None and (not isinstance(law, Law) or law.dimension != variables):
            raise InputError(f"law must be a law of {variables} variable(s), not {law!r:.60}.")
        self._product = Product([(block, np.arange(variables))])
        self.ages, self.law, self.label = len(nodes), law, str(label)

    @classmethod
    def _of(
        cls, product: Product, ages: int, law: Law | None, label: str, size: Any = None
    ) -> Self:
        chain = cls.__new__(cls)
        chain._size = size
        chain._product, chain.ages, chain.law, chain.label = product, ages, law, label
        return chain

    def __repr__(self) -> str:
        title = f"{self.label} -> {self.chosen}" if self.chosen else self.label
        most = max(math.prod(self._product.shape(age)) for age in range(self.ages))
        return (
            f"<LifeCycleChain {title}, ages: {self.ages}, states: {most:,}, "
            f"variables: {self.dimension}>"
        )

    @property
    def dimension(self) -> int:
        """Number of state variables."""
        return self._product.dimension

    @property
    def observed(self) -> int:
        """Number of state variables that a model sees."""
        return self.dimension if self.law is None else self.law.observed

    @cached_property
    def states(self) -> tuple[Array, ...]:
        """The states at each age, (states, variables)."""
        return tuple(self._product.nodes(age) for age in range(self.ages))

    @cached_property
    def P(self) -> tuple[Array, ...]:
        """The transition matrix from each age to the next."""
        sizes = np.array([math.prod(self._product.shape(age)) for age in range(self.ages)], float)
        require_memory(9 * sizes[1:] @ sizes[:-1], "The transition matrices", "Use fewer points.")
        return tuple(read_only(self._product.matrix(age)) for age in range(self.ages - 1))

    @cached_property
    def distribution(self) -> tuple[Array, ...]:
        """The probability of each state at each age."""
        return tuple(read_only(self._product.mass(age)) for age in range(self.ages))

    def simulate(self, agents: int | None = None, *, seed: Seed = None) -> Array:
        """One life (ages, variables), or several (agents, ages, variables).

        Examples
        --------
        >>> from dsolve import shocks
        >>> chain = shocks.discretize(shocks.LifeCycleAR1(rho=1, sigma=0.1), ages=40)
        >>> chain.simulate(1000, seed=0).shape
        (1000, 40, 1)
        """
        count = 1 if agents is None else whole_number("agents", agents)
        size = 40.0 * count * self.ages * self.dimension
        require_memory(size, "The panel", "Ask for fewer agents.")
        lives = self._paths_from(0, generator(seed).random((count, self.ages, self._draws)), None)
        return lives[0] if agents is None else lives

    def report(self, *, names: Sequence[str] | None = None) -> Table:
        """The chain's exact moments at each age, beside its law's.

        Rows are (variable, age). The observed variables are z, or z1, z2, unless `names` are given.

        Examples
        --------
        >>> from dsolve import shocks
        >>> chain = shocks.discretize(shocks.LifeCycleAR1(rho=1, sigma=0.1), ages=40)
        >>> print(chain.report().loc[("z", 24), "sd"].round(9))
        0.5
        """
        from dsolve.shocks._ages.report import report_by_age

        title = f"{self.label} -> {self.chosen}" if self.chosen else self.label
        return report_by_age(self._product, self.ages, self.law, title, names)

    def _variable_names(self, observed: Sequence[str]) -> tuple[str, ...]:
        return tuple(observed) if self.law is None else self.law._variable_names(observed)

    def _identity(self) -> Hashable:
        blocks = self._product.blocks
        arrays = [block.first_mass for block in blocks]
        for age in range(self.ages):
            for block in blocks:
                nodes = block.nodes(age)
                arrays += [nodes, block.rows(age, np.arange(len(nodes)))]
        return tuple((array.shape, (array + 0.0).tobytes()) for array in arrays)

    def _require_ages(self, ages: int) -> None:
        if self.ages < ages:
            raise InputError(
                f"The chain has {self.ages} ages, and a life has {ages}.",
                f"Build it with ages={ages}.",
            )

    def _moments_by_age(self, dates: int) -> tuple[Array, Array, Array]:
        return self._product.moments(dates)[:3]

    def _quadrature_at(self, age: int, points: Array, order: int) -> tuple[Array, Array]:
        following = self._product.nodes(age + 1)
        weights = self._product.rows_at(age, points)
        return np.broadcast_to(following, (len(points), *following.shape)), weights

    @property
    def _draws(self) -> int:
        return len(self._product.blocks)

    def _paths_from(self, age: int, uniforms: Array, start: Array | None) -> Array:
        return self._product.paths(age, uniforms, start)


def _checked_states(states: Any) -> list[Array]:
    if isinstance(states, str) or not hasattr(states, "__len__") or not len(states):
        raise InputError(f"states must hold the states of each age, not {states!r:.60}.")
    nodes: list[Array] = []
    for age, given in enumerate(states):
        points = finite_array(f"states[{age}]", given)
        if points.ndim not in (1, 2) or not points.size:
            raise InputError(
                f"states[{age}] must have shape (states,) or (states, variables), not "
                f"{points.shape}.",
                "Give states one entry for each age.",
            )
        nodes.append(points.reshape(len(points), -1))
        if nodes[-1].shape[1] != nodes[0].shape[1]:
            raise InputError(f"states[{age}] has another number of variables than states[0].")
        if len(np.unique(nodes[-1], axis=0)) < len(points):
            raise InputError(
                f"Two states at age {age} have the same values, by which a state is known.",
                "Merge them, or add a variable that tells them apart.",
            )
    return nodes
