"""Matlab's variables beside Dynare's, and the steps that its code adds to the calibration."""

import re
from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dsolve._support.errors import InputError
from dsolve.models._dynare import grammar
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.contents import Assignment, Contents
from dsolve.models._dynare.expressions import Expression, evaluated, number, parameter, parts_of
from dsolve.models._dynare.matlab import values
from dsolve.models._dynare.matlab.evaluation import Evaluation, as_expression
from dsolve.models._dynare.matlab.interpreter import GLOBALS, Interpreter, refusal, root_of
from dsolve.models._dynare.matlab.syntax import Node, names_in, parsed
from dsolve.models._dynare.matlab.values import Unknown
from dsolve.models._dynare.names import outside_model
from dsolve.models._dynare.options import Options
from dsolve.models._dynare.scanner import Item, Statement
from dsolve.models._dynare.source import Place, Unsupported, excerpt

# The parts of those that no solution depends on. What is left is understood, or else refused.
_WITHOUT_EFFECT = re.compile(
    r"M_\.(H|Correlation_matrix\w*|\w+_tex|\w+_long|dname)\b"
    r"|oo_\.(?!\w*steady_state|\w+_simul|initval_series|\()"
    r"|options_\.(?!ramsey|discretionary|partial_information|steadystate_flag|risky|\()"
)


class _Struct:
    """One of Dynare's, whose fields are worked out when they are read."""

    def __init__(self, field: Callable[[str], Any]) -> None:
        self._field = field

    def __getitem__(self, name: str) -> Any:
        return self._field(name)


