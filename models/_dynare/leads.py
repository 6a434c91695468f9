"""Replace expectations from other periods, and leads of more than one, by further variables."""

from collections.abc import Mapping

from dsolve.models._dynare.contents import Equation, free_name
from dsolve.models._dynare.expressions import (
    Expression,
    evaluated,
    number,
    rebuilt,
    shifted,
    variable,
)


class Expectations:
    """Each new variable is the mean of an expression, given what is known today."""

    def __init__(self, taken: set[str], is_certain: bool) -> None:
        self.names: dict[Expression, str] = {}
        self._short: dict[Expression, Expression] = {}
        self._taken, self._is_certain = taken, is_certain

    def with_steady_values(
        self, steady: Mapping[str, float], parameters: Mapping[str, float]
    ) -> dict[str, float]:
        """`steady`, and the values that it gives the new variables."""
        found = dict(steady)
        for inner, name in self.names.items():
            found[name] = float(evaluated([inner], parameters, lambda own, _: found[own])[0])
        return found

    def written_out(self, equations: list[Equation]) -> list[Equation]:
        """The equations, now with leads of one period at most, and those of the new variables."""
        self._waiting = list(equations)
        done = []
        for equation in self._waiting:  # The list grows on the way.
            self._place = equation.place
            plain = equation.changed(lambda side: rebuilt(side, self._without_operator))
            done.append(plain.changed(self._shortened))
        return done

    def _without_operator(self, part: Expression) -> Expression:
        if part.kind != "expectation":
            return part
        return self._mean(part.arguments[0], part.label)

    def _shortened(self, part: Expression) -> Expression:
        if part.lead > 1 and part not in self._short:
            self._short[part] = self._with_means(part)
        return self._short.get(part, part)

    def _with_means(self, part: Expression) -> Expression:
        """Tomorrow's mean may stand for a part only where the equation is linear in that part."""
        is_far = [argument.lead > 1 for argument in part.arguments]
        if (
            (self._is_certain and part.arguments)  # With no risk, only variables need a stand-in.
            or part.kind in ("+", "-", "negative")
            or (part.kind == "*" and not all(is_far))
            or (part.kind == "/" and not is_far[1])
        ):
            return Expression(part.kind, *map(self._shortened, part.arguments))
        if part.kind == "/" and not is_far[0]:
            inverse = Expression("/", number(1), part.arguments[1])
            return Expression("*", part.arguments[0], self._mean(inverse, 1))
        return self._mean(part, 1)

    def _mean(self, part: Expression, known_at: int) -> Expression:
        inner = shifted(part, -known_at)
        if inner not in self.names:
            name = self.names[inner] = free_name(f"expected{len(self.names) + 1}", self._taken)
            self._waiting.append(Equation(variable(name), inner, name, self._place))
        return variable(self.names[inner], known_at)
