"""Any model as conditions that have mean zero, given what is known today."""

import difflib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from dsolve._core.equations import Equations
from dsolve._equilibrium.asset_pricing.equations import RETURNS
from dsolve._equilibrium.form import SystemForm, form_of_system
from dsolve._support.arrays import Array
from dsolve._support.errors import ModelError, unknown_name, warn
from dsolve._symbolic.bounds import NEXT, trace_bounds, unbounded
from dsolve._symbolic.breakpoints import Functions
from dsolve._symbolic.derivatives import Derivatives
from dsolve._symbolic.graph import Graph, Node
from dsolve._symbolic.objective import ObjectiveForm, form_of_objective
from dsolve._symbolic.outcomes import Outcomes, single
from dsolve._symbolic.penalties import penalties_as_infeasible
from dsolve._symbolic.rewriting import split_constant, with_inner_branches
from dsolve._symbolic.symbols import Recorder, Unsupported, places_of
from dsolve._symbolic.system import Bound, Program, System, is_infinite
from dsolve._symbolic.tracing import trace
from dsolve.models import ChoiceModel, Model, PricingModel
from dsolve.models._internal import file_coefficients
from dsolve.shocks import Law
from dsolve.shocks._internal import LawView

Ends = dict[str, tuple[int, int]]


class Written(NamedTuple):
    """Conditions by name, the ends of the bounded unknowns, and the equation paired with each."""

    controls: tuple[str, ...]
    equations: dict[str, int]
    ends: Ends
    multipliers: tuple[str, ...] = ()
    program: Program | None = None


