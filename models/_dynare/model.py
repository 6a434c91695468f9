"""The model of a file: a dataclass whose fields are the file's parameters."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known, warn
from dsolve.models._dynare.calibration import Calibration, Outdated, calibrated, checked_numbers
from dsolve.models._dynare.contents import Contents, free_name
from dsolve.models._dynare.expressions import (
    Formulas,
    constant_parts,
    evaluated,
    parts_of,
)
from dsolve.models._dynare.pitfalls import warn_of_pitfalls
from dsolve.models._dynare.reader import read_again
from dsolve.models._dynare.scenario import scenario_of
from dsolve.models._dynare.translation import Translation, translated
from dsolve.models._dynare.view import Coefficient, Coefficients, FileView, Scenario
from dsolve.models._equilibrium import EquilibriumModel
from dsolve.shocks import Law

_OTHER_MEMBERS = ("law", "closed_form", "euler_residual", "euler_series", "euler_parameters")


class _File(NamedTuple):
    """What all the models of one reading share. `fields` gives each parameter's attribute."""

    contents: Contents
    fields: dict[str, str]
    given: dict[str, float]
    guess: dict[str, float]
    cov_scale: Array
    is_folded: bool


class _Earlier(NamedTuple):
    """The model that a new one is made from, with the parameters that its user gave."""

    values: dict[str, Any]
    given: dict[str, float]
    files_law: Law | None


class DynareModel(EquilibriumModel):
    """`dataclasses.replace` runs the file's assignments again, with the new values in force."""

    _file: _File
    _given: dict[str, float]
    _translation: Translation

    def __init__(self, /, *, _earlier: _Earlier | None = None, **changes: Any) -> None:
        file = self._file
        require_known("parameter", changes, [*file.fields.values(), "law"])
        values, given, files_law = _earlier or ({}, file.given, None)
        # `replace` passes every field, and those that it left alone are the very same objects.
        new = {key: v for key, v in changes.items() if key not in values or v is not values[key]}
        changed = {name: new[field] for name, field in file.fields.items() if field in new}
        given = given | checked_numbers("parameter", changed, file.fields)
        try:
            numbers, translation = _solved(file, given)
        except Outdated:
            contents = read_again(file.contents, given, file.guess)
            vars(self)["_file"] = file = file._replace(contents=contents)
            numbers, translation = _solved(file, given)
        law = changes.get("law", files_law)
        if "law" not in new and law is files_law:
            law = translation.law
        elif "law" not in new and translation.law != files_law:
            warn(
                "The file's law changes with these parameters, but the law that was given is kept."
            )
        self._fill(numbers, given, translation, law)
        self._warn_if_steady_state_moved()

    def _warn_if_steady_state_moved(self) -> None:
        own, contents = self._translation.law, self._file.contents
        if self.law is own or self.law is None or own is None:
            return
        mean, files_mean = (law.stationary_mean[: law.observed] for law in (self.law, own))
        sides = (side for equation in contents.equations for side in equation.expressions)
        is_used = any(step.kind == "parameter" for step in contents.steady_block)
        is_used = is_used or any(parts_of(side, "steady") for side in sides)
        if is_used and not np.allclose(mean, files_mean):
            warn(
                "The law's mean is not the file's, but STEADY_STATE() and the parameters that "
                "steady_state_model sets keep the file's values.",
                "Change the file's own parameter for the mean instead.",
            )

    def _fill(
        self, numbers: Calibration, given: dict[str, float], translation: Translation, law: Any
    ) -> None:
        values = {field: numbers.values[name] * 1.0 for name, field in self._file.fields.items()}
        vars(self).update(values, law=law, _given=given, _translation=translation)
        self._validate()

    def _validate(self) -> None:
        """Only the names and the law can be at fault, and they seldom change."""
        derived = self._translation.layout.derived
        if derived.get("valid law", derived) is not self.law:
            super()._validate()
            derived["valid law"] = self.law

    @property
    def _earlier(self) -> _Earlier:
        """`replace` hands this on to the new model, as an argument that is no field."""
        return _Earlier(vars(self), self._given, self._translation.law)

    @property
    def _file_view(self) -> FileView:
        translation, derived = self._translation, self._translation.layout.derived
        if "view" not in derived:
            derived["view"] = self._names()
        *names, criterium = derived["view"]
        impact = translation.impact if self._has_files_law else None
        return FileView(*names, translation.cov, impact, criterium)  # type: ignore[call-arg]

    def _names(self) -> tuple[Any, ...]:
        """The fields of the view that no number changes."""
        contents, layout = self._file.contents, self._translation.layout
        asked = contents.command.variables
        asked = tuple(name for name in asked if name in contents.variables)
        reported = {*layout.states, *layout.controls, *layout.outcomes}
        shown = dict.fromkeys(n for n in (*asked, *contents.variables) if n in reported)
        criterium = contents.command.options.get("qz_criterium")
        return (
            layout.decided,
            tuple(shown),
            {name: layout.reported[name] for name in contents.variables},
            layout.lags,
            tuple(contents.innovations),
            float(criterium) if isinstance(criterium, Real) else None,
        )

    @property
    def _has_files_law(self) -> bool:
        return self.law is self._translation.law or self.law == self._translation.law

    def _with_innovations_as_shocks(self) -> DynareModel:
        if not self._file.is_folded:
            return self
        if not self._has_files_law:
            raise InputError(
                "The model's law is not its file's, so the file's innovations do not describe it.",
                "Change the file's parameters in place of the law.",
            )
        return type(_blank(self._unfolded_file))()

    def _scenario(self) -> Scenario | None:
        if not self._file.contents.has_scenario:
            return None
        return scenario_of(*_solved(self._unfolded_file, self._given))

    @property
    def _unfolded_file(self) -> _File:
        if not (file := self._file).is_folded:
            return file
        # With a store of its own, neither translation drives out the stages of the other.
        contents = dataclasses.replace(file.contents, _results={})
        return file._replace(contents=contents, given=self._given, is_folded=False)

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(self._translation.layout.states)

    @property
    def control_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self._translation.layout.controls)

    @property
    def shock_names(self) -> tuple[str, ...]:
        return tuple(self._translation.layout.shocks)

    @property
    def guess(self) -> dict[str, float]:
        return dict(self._translation.layout.guess)

    @property
    def skipped(self) -> tuple[str, ...]:
        """The statements that cannot change the model, each with its line."""
        return tuple(self._file.contents.skipped)

    def equations(self, /, **variables: Any) -> dict[str, Any]:
        return dict(
            zip(self._translation.layout.equations, self._values(0, variables), strict=True)
        )

    def outcomes(self, /, **variables: Any) -> dict[str, Any]:
        return dict(zip(self._translation.layout.outcomes, self._values(1, variables), strict=True))

    def bounds(self, /) -> dict[str, Any]:
        ends = itertools.batched(self._values(2, {}), 2, strict=True)
        return dict(zip(self._translation.layout.bounds, ends, strict=True))

    @property
    def _parameters(self) -> dict[str, Any]:
        """They are read from the attributes, since GMM puts symbols there."""
        values = vars(self)
        own = {name: values[field] for name, field in self._file.fields.items()}
        return own | self._translation.steady_values

    def _coefficients(self) -> Coefficients | None:
        parameters, layout = self._parameters, self._translation.layout
        if not all(isinstance(value, float) for value in parameters.values()):
            return None
        if "coefficients" not in layout.derived:
            parts = (part for roots in layout.expressions for part in constant_parts(roots))
            layout.derived["coefficients"] = Formulas(parts)
        return Coefficients(layout.derived["coefficients"](parameters), layout.derived)

    def _values(self, group: int, variables: Mapping[str, Any]) -> list[Any]:
        """Of the equations, the outcomes or the ends of the bounds."""
        *earlier, roots = self._translation.layout.expressions[: group + 1]
        known = {}
        if coefficients := self._coefficients():
            first = sum(len(constant_parts(others)) for others in earlier)
            places = enumerate(constant_parts(roots), first)
            known = {part: Coefficient.at(coefficients.values, place) for place, part in places}
        return evaluated(roots, self._parameters, lambda name, _: variables[name], known)

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __repr__(self) -> str:
        fields = (*self._file.fields.values(), "law")
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in fields)})"

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, DynareModel) and repr(other) == repr(self)
        return is_alike and vars(other)["_translation"].layout == self._translation.layout

    def __hash__(self) -> int:
        return hash(repr(self))

    def __copy__(self) -> DynareModel:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (self._file,), vars(self)


