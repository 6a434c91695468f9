"""Checks on the options that a user gives a solver."""

from collections.abc import Mapping
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from dsolve._core.solver import Solver
from dsolve._solution.methods import METHODS
from dsolve._support.arrays import Array, whole_number
from dsolve._support.errors import InputError, Remedy, require_known
from dsolve.models import Model
from dsolve.models._internal import has_options

_LEAST = {"nodes": 2, "max_iterations": 1, "degree": 1, "periods": 100}


def option_names(solver: type[Solver]) -> list[str]:
    return [option.name for option in fields(solver)]


def checked_options(
    solver: type[Solver], method: str, given: dict[str, Any], model: Model
) -> dict[str, Any]:
    """The options that are set, or an error that names the bad one."""
    options = {name: value for name, value in given.items() if value is not None}
    for name, value in options.items():
        if name not in option_names(solver):
            offered = ", ".join(option_names(solver)) or "none"
            raise InputError(
                f"The method {method!r} has no option {name!r} for this model (it has: {offered}).",
                _where_it_belongs(name),
            )
        if name in _LEAST:
            options[name] = whole_number(name, value, least=_LEAST[name])
        elif name == "tolerance" and not (isinstance(value, Real) and 0 < float(value) < 1):
            raise InputError(f"tolerance must be above 0 and below 1, not {value!r}.")
        elif name == "grid":
            options[name] = _by_state("grid", value, model)
    return options


def _where_it_belongs(option: str) -> str:
    owners = [name for name, s in METHODS.items() if option in option_names(s.system)]
    if len(owners) == 1:
        return Remedy("It goes with {method}.", method=owners[0])
    return "A discretizer's options go in its name, as in 'tauchen(width=2.5)'."


def _rising(name: str, values: Any) -> Array:
    try:
        points = np.array(values, dtype=float)
    except TypeError, ValueError:
        points = np.empty(0)
    if not (points.ndim == 1 and len(points) > 1 and np.isfinite(points).all()):
        raise InputError(f"{name} must be a list of at least two finite values of the state.")
    if not (np.diff(points) > 0).all():
        raise InputError(f"{name} must rise strictly, from the lowest value to the highest.")
    return points


def _by_state(name: str, given: Any, model: Model) -> dict[str, Array]:
    states = model.state_names
    if not isinstance(given, Mapping):
        listed = getattr(model, "discrete_choices", ()) if has_options(model) else ()
        meant = [state for state in states if f"{state}_next" not in listed] or states
        if len(meant) > 1:
            raise InputError(
                f"With several states, {name} is a dict by state, such as {{{meant[0]!r}: ...}}."
            )
        given = dict.fromkeys(meant, given)
    require_known("state", given, states)
    return {state: _rising(name, given[state]) for state in states if state in given}


def checked_domain(
    domain: Any, options: dict[str, Any], model: Model
) -> dict[str, tuple[float, float]]:
    """The range of each state that `domain` or a grid asks for."""
    grids = options.get("grid", {})
    ends = {} if domain is None else _by_state("domain", domain, model)
    if grids.keys() & ends.keys():
        raise InputError("Give either grid or domain, not both.")
    if any(len(pair) != 2 for pair in ends.values()):
        raise InputError("domain must be (lowest, highest).")
    return {name: (float(points[0]), float(points[-1])) for name, points in (ends | grids).items()}