class Conditions(Equations):
    """`unknowns` are the `choices`, which are reported, and then the `multipliers`."""

    def __init__(self, model: Model, law: Law) -> None:
        super().__init__(model, law)
        if twice := {*self.shocks} & {*self.states, *getattr(model, "control_names", ())}:
            self._refuse(
                f"{min(twice)} is the name of one of the law's own variables",
                "Give the state or the control another name.",
            )
        recorder = Recorder()
        written = write_conditions(recorder, model)
        self.program, self.constants = written.program, [float(c) for c in recorder.constants]
        self._places = places_of(recorder)
        self.penalty = max(recorder.penalties, default=None)
        self.beta = float(model.beta) if isinstance(model, ChoiceModel) else None
        self.choices = (*(name + NEXT for name in self.states), *written.controls)
        self.multipliers = written.multipliers
        self.unknowns = (*self.choices, *self.multipliers)
        names = tuple(written.equations)
        bounds = tuple(
            Bound(self.unknowns.index(name), self._partner(name, names), *ends)
            for name, ends in written.ends.items()
        )
        nodes, equations = tuple(recorder.graph.nodes), tuple(written.equations.values())
        self.system = System(
            nodes, self.states, self.unknowns, self.shocks, names, equations, bounds
        )
        self._require_square()
        if self.program is None:
            self._warn_if_mistimed()
        self.reported_as = {"price": model.price_name} if isinstance(model, PricingModel) else {}
        self.policy_name = self.reported_as.get(self.choices[0], self.choices[0])
        taken = [*self.shocks, *self.reported_as.values()]
        self.outcomes = Outcomes(model, [*self.states, *model.shock_names, *self.choices], taken)

    @classmethod
    def of(cls, model: Model, law: Law) -> Conditions:
        """A model from a file is traced once for all values of its parameters."""
        if (coefficients := file_coefficients(model)) is None:
            return cls(model, law)
        values, derived = coefficients
        # A number that is not finite is a part of the graph.
        odd = [(i, repr(value)) for i, value in enumerate(values) if not math.isfinite(value)]
        key = (cls, LawView(law).variable_names(model.shock_names), *odd)
        if (first := derived.get(key)) is None:
            first = cls(model, law)
            if first._places is None or first.outcomes.places is None:
                return first
            first.form, first.outcome_derivatives  # noqa: B018  (so that every copy has them)
            derived[key] = first
        assert first._places is not None and first.outcomes.places is not None
        outcomes = first.outcomes.with_constants([values[i] for i in first.outcomes.places])
        twin = object.__new__(cls)
        vars(twin).update(vars(first), model=model, law=law, outcomes=outcomes)
        twin.constants = [values[place] for place in first._places]
        return twin

    @cached_property
    def form(self) -> SystemForm:
        return form_of_system(self.system)

    @cached_property
    def outcome_derivatives(self) -> Derivatives:
        """By today's variables."""
        nodes, outputs, _ = self.outcomes.functions()
        return _derivatives_of(tuple(nodes), tuple(outputs), self.system.today)

    def objective_form(self) -> ObjectiveForm:
        """Of a dynamic program: its reward with its kinks and its derivatives."""
        return form_of_objective(self.system, self.program, len(self.constants), False)

    @property
    def condition_names(self) -> tuple[str, ...]:
        return self.system.names

    @property
    def constant(self) -> float:
        return float(self.evaluate([self.program.constant], {})[0]) if self.program else 0.0

    def reward(self, variables: Mapping[str, Array]) -> Array:
        assert self.program is not None
        return self._on_variables(self.program.reward, variables)

    def marginal_reward(self, variables: Mapping[str, Array]) -> Array:
        assert self.program is not None
        slope = self.form.graph.derivative(self.program.reward, self.policy_name)
        return self._on_variables(slope, variables)

    def _on_variables(self, node: int, variables: Mapping[str, Array]) -> Array:
        return self.evaluate([node], variables, variables[self.policy_name].shape)[..., 0]

    @property
    def guess(self) -> dict[str, float]:
        """The user's rough steady state, by unknown."""
        given = getattr(self.model, "guess", {})
        given = given() if callable(given) else given
        if not isinstance(given, Mapping):
            self._refuse("guess must be a dict of values by name")
        guess, known = {}, [*self.states, *self.choices[len(self.states) :]]
        allowed = {*known, *self.choices, *self.shocks, *self.outcomes.nodes}
        for name, value in given.items():
            if name not in allowed:
                error = unknown_name("variable", name, known, f"{self.name}.guess: ")
                raise ModelError(error.cause, error.remedy)
            if not isinstance(value, float | Real) or not math.isfinite(value):
                self._refuse(f"the guess for {name} must be a finite number, not {value!r}")
            guess[name + NEXT * (name in self.states)] = float(value)
        return {name: guess[name] for name in self.choices if name in guess}

    def envelope_terms(self) -> dict[int, tuple[int, ...]]:
        """By equation, the nodes (own, beta, envelope) of each that is own - beta * envelope."""
        graph, count = self.form.graph, len(self.states) if self.program else 0
        pairs = map(graph.arguments, self.system.equations[:count])
        return {row: (own, *graph.arguments(benefit)) for row, (own, benefit) in enumerate(pairs)}

    def named(self, k: Array, shocks: Array, x: Array, ending: str = "") -> dict[str, Array]:
        """The last axes of the states, the shocks and the unknowns, by name."""
        return {
            name + ending: table[..., column]
            for names, table in ((self.states, k), (self.shocks, shocks), (self.unknowns, x))
            for column, name in enumerate(names)
        }

    def evaluate(self, nodes: Sequence[int], inputs: Mapping[str, Any], shape: Any = ()) -> Array:
        """Some nodes of the form's graph, as a table (*shape, nodes)."""
        table = np.empty((*shape, len(nodes)))
        for column, values in enumerate(self.form.graph.evaluate(nodes, inputs, self.constants)):
            table[..., column] = values
        return table

    def functions(self) -> list[Functions]:
        outputs = [*self.system.equations, *self.form.ends, *(self.program or ())[:1]]
        return [Functions(self.system.nodes, outputs, self.constants), self.outcomes.functions()]

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        return repr((self.system, self.constants, self.outcomes.identity()))

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("form", "outcome_derivatives")
        }

    def _partner(self, unknown: str, names: tuple[str, ...]) -> int:
        name = unknown if unknown in names else unknown.removesuffix(NEXT)
        if name not in names:
            self._refuse(
                f"{unknown} is bounded, but no equation is named {unknown!r}",
                "Give that name to the equation that may fail when the bound binds, or drop a "
                "bound that never binds.",
            )
        return names.index(name)

    def _require_square(self) -> None:
        system, graph = self.system, self.form.graph
        stems = [name.removesuffix(NEXT) for name in self.unknowns]
        inputs = [graph.inputs_of(node) for node in system.equations]
        used = {name.replace(NEXT, "") for names in inputs for name in names}
        paired = {bound.unknown for bound in system.bounds}
        for index, stem in enumerate(stems):
            if stem.replace(NEXT, "") not in used and index not in paired:
                near = difflib.get_close_matches(stem, self.shocks, n=1)
                hint = f"Is {near[0]!r} a misspelling of it?" if near else "Use it, or remove it."
                self._refuse(f"the variable {stem} appears in no equation", hint)
        if len(system.names) != len(stems):
            self._refuse(
                f"it has {len(system.names)} equation(s) for {len(stems)} variable(s), which are "
                f"{', '.join(stems)}",
                "Give one equation for each state and each control, and each its own name.",
            )
        for name, node in zip(system.names, system.equations, strict=True):
            if graph.nodes[node][0] in ("equal", "less", "less_equal"):
                self._refuse(f"the equation {name!r} is a comparison", "Write it as left - right.")
        exogenous = {*self.shocks, *(name + NEXT for name in self.shocks), *self.states}
        for name, names in zip(system.names, inputs, strict=True):
            if names <= exogenous and self.program is None:
                self._refuse(
                    f"the equation {name!r} has no control and no choice of next period's state",
                    "A state is known today, so an equation must set its twin ending in _next.",
                )

    def _warn_if_mistimed(self) -> None:
        """A law of motion as papers print it, s' = f(s, e'), would have its shock averaged away."""
        system, graph = self.system, self.form.graph

        def is_set(equation: int, name: str) -> bool:
            """Whether a variable, or its log, stands alone on one side."""
            terms = [
                graph.nodes[t] for t in self.form.terms(equation) if name in graph.inputs_of(t)
            ]
            leaves = [graph.nodes[term[1]] if term[0] == "log" else term for term in terms]
            return leaves == [("input", name)]

        for name, node in zip(system.names, system.equations, strict=True):
            held = graph.inputs_of(node)
            if not (shocks := [shock for shock in self.shocks if shock + NEXT in held]):
                continue
            is_plain = not held & {unknown + NEXT for unknown in self.unknowns}
            states = [s for s in self.states if is_set(node, s + NEXT) and (is_plain or s in held)]
            if states:
                warn(
                    f"{self.name}: the equation {name!r} ties {states[0]}_next, which is decided "
                    f"today, to {shocks[0]}_next, which is not yet known. So it holds only on "
                    "average, and the shock does not move the state.",
                    f"If it should, make {states[0]} a control, and its lag the state.",
                )


