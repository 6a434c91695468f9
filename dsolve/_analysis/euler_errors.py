"""How far a policy is from its Euler equation at the states that the economy visits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
lazy from matplotlib.figure import Figure

from dsolve._analysis.long_run import Simulator
from dsolve._core.policy import Paths, Policy
from dsolve._core.positions import points_of
from dsolve._core.simulation import standard_error
from dsolve._display.tables import Table
from dsolve._numerics.whitening import distances_from_mean, whitening
from dsolve._support.arrays import Array, Seed
from dsolve._support.errors import ModelError
from dsolve._support.files import PathLike
from dsolve._support.memory import require_memory

_EVENLY_SPREAD, _OUTERMOST = 2000, 200
_SUCCESSORS_AT_ONCE, _MOST_PANELS = 500_000, 6


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class EulerErrors:
    """Unit-free Euler residuals along simulated paths.

    A residual is the expected discounted marginal benefit of the choice over its marginal cost,
    less 1. With CRRA utility it is about gamma times the relative error in consumption. For an
    asset it is the relative pricing error. For any other condition it is the mean gap between its
    two sides, over the size of one side. With several conditions, each state counts its largest.
    At a bound only a residual of the wrong sign counts, which says that the bound should not bind.
    With one state, ages or discrete choices, it is taken over the larger of the benefit and the
    cost. States at which no continuous choice has any room are left out.

    Attributes
    ----------
    max, mean, std_error : float
        The largest and the mean absolute residual, and the standard error of that mean.
    share_binding, share_outside : float
        The shares of states where a bound binds, and that lie beyond the solution's domain or
        its shock nodes.
    frame : DataFrame
        The states and their signed residuals, in the column ``error``.
    by_equation : DataFrame
        The largest and the mean absolute residual of each condition.
    under : str
        ``"process"`` or ``"law"``.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.Growth(), "tauchen")
    >>> solution.euler_errors().max < 1e-9 < solution.euler_errors(under="law").max
    True
    """

    max: float
    mean: float
    std_error: float
    share_binding: float
    share_outside: float
    frame: pd.DataFrame
    by_equation: pd.DataFrame
    under: str
    _skips_bounds: bool

    def __repr__(self) -> str:
        source = "the process used" if self.under == "process" else "the true law"
        text = (
            f"Euler errors under {source}: max {self.max:.1e}, "
            f"mean {self.mean:.1e} (s.e. {self.std_error:.0e})"
        )
        if len(self.by_equation) > 1:
            text += f", largest in {self.by_equation['max'].idxmax()!r}"
        if self.share_binding:
            treated = "left out" if self._skips_bounds else "included"
            text += f"\n{self.share_binding:.1%} of states are at a bound, and are {treated}"
        if self.share_outside:
            text += f"\n{self.share_outside:.2%} of states are beyond the domain or the shock nodes"
        return text

    def plot(self, path: PathLike | None = None) -> Figure:
        """The size of the residual against each state variable, saved to any `path`."""
        from dsolve._display.plotting import finished, literal, new_figure

        names = list(self.frame.columns[:-1][:_MOST_PANELS])
        if not names:
            raise ModelError("The model has no state and no shock, so there is nothing to draw.")
        figure, axes = new_figure(1, len(names), sharey=True)
        size = np.maximum(self.frame.iloc[:, -1].abs(), 1e-16)
        for panel, (name, values) in zip(axes[0], self.frame.items(), strict=False):
            panel.semilogy(values, size, ".", color="0.15", markersize=2.5, alpha=0.5)
            panel.set_xlabel(literal(name))
        axes[0, 0].set_ylabel("absolute Euler error")
        figure.suptitle(repr(self).split(":")[0], fontsize=11)
        return finished(figure, path)


def euler_errors(simulator: Simulator, under: str, periods: int, seed: Seed) -> EulerErrors:
    """Residuals at states spread evenly through some paths, and at their outermost states."""
    policy, path = simulator.policy, simulator.visited(under, periods, seed)
    states = _state_table(policy, path)
    distance = distances_from_mean(states)
    spread = np.unique(np.arange(_EVENLY_SPREAD) * len(path.k) // _EVENLY_SPREAD)
    times = np.concatenate([spread, np.setdiff1d(np.argsort(distance)[-_OUTERMOST:], spread)])
    (k, x, where), successors = path.at(times), policy.successors
    step = max(1, _SUCCESSORS_AT_ONCE // successors(k[:1], where[:1], under)[1].size)
    parts = (slice(first, first + step) for first in range(0, len(times), step))
    table = np.concatenate([_residuals(policy, k[p], where[p], under) for p in parts])
    errors = table[np.arange(len(k)), np.abs(table).argmax(axis=1)]
    is_left_out = np.isnan(errors)
    binds = policy.at_bound(k, x, where) | is_left_out
    typical = np.abs(table[: len(spread)][~is_left_out[: len(spread)]])
    by_equation = {
        "max": np.abs(table[~is_left_out]).max(axis=0, initial=0.0),
        "mean": typical.sum(axis=0) / max(len(typical), 1),
    }
    typical = typical.max(axis=1)
    frame = pd.DataFrame(np.column_stack([states[times], errors])[~is_left_out])
    frame.columns = [*policy.equations.states, *policy.equations.shocks, "error"]
    with np.errstate(invalid="ignore"):
        return EulerErrors(
            max=float(np.abs(errors[~is_left_out]).max(initial=0.0)),
            mean=float(typical.mean()) if typical.size else 0.0,
            std_error=standard_error(typical) if typical.size else 0.0,
            share_binding=float(binds[: len(spread)].mean()),
            share_outside=float(1 - policy.covers(path.k, path.where, path.x).mean()),
            frame=frame,
            by_equation=pd.DataFrame(
                by_equation, pd.Index(policy.equations.condition_names, name="equation")
            ),
            _skips_bounds=bool(is_left_out.any()),
            under=under,
        )


def _residuals(policy: Policy, k: Array, where: Array, under: str) -> Array:
    """With the complementarity residual at the states where bounds hold every choice."""
    following, weights = policy.successors(k, where, under)
    table = policy.residuals(k, where, following, weights)
    if (is_held := np.isnan(table).all(axis=1)).any():
        table[is_held] = policy.residuals_at_bounds(
            k[is_held], where[is_held], following[is_held], weights[is_held]
        )
    return table


def den_haan_marcet(
    simulator: Simulator, under: str, periods: int, replications: int, seed: Seed
) -> Table:
    """Whether realised Euler residuals can be predicted from the state (den Haan and Marcet)."""
    from scipy.special import chdtrc

    policy, paths = simulator.policy, simulator(under, periods + 1, seed, paths=replications)
    now = paths.at(np.s_[:, :-1]).flattened()
    following = paths.at(np.s_[:, 1:]).flattened().where
    realised = policy.surprises(now.k, now.where, following)
    realised = np.where(np.isnan(realised), 0.0, realised)  # A binding bound is known in advance.
    if not np.isfinite(realised).all() or not np.abs(realised).max(initial=0.0) > 1e-9:
        raise ModelError(
            "The realised Euler residuals are zero but for rounding, or undefined, so there is "
            "nothing to test.",
            "Use euler_errors.",
        )
    states = _state_table(policy, now)
    white = (states - states.mean(axis=0)) @ whitening(np.atleast_2d(np.cov(states.T)))
    instruments = np.column_stack([np.ones(len(white)), white])
    if realised.shape[1] > 1:  # Conditions may share their surprises.
        realised = realised[:, np.abs(realised).max(axis=0) > 1e-9]
        realised = realised @ whitening(np.atleast_2d(np.cov(realised.T)), least=1e-6)
    require_memory(
        24.0 * instruments.size * realised.shape[1],
        "The test",
        "Use fewer periods or replications.",
    )
    products = (instruments[:, None] * realised[..., None]).reshape(replications, periods, -1)
    total = products.sum(axis=1)[:, :, None]
    inverse = np.linalg.pinv(products.transpose(0, 2, 1) @ products, hermitian=True)
    statistic = (total.transpose(0, 2, 1) @ inverse @ total)[:, 0, 0]
    degrees = products.shape[2]
    p_value = chdtrc(degrees, statistic)
    rows = {
        "statistic": (statistic, degrees),
        "share in lower 5%": (p_value > 0.95, 0.05),
        "share in upper 5%": (p_value < 0.05, 0.05),
    }
    frame = pd.DataFrame(
        [(x.mean(), standard_error(x * 1.0, replications), null) for x, null in rows.values()],
        list(rows),
        ["mean", "std_error", "if exact"],
    )
    return Table(
        frame,
        f"Den Haan-Marcet test on {replications:,} samples of {periods:,} periods",
        f"The instruments are a constant and the state. For an exact policy the statistic is "
        f"chi-squared with {degrees} degrees of freedom.",
        dict.fromkeys(frame.columns, ".3f"),
    )


def _state_table(policy: Policy, path: Paths) -> Array:
    return np.hstack([path.k, points_of(policy.process, path.where)])
