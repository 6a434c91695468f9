"""How far a solution is from the benchmark, or from a closed form."""

from typing import Any

import numpy as np
import pandas as pd

from dsolve._analysis import moments
from dsolve._analysis.rule_curves import along_shock, rule_name, shown, variables_at
from dsolve._equations.tracing import arguments_taken
from dsolve._numerics.positions import points_of
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.arrays import Array
from dsolve._support.errors import unknown_name

_CLOSED_FORM = "closed form"


class Yardstick:
    """The benchmark's states, rule and moments, against which each case is measured."""

    def __init__(self, truth: Solution, variable: str | None) -> None:
        economy = economy_of(truth)
        self.truth, self.rule, self.name = truth, economy.rule, rule_name(economy.rule)
        self.benchmark_label = f"benchmark ({truth.process.label})"
        self.variable = variable or moments.headline(economy.transition)
        tables = economy.transition.variables()
        if self.variable not in tables:
            raise unknown_name("variable", self.variable, tables)
        shocks = self.rule.equations.shocks
        self.logged = [
            name
            for name, table in tables.items()
            if name not in shocks and moments.is_positive(economy.transition, table)
        ]
        states = economy.lottery
        likely = np.flatnonzero(states.stationary > 1e-7 * states.stationary.max())
        self.weights = states.stationary.ravel()[likely] / states.stationary.ravel()[likely].sum()
        self.k, self.where = states.k[likely], states.where[likely]
        at_benchmark = self._rule_at(truth, self.k, self.where)
        exact = self._closed_form(self.k, self.where)
        self.exact = at_benchmark if exact is None else exact
        self.reference = self.benchmark_label if exact is None else _CLOSED_FORM
        # A rule that comes near zero is measured against its mean size.
        typical = float(self.weights @ np.abs(self.exact)) or 1.0
        self.unit = None if self.exact.min() > 0.02 * typical else typical
        self._moments: dict[int, pd.DataFrame] = {}

    def errors(self, solution: Solution) -> dict[str, float]:
        """The errors of the rule and of the headline moments."""
        gaps = self._relative(self._rule_at(solution, self.k, self.where), self.exact)
        row = self.moments(solution).loc[self.variable]
        return {
            "policy_error": float(self.weights @ np.abs(gaps)),
            "volatility_error": row["volatility_error"],
            "persistence_error": row["persistence_error"],
        }

    def moments(self, solution: Solution) -> pd.DataFrame:
        """Every variable's moments under the solution's own process, and their errors."""
        if id(solution) not in self._moments:
            transition = economy_of(solution).transition
            tables = transition.variables()
            logs = [name for name in self.logged if moments.is_positive(transition, tables[name])]
            frame = solution.moments().frame[["mean", "sd", "autocorrelation"]].copy()
            frame["of_log"] = frame.index.isin(logs)
            spread = ["sd", "autocorrelation"]
            if logs:
                frame.loc[logs, spread] = solution.moments(logs, log=True).frame[spread]
            true = frame if solution is self.truth else self.moments(self.truth)
            alike = frame["of_log"] == true["of_log"]
            frame["volatility_error"] = (frame["sd"] / true["sd"] - 1).where(alike)
            decay = (1 - frame["autocorrelation"]) / (1 - true["autocorrelation"])
            frame["persistence_error"] = (decay - 1).where(alike)
            self._moments[id(solution)] = frame
        return self._moments[id(solution)]

    def curves(self, solutions: dict[str, Solution]) -> pd.DataFrame:
        """Each rule against each shock, with the state held at its steady or its mean value."""
        frames, model, k = [], self.truth.model, self.held_state
        lines: dict[str, tuple[Any, Array]] = {
            name: (k, along_shock(self.rule, i)) for i, name in enumerate(model.shock_names)
        }
        if not lines:  # With no shocks, the state takes their place.
            grid = self.rule.grid if self.rule.axis is None else self.rule.axis.even(121)
            lines = {self.rule.equations.state or "": (grid, np.zeros(len(grid), np.int64))}
        for shock, (held, where) in lines.items():
            true, states = variables_at(self.rule, held, where), held + np.zeros(len(where))
            true.setdefault(shock, states)
            exact = self._closed_form(states, where)
            rules = {self.reference: true[self.name] if exact is None else exact}
            rules |= {label: self._rule_at(one, states, where) for label, one in solutions.items()}
            for label, values in rules.items():
                error = self._relative(values, rules[self.reference])
                columns = {"case": label, "shock": shock, "at": true[shock], "rule": values}
                frames.append(pd.DataFrame({**columns, "error": error}))
        return pd.concat(frames, ignore_index=True)

    @property
    def held_state(self) -> float:
        """The steady state, unless it sits on a bound where every rule would look alike."""
        return self.rule.anchor if self.unit is None else float(self.weights @ self.k)

    def wording(self, benchmark_euler: float) -> dict[str, Any]:
        """What the table and the figure need to explain themselves."""
        state = self.rule.equations.state if self.rule.equations.shocks else None
        return {
            "rule": self.name,
            "reference": self.reference,
            "held": "" if state is None else f" at {state} = {shown(self.rule, self.held_state)}",
            "error": "relative error" if self.unit is None else "error (share of mean)",
            "variable": f"ln {self.variable}" if self.variable in self.logged else self.variable,
            "benchmark_euler": benchmark_euler,
        }

    def _rule_at(self, solution: Solution, k: Array, where: Array) -> Array:
        rule = economy_of(solution).rule
        if rule.process.source is not self.rule.process.source:
            where = points_of(self.rule.process, where)
        return variables_at(rule, k, where)[self.name]

    def _closed_form(self, k: Array, where: Array) -> Array | None:
        model, equations = self.truth.model, self.rule.equations
        if not hasattr(model, "closed_form"):
            return None
        state = dict(zip(equations.shocks, points_of(self.rule.process, where).T, strict=True))
        state |= {} if equations.state is None else {equations.state: k}
        taken = arguments_taken(model, "closed_form", list(state))
        exact = (model.closed_form(**{name: state[name] for name in taken}) or {}).get(self.name)
        return None if exact is None else np.broadcast_to(exact, k.shape)

    def _relative(self, values: Array, exact: Array) -> Array:
        return (values - exact) / (self.unit or np.abs(exact))
