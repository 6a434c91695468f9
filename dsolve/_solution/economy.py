"""A solved economy as the package itself sees it. `Solution` is its face to users."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsolve._analysis.long_run import Simulator
from dsolve._analysis.sampler import Sampler
from dsolve._analysis.transition import Transition, long_run_axis, lottery, most_exact
from dsolve._analysis.welfare import PolicyValue
from dsolve._equations.choice import ChoiceEquations
from dsolve._equations.pricing import PricingEquations
from dsolve._iteration.bellman_spline import as_spline
from dsolve._numerics.axis import Axis
from dsolve._rules.base import ChoiceRule, Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._rules.convergence import Convergence
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, warn
from dsolve._support.threads import using_workers
from dsolve.models import ChoiceModel, PricingModel
from dsolve.models._internal import Model, field_values
from dsolve.shocks import Law

# A lottery would hold the state on the axis, so a drifting one gets a fine spline.
_KNOTS_OF_A_DRIFT = 8000


@dataclass(eq=False)
class Economy:
    """A rule, how it was found, and the operators that are built from it on first use."""

    rule: Rule
    method: str
    options: dict[str, Any]
    convergence: Convergence
    request: tuple[Any, ...]  # What the process was made from.

    @cached_property
    def long_run_axis(self) -> Axis | None:
        return long_run_axis(self.rule)

    @cached_property
    def transition(self) -> Transition:
        return most_exact(self.rule, self.long_run_axis)

    @cached_property
    def whole_transition(self) -> Transition:
        """For paths that may start anywhere in the domain."""
        is_whole = not self.rule.drifts and self.long_run_axis == self.rule.axis
        return self.transition if is_whole else most_exact(self.rule, self.rule.axis)

    @cached_property
    def lottery(self) -> Transition:
        return lottery(self.rule, self.long_run_axis, 40_000)

    @cached_property
    def policy_value(self) -> Callable[[Array, Array], Any]:
        if isinstance(self.rule, ContinuationRule) and self.rule.drifts:
            return as_spline(self.rule, _KNOTS_OF_A_DRIFT).value
        return PolicyValue(self.choice_rule("value function"), self.whole_transition)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.rule)

    @cached_property
    def sampler(self) -> Sampler:
        with using_workers(None):
            return Sampler(self.rule, self.long_run_axis)

    def samples(self, periods: int, seed: int, first: int, count: int) -> dict[str, Array]:
        """Replications `first` onwards of a Monte Carlo study, as tables (count, periods)."""
        return self.rule.variables(*self.sampler.draw(periods, seed, first, count))

    def fingerprint(self) -> dict[str, Any]:
        """The model, its equations, the process and the solver, ready for JSON."""
        equations, process = self.rule.equations, self.rule.process
        probe = process.expect(np.column_stack([process.states, process.states**2]))
        return {
            "model": type(equations.model).__name__,
            "parameters": {name: repr(v) for name, v in field_values(equations.model).items()},
            "equations": digest(repr(equations.identity())),
            "process": process.label,
            "states": len(process.states),
            "shocks": _rounded(np.abs(np.column_stack([process.states, probe])).mean(axis=0)),
            "method": self.method,
            "options": {
                name: _rounded(value) if isinstance(value, np.ndarray) else repr(value)
                for name, value in sorted(self.options.items())
            },
        }

    def warn_if_model_changed(self) -> None:
        """For uses that read the model itself, and not the equations that were solved."""
        kept = self.rule.equations
        now = traced(kept.model, kept.law)
        if now.identity() != kept.identity() or vars(now).get("beta") != vars(kept).get("beta"):
            warn(
                f"{type(kept.model).__name__} or a global that it reads has changed since it was "
                "solved. The samples follow the old values, and its Euler moments the new.",
                "Solve it again.",
            )

    def choice_rule(self, wanted: str) -> ChoiceRule:
        if not isinstance(self.rule, ChoiceRule):
            name = type(self.rule.equations.model).__name__
            raise ModelError(f"{name} has no choice, and so no {wanted}.")
        return self.rule

    def __getstate__(self) -> dict[str, Any]:
        derived = ("transition", "whole_transition", "lottery", "policy_value", "simulator")
        return {name: value for name, value in vars(self).items() if name not in derived}


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _rounded(values: Array) -> str:
    """A digest that leaves out the last bits, in which other hardware differs."""
    return digest(repr([f"{value:.7e}" for value in np.ravel(values)]))


def traced(model: Model, law: Law) -> ChoiceEquations | PricingEquations:
    if isinstance(model, PricingModel):
        return PricingEquations(model, law)
    assert isinstance(model, ChoiceModel)
    return ChoiceEquations(model, law)
