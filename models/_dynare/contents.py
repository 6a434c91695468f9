"""What a file says, before any number in it is computed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

from dsolve._support.errors import InputError
from dsolve.models._dynare.commands import FORESIGHT
from dsolve.models._dynare.expressions import Dated, Expression, parts_of
from dsolve.models._dynare.folder import Folder
from dsolve.models._dynare.source import Line, Place


class Bound(NamedTuple):
    """The equation may be positive where the variable is at `lower`, and negative at `upper`."""

    variable: str
    lower: Expression
    upper: Expression


class Equation(NamedTuple):
    """left = right, in the mean given what is known today."""

    left: Expression
    right: Expression
    name: str
    place: Place
    tags: dict[str, str] = {}
    bound: Bound | None = None

    @property
    def residual(self) -> Expression:
        is_bare = self.right.kind == "number" and not self.right.label
        return self.left if is_bare else Expression("-", self.left, self.right)

    @property
    def variables(self) -> frozenset[Dated]:
        return self.left.variables | self.right.variables

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """The two sides, and the two ends of any bound."""
        return (self.left, self.right, *(self.bound[1:] if self.bound else ()))

    def changed(self, change: Callable[[Expression], Expression]) -> Equation:
        left, right, *ends = map(change, self.expressions)
        bound = self.bound and Bound(self.bound.variable, *ends)
        return self._replace(left=left, right=right, bound=bound)


class Assignment(NamedTuple):
    """`kind` says what is set.

    It is a "parameter", a "scalar" of Matlab's or of the steady state's block, the "start" of a
    variable, or a shock's "variance", "covariance" or "correlation". For some `periods`, it is a
    shock's "path", a "factor" on that, or a variable's "history". A "guard" sets nothing: its
    value equates a number that Matlab code has used with what that number was then.
    """

    kind: str
    names: tuple[str, ...]
    value: Expression
    place: Place
    periods: range = range(0)


class Action(NamedTuple):
    """A step that sets many numbers at once. `Calibration` says what each `kind` does."""

    kind: str
    place: Place


class Command(NamedTuple):
    """It comes after `steps` steps. The end of a file is a command with no word."""

    word: str
    place: Place
    options: dict[str, Any]
    variables: tuple[str, ...]
    steps: int
    checks_steady_state: bool
    refusal: InputError | None


class Estimated(NamedTuple):
    """An entry of estimated_params, or of a block that amends it.

    `kind` is "parameter", "stderr" or "corr", and `fields` is the text that follows the names.
    """

    block: str
    kind: str
    names: tuple[str, ...]
    fields: tuple[str, ...]
    place: Place


class Regime(NamedTuple):
    """An occbin constraint starts to bind when `bind` is negative, and stops when `relax` is."""

    bind: Expression
    relax: Expression
    place: Place


@dataclass
class Contents:
    """Names map to where they are declared. `steps` run in the file's order."""

    name: str
    lines: list[Line]  # The text, once the macros have run.
    matlab_steady_state: str  # The name of that file, if there is one.
    folder: Folder
    # A solution that was saved under the first reader needs the model that this gave. It had no
    # estimated_params or complex logs, and its Matlab did not see steady or set_param_value.
    as_first_reader: bool = False
    is_whole: bool = False  # Whether reading went past the first command that solves.
    variables: dict[str, Place] = field(default_factory=dict)
    innovations: dict[str, Place] = field(default_factory=dict)
    trends: dict[str, Place] = field(default_factory=dict)
    foreseen: set[str] = field(default_factory=set)  # The innovations that are varexo_det.
    parameters: dict[str, Place] = field(default_factory=dict)
    external: set[str] = field(default_factory=set)  # Functions that the file declares.
    predetermined: set[str] = field(default_factory=set)
    equations: list[Equation] = field(default_factory=list)
    is_linear: bool = False
    regimes: dict[str, Regime] = field(default_factory=dict)
    steady_block: list[Assignment] = field(default_factory=list)
    steps: list[Assignment | Action] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    measurement_errors: list[Assignment] = field(default_factory=list)
    observed: list[str] = field(default_factory=list)  # What varobs lists.
    estimated: list[Estimated] = field(default_factory=list)
    unseen: dict[str, Place] = field(default_factory=dict)  # Parameters set only in Matlab's copy.
    skipped: dict[str, None] = field(default_factory=dict)  # Each once, though a loop repeats it.
    _results: dict[str, tuple[Any, Any]] = field(default_factory=dict, compare=False, repr=False)

    @property
    def command(self) -> Command:
        """The one at which the model is taken."""
        return self.commands[-1]

    @property
    def is_foresight(self) -> bool:
        word = self.command.word
        return word in (*FORESIGHT, "perfect_foresight_setup") if word else self.has_scenario

    @property
    def heeds_bounds(self) -> bool:
        """Dynare solves for a path as if no equation had an mcp tag, unless it is told to."""
        options = self.command.options
        is_asked = "lmmcp" in options or options.get("solve_algo") in (10, 11)
        return is_asked or self.command.word not in FORESIGHT

    @property
    def has_scenario(self) -> bool:
        kinds = ("setup", "endval", "histval", "path", "factor")
        return any(step.kind in kinds for step in self.steps)

    @property
    def left_to_matlab(self) -> str:
        """The Matlab file or function that computes the steady state, if there is one."""
        calls = (call for step in self.steady_block for call in parts_of(step.value, "matlab"))
        return self.matlab_steady_state or next((call.label for call in calls), "")

    @property
    def states_steady_state(self) -> bool:
        return bool(self.steady_block) and not self.left_to_matlab

    def until(self, count: int) -> Contents:
        """As they stand at the last of the first `count` commands."""
        command = self.commands[count - 1]
        if command.refusal:
            raise command.refusal
        steps = self.steps[: command.steps]
        early = replace(self, steps=steps, commands=self.commands[:count], _results={})
        # The last steady state is found with the model, unless the file goes on from it.
        for index, step in reversed([*enumerate(steps)] if not early.has_scenario else []):
            if isinstance(step, Action):
                steps[index] = step._replace(kind="calibrate") if step.kind == "steady" else step
            elif step.kind in ("start", "parameter") or self.reads_variables(step.value):
                break
        return early

    def reads_variables(self, value: Expression) -> bool:
        return any(part.label in self.variables for part in parts_of(value, "parameter"))

    def recalled[Result](self, stage: str, inputs: Any, work: Callable[[], Result]) -> Result:
        """`work()`, or what it gave last time if its `inputs` are the same. Do not change that.

        A change of parameter seldom changes the form of the equations.
        """
        last = self._results.get(stage)
        if last is None or last[0] != inputs:
            last = self._results[stage] = inputs, work()
        return cast(Result, last[1])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_results": {}}

    def skip(self, place: Place, what: str) -> None:
        self.skipped[f"{place}: {what}"] = None

    def declares(self, name: str) -> bool:
        return name in self.variables or name in self.innovations or name in self.parameters

    @property
    def declared(self) -> list[str]:
        return [*self.variables, *self.innovations, *self.parameters]


def dated_in(equations: Iterable[Equation], others: Iterable[Expression] = ()) -> set[Dated]:
    """Every variable in these, at each of its dates."""
    in_equations = (equation.variables for equation in equations)
    return set().union(*in_equations, *(other.variables for other in others))


def free_name(wanted: str, taken: set[str]) -> str:
    """The name, with underscores added until it is new. It is then taken."""
    while wanted in taken or wanted.endswith("_next"):
        wanted += "_"
    taken.add(wanted)
    return wanted
