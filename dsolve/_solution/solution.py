"""The result of every solver."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
lazy from matplotlib.figure import Figure

from dsolve._analysis import euler_errors, impulses, moments, welfare
from dsolve._analysis.decomposition import variance_decomposition
from dsolve._analysis.distribution import Distribution, distribution_of
from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.euler_errors import EulerErrors
from dsolve._analysis.maturities import prices_by_maturity
from dsolve._analysis.policy_curves import with_state_names
from dsolve._core.simulation import repeated
from dsolve._display.tables import Table
from dsolve._equilibrium.asset_pricing.prices import PriceFunction
from dsolve._solution.economy import Economy, dynamics_of
from dsolve._solution.markets import prices_and_aggregates
from dsolve._solution.named_states import NamedStates
from dsolve._solution.simulation import drawn_paths, frame_of, given_paths
from dsolve._solution.solving import best_policy, require_best
from dsolve._solution.thresholds import threshold
from dsolve._support.arrays import Array, Seed, listed, whole_number
from dsolve._support.errors import InputError, ModelError, warn
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.models._internal import has_options, model_parameters
from dsolve.shocks import ShockProcess

_LONGEST_LAG = 10_000


class Solution:
    """A solved model, whatever solved it. `dsolve.solve` makes one.

    Attributes
    ----------
    model : models.Model
        The model. If the chain did not stand for its law, it has the law that was taken as true.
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

    def __init__(self, economy: Economy) -> None:
        self._economy = economy
        self._policy = economy.policy
        self._states = NamedStates(economy.policy)
        self.model: Model = economy.policy.equations.model
        self.process: ShockProcess = economy.policy.process.source
        self.method, self.convergence = economy.method, economy.convergence

    @property
    def _dynamics(self) -> Dynamics:
        return self._economy.dynamics

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The range of each endogenous state."""
        return dict(self._states.domain)

    @property
    def grid(self) -> dict[str, Array]:
        """The nodes of each endogenous state."""
        return {name: nodes.copy() for name, nodes in self._policy.grids.items()}

    @property
    def steady_state(self) -> dict[str, float]:
        """Every variable when there is no risk and the shocks stay at their mean."""
        return self._policy.steady_state()

    def evaluate(self, **state: ArrayLike) -> dict[str, Array]:
        """Every variable at any states, on the nodes or off them.

        Parameters
        ----------
        **state : array_like
            Every endogenous state and every shock, by name. They broadcast. On a chain, ``state=``
            may replace the shocks, with the index or the name of a state.

        Returns
        -------
        dict of ndarray
            The states, the choices (such as ``"k_next"``) and the model's outcomes. Outside the
            domain the policy is extended smoothly, with a warning.
        """
        k, where, shape = self._states.located(state)
        with using_workers(None):
            k_next = self._policy.decide(k, where)
            self._states.warn_if_outside(k, where, "states", k_next)
            self._states.require_feasible(k, k_next, where)
            variables = self._policy.variables(k, k_next, where)
        _warn_if_not_finite(variables)
        return {name: np.array(values).reshape(shape)[()] for name, values in variables.items()}

    def value(self, **state: ArrayLike) -> Array:
        """The value function at any states, which are given as in `evaluate`."""
        self._economy.require_reward("value function")
        k, where, shape = self._states.located(state)
        with using_workers(None):
            self._states.warn_if_outside(k, where, "states")
            values = self._dynamics.value(k, where)
        self._states.require_feasible(k, values, where)
        return values.reshape(shape)[()]

    def threshold(self, variable: str | None = None, /, **state: ArrayLike) -> Array:
        """The value of a state or a shock at which a discrete choice, or `stop`, changes.

        Parameters
        ----------
        variable : str, optional
            By default the first continuous state or shock that `state` leaves out.
        **state : array_like
            The other states and shocks, as in `evaluate`. If the choice changes more than once,
            give the variable itself as the range (lowest, highest) to look in.
        """
        with using_workers(None):
            return threshold(self._policy, variable, state)

    def simulate(
        self,
        periods: int | None = None,
        *,
        agents: int | None = None,
        shocks: Mapping[str, ArrayLike] | pd.DataFrame | ArrayLike | None = None,
        seed: Seed = None,
        start: Mapping[str, Any] | None = None,
        under: str = "process",
    ) -> pd.DataFrame:
        """A path of every variable, or a panel of paths. Leaving the domain gives a warning.

        Parameters
        ----------
        periods : int
            With `shocks`, or for a whole life, it may be left out. A path ends early at a death or
            a stop.
        agents : int, optional
            Simulate this many independent agents, on all cores. The frame is then indexed by
            agent and period. The result does not depend on the number of cores.
        shocks : mapping, DataFrame or array_like, optional
            The values that the shocks take, in place of random ones: their levels, and not their
            innovations. Each is a path, or a table (agents, periods). On a chain, ``"state"`` may
            give its states by index or by name. Agents still expect the shocks to follow their law.
        seed : int or numpy.random.Generator, optional
        start : mapping, optional
            The first period's state. What it leaves out starts at the steady state. By default
            random paths begin in the stationary distribution. With `shocks`, a state may have one
            value for each agent.
        under : {"process", "law"}
            Draw the shocks from the process that was used, or from the true law.
        """
        agents = None if agents is None else whole_number("agents", agents)
        with using_workers(None):
            if shocks is None:
                paths = drawn_paths(self._economy, periods, agents, seed, start, under)
                is_panel = agents is not None
            else:
                paths, is_panel = given_paths(self._policy, periods, agents, shocks, start or {})
            frame, variables = frame_of(self._policy, paths, is_panel)
        _warn_if_not_finite(variables)
        return frame

    def euler_errors(
        self, *, under: str = "process", periods: int = 20_000, seed: Seed = 0
    ) -> EulerErrors:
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
            return euler_errors.euler_errors(self._dynamics.simulator, under, periods, seed)

    def den_haan_marcet(
        self, *, under: str = "law", periods: int = 3000, replications: int = 200, seed: Seed = 0
    ) -> Table:
        """The test of den Haan and Marcet (1994), repeated on many simulated samples.

        An exact policy puts 5% of the statistics in each 5% tail.
        """
        self._policy.equations.require_endless("long samples to test", "Use euler_errors.")
        periods = whole_number("periods", periods, least=20)
        replications = whole_number("replications", replications)
        with using_workers(None):
            return euler_errors.den_haan_marcet(
                self._dynamics.simulator, under, periods, replications, seed
            )

    def stationary_distribution(self) -> pd.DataFrame:
        """Every variable on a fine grid of states, with each state's ``probability``.

        With one choice, the continuous benchmark is represented by a fine chain. Where
        no grid is affordable, the states are simulated ones, and equally likely.
        """
        with using_workers(None):
            states, probabilities = self._dynamics.distribution_in_domain()
            variables = with_state_names(
                self._policy, self._policy.variables(*states), states.where
            )
        return pd.DataFrame({**variables, "probability": probabilities})

    def distribution(self, variable: str | None = None, /, **given: Any) -> Distribution:
        """One variable's stationary distribution, with quantiles, Gini, top shares and a plot.

        Parameters
        ----------
        variable : str, optional
            By default the first state, or else the price.
        **given
            Keep only those for whom a variable has a value, or one of a list of values, such as
            a state of the chain or an age.
        """
        equations = self._policy.equations
        variable = variable or next(iter(self.model.state_names), equations.policy_name)
        with using_workers(None):
            return distribution_of(self._dynamics, variable, given)

    def yield_curve(self, maturities: int | Sequence[int], /, **state: ArrayLike) -> pd.DataFrame:
        """Prices and yields at each maturity, for a `PricingModel`.

        Parameters
        ----------
        maturities : int or sequence of int
            In periods. One number stands for all maturities from 1 to it.
        **state : array_like
            Every shock, as in `evaluate`. Arrays give a curve for each point. With no state, the
            result is the mean over the stationary distribution.

        Returns
        -------
        DataFrame
            ``bond_price`` is that of one sure unit, and ``yield`` is its log return a period.
            ``strip_price`` is that of the asset's dividend at that maturity alone.
        """
        if not isinstance(self._policy, PriceFunction):
            raise ModelError(
                f"{type(self.model).__name__} has no pricing kernel, and so no yield curve.",
                "Write it as a models.PricingModel.",
            )
        asked = [whole_number("maturities", maturity) for maturity in listed(maturities) or [()]]
        index = pd.Index(asked if np.ndim(maturities) else range(1, asked[0] + 1), name="maturity")
        with using_workers(None):
            if state:
                k, where, shape = self._states.located(state)
                self._states.warn_if_outside(k, where, "states")
                weights = np.ones(1)
            else:
                ((_, _, where), weights), shape = self._dynamics.distribution, ()
            tables = prices_by_maturity(self._policy, index.to_numpy(), where)
        if not shape:
            return pd.DataFrame({name: weights @ table for name, table in tables.items()}, index)
        points = pd.MultiIndex.from_product([pd.RangeIndex(len(where), name="point"), index])
        return pd.DataFrame({name: table.ravel() for name, table in tables.items()}, points)

    def moments(
        self, variables: Sequence[str] | None = None, *, log: bool = False, by_age: bool = False
    ) -> Table:
        """Mean, sd, skewness, kurtosis and autocorrelation.

        They are exact where that is affordable. If they are simulated, standard errors come too.

        Parameters
        ----------
        variables : sequence of str, optional
            By default all of them, or with `log` all that are positive.
        log : bool
            Take logs first.
        by_age : bool
            For a `LifeCycleModel`, the mean and the sd at each age.
        """
        with using_workers(None):
            table_of = moments.moments_by_age if by_age else moments.moments
            return table_of(self._dynamics.long_run, _as_list(variables), log)

    def business_cycle(
        self,
        variables: Sequence[str] | None = None,
        *,
        reference: str | None = None,
        filter: str | None = None,
        smoothing: float = 1600.0,
    ) -> Table:
        """Volatility, persistence and comovement of logs, computed as in `moments`.

        Parameters
        ----------
        variables : sequence of str, optional
        reference : str, optional
            What to correlate with: by default ``"y"``, or else the price or the state, or the
            first of `variables` if they leave that out.
        filter : {None, "hp", "difference"}
            The Hodrick-Prescott filter is the ideal one of an endless sample.
        smoothing : float
            The Hodrick-Prescott parameter.
        """
        with using_workers(None):
            names = _as_list(variables)
            return moments.business_cycle(
                self._dynamics.long_run, names, reference, filter, smoothing
            )

    def correlations(
        self,
        variables: Sequence[str] | None = None,
        lag: int = 0,
        *,
        log: bool = False,
        filter: str | None = None,
        smoothing: float = 1600.0,
    ) -> Table:
        """The correlation of each row's variable at t with each column's at t + `lag`.

        `variables` and `log` are as in `moments`, and the filter is as in `business_cycle`.
        """
        if isinstance(lag, bool) or not isinstance(lag, Integral) or abs(int(lag)) > _LONGEST_LAG:
            raise InputError(f"lag must be a whole number within ±{_LONGEST_LAG:,}, not {lag!r}.")
        if lag or filter:
            self._policy.equations.require_endless("long time series", "Simulate a panel.")
        with using_workers(None):
            long_run, names = self._dynamics.long_run, _as_list(variables)
            return moments.correlations(long_run, names, int(lag), bool(log), filter, smoothing)

    def variance_decomposition(self, horizon: int | None = None) -> Table:
        """The share of each innovation in the variance of each variable. A row sums to 1.

        Correlated innovations are ordered as in `impulse_response`. A linear solution has exact
        shares. Any other has those of the squared responses to one sd up and one sd down.

        Parameters
        ----------
        horizon : int, optional
            Share out the error of a forecast this many periods ahead, where 1 is the impact. By
            default the stationary variance is shared out.
        """
        self._policy.equations.require_endless(
            "variance decomposition", "Solve it again with one shock less."
        )
        horizon = None if horizon is None else whole_number("horizon", horizon)
        with using_workers(None):
            return variance_decomposition(self._dynamics, horizon)

    def impulse_response(
        self,
        shock: str,
        *,
        periods: int = 40,
        size: float = 1.0,
        start: Mapping[str, float | str] | None = None,
        relative: bool = False,
    ) -> pd.DataFrame:
        """How an innovation in period 0 moves the expected path of every variable.

        If the paths have to be simulated, columns ending in ``_std_error`` are added.

        Parameters
        ----------
        shock : str
            Whose innovation, or the name of one in a Dynare file. Correlated ones are ordered as in
            the law or the file, by Cholesky.
        periods : int
        size : float
            In standard deviations. The response is not linear in it.
        start : mapping, optional
            The state just before the innovation, by default the steady state.
        relative : bool
            Divide by the path with no innovation. Shocks stay in levels, and so, with a warning,
            does a variable whose path touches zero.
        """
        self._policy.equations.require_endless(
            "impulse responses", "Simulate it along two paths of shocks."
        )
        if not np.isfinite(size):
            raise InputError(f"size must be a finite number of sds, not {size!r}.")
        start, periods = start or {}, whole_number("periods", periods)
        k, before = self._states.start(start, "law")
        names_shocks = start.keys() - self.domain.keys()
        impulse = impulses.impulse(self._policy, shock, size, before if names_shocks else None)
        self._states.warn_if_outside(
            repeated(k, len(impulse.where)), impulse.where, "starting states"
        )
        with using_workers(None):
            paths, errors = self._dynamics.expected_paths(k, impulse, periods)
            return impulses.response_table(self._policy, paths, errors, relative)

    def welfare_cost(
        self, benchmark: Solution | None = None, *, periods: int = 20_000, seed: Seed = 0
    ) -> Table:
        """What following this policy under the true law costs, against following the best policy.

        Parameters
        ----------
        benchmark : Solution, optional
            The best policy. By default the model is solved with ``"gauss-hermite"``.
        periods, seed : int
            Of the simulation that averages the loss.

        Returns
        -------
        Table
            The cost as a share of consumption, if the model reports it, and in units of reward.
        """
        self._economy.require_reward("welfare cost")
        if has_options(self.model):
            raise ModelError(
                "The welfare cost of a policy with ages or discrete choices is not offered.",
                "Compare the values of two solutions.",
            )
        periods = whole_number("periods", periods, least=2)
        with using_workers(None):
            best = (
                economy_of(benchmark).dynamics
                if benchmark
                else dynamics_of(best_policy(self._policy))
            )
            require_best(best.policy, self._policy)
            return welfare.welfare_cost(
                self._dynamics.simulator, best.policy, best.gain, periods, seed
            )

    def plot(
        self, path: PathLike | None = None, *, variable: str | None = None, change: bool = False
    ) -> Figure:
        """The choice or the price, or any `variable`, against each state, saved to any `path`.

        With `change`, a state's next value is drawn less its present one, as ``k_next - k``.
        """
        from dsolve._solution.figure import plot_policy

        return plot_policy(self._economy, variable, path, change)

    def save(self, path: PathLike) -> None:
        """Write the solution to one file, which `dsolve.load_solution` reads.

        The file holds arrays and plain data in a versioned format, and is written whole or not at
        all. Any name will do; it is a zip file that numpy can open, so ``.npz`` suits it.
        """
        from dsolve._storage.solutions import Saved, write_solution

        economy = self._economy
        saved = Saved(self._policy, self.method, economy.options, self.convergence)
        write_solution(saved, economy.given, path)

    def __repr__(self) -> str:
        report = self.convergence
        lines = [
            f"{type(self.model).__name__} solved by {self.method} in {report.seconds:.3g} s",
            *_lines("parameters", model_parameters(self.model)),
            *_lines("markets", prices_and_aggregates(self._economy)),
            *(f"  {heading:<11}{text}" for heading, text in self._policy.summary(report)),
            f"  converged  residual {report.residual:.1e} after {report.iterations:,} iteration(s)",
        ]
        if report.between_nodes is not None:
            lines.append(f"  accuracy   Euler error {report.between_nodes:.1e} between nodes")
        for sentence in report.fallbacks:
            lines += _wrapped("fallback", sentence)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def economy_of(solution: Solution) -> Economy:
    """The one way in for the layers above."""
    return solution._economy  # noqa: SLF001


def _as_list(variables: Sequence[str] | None) -> list[str] | None:
    return None if variables is None else listed(variables)


def _lines(heading: str, values: Mapping[str, float]) -> list[str]:
    text = ", ".join(f"{name}={value:.6g}" for name, value in values.items())
    return _wrapped(heading, text)


def _wrapped(heading: str, text: str) -> list[str]:
    return textwrap.wrap(text, 80, initial_indent=f"  {heading:<11}", subsequent_indent=" " * 13)


def _warn_if_not_finite(variables: Mapping[str, Array]) -> None:
    for name, values in variables.items():
        if not np.isfinite(values).all():
            warn(f"{name} is not finite at some of these states.", "Check its definition.")
