"""States as users give them, by name, and what they are told about those states."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._analysis.policy_curves import STATE
from dsolve._core.policy import Policy, source_of
from dsolve._core.positions import at_nodes_if_possible, on_nodes, points_of
from dsolve._core.simulation import start_position
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError, unknown_name, warn

_MOST_RANGES = 3


class NamedStates:
    """Turns keywords into the lists that a policy takes."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.domain = policy, policy.ranges

    @property
    def names(self) -> list[str]:
        """The endogenous states, then the shocks."""
        return [*self.domain, *self.policy.equations.shocks]

    def _checked(self, state: Mapping[str, Any]) -> dict[str, Array]:
        arrays = {}
        for name, value in state.items():
            if name not in self.names:
                raise unknown_name("state variable", name, self.names)
            try:
                arrays[name] = np.asarray(value, dtype=float)
            except TypeError, ValueError:
                raise InputError(f"{name} must be a number or an array of numbers.") from None
            if not np.isfinite(arrays[name]).all():
                raise InputError(f"{name} must be finite.")
        return arrays

    def located(self, state: Mapping[str, Any]) -> tuple[Array, Array, tuple[int, ...]]:
        """The user's states as a list of `k` and of positions, and their common shape."""
        where, arrays = self._split(state)
        names, process = self.names if where is None else list(self.domain), self.policy.process
        if len(arrays) < len(names):
            missing = ", ".join(name for name in names if name not in arrays)
            raise InputError(
                f"Give every state variable ({', '.join(names)}); {missing} is missing."
            )
        shapes = {name: np.shape(value) for name, value in state.items()}
        try:
            shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
            raise InputError(f"The shapes do not broadcast: {listed}.") from None
        if where is None:
            shocks = np.broadcast_arrays(*(arrays[name] for name in self.policy.equations.shocks))
            where = at_nodes_if_possible(
                process, np.stack(shocks, axis=-1) if shocks else np.empty(0)
            )
            if process.is_finite and on_nodes(where):
                process.as_chain.require_single(where)
        trailing = () if on_nodes(where) else where.shape[-1:]
        where = np.broadcast_to(where, shape + trailing).reshape(math.prod(shape), *trailing)
        table = np.empty((*shape, len(self.domain)))
        for column, name in enumerate(self.domain):
            table[..., column] = arrays[name]
        k = table.reshape(len(where), len(self.domain))
        self.policy.equations.require_states(k)
        return k, where, shape

    def start(self, start: Mapping[str, Any], under: str) -> tuple[Any, Array]:
        """One state and a list of one position. What is left out is at the steady state."""
        (where, given), policy = self._split(start), self.policy
        if any(np.ndim(value) for value in start.values()):
            raise InputError("start must give one number for each variable.")
        steady = zip(self.domain, policy.anchor, strict=True)
        shocks = policy.equations.shocks
        k = np.array([given.get(name, value) for name, value in steady], dtype=float)
        policy.equations.require_states(k[None])
        if where is not None:
            is_own = source_of(policy, under) is policy.process
            return k, where[None] if is_own else points_of(policy.process, where[None])
        means = zip(shocks, policy.process.center, strict=True)
        point = np.array([given.get(name, mean) for name, mean in means], dtype=float)
        return k, start_position(policy, under, point, np.isin(shocks, list(given)))

    def _split(self, state: Mapping[str, Any]) -> tuple[Array | None, dict[str, Array]]:
        """The states of the chain, if they are given by index or by name, and the other values."""
        if STATE not in state or STATE in self.names or not self.policy.process.is_finite:
            return None, self._checked(state)
        arrays = self._checked({name: value for name, value in state.items() if name != STATE})
        if twice := arrays.keys() - self.domain.keys():
            raise InputError(
                f"state fixes every shock, {min(twice)} too.", "Give only one of them."
            )
        return self.policy.process.as_chain.indices_of(state[STATE]), arrays

    def warn_if_outside(
        self, k: Array, where: Array, unit: str, k_next: Array | None = None
    ) -> None:
        outside = int((~self.policy.covers(k, where, k_next)).sum())
        if outside:
            shown = list(self.domain.items())[:_MOST_RANGES]
            ranges = "".join(f"{n} from {a:.6g} to {b:.6g}, and " for n, (a, b) in shown)
            warn(
                f"{outside:,} of {len(k):,} {unit} lie outside the domain that was solved "
                f"({self.policy.domain_in_words(ranges)}), where the policy is extrapolated.",
                "Widen the domain or the shock grid if they matter.",
            )

    def require_feasible(self, k: Array, result: Array, where: Array) -> None:
        """Name the first state at which `result` is undefined."""
        if not np.isfinite(result).all():
            point, policy = np.argwhere(~np.isfinite(result))[0, 0], self.policy
            state = policy.equations.describe(k[point], points_of(policy.process, where)[point])
            raise ModelError(f"No choice is feasible at {state}.")
