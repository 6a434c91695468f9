"""The equations, their tags, and the occbin constraints that those refer to."""

import math
import re
from collections.abc import Iterable

from dsolve.models._dynare.commands import MODEL_OPTIONS
from dsolve.models._dynare.contents import Bound, Contents, Equation, Regime
from dsolve.models._dynare.expressions import Expression, number, parts_of
from dsolve.models._dynare.grammar import parsed
from dsolve.models._dynare.names import in_model
from dsolve.models._dynare.options import options_of
from dsolve.models._dynare.scanner import Statement, statement_at
from dsolve.models._dynare.source import MOST_DEPTH, excerpt
from dsolve.models._dynare.trends import Trend, detrended

_INEQUALITIES = ("<", "<=", ">", ">=")


class ModelBlocks:
    """A file may have several, and they share their local variables."""

    def __init__(self, contents: Contents) -> None:
        self.contents, self._local = contents, dict[str, Expression]()
        self._deflators, self._trends = dict[str, Trend](), dict[str, Trend]()
        self._count = 0

    def add_trend(self, name: str, option: str, value: Statement) -> None:
        factor = self._resolved(parsed(value, "formula")[0], value)
        kept = self._deflators if option.endswith("deflator") else self._trends
        kept[name] = Trend(factor, option.startswith("log"))

    def read(self, opening: Statement, statements: Iterable[Statement]) -> None:
        for option in options_of(opening):
            if option not in MODEL_OPTIONS:
                raise opening.place.unknown("option of model", option, sorted(MODEL_OPTIONS))
            self.contents.is_linear |= option == "linear"
            if option == "differentiate_forward_vars":  # It moves the end of an unsettled path.
                self.contents.skip(opening.place, f"the option {option}")
        for statement in statements:
            if statement.text.startswith("#"):
                self._define(statement)
            else:
                self.contents.equations.append(self._equation(statement))

    def read_regimes(self, statements: Iterable[Statement]) -> None:
        regimes, name = self.contents.regimes, None
        for statement in statements:
            if named := re.fullmatch(r"""name\s*['"](\w+)['"]\s*""", statement.text, re.IGNORECASE):
                name = named[1]
            elif statement.word == "bind" and name is not None and name not in regimes:
                gap = self._gap(statement)
                regimes[name] = Regime(gap, Expression("negative", gap), statement.place)
            elif statement.word == "relax" and name in regimes:
                regimes[name] = regimes[name]._replace(relax=self._gap(statement))
            elif statement.word not in ("error_bind", "error_relax"):
                raise statement.place.error(
                    f"{excerpt(statement.text)} is out of place",
                    "Write name 'NAME'; bind CONDITION; relax CONDITION; for each constraint.",
                )

    def _resolved(self, tree: Expression, statement: Statement) -> Expression:
        resolved = in_model(tree, statement, self.contents, self._local)
        if resolved.depth > MOST_DEPTH - 5:  # Room for the steps that join an equation's sides.
            raise statement.place.too_large(f"an expression is nested over {MOST_DEPTH} deep")
        return resolved

    def _define(self, statement: Statement) -> None:
        name, tree = parsed(statement, "local")
        if self.contents.declares(name) or name in self._local:
            raise statement.place.error(f"the name {name} is taken", "Choose another.")
        self._local[str(name)] = self._resolved(tree, statement)

    def _equation(self, statement: Statement) -> Equation:
        *groups, left, right, complement = parsed(statement, "equation")
        tags = {key: value for group in groups for key, value in group.items()}
        if "mcp" in tags:
            inside = statement_at(tags["mcp"], statement.place)
            (complement,) = parsed(inside, "formula")
        left, right = (self._resolved(side or number(0), statement) for side in (left, right))
        if self._deflators or self._trends:
            left, right = self._detrended(left, right, statement)
        bound = complement and self._bound(self._resolved(complement, statement), statement)
        name = tags.get("name") or f"eq{self._count + 1}"
        self._count += "static" not in tags
        return Equation(left, right, name, statement.place, tags, bound)

    def _detrended(
        self, left: Expression, right: Expression, equation: Statement
    ) -> list[Expression]:
        sides = [left, right]
        parts = [part.arguments[0] for side in sides for part in parts_of(side, "steady")]
        growing = {name for part in parts for name, _ in part.variables} & self._deflators.keys()
        if growing := growing | (self.contents.predetermined & self._deflators.keys()):
            raise equation.place.error(
                f"{min(growing)} has a deflator, and so cannot be predetermined or in STEADY_STATE",
                "Write the model in detrended variables.",
            )
        return [detrended(side, self._deflators, self._trends) for side in sides]

    def _bound(self, condition: Expression, statement: Statement) -> Bound:
        """From x > a, x < b or a < x < b, in either direction."""
        chain, signs = [condition], set()
        while chain[0].kind in _INEQUALITIES:
            signs.add(chain[0].kind[0])
            chain[:1] = chain[0].arguments
        rising = chain[::-1] if signs == {">"} else chain
        for index, middle in enumerate(rising if len(signs) == 1 else ()):
            below, above = rising[:index], rising[index + 1 :]
            name, shift = middle.label if middle.kind == "variable" else ("", 0)
            if name in self.contents.variables and not shift and max(len(below), len(above)) == 1:
                lower, upper = [*below, number(-math.inf)][0], [*above, number(math.inf)][0]
                if _is_fixed(lower) and _is_fixed(upper):
                    return Bound(name, lower, upper)
        raise statement.place.error(
            "an mcp condition must bound one variable by a constant", "Write it as 'r > 0'."
        )

    def _gap(self, statement: Statement) -> Expression:
        """What is negative where the condition holds."""
        condition = self._resolved(parsed(statement, "prefixed")[1], statement)
        if condition.kind not in _INEQUALITIES:
            raise statement.place.error(f"{statement.word} must be followed by an inequality")
        return Expression("-", *condition.arguments[:: 1 if "<" in condition.kind else -1])


def _is_fixed(end: Expression) -> bool:
    return not end.variables or parts_of(end, "steady") == (end,)
