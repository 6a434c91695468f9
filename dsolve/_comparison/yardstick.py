"""How far a solution is from the benchmark, or from a closed form."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dsolve._analysis import moments
from dsolve._analysis.policy_curves import along_shock, along_state, held_at, variables_at
from dsolve._analysis.statistics import GROUPS, LongRun
from dsolve._comparison.common_draws import on_common_draws
from dsolve._core.positions import points_of
from dsolve._equilibrium.conditions import Conditions
from dsolve._solution.economy import usual_range
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.arrays import Array
from dsolve._support.errors import unknown_name
from dsolve._symbolic.tracing import arguments_taken
from dsolve.models._internal import file_view

_CLOSED_FORM = "closed form"
_POINTS_ON_A_CURVE = 121
_ERRORS = ["volatility_error", "persistence_error"]
_THEIR_NOISE = ["volatility_std_error", "persistence_std_error"]
SIGNIFICANT = 3  # Standard errors. A table has many entries, so at two, some noise would pass.
_UNPRINTED = 5e-5  # An error that prints as 0.00% misleads nobody.


def _telling_choice(conditions: Conditions) -> str:
    """The choice that says most about a solution: if possible, a state chosen with foresight.

    What the past alone fixes says nothing, since every global method gets it right.
    """
    form, unfixed = conditions.form, set(conditions.unknowns)
    inputs = np.array([form.graph.inputs_of(node) for node in conditions.system.equations])
    is_exact = ~form.looks_ahead
    is_exact[[bound.equation for bound in conditions.system.bounds]] = False
    while fixed := [names for names in inputs[is_exact] if len(names & unfixed) == 1]:
        unfixed -= fixed[0]
    foreseen = set(conditions.unknowns[: len(conditions.states)])
    foreseen &= set().union(*inputs[form.looks_ahead])
    name = min(conditions.choices, key=lambda name: (name not in unfixed, name not in foreseen))
    return conditions.reported_as.get(name, name)


class Yardstick:
    """The benchmark's states, policy and moments, against which each case is measured."""

    def __init__(self, truth: Solution, variable: str | None) -> None:
        economy = economy_of(truth)
        self.truth = truth
        self.policy = economy.policy
        self.name = economy.policy.equations.policy_name
        self.benchmark_label = f"benchmark ({truth.process.label})"
        long_run, shocks = economy.dynamics.long_run, self.policy.equations.shocks
        self.variable = variable or moments.headline(long_run)
        if isinstance(equations := self.policy.equations, Conditions) and equations.program is None:
            name, view = _telling_choice(equations), file_view(truth.model)
            self.name = view.decided.get(name, name) if view else name
            if self.name != equations.policy_name and not variable and self.variable.lower() != "y":
                self.variable = self.name
        if self.variable not in long_run.names:
            raise unknown_name("variable", self.variable, long_run.names)
        self.logged = [n for n in long_run.names if n not in shocks and long_run.is_positive(n)]
        states, mass = economy.dynamics.scattered_states()
        likely = np.flatnonzero(mass > 1e-7 * mass.max())
        self.weights = mass[likely] / mass[likely].sum()
        self.k, self.where = states.k[likely], states.where[likely]
        exact = self._closed_form(self.k, self.where)
        self.exact = self._policy_at(truth, self.k, self.where) if exact is None else exact
        self.reference = self.benchmark_label if exact is None else _CLOSED_FORM
        # A policy that comes near zero is measured against its mean size.
        typical = float(self.weights @ np.abs(self.exact)) or 1.0
        self.unit = None if self.exact.min() > 0.02 * typical else typical
        self._moments: dict[int, pd.DataFrame] = {}

    def errors(self, solution: Solution) -> dict[str, float]:
        """The errors of the policy and of the headline moments."""
        gaps = self._relative(self._policy_at(solution, self.k, self.where), self.exact)
        row = self.moments(solution).loc[self.variable]
        return {
            "policy_error": float(self.weights @ np.abs(gaps)),
            **{name: row[name] for name in (*_ERRORS, *_THEIR_NOISE) if name in row},
        }

    def moments(self, solution: Solution) -> pd.DataFrame:
        """Every variable's moments under the solution's own process, and their errors."""
        if id(solution) not in self._moments:
            long_run = economy_of(solution).dynamics.long_run
            long_run.warn_if_confined()
            logs = {n: n in self.logged and long_run.is_positive(n) for n in long_run.names}

            def frame_of(long_run: LongRun) -> pd.DataFrame:
                levels = moments.spreads(long_run, dict.fromkeys(logs, False))
                return moments.spreads(long_run, logs).assign(mean=levels["mean"])

            frame = moments.with_errors(long_run, frame_of, ["mean", "sd", "autocorrelation"])[0]
            frame["of_log"] = list(logs.values())
            self._moments[id(solution)] = frame.join(self._moment_errors(long_run))
        return self._moments[id(solution)]

    def _moment_errors(self, own: LongRun) -> pd.DataFrame:
        """If simulated they have standard errors, and one that may be only noise is NaN."""
        true = economy_of(self.truth).dynamics.long_run
        # Two simulations share their draws already. Beside one, an exact moment would show its
        # noise in full, unless a chain's paths cannot follow the same shocks anyway.
        has_same_shocks = own.policy.process.label == true.policy.process.label
        if bool(own.groups()) != bool(true.groups()) and has_same_shocks:
            own, true = on_common_draws(own, self.logged), self._simulated_truth
        logs = {name: name in self.logged for name in own.names if name in true.names}
        logs = {
            n: log for n, log in logs.items() if not log or own.is_positive(n) & true.is_positive(n)
        }

        def errors_of(own: LongRun, true: LongRun) -> pd.DataFrame:
            found, right = moments.spreads(own, logs), moments.spreads(true, logs)
            decay = (1 - found["autocorrelation"]) / (1 - right["autocorrelation"])
            return pd.concat([found["sd"] / right["sd"], decay], axis=1, keys=_ERRORS) - 1

        errors = errors_of(own, true)
        if not (own.groups() or true.groups()):
            return errors
        pairs = zip(own.groups() or [own] * GROUPS, true.groups() or [true] * GROUPS, strict=True)
        parts = pd.concat([errors_of(*pair) for pair in pairs]).groupby(level=0, sort=False)
        noise = parts.std() / np.sqrt(GROUPS)
        is_noise = (errors.abs() < SIGNIFICANT * noise) & (errors.abs() > _UNPRINTED)
        return errors.mask(is_noise).join(noise.set_axis(_THEIR_NOISE, axis=1))

    @cached_property
    def _simulated_truth(self) -> LongRun:
        return on_common_draws(economy_of(self.truth).dynamics.long_run, self.logged)

    def shock_curves(self, solutions: dict[str, Solution]) -> pd.DataFrame:
        """Each policy against each shock, or with no shocks against each state."""
        names = self.truth.model.shock_names
        lines = {
            name: (self.held_state, along_shock(self.policy, i)) for i, name in enumerate(names)
        }
        return self._curves(solutions, lines or self._state_lines() or {"": (self.k, self.where)})

    def state_curves(self, solutions: dict[str, Solution]) -> pd.DataFrame | None:
        """Each policy against each state, with the shocks near their mean, if there are both."""
        lines = self._state_lines() if self.truth.model.shock_names else {}
        return self._curves(solutions, lines).rename(columns={"shock": "state"}) if lines else None

    @property
    def held_state(self) -> Array:
        """The steady state, unless it sits on a bound where every policy would look alike."""
        if self.unit is None:
            return self.policy.typical
        return self.policy.equations.nearest_states((self.weights @ self.k)[None])[0]

    def wording(self, benchmark_euler: float) -> dict[str, Any]:
        """What the table and the figure need to explain themselves."""
        return {
            "policy": self.name,
            "headline": self.variable,
            "reference": self.reference,
            "held": held_at(self.policy, self.held_state) if self.policy.equations.shocks else "",
            "error": "relative error" if self.unit is None else "error (share of mean)",
            "variable": f"ln {self.variable}" if self.variable in self.logged else self.variable,
            "benchmark_euler": benchmark_euler,
        }

    def _state_lines(self) -> dict[str, tuple[Array, Array]]:
        policy, lines = self.policy, {}
        where = policy.process.center[None]
        if policy.true_chain:
            where = np.abs(policy.process.states - where).sum(axis=1).argmin(keepdims=True)
        for index, name in enumerate(policy.equations.states):
            values = np.linspace(*usual_range(economy_of(self.truth), index), _POINTS_ON_A_CURVE)
            lines[name] = (
                along_state(self.held_state, index, values),
                where.repeat(len(values), axis=0),
            )
        return lines

    def _curves(
        self, solutions: dict[str, Solution], lines: dict[str, tuple[Array, Array]]
    ) -> pd.DataFrame:
        frames = []
        for name, (held, where) in lines.items():
            states = np.broadcast_to(held, (len(where), held.shape[-1]))
            true, exact = variables_at(self.policy, states, where), self._closed_form(states, where)
            policies = {self.reference: true[self.name] if exact is None else exact}
            policies |= {
                label: self._policy_at(one, states, where) for label, one in solutions.items()
            }
            for label, values in policies.items():
                error = self._relative(values, policies[self.reference])
                columns = {"case": label, "shock": name, "at": true.get(name, 0.0), "rule": values}
                frames.append(pd.DataFrame({**columns, "error": error}))
        return pd.concat(frames, ignore_index=True)

    def _policy_at(self, solution: Solution, k: Array, where: Array) -> Array:
        policy = economy_of(solution).policy
        if policy.process.source is not self.policy.process.source:
            where = points_of(self.policy.process, where)
        return variables_at(policy, k, where)[self.name]

    def _closed_form(self, k: Array, where: Array) -> Array | None:
        model, equations = self.truth.model, self.policy.equations
        if not hasattr(model, "closed_form"):
            return None
        columns = [*k.T, *points_of(self.policy.process, where).T]
        state = dict(zip((*equations.states, *equations.shocks), columns, strict=True))
        taken = arguments_taken(model, "closed_form", list(state))
        exact = (model.closed_form(**{name: state[name] for name in taken}) or {}).get(self.name)
        return None if exact is None else np.broadcast_to(exact, len(k))

    def _relative(self, values: Array, exact: Array) -> Array:
        return (values - exact) / (self.unit or np.abs(exact))
