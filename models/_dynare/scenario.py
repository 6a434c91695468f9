"""The perfect-foresight problem that a file sets up."""

from collections.abc import Mapping

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.calibration import Calibration, Setup
from dsolve.models._dynare.expressions import evaluated
from dsolve.models._dynare.source import MOST_ITEMS
from dsolve.models._dynare.translation import Translation
from dsolve.models._dynare.view import Scenario


def scenario_of(numbers: Calibration, translation: Translation) -> Scenario:
    """The translation must have the innovations as its shocks."""
    contents, layout = numbers.contents, translation.layout
    setup, periods = numbers.setup(), contents.command.options.get("periods") or None
    place = contents.command.place
    if periods is not None and periods not in range(MOST_ITEMS):
        raise place.error(f"periods must be a whole number below {MOST_ITEMS:,}")
    if setup.history is not None and setup.initial is not None:
        raise place.error("Dynare takes histval or endval, but not both", "Remove one.")

    expected = {name: inner for inner, name in translation.expectations.names.items()}

    def before(name: str, period: int) -> float:
        if inner := expected.get(name):
            return float(evaluated([inner], numbers.values, lambda n, s: before(n, period + s))[0])
        if setup.history is not None:  # What histval leaves out is zero, whatever initval says.
            return setup.history.get((name, period), 0.0)
        return (setup.initial or setup.terminal)[name]

    after = translation.expectations.with_steady_values(setup.terminal, numbers.values)
    paths, shocks = _paths(setup, contents.innovations, periods), layout.shocks
    return Scenario(
        periods,
        dict(zip(shocks, paths.values(), strict=True)),
        {shock: after[name] for shock, name in zip(shocks, paths, strict=True)},
        {state: before(name, 1 - lag) for state, (name, lag) in layout.lags.items()},
        {layout.reported[name]: before(name, 0) for name in contents.variables},
        {own: float(after[name]) for own, name in layout.sources.items()},
        setup.is_steady,
        {s: (setup.initial or setup.terminal)[name] for s, name in zip(shocks, paths, strict=True)},
        setup.history is not None,
    )


def _paths(setup: Setup, names: Mapping[str, object], periods: int | None) -> dict[str, Array]:
    length = periods or max((step.periods[-1] for step, _ in setup.paths), default=0)
    paths = {name: np.full(1 + length, setup.terminal[name]) for name in names}
    for step, value in setup.paths:
        if step.periods[-1] > length:
            raise step.place.error(
                f"{step.names[0]} is set in period {step.periods[-1]}, after the last of {length}",
                "Raise the option periods.",
            )
        path = paths[step.names[0]]
        path[step.periods] = value * (path[step.periods] if step.kind == "factor" else 1.0)
    # Dynare takes lags from histval or initval, so a value for period 0 has no effect.
    return {name: path[1:] for name, path in paths.items()}
