"""A dynamic program with discrete choices, ages or a choice to stop, traced option by option.

An option is one value of every discrete choice, or else stopping. Methods get the option and the
age as plain values, so each trace is an ordinary reward in the continuous choices.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property, lru_cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.levels import exact_value, levels_by_age
from dsolve._core.equations import Equations
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, ModelError
from dsolve._symbolic.bounds import NEXT, trace_bounds, unbounded
from dsolve._symbolic.breakpoints import Functions
from dsolve._symbolic.graph import Graph, Node
from dsolve._symbolic.objective import Objective, form_of_objective
from dsolve._symbolic.outcomes import Outcomes, single
from dsolve._symbolic.penalties import penalties_as_infeasible
from dsolve._symbolic.rewriting import ROUNDING, split_constant
from dsolve._symbolic.symbols import Recorder, Symbol
from dsolve._symbolic.system import Program, System
from dsolve._symbolic.tracing import arguments_taken, mistake, trace
from dsolve.models import ChoiceModel, LifeCycleModel, StoppingModel
from dsolve.models._internal import AGE, STOP
from dsolve.shocks import Law

_MOST_TRACES = 50_000  # Each takes a fraction of a millisecond, and holds its own tape.


class Traced(NamedTuple):
    """The reward of one option at one age, and the bounds of its continuous choices.

    In the program's reward, the last of the `constants` stands in for the `level` that was written.
    """

    system: System
    program: Program
    constants: tuple[float, ...]
    as_written: int
    level: Decimal

    def with_constant(self, constant: float) -> Traced:
        return self._replace(constants=(*self.constants[:-1], constant))

    def objective(self, beta: float, step: float | None) -> Objective:
        form = form_of_objective(self.system, self.program, len(self.constants), step is not None)
        return form.objective(self.constants, beta, step)

    @property
    def has_kinks(self) -> bool:
        """In the continuous choices. A test that only marks some as infeasible makes none."""
        return _has_kinks(self.system, self.program.reward)

    @property
    def depends_on_shocks(self) -> bool:
        """Or on a discrete state."""
        return any(
            node[0] == "input" and node[1] in self.system.shocks for node in self.system.nodes
        )


class _DataRecorder(Recorder):
    """Whole numbers are data too, so that all ages and options can share one form."""

    def __init__(self) -> None:
        super().__init__()
        self._floats: dict[Any, float] = {}

    def node_of(self, value: Any) -> int:
        if type(value) is Symbol:
            return value.index
        if type(value) is not float and isinstance(value, Integral):
            value = self._floats.setdefault(value, float(value))
        return super().node_of(value)


class DynamicProgram(Equations):
    """`menus` holds, for each age, the reward and the bounds of each option.

    `continuous` and `listed` are the two kinds of the model's states, and `states` ends with the
    age if there is one. A model that lasts for ever has the one age 0.
    """

    beta: float

    def __init__(self, model: ChoiceModel, law: Law) -> None:
        super().__init__(model, law)
        self.beta, self.controls = float(model.beta), tuple(model.control_names)
        self.ages = int(model.ages) if isinstance(model, LifeCycleModel) else None
        self.can_stop = isinstance(model, StoppingModel)
        self.discrete = {n: list(v) for n, v in getattr(model, "discrete_choices", {}).items()}
        self.listed = tuple(name for name in model.state_names if name + NEXT in self.discrete)
        self.continuous = tuple(name for name in model.state_names if name not in self.listed)
        self.states = (*model.state_names, *[AGE] * bool(self.ages))
        self.is_mortal = bool(self.ages or self.can_stop)
        self.choices = (*(name + NEXT for name in self.continuous), *self.controls)
        self._known, self._penalties = [*model.state_names, *model.shock_names], list[float]()
        count = math.prod(map(len, self.discrete.values())) * (self.ages or 1)
        if count > _MOST_TRACES:
            self._refuse(
                f"its options and ages make {count:,} combinations",
                "Make a choice with many options continuous, or confine a state to a grid.",
            )
        self.options = [
            dict(zip(self.discrete, values, strict=True))
            for values in itertools.product(*self.discrete.values())
        ]
        dates = [{AGE: age} for age in range(self.ages)] if self.ages else [{}]
        going_on = self._cached(self._going_on, ["reward", "bounds"], *self.discrete)
        stopping = self._cached(self._stopping, ["stop_value"])
        self.menus = [
            [going_on(date | option) for option in self.options]
            + [stopping(date) for _ in range(self.can_stop)]
            for date in dates
        ]
        self.survival, self.bequests = [self._survival(date) for date in dates], None
        if self.ages and hasattr(model, "terminal_value"):
            leaving = self._cached(self._leaving, ["terminal_value"])
            self.bequests = [leaving({AGE: age + 1}) for age in range(self.ages)]
        self._take_out_levels()
        reported = self._cached(self._reported, ["outcomes"])
        self.outcomes = [[reported(date | one) for one in self._every_option()] for date in dates]
        if len({frozenset(one.nodes) for row in self.outcomes for one in row}) > 1:
            self._refuse("outcomes must return the same variables at every age and option")
        self.penalty = max(self._penalties, default=None)
        chosen = [*self.free_choices, *self.discrete, *[STOP] * self.can_stop, *self.choices, AGE]
        self.policy_name = chosen[0]

    @cached_property
    def free_choices(self) -> list[str]:
        """The continuous choices that are not always given by a law of motion."""
        return [
            name for name, held in zip(self.choices, self._is_held.T, strict=True) if not held.all()
        ]

    @property
    def has_laws_of_motion(self) -> bool:
        """Whether some option that goes on fixes a continuous state."""
        return bool(self._is_held[:, : len(self.continuous)].any())

    @cached_property
    def _is_held(self) -> Array:
        ends = [one.program.ends for menu in self.menus for one in menu[: len(self.options)]]
        return np.array([[low == high for low, high in pairs] for pairs in ends], bool)

    def option_values(self) -> dict[str, Array]:
        """What each option reports. Words count as their places in the list, from 0."""
        return {
            name: np.array(
                [
                    self.discrete[name].index(value) if isinstance(value, str) else value
                    for value in (option[name] for option in self._every_option())
                ],
                dtype=float,
            )
            for name in self._every_option()[0]
        }

    def functions(self) -> list[Functions]:
        traced = {id(one): one for menu in [*self.menus, self.bequests or []] for one in menu}
        reported = {id(one): one.functions() for row in self.outcomes for one in row}
        return [*reported.values()] + [
            Functions(system.nodes, [program.reward, *itertools.chain(*program.ends)], constants)
            for system, program, constants, *_ in traced.values()
        ]

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        outcomes = [one.identity() for row in self.outcomes for one in row]
        return repr((self.menus, self.survival, self.bequests, self.discrete, outcomes))

    @property
    def condition_names(self) -> tuple[str, ...]:
        return self.choices[: len(self.continuous)]

    def nearest_states(self, k: Array) -> Array:
        k = k.copy()
        for column, name in enumerate(self.states):
            if name not in self.continuous:
                values = np.unique(self.discrete.get(name + NEXT, range(self.ages or 0)))
                k[:, column] = values[np.abs(k[:, column, None] - values).argmin(axis=1)]
        return k

    def require_states(self, k: Array) -> None:
        for name in self.listed:
            values, listed = k[:, self.states.index(name)], self.discrete[name + NEXT]
            if (is_odd := ~np.isin(values, listed)).any():
                raise InputError(
                    f"{name} must be one of {listed!r:.60}, not {values[is_odd][0]:g}."
                )

    def _take_out_levels(self) -> None:
        count, written = len(self.options), [[one.level for one in menu] for menu in self.menus]
        self.levels = levels_by_age(
            [own[:count] for own in written],
            [own[count:] for own in written],
            [one.level for one in self.bequests or ()] or [Decimal(0)] * len(written),
            self.survival if self.ages else None,
            self.beta,
        )
        self.menus = [
            [*map(Traced.with_constant, menu, own, strict=True)]
            for menu, own in zip(self.menus, self.levels.shortfalls, strict=True)
        ]

    def _every_option(self) -> list[dict[str, Any]]:
        """One who stops is shown with the first option."""
        if not self.can_stop:
            return self.options
        return [*(one | {STOP: 0} for one in self.options), self.options[0] | {STOP: 1}]

    def _cached(
        self, make: Callable[[dict[str, Any]], Any], methods: list[str], *always: str
    ) -> Callable[[dict[str, Any]], Any]:
        """`make`, run once for each value of the fixed arguments that the methods take."""
        offered = [*self._known, *self.choices, *self.discrete]
        offered += [AGE] * bool(self.ages) + [STOP] * self.can_stop
        methods, made = [name for name in methods if hasattr(self.model, name)], {}
        taken = {*always}.union(*(arguments_taken(self.model, name, offered) for name in methods))

        def once(fixed: dict[str, Any]) -> Any:
            key = tuple(value for name, value in fixed.items() if name in taken)
            if key not in made:
                try:
                    made[key] = make(fixed)
                except ModelError as error:
                    raise _located(error, {n: v for n, v in fixed.items() if n in taken}) from None
            return made[key]

        return once

    def _going_on(self, fixed: dict[str, Any]) -> Traced:
        recorder, names = _DataRecorder(), [*self.choices, *self.discrete]
        graph = recorder.graph
        reward = trace(recorder, self.model, "reward", [*self._known, *self.choices], single, fixed)
        # A low constant for a whole option needs no reading: if it is a penalty, it loses.
        payoff = penalties_as_infeasible(recorder, reward["value"], tested=self.choices)
        self._penalties += recorder.penalties
        ends = trace_bounds(recorder, self.model, self._known, names, fixed)
        for name in self.discrete:
            if name in ends:  # An option outside its bounds is infeasible.
                if isinstance(value := fixed[name], str):
                    self._refuse(f"the options of {name} are words, and so cannot be bounded")
                low, high = (Symbol(recorder, end) for end in ends[name])
                slack = ROUNDING * max(map(abs, self.discrete[name]))
                is_allowed = (low <= value + slack) & (value - slack <= high)
                payoff = graph.add("where", is_allowed.index, payoff, graph.literal(-np.inf))
        free = unbounded(graph)
        pairs = [ends.get(name, free) for name in self.choices]
        return self._traced(recorder, payoff, pairs)

    def _stopping(self, fixed: dict[str, Any]) -> Traced:
        return self._last(fixed, "stop_value", self._known)

    def _leaving(self, fixed: dict[str, Any]) -> Traced:
        left = [name + NEXT for name in self._known]  # Either spelling means what is left behind.
        return self._last(fixed, "terminal_value", [*self._known, *left])

    def _last(self, fixed: dict[str, Any], method: str, variables: list[str]) -> Traced:
        """A value after which nothing follows. The states stay, and the controls are 0."""
        recorder = _DataRecorder()
        graph = recorder.graph
        written = trace(recorder, self.model, method, variables, single, fixed)
        stems = {name + NEXT: name for name in self._known}
        value = graph.renamed(written["value"], stems)
        held = [graph.add("input", name) for name in self.continuous]
        held += [graph.literal(0)] * len(self.controls)
        return self._traced(recorder, value, [(node, node) for node in held])

    def _traced(self, recorder: Recorder, reward: int, ends: list[tuple[int, int]]) -> Traced:
        graph, constants = recorder.graph, tuple(map(float, recorder.constants))
        varying, constant = split_constant(graph, reward)
        # An option that is never feasible has its mark for a level, and so sets none for the rest.
        level = exact_value(graph, constant if graph.inputs_of(reward) else reward, constants)
        slot = graph.add("constant", len(constants))
        program = Program(graph.add("add", varying, slot), constant, tuple(ends), ())
        given = (*self.listed, *self.shocks)
        system = System(tuple(graph.nodes), self.continuous, self.choices, given, (), (), ())
        return Traced(
            system, program, (*constants, 0.0 if level.is_finite() else float(level)), reward, level
        )

    def _reported(self, fixed: dict[str, Any]) -> Outcomes:
        return Outcomes(self.model, [*self._known, *self.choices], [*self.shocks, *fixed], fixed)

    def _survival(self, date: dict[str, int]) -> float:
        if self.ages and date[AGE] == self.ages - 1:
            return 0.0
        if not self.ages or not hasattr(self.model, "survival"):
            return 1.0
        method = self.model.survival
        if not callable(method):
            self._refuse("survival must be a method, as in def survival(self, age)")
        taken = {name: date[name] for name in arguments_taken(self.model, "survival", [AGE])}
        try:
            chance = method(**taken)
        except Exception as error:
            raise mistake(error, f"{self.name}.survival") from None
        if not (isinstance(chance, Real) and 0 <= float(chance) <= 1):
            self._refuse(
                f"survival must be a chance from 0 to 1, but is {chance} at age {date[AGE]}"
            )
        return float(chance)


def _located(error: ModelError, fixed: Mapping[str, Any]) -> ModelError:
    """With the age and the option at which it arose, since a list may be too short for them."""
    place = ", ".join(f"{name}={value!r}" for name, value in fixed.items())
    return type(error)(f"{error.cause} That is at {place}.", error.remedy) if place else error


@lru_cache(maxsize=256)
def _has_kinks(system: System, reward: int) -> bool:
    graph = Graph(system.nodes)
    marks = (graph.literal(-np.inf), graph.literal(np.nan))

    def unguarded(node: Node) -> int:
        if node[0] == "where" and (node[2] in marks or node[3] in marks):
            return node[3] if node[2] in marks else node[2]
        return graph.add(*node)

    plain = graph.rebuilt(reward, unguarded)
    tests = [graph.nodes[i][1] for i in graph.needed_by([plain]) if graph.nodes[i][0] == "where"]
    return any(graph.inputs_of(i) & {*system.unknowns} for i in graph.switches([plain]) + tests)
