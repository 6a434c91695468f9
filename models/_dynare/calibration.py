"""Run a file's assignments in order, with some parameters set by the user."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, Remedy, Spellings, require_known
from dsolve.models._dynare.contents import Action, Assignment, Contents
from dsolve.models._dynare.expressions import Dated, Expression, computed, evaluated, parts_of
from dsolve.models._dynare.source import Place
from dsolve.models._dynare.static import StaticModel, equations_without, with_real_logs

BETTER_START = Remedy(
    "Write a steady_state_model, better initval, or {guess}.",
    guess=Spellings("guess={'k': ...}", "--guess k=VALUE"),
)


class Outdated(Exception):
    """The steps hold only for other parameters, so the file must be read again."""


class Setup(NamedTuple):
    """What perfect_foresight_setup finds. Only endval sets `initial`, and histval `history`."""

    initial: dict[str, float] | None
    history: dict[Dated, float] | None
    terminal: dict[str, float]
    paths: list[tuple[Assignment, float]]
    is_steady: bool
    unsolved: Place | None  # A command steady that found no steady state.


def calibrated(
    contents: Contents, given: Mapping[str, float], guess: Mapping[str, float]
) -> Calibration:
    """The numbers as Dynare has them when it solves."""
    numbers = Calibration(contents, given, guess)
    numbers.run(contents.steps)
    numbers.finish()
    return numbers


class Calibration:
    """A file's numbers after some of its steps. One that is not known is NaN.

    `values` holds the parameters, the mean of each innovation and the start of each variable.
    """

    def __init__(
        self, contents: Contents, given: Mapping[str, float], guess: Mapping[str, float]
    ) -> None:
        self.contents, self._given, self._guess = contents, given, guess
        self.values: dict[str, float] = dict.fromkeys(contents.parameters, math.nan) | dict(given)
        self.values |= dict.fromkeys((*contents.variables, *contents.innovations), 0.0)
        self.cov: Array = np.zeros((len(contents.innovations),) * 2)
        self._started: set[str] = set()
        self._blame = {
            name: (place, name, "has no value") for name, place in contents.parameters.items()
        }
        self._shocks: list[Assignment] = []
        self._paths: list[tuple[Assignment, float]] = []
        self._initial: dict[str, float] | None = None
        self._history: dict[Dated, float] | None = None
        self._setup: Setup | None = None
        self._unsolved: Place | None = None
        self._is_steady = False

    def run(self, steps: Iterable[Assignment | Action]) -> None:
        for step in steps:
            if isinstance(step, Action):
                self._act(step)
                continue
            if self._unsolved and self.contents.reads_variables(step.value):
                raise _not_found(self._unsolved)
            if step.kind in ("parameter", "scalar", "start"):
                self._assign(step, self.values)
                self._is_steady &= step.kind == "scalar"
            elif step.kind == "guard":
                now, then = evaluated(step.value.arguments, self.values)
                if now != then and not (math.isnan(now) and math.isnan(then)):
                    raise Outdated
            elif step.periods:
                self._set_path(step)
            else:
                self._set_shock(step)

    def finish(self) -> None:
        self._run_steady_block()
        block = self.contents.steady_block
        if self.contents.recalled("feedback", (), lambda: _reads_before_it_sets(block)):
            self._require_settled()
        self._require_covariance()

    @property
    def parameters(self) -> dict[str, float]:
        return {name: self.values[name] for name in self.contents.parameters}

    @property
    def levels(self) -> dict[str, float]:
        """Of the variables and the innovations."""
        return {n: self.values[n] for n in (*self.contents.variables, *self.contents.innovations)}

    @property
    def start(self) -> Array:
        """Of the search for a steady state, with NaN where there is none."""
        known = {name: self.values[name] for name in self._started} | dict(self._guess)
        return np.array([known.get(name, np.nan) for name in self.contents.variables])

    def setup(self) -> Setup:
        setup = self._setup or self._as_set_up()
        if setup.unsolved:
            raise _not_found(setup.unsolved)
        for values in (setup.initial or {}, setup.terminal):
            for name in (name for name, value in values.items() if math.isnan(value)):
                raise self._missing(*self._blame[name])
        return setup

    def _as_set_up(self) -> Setup:
        history = None if self._history is None else dict(self._history)
        is_steady = self._is_steady or self.contents.states_steady_state
        return Setup(self._initial, history, self.levels, [*self._paths], is_steady, self._unsolved)

    def _act(self, action: Action) -> None:
        match action.kind:
            case "steady":
                self._find_steady_state(action.place)
            case "calibrate":  # A command that runs the block keeps only its parameters.
                levels = self.levels if self.contents.states_steady_state else {}
                self._run_steady_block()
                self.values |= levels
            case "setup":
                self._run_steady_block()
                if self.contents.left_to_matlab:
                    self._find_steady_state(action.place)
                self._setup = self._as_set_up()
            case "endval":
                self._initial = self.levels
            case "histval":
                self._history = {}
            case "overwrite mshocks":
                self._paths = []
            case "overwrite shocks":
                self._paths = []
                self.cov[:] = 0.0

    def _find_steady_state(self, place: Place) -> None:
        contents = self.contents
        self._run_steady_block()
        self._is_steady = True
        if contents.states_steady_state or contents.as_first_reader:
            return
        equations = with_real_logs(equations_without(contents, "dynamic"), self.values)
        system = StaticModel(equations, contents, self.values)
        if (found := system.searched(self.start)) is None:
            if not system.accepts(np.nan_to_num(self.start)):
                self._unsolved = self._unsolved or place
        else:
            self.values |= zip(contents.variables, found.tolist(), strict=True)
            self._started, self._guess = set(contents.variables), {}

    def _required(self, step: Assignment) -> float:
        self.require_known([step.value])
        for call in parts_of(step.value, "matlab"):
            raise step.place.error(f"the value for {step.names[0]} {call.label}")
        return computed(step.value, self.values)

    def _set_path(self, step: Assignment) -> None:
        value = self._required(step)
        if not math.isfinite(value):
            raise step.place.error(f"the value of {step.names[0]} is {value}")
        if step.kind != "history":
            self._paths.append((step, value))
        elif self._history is not None:
            self._history[step.names[0], step.periods[0]] = value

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
        if unseen := self.contents.unseen.get(name):
            cause += f", since Dynare does not see the Matlab code on line {unseen.line}"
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
        values[name] = computed(step.value, values)
        if step.kind == "start":
            self._started.add(name)
        if math.isnan(values[name]):
            used = (part.label for part in parts_of(step.value, "parameter"))
            source = next((key for key in used if math.isnan(values.get(key, 0.0))), None)
            calls = parts_of(step.value, "matlab")
            cause = calls[0].label if calls else "is undefined"
            cause = f"comes from the Matlab function {cause}" if cause.isidentifier() else cause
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
        value, order = self._required(step), list(self.contents.innovations)
        first, second = order.index(step.names[0]), order.index(step.names[-1])
        lowest, highest = {"variance": (0, np.inf), "correlation": (-1, 1)}.get(
            step.kind, (-np.inf, np.inf)
        )
        if not (math.isfinite(value) and lowest <= value <= highest):
            raise step.place.error(f"the {step.kind} of {' and '.join(step.names)} is {value:.6g}")
        if step.kind == "correlation":
            value *= np.sqrt(self.cov[first, first] * self.cov[second, second])
        self.cov[first, second] = self.cov[second, first] = value
        self._shocks.append(step)

    def _require_covariance(self) -> None:
        self.require_values(self.contents.innovations)
        if all(step.kind == "variance" for step in self._shocks):
            return
        sds = np.sqrt(self.cov.diagonal())
        units = np.where(sds > 0, sds, 1e-150)
        scaled = (self.cov / units / units[:, None]).clip(-2, 2)
        if np.linalg.eigvalsh(scaled).min(initial=0.0) < -1e-10:
            last = [step for step in self._shocks if step.kind != "variance"][-1]
            raise last.place.error(
                "no shocks can have these covariances", "Make them smaller beside the variances."
            )


def checked_numbers(kind: str, given: Any, known: Iterable[str]) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"Give the values as a dict by {kind}, not as {given!r:.40}.")
    require_known(kind, given or {}, list(known))
    for name, value in (given or {}).items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value!r:.40}.")
    return {name: float(value) for name, value in (given or {}).items()}


def _reads_before_it_sets(block: list[Assignment]) -> bool:
    later = {step.names[0] for step in block}
    for step in block:
        if any(part.label in later for part in parts_of(step.value, "parameter")):
            return True
        later.discard(step.names[0])
    return False


def _not_found(place: Place) -> InputError:
    return place.error("no steady state was found from the starting values", BETTER_START)
