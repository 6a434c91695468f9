"""The values that initval, endval and histval give to variables."""

import re

from dsolve.models._dynare.contents import Action, Assignment
from dsolve.models._dynare.expressions import Expression, number, parameter
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.matlab.workspace import Workspace
from dsolve.models._dynare.scanner import Item, Statement, split, statement_at
from dsolve.models._dynare.source import MOST_PERIODS, excerpt

_HOMOTOPY_STEPS = 20
_TARGET = re.compile(r"(\w+)\s*(?:\(\s*([-+]?)\s*(\d{1,9})\s*\)\s*)?=")


def assigned(
    statement: Statement, known: list[str], is_dated: bool = False
) -> tuple[str, int, Statement]:
    """The name, the period and the value in k = 1, or else in k(-1) = 1."""
    found = _TARGET.match(statement.text)
    if not found and not is_dated:
        parsed(statement, "assignment")  # It says where the text goes wrong.
    period = int(found[2] + found[3]) if found and found[3] else 0
    if not found or bool(found[3]) != is_dated or not -MOST_PERIODS <= period <= 0:
        raise statement.place.error(
            f"{excerpt(statement.text)} is no {'entry of histval' if is_dated else 'assignment'}",
            "Write k(0) = 1; or k(-1) = 1;" if is_dated else "Write k = 1;",
        )
    if found[1] not in known:
        raise statement.place.unknown("variable", found[1], known)
    return found[1], period, statement.after(found.end())


def read_values(block: Item, workspace: Workspace) -> None:
    contents, is_history = workspace.contents, block.kind == "histval"
    settable = [*contents.variables, *contents.innovations]
    if block.kind != "initval":
        contents.steps.append(Action(block.kind, block.statement.place))
    for statement in block.body:
        name, period, value = assigned(statement, settable, is_history)
        step = Assignment("start", (name,), workspace.scalar(value), statement.place)
        if is_history:
            step = step._replace(kind="history", periods=range(period, period + 1))
        contents.steps.append(step)


def homotopy_steps(block: Item, workspace: Workspace) -> list[Assignment | Action]:
    """Move each value to its last in equal steps, with a steady state before each."""
    contents, steps, ends = workspace.contents, list[Assignment | Action](), {}
    for statement in block.body:
        name, *values = split(statement, ",")
        if name.text not in (settable := [*contents.parameters, *contents.innovations]):
            raise name.place.unknown("parameter or shock", name.text, settable)
        if len(values) not in (1, 2):
            raise name.place.error(f"{name.text} needs its last value, or its first and its last")
        *start, last = map(workspace.scalar, values)
        key = f"homotopy {name.text}"
        steps.append(Assignment("scalar", (key,), (*start, parameter(name.text))[0], name.place))
        steps.append(Assignment("scalar", (f"{key} end",), last, name.place))
        ends[name.text] = parameter(key), parameter(f"{key} end"), name.place
    for share in (step / _HOMOTOPY_STEPS for step in range(_HOMOTOPY_STEPS + 1)):
        steps += [Action("steady", block.statement.place)] * (share > 0)
        for key, (begin, end, place) in ends.items():
            parts = (Expression("*", number(w), x) for w, x in ((1 - share, begin), (share, end)))
            kind = "parameter" if key in contents.parameters else "start"
            steps.append(Assignment(kind, (key,), Expression("+", *parts), place))
    return steps


def read_saved_values(statement: Statement, workspace: Workspace) -> None:
    """The file that save_params_and_steady_state writes has a name and a number on each line."""
    contents, name = workspace.contents, statement.text.partition("(")[2].strip(" \t\n)'\"")
    if (lines := contents.folder.lines(name)) is None:
        raise statement.place.error(f"there is no file {name}")
    for text, place in lines:
        key, _, value = " ".join(text.split()).partition(" ")
        if contents.declares(key):
            found = workspace.scalar(statement_at(value, place))
            kind = "parameter" if key in contents.parameters else "start"
            contents.steps.append(Assignment(kind, (key,), found, place))
