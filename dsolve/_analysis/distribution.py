"""The stationary distribution of one variable, and the measures of its inequality."""

import html
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
lazy from matplotlib.figure import Figure

from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.policy_curves import with_state_names
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import on_nodes
from dsolve._display.tables import Table
from dsolve._support.arrays import Array, finite_array, read_only
from dsolve._support.errors import InputError, ModelError, require_known
from dsolve._support.files import PathLike
from dsolve._support.threads import using_workers

_FEW_VALUES = 30  # A variable that takes no more than these is discrete.
_NO_TOTAL = 1e-4  # A mean this small beside the mean size is that of a market in zero net supply.
_ROUNDING = 1e-13  # As a share of the mean size.
_SHOWN = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


class Population(NamedTuple):
    """A variable at a list of states. The share at a bound is found only if it is asked for."""

    variable: str
    values: Array
    weights: Array
    is_discrete: bool
    at_bound: Callable[[], float]
    note: str


class Distribution:
    """One variable across the population, or over time. `Solution.distribution` makes one.

    Attributes
    ----------
    variable : str
    values, probabilities : ndarray
        The distinct values in rising order, and the share of the population at each.
    mean, sd : float

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ConsumptionSavings(), "rouwenhorst")
    >>> wealth = solution.distribution("a")
    >>> bool(wealth.quantile(0.5) < wealth.mean and wealth.top_share(0.1) > 0.1)
    True
    """

    def __init__(self, population: Population) -> None:
        self.variable, values, probabilities = population[:3]
        self._is_discrete, self._at_bound, self._note = population[3:]
        order = np.argsort(values, kind="stable")
        values, probabilities = values[order].astype(float), probabilities[order]
        # A solver meets a limit only to rounding, which must not split the mass there.
        self._slack = _ROUNDING * (probabilities @ np.abs(values)) / probabilities.sum()
        is_new = np.diff(values, prepend=-np.inf) > self._slack
        self.values = read_only(values[is_new] + 0.0)
        masses = np.bincount(is_new.cumsum() - 1, probabilities)
        self.probabilities = read_only(masses / probabilities.sum())
        self.mean = float(self.probabilities @ self.values)
        self.sd = float(np.sqrt(self.probabilities @ (self.values - self.mean) ** 2))

    def quantile(self, share: ArrayLike) -> Array:
        """The value below which this share of the population lies, such as 0.5 for the median."""
        shares = _shares(share)
        if self._is_discrete:
            # A share that ends exactly at a value belongs to it, whatever the rounding.
            places = np.searchsorted(self._cumulative[1:], shares - 1e-12)
            return self.values[np.minimum(places, len(self.values) - 1)]
        return np.interp(shares, self._edges, np.repeat(self.values, 2))

    def cdf(self, value: ArrayLike) -> Array:
        """The share of the population at or below a value."""
        x = finite_array("value", value) + 2 * self._slack
        if self._is_discrete:
            return self._cumulative[np.searchsorted(self.values, x, side="right")]
        return np.interp(x, np.repeat(self.values, 2), self._edges)

    def lorenz(self, share: ArrayLike) -> Array:
        """The share of the total that is held by this poorest share of the population."""
        return np.interp(_shares(share), self._cumulative, self._held)

    def top_share(self, share: ArrayLike) -> Array:
        """The share of the total that is held by this richest share, such as 0.01."""
        return 1 - self.lorenz(1 - _shares(share))

    @property
    def gini(self) -> float:
        """The mean absolute difference over twice the mean. With debts it can exceed 1."""
        return max(float(1 - self.probabilities @ (self._held[1:] + self._held[:-1])), 0.0)

    @cached_property
    def share_at_bound(self) -> float:
        """The share of the population whose choice is held by a bound, such as a debt limit."""
        return self._at_bound()

    def summary(self) -> Table:
        """The mean, the sd, some quantiles and, if the mean is positive, the inequality."""
        rows = {"mean": self.mean * self._has_mean, "sd": self.sd}
        rows |= {f"{share:.0%} quantile": float(self.quantile(share)) for share in _SHOWN}
        if self._has_total:
            rows["Gini"] = self.gini
            rows |= {f"share of the top {p:.0%}": float(self.top_share(p)) for p in (0.1, 0.01)}
        rows["share at a bound"] = self.share_at_bound
        frame = pd.DataFrame({self.variable: rows})
        return Table(frame, "Stationary distribution", self._note, {self.variable: "z.5g"})

    def plot(self, path: PathLike | None = None) -> Figure:
        """A histogram, the cumulative distribution and the Lorenz curve, saved to any `path`."""
        from dsolve._analysis.distribution_figure import plot_distribution
        from dsolve._display.plotting import finished

        return finished(plot_distribution(self, self._is_discrete, self._has_total), path)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "share_at_bound": self.share_at_bound, "_at_bound": None}

    @property
    def _has_mean(self) -> bool:
        return bool(abs(self.mean) > _NO_TOTAL * (self.probabilities @ np.abs(self.values)))

    @property
    def _has_total(self) -> bool:
        return self._has_mean and self.mean > 0

    @cached_property
    def _cumulative(self) -> Array:
        return np.concatenate([[0.0], self.probabilities[:-1].cumsum().clip(max=1.0), [1.0]])

    @cached_property
    def _held(self) -> Array:
        if not self._has_total:
            raise ModelError(
                f"The mean of {self.variable} is not positive, so its total has no shares.",
                "Use the sd or quantiles.",
            )
        held = np.append(0.0, (self.probabilities * self.values).cumsum())
        return held / held[-1]

    @cached_property
    def _edges(self) -> Array:
        """The shares at which the quantile reaches each value, and leaves it.

        The values are points of a grid, so the quantile moves from one to the next in a line. The
        line is as short as the lighter of the two, which keeps a mass at a bound in its place.
        """
        half = np.minimum(self.probabilities[1:], self.probabilities[:-1]) / 2
        inner = self._cumulative[1:-1, None] + half[:, None] * [-1, 1]
        return np.maximum.accumulate(np.concatenate([[0.0], inner.ravel(), [1.0]]).clip(0, 1))