@lru_cache(maxsize=64)
def _derivatives_of(
    nodes: tuple[Node, ...], outputs: tuple[int, ...], variables: tuple[str, ...]
) -> Derivatives:
    return Derivatives(Graph(nodes), outputs, variables)


def write_conditions(recorder: Recorder, model: Model) -> Written:
    if isinstance(model, ChoiceModel):
        return _first_order_conditions(recorder, model)
    if isinstance(model, PricingModel):
        return _pricing_conditions(recorder, model)
    controls = tuple(model.control_names)  # type: ignore[attr-defined]
    today = [*model.state_names, *controls, *model.shock_names]
    traced = trace(recorder, model, "equations", today + _later(today), _by_name)
    equations = {
        name: with_inner_branches(recorder.graph, node, recorder.constants)
        for name, node in traced.items()
    }
    choices = [*_later(model.state_names), *controls]
    ends = _ends(recorder, model, list(dict.fromkeys(today + choices)), choices)
    return Written(controls, equations, ends)


def _later(names: Sequence[str]) -> list[str]:
    return [name + NEXT for name in names]


def _by_name(result: Any) -> Mapping[str, Any]:
    if not isinstance(result, Mapping) or not all(isinstance(name, str) for name in result):
        raise Unsupported('return a dict of conditions by name, such as {"euler": ...}')
    return result


