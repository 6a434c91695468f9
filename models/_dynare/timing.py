"""From Dynare's leads and lags to states, controls, and names that end in ``_next``."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from dsolve.models._dynare.contents import Equation, dated_in, free_name
from dsolve.models._dynare.expressions import Dated, Expression, substituted, variable

_NEXT = "_next"


@dataclass
class Layout:
    """The parts of an `EquilibriumModel`. Variables in the expressions have their final names."""

    states: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)
    shocks: list[str] = field(default_factory=list)
    equations: dict[str, Expression] = field(default_factory=dict)
    outcomes: dict[str, Expression] = field(default_factory=dict)
    bounds: dict[str, tuple[Expression, Expression]] = field(default_factory=dict)
    guess: dict[str, float] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # Whose steady value each one has.
    decided: dict[str, str] = field(default_factory=dict)  # The file's name for an unknown.
    reported: dict[str, str] = field(default_factory=dict)  # The name in Dynare's output timing.
    lags: dict[str, Dated] = field(default_factory=dict)  # What each state holds, and its lag.
    # What has been derived from the expressions, shared with every copy at other steady values.
    derived: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def expressions(self) -> list[list[Expression]]:
        """The equations, the outcomes and the ends of the bounds."""
        ends = [end for pair in self.bounds.values() for end in pair]
        return [[*self.equations.values()], [*self.outcomes.values()], ends]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"derived": {}}

    def at(self, steady: Mapping[str, float]) -> Layout:
        """With these steady values as its guess."""
        guess = {name: steady[source] for name, source in self.sources.items()}
        twin = object.__new__(Layout)
        vars(twin).update(vars(self), guess={n: v for n, v in guess.items() if math.isfinite(v)})
        return twin


def laid_out(
    equations: list[Equation],
    definitions: dict[str, Expression],
    unknowns: list[str],
    shocks: list[str],
    predetermined: Collection[str],
    taken: set[str],
) -> Layout:
    """The equations have the timing that Dynare gives to variables that are not predetermined."""
    layout, spelling, copies = Layout(), dict[Dated, str](), dict[str, Expression]()
    dates: dict[str, set[int]] = {name: {0} for name in (*unknowns, *shocks)}
    for name, shift in dated_in(equations, definitions.values()):
        dates[name].add(shift)
    bounded = {equation.bound.variable for equation in equations if equation.bound}
    outcomes = dict(definitions)
    everything = (*unknowns, *shocks, *definitions)
    renamed = {name: free_name(name, taken) for name in everything if name.endswith(_NEXT)}
    for name in (*unknowns, *shocks):
        own = renamed.get(name, name)
        is_early = name in predetermined
        states = [own] * is_early + [
            free_name(f"{name}_lag{lag}", taken)
            for lag in range(1, 1 - min(dates[name]) - is_early)
        ]
        spelling |= {(name, -lag): state for lag, state in enumerate(states, 1)}
        layout.lags |= {state: (name, lag) for lag, state in enumerate(states, 1)}
        sources = [""] + states[:-1]
        if name in shocks or not states or 1 in dates[name]:
            sources[0] = own = free_name(f"{name}_lead1", taken) if is_early else own
            (layout.shocks if name in shocks else layout.controls).append(own)
            spelling |= {(name, 0): own, (name, 1): own + _NEXT}
        elif not is_early:
            outcomes[name] = variable(name)
        # Next period's state is known to a solver anyway, so it stands for today's value.
        if states and name in unknowns and not (name in bounded and sources[0]):
            spelling[name, 0] = states[0] + _NEXT
        for state, source in zip(states, sources, strict=False):
            if source:
                copies[f"{state}{_NEXT} = {source}"] = Expression(
                    "-", variable(state + _NEXT), variable(source)
                )
        layout.states += states
        if name in unknowns or states:
            decided = [*states, own] if own in layout.controls else states
            layout.sources |= dict.fromkeys(decided, name)

    def spelled(expression: Expression) -> Expression:
        return substituted(expression, lambda name, shift: variable(spelling[name, shift]))

    # An equation that is named for a bounded unknown is taken as its partner.
    labels = {*copies, *(spelling[name, 0] for name in bounded)}
    for equation in equations:
        if equation.bound:
            label = spelling[equation.bound.variable, 0]
            layout.bounds[label] = (equation.bound.lower, equation.bound.upper)
        else:
            label = equation.name
            label = free_name(
                f"{label} (line {equation.place.line})" if label in labels else label, labels
            )
        layout.equations[label] = spelled(equation.residual)
    layout.equations |= copies
    for name, value in outcomes.items():
        layout.outcomes[renamed.get(name, name)] = spelled(value)
    own_names = (name for name in unknowns if name in layout.outcomes or name in layout.controls)
    layout.decided = {spelling[name, 0]: name for name in own_names}
    layout.reported = {n: renamed.get(n, n) + _NEXT * (n in predetermined) for n in everything}
    return layout
