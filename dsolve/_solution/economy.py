"""A solved economy as the package itself sees it. `Solution` is its face to users."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.dynamics import Dynamics, PriceDynamics
from dsolve._analysis.option_dynamics import OptionDynamics
from dsolve._analysis.scalar_dynamics import ScalarDynamics
from dsolve._analysis.system_dynamics import SystemDynamics
from dsolve._bellman.policy import BellmanPolicy
from dsolve._bellman.scalar.policy import ScalarPolicy
from dsolve._core.policy import Policy
from dsolve._core.stopping import Convergence
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._equilibrium.policy import EquilibriumPolicy
from dsolve._solution.methods import uses_the_law
from dsolve._solution.pairing import Fineness, Processes
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, warn
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.models._internal import field_values

_DYNAMICS: list[tuple[type, Callable[[Any], Dynamics]]] = [
    (BellmanPolicy, OptionDynamics),
    (EquilibriumPolicy, SystemDynamics),
    (ScalarPolicy, ScalarDynamics),
    (PriceFunction, PriceDynamics),
]


@dataclass(eq=False)
class Economy:
    """A policy, how it was found, and the operators that are built from it on first use."""

    policy: Policy
    method: str
    options: dict[str, Any]
    convergence: Convergence
    processes: Processes | None = None
    given: Model | None = None  # The model as it was passed, before any field was set for it.
    finer: Fineness | None = None  # If the default chain was refined.

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.policy)

    @property
    def label(self) -> str:
        """The process and the method, or the method alone if it takes the law as it is."""
        return (
            self.method
            if uses_the_law(self.method)
            else f"{self.policy.process.label}, {self.method}"
        )

    def samples(self, periods: int, seed: int, first: int, count: int) -> dict[str, Array]:
        """Replications `first` onwards of a Monte Carlo study, as tables (count, periods)."""
        if "sampler" not in vars(self.dynamics):
            with using_workers(None):
                self.dynamics.sampler  # noqa: B018
        return self.policy.variables(*self.dynamics.sampler.draw(periods, seed, first, count))

    def fingerprint(self) -> dict[str, Any]:
        """The model, its equations, the process and the solver, ready for JSON."""
        equations, process = self.policy.equations, self.policy.process
        probe = process.probe()
        return {
            "model": equations.name,
            "parameters": {name: repr(v) for name, v in field_values(equations.model).items()},
            "equations": digest(repr(equations.identity())),
            "process": process.label,
            "states": len(process.states),
            "shocks": _rounded(np.abs(np.column_stack([process.states, probe])).mean(axis=0)),
            "method": self.method,
            "options": {name: _spelled(value) for name, value in sorted(self.options.items())},
        }

    def warn_if_model_changed(self) -> None:
        """For uses that read the model itself, and not the equations that were solved."""
        kept = self.policy.equations
        now = type(kept)(kept.model, kept.law)
        if now.identity() != kept.identity() or now.beta != kept.beta:
            warn(
                f"{type(kept.model).__name__} or a global that it reads has changed since it was "
                "solved. The samples follow the old values, and its Euler moments the new.",
                "Solve it again.",
            )

    def require_reward(self, wanted: str) -> None:
        if self.policy.equations.beta is None:
            name = self.policy.equations.name
            raise ModelError(f"{name} has no choice that maximises a reward, and so no {wanted}.")


def dynamics_of(policy: Policy) -> Dynamics:
    return next(dynamics(policy) for kind, dynamics in _DYNAMICS if isinstance(policy, kind))


def usual_range(economy: Economy, index: int) -> tuple[float, float]:
    """Where one state spends nearly all its time, or its domain if that says nothing."""
    policy = economy.policy
    low, high = list(policy.ranges.values())[index]
    if not np.isfinite(low):
        middle = policy.anchor[index]
        low, high = middle + np.array([-0.2, 0.2]) * (abs(middle) or 1.0)
    if policy.drifts:
        return low, high
    with using_workers(None):
        states, mass = economy.dynamics.distribution
    k = states.k[:, index]
    order = np.argsort(k, kind="stable")
    first, last = k[
        order[np.searchsorted(mass[order].cumsum(), [1e-4, 1 - 1e-4]).clip(max=len(k) - 1)]
    ]
    return (first, last) if last - first > 1e-6 * (high - low) else (low, high)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _spelled(option: Any) -> str:
    if isinstance(option, dict):
        return repr({name: _spelled(value) for name, value in option.items()})
    return _rounded(option) if isinstance(option, np.ndarray) else repr(option)


def _rounded(values: Array) -> str:
    """A digest that leaves out the last bits, in which other hardware differs."""
    return digest(repr([f"{value:.7e}" for value in np.ravel(values)]))
