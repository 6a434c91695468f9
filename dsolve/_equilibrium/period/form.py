"""One period's conditions, given the means of tomorrow's terms, in the form that kernels run."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dsolve._equilibrium.form import equations_in_force
from dsolve._equilibrium.period.passive_states import active_states
from dsolve._equilibrium.period.separation import BEFORE, Separation
from dsolve._support.arrays import Array
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.poles import poles_of
from dsolve._symbolic.system import System
from dsolve._symbolic.tape import Tape


class Period(NamedTuple):
    """A tape and the places in its `work`, which begins with all that is given.

    That is the states, the shocks, yesterday's shocks and yesterday's post-decision variables.
    """

    work: Array
    stages: Array  # What is given, the equations, and the terms that yesterday expected.
    first_unknown: int
    first_mean: int
    first_regime: int
    equations: Array
    guards: Array  # They are negative beyond a pole, as seen from the steady state.
    slopes: Array  # Rows of (equation, unknown or else mean, place).
    post_decision: Array  # Rows of (place, unknown or -1) for each axis of the expectations.
    bounds: Array  # Rows of (unknown, and the places of its equation and its two ends).
    ahead: Array  # The last is a number that changes across every kink.
    ahead_slopes: Array


class PeriodForm:
    """What a `Period` is made from, for all values of the parameters."""

    def __init__(self, system: System, constants: int) -> None:
        self.system, self.split = system, Separation(system, constants)
        split, graph = self.split, self.split.graph
        in_force = equations_in_force(graph, system, split.equations)
        self.active = active_states(system, split, in_force)
        # What is known at the end of a period and matters later, beside the shocks.
        self.post_decision = [
            *(system.unknowns[index] for index in self.active),
            *split.post_decision,
        ]
        given = [*system.states, *system.shocks]
        given += [name + BEFORE for name in (*system.shocks, *split.post_decision)]
        regimes = [bound.regime for bound in system.bounds]
        inputs = [*given, *system.unknowns, *split.means, *regimes]
        now = Derivatives(graph, in_force, [*system.unknowns, *split.means])
        self.ahead = later = Derivatives(graph, split.ahead, system.unknowns)
        self.ahead_by_all = Derivatives(graph, split.ahead, [*given, *system.unknowns])
        bounds = [(split.equations[b.equation], b.lower, b.upper) for b in system.bounds]
        paired = [node for nodes in bounds for node in nodes]
        ahead = [*split.ahead, self._branch([*in_force, *split.ahead, *paired])]
        guards = [
            graph.add("multiply", pole, split.anchor(pole))
            for pole in poles_of(graph, [*split.equations, *split.ahead])
            if (held := graph.inputs_of(pole)) <= {*system.today} and held & {*system.unknowns}
        ]
        stages = [[*in_force, *now.slopes, *paired, *guards], [*ahead, *later.slopes]]
        self.tape = tape = Tape(graph, inputs, given, stages)
        columns = {name: column for column, name in enumerate(system.unknowns)}
        self._places: dict[str, Any] = {
            "stages": np.array(tape.stages),
            "first_unknown": len(given),
            "first_mean": len(given) + len(system.unknowns),
            "first_regime": len(inputs) - len(regimes),
            "equations": tape.places(in_force),
            "guards": tape.places(guards),
            "slopes": _table(now.rows, now.columns, tape.places(now.slopes)),
            "post_decision": _table(
                [inputs.index(name) for name in self.post_decision],
                [columns.get(name, -1) for name in self.post_decision],
            ),
            "bounds": _table(
                [bound.unknown for bound in system.bounds], *tape.places(paired).reshape(-1, 3).T
            ),
            "ahead": tape.places(ahead),
            "ahead_slopes": _table(later.rows, later.columns, tape.places(later.slopes)),
        }

    def with_anchors(self, constants: Sequence[float], steady: Mapping[str, Array]) -> list[float]:
        """The model's constants, and then the steady values that terms are measured from."""
        numbers = list(constants)
        for node in self.split.anchors:
            numbers.append(float(self.split.graph.evaluate([node], steady, numbers)[0]))
        return numbers

    def period(self, constants: Sequence[float]) -> Period:
        return Period(self.tape.work(constants), **self._places)

    def _branch(self, outputs: list[int]) -> int:
        graph, zero = self.split.graph, self.split.zero
        total = zero
        for number, switch in enumerate(graph.switches(outputs)):
            is_below = graph.add("less", graph.gap_of(switch), zero)
            weight = graph.literal(np.sqrt(2 + number))  # Different sets give different sums.
            total = graph.add("add", total, graph.add("multiply", is_below, weight))
        return total


def _table(*columns: Sequence[int] | Array) -> Array:
    return np.ascontiguousarray(np.array(columns, dtype=np.int64).T)


period_form = lru_cache(maxsize=64)(PeriodForm)
