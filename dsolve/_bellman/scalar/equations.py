"""A `ChoiceModel` in the form that the solvers use."""

import copy
import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsolve._bellman.scalar import compiled_reward as layout
from dsolve._bellman.scalar.compiled_reward import Structure, compiled
from dsolve._bellman.scalar.reward_form import Form, form_of
from dsolve._core.equations import Equations
from dsolve._support.arrays import Array
from dsolve._support.intrinsics import address_of, call
from dsolve._support.kernels import kernel, lean_kernel
from dsolve._symbolic.bounds import trace_bounds, unbounded
from dsolve._symbolic.breakpoints import Functions
from dsolve._symbolic.outcomes import Outcomes, single
from dsolve._symbolic.penalties import penalties_as_infeasible
from dsolve._symbolic.symbols import Recorder
from dsolve._symbolic.tracing import trace
from dsolve.models import ChoiceModel
from dsolve.shocks import Law


class Compiled(NamedTuple):
    """What a kernel needs to call the model. Each kernel works on its own copy of `work`."""

    address: Any
    work: Array
    shock_count: int
    beta: float


class Local(NamedTuple):
    """The reward at some points, with its derivatives: 1 is the state and 2 the choice."""

    lower: Array
    upper: Array
    lower_slope: Array
    upper_slope: Array
    r_1: Array
    r_11: Array
    r_12: Array
    r_22: Array
    r_2: Array
    reward: Array
    branch: Array


class ScalarProgram(Equations):
    """A reward in one state and one choice, which is compiled to machine code."""

    beta: float

    def __init__(self, model: ChoiceModel, law: Law) -> None:
        super().__init__(model, law)
        self.beta, self.state = float(model.beta), model.state_names[0]
        self.choice = self.policy_name = f"{self.state}_next"
        shocks = tuple(model.shock_names)
        recorder = Recorder()
        now = [self.state, *shocks]
        reward = trace(recorder, model, "reward", [*now, self.choice], single)["value"]
        self._as_written, reward = reward, penalties_as_infeasible(recorder, reward)
        self.penalty = max(recorder.penalties, default=None)
        bounds = trace_bounds(recorder, model, now, [self.choice])
        ends = bounds.get(self.choice) or unbounded(recorder.graph)
        self.constants = np.array(recorder.constants, dtype=float)
        nodes = tuple(recorder.graph.nodes)
        self.structure = Structure(nodes, reward, ends, self.state, shocks, len(self.constants))
        self.outcomes = Outcomes(model, [*now, self.choice], reserved=self.shocks)
        self.grid_step: float | None = None

    @cached_property
    def form(self) -> Form:
        return form_of(self.structure, self.grid_step is not None)

    @property
    def constant(self) -> float:
        return self.form.constant(self.constants)

    def with_penalties_as_written(self) -> ScalarProgram:
        twin = copy.copy(self)
        twin.structure = dataclasses.replace(self.structure, reward=self._as_written)
        twin.penalty = None
        return twin

    def on_grid(self, step: float | None) -> ScalarProgram:
        """For a grid with this least step, or None for no grid. A grid's rounding is forgiven."""
        twin = copy.copy(self)
        compares = form_of(self.structure, False).compares
        twin.grid_step = step if compares else None
        twin.outcomes = self.outcomes.on_grid({self.state, self.choice}, step)
        return twin

    @cached_property
    def compiled(self) -> Compiled:
        """The program and this model's numbers."""
        program, shock_count = compiled(self.form.structure), len(self.structure.shocks)
        work = np.zeros(program.work_size)
        work[layout.FIRST_BREAK] = program.first_break
        work[layout.BREAK_COUNT] = program.break_count
        work[layout.HAS_HIDDEN_BREAKS] = program.has_hidden_breaks
        step = [] if self.grid_step is None else [self.grid_step]
        work[layout.FIRST_SHOCK + shock_count : program.first_break] = [*self.constants, *step]
        return Compiled(address_of(program.function), work, shock_count, self.beta)

    @property
    def has_branches(self) -> bool:
        """Whether the reward uses a comparison, abs, min or max on the state or the choice."""
        return compiled(self.form.structure).has_branches

    def local(self, k: Any, k_next: Any, shocks: Array) -> Local:
        """The reward and its derivatives. `k`, `k_next` and `shocks[..., 0]` broadcast."""
        return Local(*self._tabulate(k, k_next, shocks)[: len(Local._fields)])

    def reward(self, variables: Mapping[str, Array]) -> Array:
        return self._at(variables).reward

    def marginal_reward(self, variables: Mapping[str, Array]) -> Array:
        return self._at(variables).r_2

    def _at(self, variables: Mapping[str, Array]) -> Local:
        k = variables[self.state]
        shocks = np.reshape([variables[name] for name in self.shocks], (-1, len(k))).T
        return self.local(k, variables[self.choice], shocks)

    def breakpoints(self, k: Any, shocks: Array) -> Array:
        """The choices at which the reward may kink or jump, (breakpoints, ...)."""
        return self._tabulate(k, k, shocks)[len(Local._fields) :]

    def state_kinks(self, k: Array, nodes: Array, with_bounds: bool) -> Array:
        """The states within the range of `k` where the reward, or a bound, may kink or jump."""
        return self.form.state_kinks(self.constants, k, nodes, with_bounds)

    def functions(self) -> list[Functions]:
        own = self.structure
        written = Functions(own.nodes, [own.reward, *own.bounds], self.constants.tolist())
        return [written, self.outcomes.functions()]

    def identity(self) -> str:
        """Text that changes whenever the equations or their numbers do."""
        return repr((self.structure, self.constants.tolist(), self.outcomes.identity()))

    def _tabulate(self, k: Any, k_next: Any, shocks: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(k), np.shape(k_next), shocks.shape[:-1])
        points = np.empty((*shape, 2 + shocks.shape[-1]))
        points[..., 0], points[..., 1], points[..., 2:] = k, k_next, shocks
        table = _tabulate(self.compiled, points.reshape(-1, points.shape[-1]))
        return table.reshape(len(table), *shape)

    def __getstate__(self) -> dict[str, Any]:
        # An address means nothing in another process, and a copy may change its form.
        return {name: v for name, v in vars(self).items() if name not in ("compiled", "form")}


@lean_kernel
def set_shock(model: Compiled, work: Array, shocks: Array) -> None:
    """Load the shocks that the model sees into `work`."""
    for index in range(model.shock_count):
        work[layout.FIRST_SHOCK + index] = shocks[index]
    call(model.address, layout.SET_SHOCK, work, 0.0)


@kernel
def _tabulate(model: Compiled, points: Array) -> Array:
    work = model.work.copy()
    first_break, breaks = int(work[layout.FIRST_BREAK]), int(work[layout.BREAK_COUNT])
    table = np.empty((11 + breaks, len(points)))
    for point in range(len(points)):
        set_shock(model, work, points[point, 2:])
        call(model.address, layout.SET_STATE, work, points[point, 0])
        table[8, point] = call(model.address, layout.CURVATURE, work, points[point, 1])
        table[9, point] = call(model.address, layout.REWARD, work, points[point, 1])
        table[10, point] = call(model.address, layout.BRANCHES, work, points[point, 1])
        for place in range(8):
            table[place, point] = work[place]
        for index in range(breaks):
            table[11 + index, point] = work[first_break + index]
    return table