class Workspace(Interpreter):
    """`numbers` follows the steps as far as Matlab needs their values."""

    def __init__(
        self, numbers: Calibration, options: Options, obey: Callable[[Item], None]
    ) -> None:
        super().__init__(numbers.contents.folder)
        self.contents: Contents = numbers.contents
        self.numbers, self.options, self._obey, self._done = numbers, options, obey, 0
        self._declared = {name: parameter(name) for name in self.contents.declared}
        self.unseen = self.contents.unseen

    def obey(self, item: Item) -> None:
        self._obey(item)

    def note(self, statement: Statement) -> None:
        self.contents.skip(statement.place, excerpt(statement.text)[1:-1])

    @property
    def current(self) -> Calibration:
        steps, self._done = self.contents.steps[self._done :], len(self.contents.steps)
        self.numbers.run(steps)
        return self.numbers

    def settled(self, value: Any) -> Any:
        """What follows holds only for this number. For another, a guard has the file read again."""
        if not isinstance(value, Expression):
            return value
        found = number(evaluated([value], self.current.values)[0])
        self._add("guard", (), Expression("==", value, found), self.place)
        return values.matrix(found.label)

    def function(self, name: str) -> Callable[..., Any] | None:
        if name in ("M_", "oo_"):
            return lambda: _Struct(lambda field: self._field(f"{name}.{field}"))
        if name == "options_":
            return lambda: _Struct(lambda field: values.matrix(self.options.kept[field]))
        if name == "get_param_by_name":
            return lambda name: parameter(self._parameter_named(name))
        return super().function(name)

    def is_inert(self, name: str) -> bool:
        """Dynare's results go by the names of its variables, such as y, or y_e for a response."""
        contents = self.contents
        is_response = any(
            name[:at] in contents.variables and name[at + 1 :] in contents.innovations
            for at, letter in enumerate(name)
            if letter == "_"
        )
        is_dynares = name in (*GLOBALS, "var_list_", "estim_params_", "info", "get_param_by_name")
        return is_dynares or is_response or name in self._declared or super().is_inert(name)

    def scalar(self, statement: Statement) -> Expression:
        """An expression in a statement of Dynare's, where a declared name is the model's."""
        (found, *others) = self.vector(statement)
        if others:
            raise statement.place.error(f"{excerpt(statement.text)} is not one number")
        return found

    def vector(self, statement: Statement) -> list[Expression]:
        names = set(re.findall(r"\w+", statement.text)) & self.variables.keys()
        scalars = {name: one for name in names if (one := as_expression(self.variables[name]))}
        is_field = re.search(r"[A-Za-z_]\w*\.[A-Za-z]", statement.text)
        tree = None if is_field else grammar.parsed(statement, "formula")[0]
        try:
            if tree:
                return [outside_model(tree, statement, ChainMap(self._declared, scalars))]
        except InputError:  # It may index a matrix or call a function, which Matlab then does.
            called = (part.label for part in parts_of(tree, "call"))
            if not all(self.is_inert(name) or self.function(name) for name in called):
                raise
        node = None
        try:
            node = parsed(statement.text)[1]
            return _entries(Evaluation(self, ChainMap(self._declared, self.variables)).value(node))
        except Unsupported as fault:
            if not node or not all(map(self.is_inert, names_in(node))):
                raise refusal(statement, fault) from None
            return [Expression("matlab", label=f"cannot be computed, since {fault}")]

    def set_parameter(self, name: str, value: Expression, place: Place) -> None:
        self._add("parameter", (name,), value, place)
        self._keep(name, parameter(name), place)
        self.unseen.pop(name, None)

    def set_covariance(self, cov: list[list[Expression]], place: Place) -> None:
        names = self._random
        if [len(row) for row in cov] != [len(names)] * len(names):
            raise place.error(f"Sigma_e must have {len(names)} rows and columns")
        for row, first in enumerate(names):
            self._add("variance", (first,), cov[row][row], place)
            for column, second in enumerate(names[:row]):
                self._add("covariance", (first, second), cov[row][column], place)

    def perform(self, name: str, arguments: list[Node], statement: Statement) -> None:
        if name != "set_param_value" or len(arguments) != 2:
            return super().perform(name, arguments, statement)
        name = self._parameter_named(self.evaluation.value(arguments[0]))
        try:
            (value,) = _entries(self.evaluation.value(arguments[1]), 1)
        except Unsupported as fault:
            if not all(map(self.is_inert, names_in(arguments[1]))):
                raise
            value = Expression("matlab", label=f"cannot be computed, since {fault}")
        if self.contents.as_first_reader:
            return self._add("parameter", (name,), value, statement.place)
        return self.set_parameter(name, value, statement.place)

    def assign(self, target: Node, value: Any, statement: Statement) -> None:
        name, path = root_of(target), _path(target)
        if name == "options_" and _WITHOUT_EFFECT.match(path):
            self._set_option(path.partition(".")[2], self.settled(value), statement)
        elif name in GLOBALS:
            self._assign_to_model(target, path, value, statement.place)
        elif target.data == "name" and isinstance(value, Expression):
            self._keep(name, value, statement.place)
        else:
            super().assign(target, self.settled(value), statement)
        if name in self.contents.parameters and re.match(rf"{name}\s*=", statement.text):
            self.unseen[name] = statement.place

    def forget(self, target: Node, unknown: Unknown) -> bool:
        if root_of(target) not in GLOBALS:
            return super().forget(target, unknown)
        name, _, field = (path := _path(target)).partition(".")
        is_heeded = name == "options_" and self.options.heeds(field)
        return bool(_WITHOUT_EFFECT.match(path)) and not is_heeded

    def _set_option(self, field: str, value: Any, statement: Statement) -> None:
        items = list(value.flat) if isinstance(value, np.ndarray) else [value]
        plain = [
            int(x) if isinstance(x, float) and x.is_integer() else x for x in map(_item, items)
        ]
        self.options.set_field(field, plain[0] if len(plain) == 1 else plain)
        if not (self.contents.is_whole and self.options.heeds(field)):
            self.note(statement)

    def _assign_to_model(self, target: Node, path: str, value: Any, place: Place) -> None:
        is_part = target.data == "call"
        if path == "M_.Sigma_e":
            cov = self.settled(value)
            if is_part:
                old = self._field(path)
                cov = values.with_entries(
                    old, self.evaluation.indices(target.children[1], old), cov
                )
            # Dynare factors the upper triangle.
            self.set_covariance([_entries(row[None]) for row in values.numbers(cov).T], place)
            return
        if path not in self._vectors:
            raise Unsupported(f"it sets {path}")
        names = values.cell(self._vectors[path])
        if is_part:
            try:
                names = values.indexed(names, self.evaluation.indices(target.children[1], names))
            except IndexError, ValueError:
                raise Unsupported(f"{path} has no such entry") from None
        for name, one in zip(names.flat, _entries(value, names.size), strict=True):
            self._add("parameter" if path == "M_.params" else "start", (name,), one, place)
            self.unseen.pop(name, None)

    @property
    def _random(self) -> list[str]:
        return [name for name in self.contents.innovations if name not in self.contents.foreseen]

    @property
    def _vectors(self) -> Mapping[str, list[str]]:
        return {
            "M_.params": list(self.contents.parameters),
            "oo_.steady_state": list(self.contents.variables),
            "oo_.exo_steady_state": self._random,
        }

    def _field(self, path: str) -> Any:
        lists = dict(zip(("param", "endo", "exo"), self._vectors.values(), strict=True))
        if names := self._vectors.get(path):
            self.spend(len(names))
            return np.vstack([self.settled(parameter(name)) for name in names])
        if path == "M_.Sigma_e":
            for name in self.contents.parameters:
                self.settled(parameter(name))
            rows = [name not in self.contents.foreseen for name in self.contents.innovations]
            return self.current.cov[rows][:, rows]
        if found := re.fullmatch(r"M_\.(?:orig_)?(param|endo|exo)_(names|nbr)", path):
            names = lists[found[1]]
            return values.cell(names) if found[2] == "names" else values.matrix(len(names))
        if path == "M_.fname":
            return self.contents.name
        raise Unsupported(f"{path} is not known here")

    def _parameter_named(self, value: Any) -> str:
        if (name := values.text(value)) not in self.contents.parameters:
            raise self.place.unknown("parameter", name, list(self.contents.parameters))
        return name

    def _keep(self, name: str, value: Expression, place: Place) -> None:
        """Matlab's copy of a parameter misses what the steady state's block sets."""
        self._add("scalar", (f"matlab {name}",), value, place)
        self.variables[name] = parameter(f"matlab {name}")

    def _add(self, kind: str, names: tuple[str, ...], value: Expression, place: Place) -> None:
        self.contents.steps.append(Assignment(kind, names, value, place))


def _entries(value: Any, count: int | None = None) -> list[Expression]:
    """The real numbers in a value. If `count` are wanted, one may stand for all."""
    if isinstance(value, Expression):
        found = [value]
    elif np.iscomplexobj(array := values.numbers(value)):
        raise Unsupported("it is a complex number")
    else:
        found = [number(one) for one in array.ravel("F")]
    if not found or (count and len(found) not in (1, count)):
        raise Unsupported(f"it has {len(found)} numbers in place of {count or 1}")
    return found * count if count is not None and len(found) == 1 else found


def _item(value: Any) -> Any:
    plain = (
        value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
    )
    return plain if isinstance(plain, str | float | int) else "?"


def _path(target: Node) -> str:
    """As in M_.params, without indices. A field whose name is computed is a bracket."""
    if target.data == "name":
        return str(target.children[0])
    whole, part = target.children
    field = part if isinstance(part, str) else "("
    return f"{_path(whole)}.{field}" if target.data == "field" else _path(whole)