def _solved(file: _File, given: dict[str, float]) -> tuple[Calibration, Translation]:
    numbers = calibrated(file.contents, given, file.guess)
    return numbers, translated(numbers, numbers.cov * file.cov_scale, file.is_folded)


def model_of(
    contents: Contents,
    parameters: Any,
    guess: Any,
    shock_scale: float | Mapping[str, float],
    is_folded: bool = True,
) -> DynareModel:
    """The model at the last command of `contents`."""
    given = checked_numbers("parameter", parameters, contents.parameters)
    guess = checked_numbers("variable", guess, contents.variables)
    file = _File(contents, {}, given, guess, cov_scale(contents, shock_scale), is_folded)
    numbers, translation = _solved(file, given)
    warn_of_pitfalls(numbers, translation.cov, translation)
    members = {*dir(DynareModel), *DynareModel.__annotations__, *_OTHER_MEMBERS}
    known = [name for name, value in numbers.parameters.items() if not math.isnan(value)]
    taken = members | set(known)
    fields = {name: free_name(name, taken) if name in members else name for name in known}
    model = _blank(file._replace(fields=fields))
    model._fill(numbers, given, translation, translation.law)  # noqa: SLF001
    return model


def cov_scale(contents: Contents, shock_scale: float | Mapping[str, float]) -> Array:
    if not isinstance(shock_scale, Mapping):
        (common,) = checked_numbers("shock", {"shock_scale": shock_scale}, ["shock_scale"]).values()
        shock_scale = dict.fromkeys(contents.innovations, common)
    scales = checked_numbers("shock", shock_scale, contents.innovations)
    if min(scales.values(), default=0) < 0:
        raise InputError("A shock's scale cannot be negative.")
    factors = [scales.get(name, 1.0) for name in contents.innovations]
    return np.outer(factors, factors)


def _blank(file: _File) -> DynareModel:
    """An instance of a new class, named for the file.

    With nothing to generate, `dataclass` writes no source, so any name may be a field.
    """
    annotations: dict[str, Any] = dict.fromkeys(file.fields.values(), float)
    annotations |= {"law": Law | None, "_earlier": dataclasses.InitVar}
    name = "".join(filter(str.isprintable, file.contents.name))
    members = {"__annotations__": annotations, "__doc__": DynareModel.__doc__, "_file": file}
    kind = type(name, (DynareModel,), {**members, "__module__": __name__})
    return object.__new__(dataclasses.dataclass(init=False, repr=False, eq=False)(kind))
