"""The model of a file: a dataclass whose fields are the file's parameters."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, require_known, warn
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Contents, free_name
from dsolve.models._dynare.expressions import Expression, evaluated, parts_of
from dsolve.models._dynare.pitfalls import warn_of_pitfalls
from dsolve.models._dynare.translation import Translation, translated
from dsolve.models._dynare.view import FileView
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
        numbers = Calibration(file.contents, given)
        translation = translated(numbers, numbers.cov * file.cov_scale, file.guess)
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

    @property
    def _earlier(self) -> _Earlier:
        """`replace` hands this on to the new model, as an argument that is no field."""
        return _Earlier(vars(self), self._given, self._translation.law)

    @property
    def _file_view(self) -> FileView:
        contents, layout = self._file.contents, self._translation.layout
        reported = {*layout.states, *layout.controls, *layout.outcomes}
        shown = dict.fromkeys(n for n in (*contents.shown, *contents.variables) if n in reported)
        return FileView(layout.decided, tuple(shown))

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
        equations = self._translation.layout.equations
        return dict(zip(equations, self._values(equations.values(), variables), strict=True))

    def outcomes(self, /, **variables: Any) -> dict[str, Any]:
        outcomes = self._translation.layout.outcomes
        return dict(zip(outcomes, self._values(outcomes.values(), variables), strict=True))

    def bounds(self, /) -> dict[str, Any]:
        bounds = self._translation.layout.bounds
        return {name: tuple(self._values(ends, {})) for name, ends in bounds.items()}

    def _values(self, parts: Iterable[Expression], variables: Mapping[str, Any]) -> list[Any]:
        # Read from the attributes, since GMM puts symbols there.
        parameters = {name: getattr(self, field) for name, field in self._file.fields.items()}
        return evaluated(parts, parameters, lambda name, _: variables[name])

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


def model_of(
    contents: Contents, parameters: Any, guess: Any, shock_scale: float | Mapping[str, float]
) -> DynareModel:
    given = checked_numbers("parameter", parameters, contents.parameters)
    guess = checked_numbers("variable", guess, contents.variables)
    if not isinstance(shock_scale, Mapping):
        (common,) = checked_numbers("shock", {"shock_scale": shock_scale}, ["shock_scale"]).values()
        shock_scale = dict.fromkeys(contents.innovations, common)
    scales = checked_numbers("shock", shock_scale, contents.innovations)
    if min(scales.values(), default=0) < 0:
        raise InputError("A shock's scale cannot be negative.")
    factors = [scales.get(name, 1.0) for name in contents.innovations]
    numbers = Calibration(contents, given)
    cov = numbers.cov * np.outer(factors, factors)
    translation = translated(numbers, cov, guess)
    warn_of_pitfalls(numbers, cov, translation)
    members = {*dir(DynareModel), *DynareModel.__annotations__, *_OTHER_MEMBERS}
    known = [name for name, value in numbers.parameters.items() if not math.isnan(value)]
    taken = members | set(known)
    fields = {name: free_name(name, taken) if name in members else name for name in known}
    model = _blank(_File(contents, fields, given, guess, np.outer(factors, factors)))
    model._fill(numbers, given, translation, translation.law)  # noqa: SLF001
    return model


def checked_numbers(kind: str, given: Any, known: Iterable[str]) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"Give the values as a dict by {kind}, not as {given!r:.40}.")
    require_known(kind, given or {}, list(known))
    for name, value in (given or {}).items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r:.40}.")
    return {name: float(value) for name, value in (given or {}).items()}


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
