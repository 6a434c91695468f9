"""What identifies a solved economy in stored results."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsolve._rules.base import Rule
from dsolve.models._parameters import field_values
from dsolve.shocks._support.arrays import Array


def fingerprint(rule: Rule, method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The model, its equations, the process and the solver, ready for JSON."""

    def digest(text: object) -> str:
        return hashlib.sha256(repr(text).encode()).hexdigest()[:16]

    def rounded(values: Array) -> list[str]:  # Other hardware differs in the last bits.
        return [f"{value:.7e}" for value in np.ravel(values)]

    model, states = rule.equations.model, rule.process.states
    probe = rule.process.expect(np.column_stack([states, states**2]))
    return {
        "model": type(model).__name__,
        "parameters": {name: repr(value) for name, value in field_values(model).items()},
        "equations": digest(rule.equations.identity()),
        "process": rule.process.label,
        "states": len(states),
        "shocks": digest(rounded(np.abs(np.column_stack([states, probe])).mean(axis=0))),
        "method": method,
        "options": {
            name: digest(rounded(value)) if isinstance(value, np.ndarray) else repr(value)
            for name, value in sorted(options.items())
        },
    }
