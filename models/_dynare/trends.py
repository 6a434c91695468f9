"""Divide the trends out of a model that is written in growing variables."""

from typing import NamedTuple

from dsolve.models._dynare.expressions import (
    Expression,
    number,
    shifted,
    substituted,
    variable,
)


class Trend(NamedTuple):
    """A trend's growth factor or a variable's deflator. In logs, it is added and not multiplied."""

    factor: Expression
    is_log: bool

    def applied(self, level: Expression, periods: int, undo: bool = False) -> Expression:
        sign = ("+-" if self.is_log else "*/")[undo]
        return Expression(sign, level, shifted(self.factor, periods))


def detrended(
    side: Expression, deflators: dict[str, Trend], trends: dict[str, Trend]
) -> Expression:
    """Each variable stands for its ratio to its deflator, and each trend is 1 today."""
    for name, deflator in reversed(deflators.items()):  # A deflator may hold earlier variables.
        side = _deflated(side, name, deflator)

    def level(name: str, shift: int) -> Expression | None:
        if (trend := trends.get(name)) is None:
            return None
        found = number(0 if trend.is_log else 1)
        for period in range(min(shift, 0) + 1, max(shift, 0) + 1):
            found = trend.applied(found, period, undo=shift < 0)
        return found

    return substituted(side, level)


def _deflated(side: Expression, name: str, deflator: Trend) -> Expression:
    return substituted(
        side, lambda own, at: deflator.applied(variable(own, at), at) if own == name else None
    )
