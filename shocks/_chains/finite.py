"""The states and transitions of a chain, and what follows from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dsolve._support.arrays import (
    Array,
    Seed,
    finite_array,
    generator,
    listed,
    read_only,
    whole_number,
)
from dsolve._support.errors import InputError, require_known, warn
from dsolve._support.memory import require_memory
from dsolve.shocks._laws.base import Law
from dsolve.shocks._markov.grid import (
    ScatteredGrid,
    TensorGrid,
    cell_sizes,
    detect_grid,
    tensor_points,
)
from dsolve.shocks._markov.rows import row_moments, stochastic_matrix
from dsolve.shocks._markov.sampler import Sampler, cumulative_rows, visit_shares
from dsolve.shocks._markov.stationary import eliminate, stationary_laws
from dsolve.shocks._markov.transition import Transition
from dsolve.shocks._process import ShockProcess

_SIMULATION_BLOCK = 2**15
# On one fine axis, rough weights are as good as exact ones.
_CHEAP_STATES, _CHEAP_SCALAR_STATES = 512, 128
# Past this size the stationary distribution costs far more than a burn-in.
_BURN_IN_STATES = 10_000
_LONGEST_BURN_IN = 10**6


class FiniteChain(ShockProcess):
    """All of a `MarkovChain` that its report, its figure and its files are made from."""

    chosen: str | None = None
    state_names: tuple[str, ...] | None = None
    matched_moments: Array | None = None
    # The grid whose axes the transition's factors refer to. A plain matrix has none.
    _axes: TensorGrid | None = None

    def __init__(
        self,
        *,
        states: ArrayLike,
        P: ArrayLike,
        law: Law | None = None,
        label: str = "chain",
        state_names: Sequence[str] | None = None,
    ) -> None:
        points = finite_array("states", states)
        if points.ndim not in (1, 2) or not points.size:
            raise InputError(
                f"states must have shape (states,) or (states, variables), not {points.shape}."
            )
        self.states = read_only(points.reshape(len(points), -1))
        self._transition = Transition([stochastic_matrix(P, len(points))])
        if law is not None and (not isinstance(law, Law) or isinstance(law, FiniteChain)):
            raise InputError(f"law must be a law such as shocks.AR1(...), not {law!r:.60}.")
        if law is not None and law.dimension != self.states.shape[1]:
            raise InputError(
                f"The law has {law.dimension} state variables and the states have "
                f"{self.states.shape[1]}.",
                "Give states one column for each.",
            )
        self.law, self.label = law, str(label)
        if state_names is not None:
            self.state_names = tuple(map(str, listed(state_names)))
            if not len(set(self.state_names)) == len(self.state_names) == len(points):
                raise InputError(f"state_names must be {len(points)} different names, one a state.")

    @classmethod
    def _on_grid(
        cls,
        grid: TensorGrid,
        transition: Transition,
        law: Law | None,
        matched_moments: Array | None = None,
    ) -> Self:
        """A chain in factored form. Its first axes are drawn, and the others are lags."""
        chain = cls.__new__(cls)
        chain.states = read_only(grid.origin + grid.deviations)
        chain._axes, chain._transition = grid, transition
        chain.law, chain.label = law, "chain"
        chain.matched_moments = None if matched_moments is None else read_only(matched_moments)
        return chain

    def __repr__(self) -> str:
        count, variables = self.states.shape
        return f"<MarkovChain {chain_title(self)}, states: {count:,}, variables: {variables}>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sampler"}

    @property
    def P(self) -> Array:
        """The transition matrix, with rows that sum to 1."""
        return self._transition.matrix

    @cached_property
    def stationary(self) -> Array:
        """The stationary distribution."""
        classes = len(self._stationary_laws)
        if classes > 1 and self._axes is None:
            raise InputError(
                f"This chain has {classes} sets of states that it never leaves, so it has no "
                "single stationary distribution.",
                "Give simulate a start, or use one set at a time.",
            )
        if classes > 1:
            warn(
                f"The {self.label} chain has {classes} sets of states that it never leaves, so its "
                "stationary distribution weights them by the law.",
                "Use the method 'auto'.",
            )
        return read_only(self._long_run_weights)

    def expect(self, values: ArrayLike) -> Array:
        values = self._on_states(values)
        return self._transition.expect(values.reshape(len(values), -1)).reshape(values.shape)

    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Array:
        values, points = self._on_states(values), self._as_points(points)
        if not self.states.shape[1]:
            return values[np.zeros(len(points), int)]
        result = self._grid.interpolate(values.reshape(len(values), -1), points)
        return result.reshape(len(points), *values.shape[1:])

    def covers(self, points: ArrayLike) -> Array:
        points = self._as_points(points)
        return self._grid.covers(points) if self.states.shape[1] else np.ones(len(points), bool)

    def simulate(self, periods: int, *, seed: Seed = None, start: ArrayLike | None = None) -> Array:
        """A path (periods, variables) from the state `start`, or else from the stationary law.

        `start` holds the values of a state, as a row of `states` does, or is one of `state_names`.
        A chain of over 10,000 states reaches its stationary law by a burn-in.
        """
        periods, stream = whole_number("periods", periods), generator(seed)
        require_memory(8.0 * periods * self.states.shape[1], "The path", "Ask for fewer periods.")
        path = np.empty((periods, self.states.shape[1]))
        # In blocks, the uniforms and the indices stay in the processor's cache.
        uniforms = np.zeros((1, min(periods, _SIMULATION_BLOCK) + 1))
        draw = stream.random(1)
        state = self._first_states(draw) if start is None else np.array([self._index_of(start)])
        path[0] = self.states[state[0]]
        for first in range(1, periods, _SIMULATION_BLOCK):
            block = path[first : first + _SIMULATION_BLOCK]
            stream.random(out=uniforms[0, 1 : len(block) + 1])
            indices = self._sampler.walk(uniforms[:, : len(block) + 1], state)[0]
            self.states.take(indices[1:], axis=0, out=block, mode="clip")
            state = indices[-1:]
        return path

    @cached_property
    def _grid(self) -> TensorGrid | ScatteredGrid:
        return self._axes or detect_grid(self.states)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._transition)

    @cached_property
    def _deviations(self) -> Array:
        """The states less the law's mean, or less their own average if there is no law."""
        if self.law is None:
            return self.states - self.states.mean(axis=0)
        if self._axes is None:
            return self.states - self.law.stationary_mean
        return self._axes.deviations + (self._axes.origin - self.law.stationary_mean)

    def _row_moments(self) -> tuple[Array, Array]:
        """The mean and the variance of next period's `_deviations`, each (states, variables)."""
        if self._axes is None:
            return row_moments(self.P, self._deviations)
        # Lags are known. Their values are those of any successor, such as that of outcome 0.
        mean = self._axes.coordinates[self._transition.carried]
        variance = np.zeros_like(mean)
        for position, factor in enumerate(self._transition.factors):
            moments = row_moments(factor, self._axes.axes[position][:, None])
            mean[:, position], variance[:, position] = (moment[:, 0] for moment in moments)
        shift = self._deviations[0] - self._axes.deviations[0]
        return mean @ self._axes.basis.T + shift, variance @ self._axes.basis.T**2

    @cached_property
    def _rough_weights(self) -> Array:
        """A cheap stand-in for the stationary distribution: a normal density with the law's cov."""
        count = len(self.states)
        if self.law is None or self._axes is None:
            return np.full(count, 1 / count)
        # A cell's own spread is added, or a ridge thinner than the cells would fall between them.
        gaps = [(axis[-1] - axis[0]) / max(len(axis) - 1, 1) for axis in self._axes.axes]
        steps = self._axes.basis * gaps
        cov = self.law.stationary_cov + steps @ steps.T / 6
        sd = np.sqrt(cov.diagonal())
        sd[sd == 0] = 1
        variances, directions = np.linalg.eigh(cov / sd / sd[:, None])
        distance = (self._deviations / sd @ directions) ** 2 @ (1 / np.maximum(variances, 1e-12))
        cells = tensor_points(tuple(map(cell_sizes, self._axes.axes))).prod(axis=1)
        weights = cells * np.exp(np.maximum((distance.min() - distance) / 2, -600))
        return weights / weights.sum()

    @cached_property
    def _stationary_laws(self) -> Array:
        if self._cheap_stationary is not None:
            return self._cheap_stationary[None]
        return stationary_laws(self._transition, self._rough_weights)

    @cached_property
    def _cheap_stationary(self) -> Array | None:
        """The stationary distribution, if it is plainly unique and takes only milliseconds."""
        is_scalar = self._axes is not None and len(self._axes.axes) == 1
        if len(self.states) > (_CHEAP_SCALAR_STATES if is_scalar else _CHEAP_STATES):
            return None
        return eliminate(self.P, self._rough_weights)

    @cached_property
    def _cheap_weights(self) -> Array:
        """The best stand-in for the stationary distribution that takes only milliseconds."""
        if self._cheap_stationary is not None:
            return self._cheap_stationary
        if self._axes is None or len(self._axes.axes) == 1:
            return self._rough_weights
        # On several axes a chain can stray far from its law. The law still supplies the tails.
        return (
            0.95 * visit_shares(self._transition, self._rough_weights) + 0.05 * self._rough_weights
        )

    @property
    def _long_run_weights(self) -> Array:
        """`stationary` with no complaint when there are several."""
        if len(self._stationary_laws) == 1:
            return self._stationary_laws[0]
        shares = (self._stationary_laws > 0) @ self._rough_weights
        return (shares / shares.sum()) @ self._stationary_laws

    def _first_states(self, uniforms: Array) -> Array:
        """Draws from the stationary law, each a function of its own uniform."""
        if not self._burn_in:
            return np.searchsorted(cumulative_rows(self.stationary), uniforms, side="right")
        states = np.searchsorted(cumulative_rows(self._rough_weights), uniforms, side="right")
        for path, uniform in enumerate(uniforms):
            draws = generator(int(uniform * 2**53)).random((1, self._burn_in))
            states[path] = self._sampler.walk(draws, states[path])[0, -1]
        return states

    @cached_property
    def _burn_in(self) -> int:
        """Periods in which a large chain forgets its start, or 0 to use the exact distribution."""
        if len(self.states) <= _BURN_IN_STATES or self._axes is None or self.law is None:
            return 0
        # For a variable with autocorrelation r, E[(x' - x)^2] / var(x) = 2 (1 - r).
        mean, variance = self._row_moments()
        steps = self._rough_weights @ ((mean - self._deviations) ** 2 + variance)
        spread = self._rough_weights @ self._deviations**2
        roots = np.abs(np.linalg.eigvals(np.nan_to_num(self.law._linear_projection())))
        rate = np.min(steps[spread > 0] / spread[spread > 0] / 2, initial=1 - roots.max())
        return int(100 / rate) if rate * _LONGEST_BURN_IN > 100 else 0

    @cached_property
    def _twins(self) -> Array:
        """Whether each state shares its values with another that has a different future."""
        if self._axes is not None or len(set(map(tuple, self.states))) == len(self.states):
            return np.zeros(len(self.states), bool)
        by_value = kinds = np.unique(self.states, axis=0, return_inverse=True)[1].ravel()
        count = 0
        while count <= kinds.max() < len(kinds) - 1:  # Split kinds by where they lead.
            count = int(kinds.max()) + 1
            futures = np.column_stack([kinds, (self.P @ np.eye(count)[kinds]).round(12)])
            kinds = np.unique(futures, axis=0, return_inverse=True)[1].ravel()
        pairs = np.unique(np.column_stack([by_value, kinds]), axis=0)
        return np.bincount(pairs[:, 0])[by_value] > 1

    def _require_single(self, states: Array, remedy: str) -> None:
        """Refuse states that were found by their values, if those fit other states too."""
        if self._twins[states].any():
            values = self.states[states[self._twins[states]][0]]
            found = np.flatnonzero((self.states == values).all(axis=1))
            names = [self.state_names[i] if self.state_names else str(i) for i in found]
            raise InputError(
                f"The states {' and '.join(names)} of the chain share the values "
                f"{values.tolist()}, but not their future.",
                remedy,
            )

    def _indices_of(self, named: Any) -> Array:
        """States that are given by index or by name."""
        array, names = np.asarray(named), self.state_names or ()
        if array.dtype.kind in "UO" and names:
            require_known("state", map(str, array.flat), names)
            return np.reshape([names.index(str(name)) for name in array.flat], array.shape)
        if array.dtype.kind not in "iuf" or not np.isin(array, np.arange(len(self.states))).all():
            raise InputError(
                f"state must be an index from 0 to {len(self.states) - 1}, not {named!r:.60}.",
                "To use names, give the chain state_names.",
            )
        return array.astype(np.int64)

    def _index_of(self, start: ArrayLike) -> int:
        if isinstance(start, str) and self.state_names:
            return int(self._indices_of(start))
        point = finite_array("start", start).ravel()
        if len(point) != self.states.shape[1]:
            raise InputError(f"start needs {self.states.shape[1]} values, not {len(point)}.")
        units = np.ptp(self.states, axis=0)
        distances = (np.abs(self.states - point) / np.where(units > 0, units, 1)).max(axis=1)
        nearest = int(distances.argmin())
        if distances[nearest] > 1e-4:
            raise InputError(
                f"start={point.tolist()} is not a state of this chain. The nearest is "
                f"states[{nearest}] = {self.states[nearest].tolist()}."
            )
        self._require_single(np.array([nearest]), "Give the chain state_names, and start by name.")
        return nearest


def chain_title(chain: FiniteChain) -> str:
    """Its label, and what "auto" chose."""
    return f"{chain.label} -> {chain.chosen}" if chain.chosen else chain.label
