"""The little Matlab that is understood: plain scalars, and lines that only print or set options."""

import re

from dsolve._support.errors import InputError
from dsolve.models._dynare.contents import Assignment, Contents, workspace
from dsolve.models._dynare.expressions import Expression
from dsolve.models._dynare.functions import FUNCTIONS
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.names import outside_model
from dsolve.models._dynare.options import Options, value_of
from dsolve.models._dynare.scanner import STRING, Statement
from dsolve.models._dynare.source import Place, excerpt

_TIDYING = re.compile(r"clc|tic|toc|close(\s+all)?|format(\s+\w+)*|(warning|more)\s+o(n|ff)")
_PRINTING = {"disp", "display", "fprintf", "sprintf", "num2str", "warning"}
_OPTION = re.compile(r"options_\.([\w.]+)\s*=([^=]*)")
_OPTIONS_THAT_MATTER = re.compile(r"ramsey|discretionary|partial_information|steadystate_flag")
_SET_PARAMETER = re.compile(r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)""", re.DOTALL)
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*=(?!=)(.*)", re.DOTALL)


class Workspace:
    """Matlab's variables: the scalars, and the parameters that have been assigned."""

    def __init__(self, contents: Contents, options: Options) -> None:
        self.contents, self.options, self.scalars = contents, options, dict[str, str]()
        self._texts: set[str] = set()

    def read(self, statement: Statement) -> None:
        if self._is_harmless(statement.text):
            self.contents.skipped.append(f"{statement.place}: {excerpt(statement.text)[1:-1]}")
            if option := _OPTION.fullmatch(statement.text):
                self.options.set_field(option[1], value_of(option[2]))
        else:
            self._assign(statement)

    def scalar(self, tree: Expression, statement: Statement) -> Expression:
        known = self.scalars | {name: name for name in self.contents.declared}
        return outside_model(tree, statement, known)

    def vector(self, statement: Statement) -> list[Expression]:
        return [self.scalar(parsed(statement, "formula")[0], statement)]

    def set_parameter(self, name: str, value: Expression, place: Place) -> None:
        self.contents.steps.append(Assignment("parameter", (name,), value, place))
        self.keep(name, Expression("parameter", label=name), place)

    def keep(self, name: str, value: Expression, place: Place) -> None:
        self.scalars[name] = workspace(name)
        self.contents.steps.append(Assignment("scalar", (workspace(name),), value, place))

    def _is_harmless(self, text: str) -> bool:
        bare = re.sub(STRING, "''", text)
        if option := _OPTION.fullmatch(bare):
            return not _OPTIONS_THAT_MATTER.search(option[1]) and self._only_reads(option[2])
        named = _ASSIGNMENT.fullmatch(bare)
        if named and self._is_text(named[2]) and not self.contents.declares(named[1]):
            self.scalars.pop(named[1], None)
            self._texts.add(named[1])
            return named[1] not in ("M_", "oo_")
        called = re.fullmatch(r"(\w+)\s*\(.*\)", bare, re.DOTALL)
        is_printed = called and called[1] in _PRINTING and self._only_reads(bare)
        return bool(is_printed or _TIDYING.fullmatch(bare))

    def _is_text(self, value: str) -> bool:
        """A string, or strings in brackets. No equation can use it."""
        parts = set(re.findall(r"''|\w+|[^][{},;\s]", value))
        return bool(parts) and parts <= {"''", *self._texts}

    def _only_reads(self, text: str) -> bool:
        """Any other name might be a function that changes the model."""
        known = {*_PRINTING, *FUNCTIONS, *self.scalars, *self._texts, *self.contents.parameters}
        names = set(re.findall(r"(?<![\w.])[A-Za-z_]\w*", text))
        return names <= known | {"true", "false", "pi", "eps", "Inf", "inf", "M_", "oo_"}

    def _assign(self, statement: Statement) -> None:
        contents = self.contents
        setter = _SET_PARAMETER.fullmatch(statement.text)
        if not (match := setter or _ASSIGNMENT.fullmatch(statement.text)):
            raise _refusal(statement)
        name, right = match[1], statement.part(*match.span(2))
        if setter and name not in contents.parameters:
            raise statement.place.unknown("parameter", name, list(contents.parameters))
        if not setter and contents.declares(name):
            raise statement.place.error(
                f"{name} is assigned within Matlab code, where Dynare does not see it",
                "Put the assignment on a line of its own.",
            )
        try:
            value = outside_model(parsed(right, "formula")[0], right, self.scalars)
        except InputError:
            raise _refusal(statement) from None
        if setter:
            self.set_parameter(name, value, statement.place)
        else:
            self.keep(name, value, statement.place)


def _refusal(statement: Statement) -> InputError:
    return statement.place.error(
        f"{excerpt(statement.text)} is Matlab code that could change the model, and cannot be run",
        "Check its spelling, remove it, or write its result as a number.",
    )
