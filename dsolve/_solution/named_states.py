"""States as users give them, by name, and what they are told about those states."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._numerics.positions import at_nodes_if_possible, center_of, points_of
from dsolve._rules.base import Rule
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError, unknown_name, warn


class NamedStates:
    """Turns keywords into the lists that a rule takes."""

    def __init__(self, rule: Rule) -> None:
        self.rule, axis = rule, rule.axis
        self.domain = {} if axis is None else {rule.equations.state: (axis.lower, axis.upper)}

    @property
    def names(self) -> list[str]:
        """The endogenous state, then the shocks."""
        return [*self.domain, *self.rule.equations.shocks]

    def _checked(self, state: Mapping[str, Any]) -> dict[str, Array]:
        arrays = {}
        for name, value in state.items():
            if name not in self.names:
                raise unknown_name("state variable", name, self.names)
            try:
                arrays[name] = np.asarray(value, dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"{name} must be a number or an array of numbers.") from None
            if not np.isfinite(arrays[name]).all():
                raise InputError(f"{name} must be finite.")
        return arrays

    def located(self, state: Mapping[str, Any]) -> tuple[Array, Array, tuple[int, ...]]:
        """The user's states as a list of `k` and of positions, and their common shape."""
        arrays, names = self._checked(state), self.names
        if len(arrays) < len(names):
            missing = ", ".join(name for name in names if name not in arrays)
            raise InputError(
                f"Give every state variable ({', '.join(names)}); {missing} is missing."
            )
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise InputError(f"The shapes do not broadcast: {shapes}.") from None
        shocks = np.broadcast_arrays(*(arrays[name] for name in self.rule.equations.shocks))
        where = at_nodes_if_possible(self.rule.process, np.stack(shocks, axis=-1))
        trailing = where.shape[shocks[0].ndim :]
        where = np.broadcast_to(where, shape + trailing).reshape(-1, *trailing)
        k = np.broadcast_to(arrays[names[0]] if self.domain else 0.0, shape).flatten()
        self.warn_if_outside(k, where, "states")
        return k, where, shape

    def completed(self, start: Mapping[str, float]) -> tuple[float, Array]:
        """One state, with what `start` leaves out at the steady state."""
        given, rule = self._checked(start), self.rule
        if any(value.ndim for value in given.values()):
            raise InputError("start must give one number for each variable.")
        means = zip(rule.equations.shocks, center_of(self.rule.process), strict=True)
        point = np.array([given.get(name, mean) for name, mean in means], dtype=float)
        return float(given.get(rule.equations.state, rule.anchor)), point

    def warn_if_outside(self, k: Array, where: Array, unit: str) -> None:
        outside = int((~self.rule.covers(k, where)).sum())
        if outside:
            ranges = "".join(
                f"{n} from {a:.6g} to {b:.6g}, and " for n, (a, b) in self.domain.items()
            )
            warn(
                f"{outside:,} of {len(k):,} {unit} lie outside the region that was solved "
                f"({ranges}the shocks within their nodes), where the rule is extrapolated.",
                "Widen the domain or the shock grid if they matter.",
            )

    def require_feasible(self, k: Array, result: Array, where: Array) -> None:
        """Name the first state at which `result` is undefined."""
        if not np.isfinite(result).all():
            point, rule = np.argmin(np.isfinite(result)), self.rule
            state = rule.equations.describe(k[point], points_of(rule.process, where)[point])
            raise ModelError(f"No choice is feasible at {state}.")