def _ends(recorder: Recorder, model: Model, known: list[str], choices: list[str]) -> Ends:
    """Of each choice that has a finite bound."""
    ends, graph = trace_bounds(recorder, model, known, choices), recorder.graph
    return {
        name: pair for name, pair in ends.items() if not all(is_infinite(graph, e) for e in pair)
    }


def _first_order_conditions(recorder: Recorder, model: ChoiceModel) -> Written:
    """Each is named for its choice, and is marginal cost less marginal benefit."""
    graph, states, controls = recorder.graph, list(model.state_names), list(model.control_names)
    known, choices = [*states, *model.shock_names], [*_later(states), *controls]
    written = trace(recorder, model, "reward", known + choices, single)["value"]
    reward, constant = split_constant(graph, penalties_as_infeasible(recorder, written))
    for name in choices + states:
        if name not in graph.inputs_of(reward) and name.removesuffix(NEXT) not in states:
            raise ModelError(f"{type(model).__name__}: the reward does not depend on {name}.")
    free = unbounded(graph)
    given = _ends(recorder, model, known, choices)

    # A bound that moves with a state changes that state's value, so it needs a multiplier.
    lagrangian, ends, slacks, priced = reward, {}, {}, []
    for name, pair in given.items():
        own = list(pair)
        for side, word in enumerate(("lower", "upper")):
            if graph.inputs_of(pair[side]) & {*states}:
                multiplier = f"{word} bound of {name}"
                sides = (graph.add("input", name), pair[side])
                slacks[multiplier] = graph.add("subtract", *(sides[::-1] if side else sides))
                term = graph.add("multiply", graph.add("input", multiplier), slacks[multiplier])
                lagrangian, own[side] = graph.add("add", lagrangian, term), free[side]
                ends[multiplier] = (graph.literal(0), free[1])
                priced.append((choices.index(name), side))
        if not all(is_infinite(graph, end) for end in own):
            ends[name] = (own[0], own[1])

    beta, today = recorder.node_of(model.beta), [*known, *choices, *slacks]
    shift, equations = dict(zip(today, _later(today), strict=True)), {}
    for name in choices:
        equations[name] = graph.add("negative", graph.derivative(lagrangian, name))
    for state in states:
        envelope = graph.renamed(graph.derivative(lagrangian, state), shift)
        benefit = graph.add("multiply", beta, envelope)
        equations[state + NEXT] = graph.add("subtract", equations[state + NEXT], benefit)
    pairs = tuple(given.get(name, free) for name in choices)
    program = Program(reward, constant, pairs, tuple(priced))
    return Written(tuple(controls), equations | slacks, ends, tuple(slacks), program)


def _pricing_conditions(recorder: Recorder, model: PricingModel) -> Written:
    graph: Graph = recorder.graph
    both = [*model.shock_names, *_later(model.shock_names)]
    kernel = trace(recorder, model, "kernel", both, single)["value"]
    payoff = trace(recorder, model, "payoff", [*both, "price" + NEXT], single)["value"]
    price, risk_free, premium = map(partial(graph.add, "input"), ("price", *RETURNS))
    add, times = graph.add, partial(graph.add, "multiply")
    equations = {
        model.price_name: add("subtract", price, times(kernel, payoff)),
        RETURNS[0]: add("subtract", graph.literal(1), times(kernel, risk_free)),
        RETURNS[1]: add("subtract", add("add", risk_free, premium), add("divide", payoff, price)),
    }
    return Written(("price", *RETURNS), equations, {})
