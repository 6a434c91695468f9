"""What a command takes from its file, and what it gives back."""

from dataclasses import dataclass, field
from numbers import Real

import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._display.tables import Table
from dsolve._solution.economy import Economy
from dsolve._solution.solving import solve_economy
from dsolve._support.errors import InputError, holding_warnings, release, require_known
from dsolve.models import Model
from dsolve.models._internal import FileCommand, FileView, file_view, with_innovations_as_shocks


@dataclass
class Output:
    """By file name. `tables` are printed and written, and `frames` and figures only written."""

    tables: dict[str, Table] = field(default_factory=dict)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)


class NoModel(InputError):
    """The file's model at a command cannot be had, as after Matlab code that cannot be run."""


class Request:
    """A command, with its model in Dynare's own states and shocks."""

    def __init__(self, command: FileCommand, seed: int, wants_figures: bool) -> None:
        self.options, self.seed, self.wants_figures = command.options, seed, wants_figures
        with holding_warnings() as held:
            try:
                self.as_read: Model = command.model()
            except InputError as refusal:
                raise NoModel(refusal.cause, refusal.remedy) from None
            self.model = with_innovations_as_shocks(self.as_read)
        # The size of the shocks matters only to a solution of a higher order.
        self.size_warnings = [pair for pair in held if "shock_scale" in pair[1]]
        release(pair for pair in held if pair not in self.size_warnings)
        self.view: FileView = file_view(self.model)  # type: ignore[assignment]
        require_known("variable", command.variables, self.view.variables)
        asked = command.variables or self.view.variables
        self.names = {name: self.view.variables[name] for name in asked}  # The model's for each.

    def solved(self, order: int) -> Economy:
        return solve_economy(self.model, "auto", None, "perturbation", None, None, {"order": order})

    def count(self, option: str, default: int, least: int = 0) -> int:
        return self._checked(option, self.options.get(option, default), least)

    def counts(self, option: str) -> list[int]:
        values = self.options.get(option, [])
        values = values if isinstance(values, list) else [values]
        return sorted({self._checked(option, value, 1) for value in values})

    def _checked(self, option: str, value: object, least: int) -> int:
        if isinstance(value, bool) or not isinstance(value, Real) or value % 1 or value < least:
            raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
        return int(float(value))
