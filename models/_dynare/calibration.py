"""Run a file's assignments in order, with some parameters set by the user."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings
from dsolve.models._dynare.contents import Assignment, Contents
from dsolve.models._dynare.expressions import Expression, evaluated, parts_of
from dsolve.models._dynare.source import Place


class Calibration:
    """The numbers as Dynare has them when it solves. One that is not known is NaN.

    `values` holds the parameters, the mean of each innovation and the start of each variable.
    """

    def __init__(self, contents: Contents, given: Mapping[str, float]) -> None:
        self.contents, self._given = contents, given
        self.values: dict[str, float] = dict.fromkeys(contents.parameters, math.nan) | dict(given)
        self.values |= dict.fromkeys((*contents.variables, *contents.innovations), 0.0)
        self.started: set[str] = set()
        self.cov: Array = np.zeros((len(contents.innovations),) * 2)
        self._blame = {
            name: (place, name, "has no value") for name, place in contents.parameters.items()
        }
        self._shocks: list[Assignment] = []
        for step in contents.steps:
            if isinstance(step, Assignment) and step.kind in ("parameter", "scalar", "start"):
                self._assign(step, self.values)
            elif isinstance(step, Assignment):
                self._set_shock(step)
            elif step.kind == "steady":
                self._run_steady_block()
            else:
                self.cov[:] = 0.0
        before = self.values
        self._run_steady_block()
        if self.values != before:
            self._require_settled()
        self._require_covariance()

    @property
    def parameters(self) -> dict[str, float]:
        return {name: self.values[name] for name in self.contents.parameters}

    def require_known(self, expressions: Iterable[Expression]) -> None:
        """Refuse a parameter with no value, at the line where the trouble starts."""
        self.require_values(p.label for whole in expressions for p in parts_of(whole, "parameter"))

    def require_values(self, names: Iterable[str]) -> None:
        for name in names:
            if math.isnan(self.values.get(name, math.nan)):
                raise self._missing(*self._blame[name])

    def _missing(self, place: Place, name: str, cause: str) -> InputError:
        if name not in self.contents.parameters:
            return place.error(f"{name.split()[-1]} {cause}", "Check the numbers in it.")
        if self.contents.matlab_steady_state:
            cause += f", and what {self.contents.matlab_steady_state} sets is not seen"
        spelling = Spellings(f"parameters={{{name!r}: ...}}", f"--set {name}=VALUE")
        return place.error(
            f"the parameter {name} {cause}",
            Remedy("Assign it in the file, or give {set}.", set=spelling),
        )

    def _assign(self, step: Assignment, values: dict[str, float]) -> None:
        (name,) = step.names
        if step.kind == "parameter" and name in self._given:
            return
        values[name] = float(evaluated([step.value], values)[0])
        if step.kind == "start":
            self.started.add(name)
        if math.isnan(values[name]):
            used = (part.label for part in parts_of(step.value, "parameter"))
            source = next((key for key in used if math.isnan(values.get(key, 0.0))), None)
            calls = parts_of(step.value, "matlab")
            cause = f"comes from the Matlab function {calls[0].label}" if calls else "is undefined"
            self._blame[name] = self._blame[source] if source else (step.place, name, cause)

    def _run_steady_block(self) -> None:
        values = dict(self.values)
        for step in self.contents.steady_block:
            is_given = step.kind == "parameter" and step.names[0] in self._given
            if is_given and not math.isnan(evaluated([step.value], values)[0]):
                raise step.place.error(
                    f"steady_state_model sets {step.names[0]}, so it cannot be given a value",
                    "Change the parameters that it is computed from.",
                )
            self._assign(step, values)
        self.values = {name: values[name] for name in self.values}

    def _require_settled(self) -> None:
        """Dynare runs the block any number of times, so a further run must change nothing."""
        before = self.values
        self._run_steady_block()
        for step in self.contents.steady_block:
            name = step.names[0]
            if (
                step.kind == "parameter"
                and self.values[name] != before[name]
                and not np.isclose(
                    self.values[name], before[name], rtol=1e-9, atol=1e-14, equal_nan=True
                )
            ):
                raise step.place.error(
                    f"{name} changes each time that steady_state_model is run",
                    "Set each parameter in that block before it is used there.",
                )

    def _set_shock(self, step: Assignment) -> None:
        self.require_known([step.value])
        value, order = evaluated([step.value], self.values)[0], list(self.contents.innovations)
        first, second = order.index(step.names[0]), order.index(step.names[-1])
        lowest, highest = {"variance": (0, np.inf), "correlation": (-1, 1)}.get(
            step.kind, (-np.inf, np.inf)
        )
        if not (np.isfinite(value) and lowest <= value <= highest):
            raise step.place.error(f"the {step.kind} of {' and '.join(step.names)} is {value:.6g}")
        if step.kind == "correlation":
            value *= np.sqrt(self.cov[first, first] * self.cov[second, second])
        self.cov[first, second] = self.cov[second, first] = value
        self._shocks.append(step)

    def _require_covariance(self) -> None:
        self.require_values(self.contents.innovations)
        sds = np.sqrt(self.cov.diagonal())
        units = np.where(sds > 0, sds, 1e-150)
        scaled = (self.cov / units / units[:, None]).clip(-2, 2)
        if np.linalg.eigvalsh(scaled).min(initial=0.0) < -1e-10:
            last = [step for step in self._shocks if step.kind != "variance"][-1]
            raise last.place.error(
                "no shocks can have these covariances", "Make them smaller beside the variances."
            )