def distribution_of(dynamics: Dynamics, variable: str, given: Mapping[str, Any]) -> Distribution:
    """Among the states at which the variables in `given` have those values."""
    policy, (states, mass) = dynamics.policy, dynamics.distribution
    numbers = policy.variables(*states)
    require_known("variable", [variable], numbers)
    columns = with_state_names(policy, numbers, states.where) if given else numbers
    require_known("variable", given, columns)
    chosen = mass > 0
    for name, value in given.items():
        chosen &= _matches(name, columns[name], value, chosen)
    values, weights = np.asarray(numbers[variable])[chosen], mass[chosen]
    if not np.isfinite(values).all():
        raise InputError(
            f"{variable} is not finite in every state that the economy can reach.",
            "Check its definition.",
        )
    note = f"From {len(values):,} simulated states." if dynamics.has_simulated_distribution else ""
    few = max(_FEW_VALUES, len(policy.process.states) * policy.process.is_finite)
    is_discrete = len(np.unique(values)) <= few or _stays_on_grid(policy, states)

    def at_bound() -> float:
        with using_workers(None):
            return float(weights @ policy.at_bound(*states.at(chosen)) / weights.sum())

    dynamics.warn_if_confined()
    return Distribution(Population(variable, values, weights, is_discrete, at_bound, note))


def _stays_on_grid(policy: Policy, states: Paths) -> bool:
    """Whether every state is chosen from a grid, so that no value lies between those listed."""
    k, k_next = states.k, states.x
    is_listed = on_nodes(states.where) and k.shape[1] > 0
    some = k_next[:: 1 + len(k) // 50, : k.shape[1]]
    return is_listed and all((k == value).any() for value in some.ravel())


def _matches(name: str, column: Array, value: Any, among: Array) -> Array:
    """Where a variable has one value, or any of several."""
    if column.dtype.kind == "O":
        found = np.isin(column, np.array(value, dtype=object))
    else:
        gaps = np.abs(column[:, None] - finite_array(name, value).ravel())
        found = (gaps <= 1e-6 * np.ptp(column.astype(float))).any(axis=1)
    if not (found & among).any():
        taken = np.unique(column[among])
        shown = ", ".join(f"{x:.9g}" if isinstance(x, float) else str(x) for x in taken[:15])
        raise InputError(
            f"Nobody has {name}={value!r}.", f"It takes {shown}{', and more' * (len(taken) > 15)}."
        )
    return found


def _shares(given: ArrayLike) -> Array:
    shares = finite_array("share", given)
    if ((shares < 0) | (shares > 1)).any():
        raise InputError(f"A share is from 0 to 1, such as 0.1 for 10%, not {given!r:.60}.")
    return shares
