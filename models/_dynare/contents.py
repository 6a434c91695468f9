"""What a file says, before any number in it is computed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from dsolve.models._dynare.expressions import Dated, Expression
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
    variable, or a shock's "variance", "covariance" or "correlation".
    """

    kind: str
    names: tuple[str, ...]
    value: Expression
    place: Place


class Command(NamedTuple):
    """It is "steady", which runs the steady state's block, or "overwrite", which clears shocks."""

    kind: str


class Regime(NamedTuple):
    """An occbin constraint starts to bind when `bind` is negative, and stops when `relax` is."""

    bind: Expression
    relax: Expression
    place: Place


@dataclass
class Contents:
    """Names map to where they are declared. `steps` run in the file's order."""

    name: str
    lines: list[Line] = field(default_factory=list)  # The text, once the macros have run.
    variables: dict[str, Place] = field(default_factory=dict)
    innovations: dict[str, Place] = field(default_factory=dict)
    parameters: dict[str, Place] = field(default_factory=dict)
    predetermined: set[str] = field(default_factory=set)
    equations: list[Equation] = field(default_factory=list)
    regimes: dict[str, Regime] = field(default_factory=dict)
    steps: list[Assignment | Command] = field(default_factory=list)
    steady_block: list[Assignment] = field(default_factory=list)
    matlab_steady_state: str = ""  # The name of that file, if there is one.
    shown: list[str] = field(default_factory=list)  # The names after the command that solves.
    skipped: list[str] = field(default_factory=list)
    _results: dict[str, tuple[Any, Any]] = field(default_factory=dict, compare=False, repr=False)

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

    def declares(self, name: str) -> bool:
        return name in self.variables or name in self.innovations or name in self.parameters

    @property
    def declared(self) -> list[str]:
        return [*self.variables, *self.innovations, *self.parameters]


def dated_in(equations: Iterable[Equation], others: Iterable[Expression] = ()) -> set[Dated]:
    """Every variable in these, at each of its dates."""
    in_equations = (equation.variables for equation in equations)
    return set().union(*in_equations, *(other.variables for other in others))


def workspace(name: str) -> str:
    """Matlab's copy of a value. That of a parameter misses what the steady state's block sets."""
    return f"matlab {name}"


def free_name(wanted: str, taken: set[str]) -> str:
    """The name, with underscores added until it is new. It is then taken."""
    while wanted in taken or wanted.endswith("_next"):
        wanted += "_"
    taken.add(wanted)
    return wanted
