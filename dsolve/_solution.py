"""The result of every solver."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dsolve._analysis import euler_errors, moments, transition, welfare
from dsolve._analysis.sampler import Sampler
from dsolve._fingerprint import fingerprint
from dsolve._named_states import NamedStates
from dsolve._numerics.axis import Axis
from dsolve._rules import paths
from dsolve._rules.base import ChoiceRule, Rule
from dsolve._rules.continuation import ContinuationRule
from dsolve._solvers.problem import Convergence
from dsolve.models import Model
from dsolve.models._parameters import model_parameters
from dsolve.shocks import ShockProcess
from dsolve.shocks._support.arrays import Array, Seed, whole_number
from dsolve.shocks._support.errors import InputError, ModelError, unknown_name, warn
from dsolve.shocks._support.files import PathLike
from dsolve.shocks._support.tables import Table
from dsolve.shocks._support.threads import using_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution:
    """A solved model, whatever solved it. `dsolve.solve` makes one.

    Attributes
    ----------
    model : models.Model
        The model. If the chain came from another law, this model has that law, with a warning.
    process : shocks.ShockProcess
        The shock process that it was solved with.
    method : str
        The solver.
    convergence : Convergence
        How the solver ended.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ChristianoEichenbaum(), "farmer-toda", n=9)
    >>> solution.evaluate(k=[19.0, 21.0], z=0.0, g=0.0)["c"].round(2)
    array([1.31, 1.4 ])
    >>> list(solution.simulate(100, seed=0))
    ['k', 'z', 'g', 'k_next', 'c', 'y', 'i', 'spending']
    """

    def __init__(
        self,
        rule: Rule,
        method: str,
        options: Mapping[str, Any],
        convergence: Convergence,
        request: tuple[Any, ...],
    ) -> None:
        self._rule, self._options = rule, dict(options)
        self._states = NamedStates(rule)
        self._request = request  # What the process was made from.
        self.model: Model = rule.equations.model
        self.process: ShockProcess = rule.process
        self.method, self.convergence = method, convergence

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The range of each endogenous state."""
        return dict(self._states.domain)

    @property
    def grid(self) -> dict[str, Array]:
        """The nodes of each endogenous state."""
        return {name: self._rule.grid.copy() for name in self.domain}

    @property
    def steady_state(self) -> dict[str, float]:
        """Every variable when there is no risk and the shocks stay at their mean."""
        rule = self._choice_rule("steady state")
        if not rule.problem.anchor.is_steady:
            raise ModelError("The model has no steady state within its domain.")
        k = np.array([rule.problem.anchor.k])
        return {name: v[0] for name, v in rule.variables(k, k, rule.problem.center[None]).items()}

    def evaluate(self, **state: ArrayLike) -> dict[str, Array]:
        """Every variable at any states, on the nodes or off them.

        Parameters
        ----------
        **state : array_like
            The endogenous state and every shock, by name. They broadcast.

        Returns
        -------
        dict of ndarray
            The states, the choice (such as ``"k_next"``) and the model's outcomes. Outside the
            domain the rule is extended smoothly, with a warning.
        """
        k, where, shape = self._states.located(state)
        with using_workers(None):
            k_next = self._rule.next_state(k, where)
            self._states.require_feasible(k, k_next, where)
            variables = self._rule.variables(k, k_next, where)
        _warn_if_not_finite(variables)
        return {name: np.array(values).reshape(shape)[()] for name, values in variables.items()}

    def value(self, **state: ArrayLike) -> Array:
        """The value function at any states, which are given as in `evaluate`."""
        rule = self._choice_rule("value function")
        k, where, shape = self._states.located(state)
        with using_workers(None):
            values = rule.value(k, where)
            if values is None:
                values = self._policy_value(k, where)
        self._states.require_feasible(k, values, where)
        return values.reshape(shape)[()]

    def simulate(
        self,
        periods: int,
        *,
        seed: Seed = None,
        start: Mapping[str, float] | None = None,
        under: str = "process",
    ) -> pd.DataFrame:
        """One path of every variable. Leaving the domain gives a warning.

        Parameters
        ----------
        periods : int
        seed : int or numpy.random.Generator, optional
        start : mapping, optional
            The first period's state. What it leaves out starts at the steady state. By default
            the path begins after 2,000 discarded periods.
        under : {"process", "law"}
            Draw the shocks from the process that was used, or from the true law.
        """
        periods, rule, first = whole_number("periods", periods), self._rule, None
        if start is not None:
            k, point = self._states.completed(start)
            given = np.array([name in start for name in rule.equations.shocks])
            first = k, paths.start_position(rule, under, point, given)
        with using_workers(None):
            path = paths.simulate(rule, under, periods, seed, start=first).flattened()
            variables = rule.variables(*path)
            self._states.warn_if_outside(path.k, path.where, "periods")
        _warn_if_not_finite(variables)
        return pd.DataFrame(variables, pd.RangeIndex(periods, name="period"))

    def euler_errors(
        self, *, under: str = "process", periods: int = 20_000, seed: Seed = 0
    ) -> euler_errors.EulerErrors:
        """Euler errors at the states that the economy visits, which lie between the nodes.

        Parameters
        ----------
        under : {"process", "law"}
            Under the process that was used they are the solver's error. Under the true law they
            are the total error, that of the discretizer included.
        periods : int
            Shared among ten paths. 2,000 states spread through them are checked, and the 200
            outermost ones.
        seed : int
        """
        with using_workers(None):
            periods = whole_number("periods", periods, least=2)
            return euler_errors.euler_errors(self._rule, under, periods, seed)

    def den_haan_marcet(
        self, *, under: str = "law", periods: int = 3000, replications: int = 200, seed: Seed = 0
    ) -> Table:
        """The test of den Haan and Marcet (1994), repeated on many simulated samples.

        An exact rule puts 5% of the statistics in each 5% tail.
        """
        periods = whole_number("periods", periods, least=20)
        replications = whole_number("replications", replications)
        with using_workers(None):
            return euler_errors.den_haan_marcet(self._rule, under, periods, replications, seed)

    def stationary_distribution(self) -> pd.DataFrame:
        """Every variable on a fine grid of states, with each state's ``probability``.

        The continuous benchmark is represented by a fine Farmer-Toda chain.
        """
        with using_workers(None):
            mass, variables = self._lottery.stationary, self._lottery.variables()
        columns = {**variables, "probability": mass}
        return pd.DataFrame({name: table[mass > 0] for name, table in columns.items()})

    def moments(self, variables: Sequence[str] | None = None, *, log: bool = False) -> Table:
        """Mean, sd, skewness, kurtosis and autocorrelation, with no simulation.

        Parameters
        ----------
        variables : sequence of str, optional
            By default all of them, or with `log` all that are positive.
        log : bool
            Take logs first.
        """
        with using_workers(None):
            return moments.moments(self._transition, _as_list(variables), log)

    def business_cycle(
        self,
        variables: Sequence[str] | None = None,
        *,
        reference: str | None = None,
        filter: str | None = None,
        smoothing: float = 1600.0,
    ) -> Table:
        """Volatility, persistence and comovement of logs, with no simulation.

        Parameters
        ----------
        variables : sequence of str, optional
        reference : str, optional
            What to correlate with: by default ``"y"``, or else the price or the state.
        filter : {None, "hp", "difference"}
            The Hodrick-Prescott filter is the ideal one of an endless sample.
        smoothing : float
            The Hodrick-Prescott parameter.
        """
        with using_workers(None):
            names = _as_list(variables)
            return moments.business_cycle(self._transition, names, reference, filter, smoothing)

    def impulse_response(
        self,
        shock: str,
        *,
        periods: int = 40,
        size: float = 1.0,
        start: Mapping[str, float] | None = None,
        relative: bool = False,
    ) -> pd.DataFrame:
        """How an innovation in period 0 moves the expected path of every variable.

        Parameters
        ----------
        shock : str
            Whose innovation. Correlated ones are ordered as in the law, by Cholesky.
        periods : int
        size : float
            In standard deviations. The response is not linear in it.
        start : mapping, optional
            The state just before the innovation, by default the steady state.
        relative : bool
            Divide by the path with no innovation. Shocks stay in levels.
        """
        names, impact = self._rule.equations.shocks, self.model.law._impact()
        moved = [name for name, row in zip(names, impact, strict=True) if row.any()]
        if shock not in names:
            raise unknown_name("shock", shock, moved or names)
        if shock not in moved:
            raise InputError(f"{shock} has no innovation. Give the law a positive sd for it.")
        if not np.isfinite(size):
            raise InputError(f"size must be a finite number of sds, not {size!r}.")
        k, before = self._states.completed(start or {})
        # A shock's own innovation is the last one that moves it.
        after = before + size * impact[:, np.flatnonzero(impact[names.index(shock)])[-1]]
        self._states.warn_if_outside(np.full(2, k), np.array([before, after]), "starting states")
        with using_workers(None):
            periods = whole_number("periods", periods)
            return moments.impulse_response(
                self._whole_transition, k, before, after, periods, relative
            )

    def welfare_cost(
        self, benchmark: "Solution | None" = None, *, periods: int = 20_000, seed: Seed = 0
    ) -> Table:
        """What following this rule under the true law costs, against following the best rule.

        Parameters
        ----------
        benchmark : Solution, optional
            The best rule. By default the model is solved with ``"gauss-hermite"``.
        periods, seed : int
            Of the simulation that averages the loss.

        Returns
        -------
        Table
            The cost as a share of consumption, if the model reports it, and in units of reward.
        """
        from dsolve._solve import solve_benchmark

        rule = self._choice_rule("welfare cost")
        best = (benchmark or solve_benchmark(self.model, rule.problem.domain))._rule
        if not isinstance(best, ContinuationRule) or best.equations.model != self.model:
            raise InputError("benchmark must solve the same model, with a continuous choice.")
        with using_workers(None):
            return welfare.welfare_cost(rule, best, whole_number("periods", periods, least=2), seed)

    def plot(self, path: PathLike | None = None, *, variable: str | None = None) -> "Figure":
        """The choice or the price, or any `variable`, against each state, saved to any `path`."""
        from dsolve._figures import plot_rule
        from dsolve.shocks._support.plotting import finished

        return finished(plot_rule(self, variable), path)

    def __repr__(self) -> str:
        report, count = self.convergence, len(self.process.states)
        lines = [
            f"{type(self.model).__name__} solved by {self.method} in {report.seconds:.3g} s",
            *_parameter_lines(self.model),
            f"  shocks     {self.process.label}, {count:,} states",
            *(
                f"  domain     {name} from {low:.6g} to {high:.6g}, {len(self._rule.grid):,} nodes"
                for name, (low, high) in self.domain.items()
            ),
            f"  converged  residual {report.residual:.1e} after {report.iterations:,} iteration(s)",
        ]
        if report.between_nodes is not None:
            lines.append(f"  accuracy   Euler error {report.between_nodes:.1e} between nodes")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_transition", "_whole_transition", "_lottery", "_policy_value")
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def _long_run_axis(self) -> Axis | None:
        return transition.long_run_axis(self._rule)

    @cached_property
    def _transition(self) -> transition.Transition:
        return transition.most_exact(self._rule, self._long_run_axis)

    @cached_property
    def _whole_transition(self) -> transition.Transition:
        """For paths that may start anywhere in the domain."""
        if self._long_run_axis == self._rule.axis:
            return self._transition
        return transition.most_exact(self._rule, self._rule.axis)

    @cached_property
    def _lottery(self) -> transition.Transition:
        return transition.lottery(self._rule, self._long_run_axis, 40_000)

    @cached_property
    def _policy_value(self) -> welfare.PolicyValue:
        return welfare.PolicyValue(self._choice_rule("value function"), self._whole_transition)

    @cached_property
    def _sampler(self) -> Sampler:
        with using_workers(None):
            return Sampler(self._rule, self._long_run_axis)

    def _prepare_sampling(self) -> None:
        """Find the starting distribution once, before threads or workers ask for it."""
        _ = self._sampler

    def _samples(self, periods: int, seed: int, first: int, count: int) -> dict[str, Array]:
        """Replications `first` onwards of a Monte Carlo study, as tables (count, periods)."""
        return self._rule.variables(*self._sampler.draw(periods, seed, first, count))

    def _fingerprint(self) -> dict[str, Any]:
        """What identifies the solved economy, ready for JSON."""
        return fingerprint(self._rule, self.method, self._options)

    def _choice_rule(self, wanted: str) -> ChoiceRule:
        if not isinstance(self._rule, ChoiceRule):
            raise ModelError(f"{type(self.model).__name__} has no choice, and so no {wanted}.")
        return self._rule


def _as_list(variables: Sequence[str] | None) -> list[str] | None:
    return (
        [variables] if isinstance(variables, str) else None if variables is None else [*variables]
    )


def _parameter_lines(model: Model) -> list[str]:
    text = ", ".join(f"{name}={value:.6g}" for name, value in model_parameters(model).items())
    return textwrap.wrap(text, 80, initial_indent="  parameters ", subsequent_indent=" " * 13)


def _warn_if_not_finite(variables: Mapping[str, Array]) -> None:
    for name, values in variables.items():
        if not np.isfinite(values).all():
            warn(f"{name} is not finite at some of these states. Check its definition.")
