"""The share of each innovation in the variance of each variable."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.impulses import impulse, innovations, response_table
from dsolve._analysis.pruned import ClosedForm
from dsolve._analysis.transition import require_long_run
from dsolve._display.tables import Table
from dsolve._equilibrium.pruning import PerturbationPolicy
from dsolve._support.arrays import Array
from dsolve._support.errors import InputError, warn

_HORIZONS = (100, 400, 1600, 6400)
# If the second half of the periods holds this share of a sum, what follows holds about its square.
_SETTLED = 3e-3
_ROUNDING, _STD_ERRORS = 1e-12, 4.0  # A response within either is none.


def variance_decomposition(dynamics: Dynamics, horizon: int | None) -> Table:
    policy = dynamics.policy
    if not innovations(policy):
        raise InputError(f"{policy.equations.name} has no shocks, and so no variance to share out.")
    is_taylor = isinstance(policy, PerturbationPolicy)
    is_linear = isinstance(policy, PerturbationPolicy) and policy.is_linear
    note = "Correlated innovations are ordered by Cholesky."
    if not is_linear:
        note += (
            " The solution is not linear, so each share is that of the squared responses to one sd "
            "up and one down, from the steady state (after Lanne and Nyberg 2016)."
        )
    if horizon is not None:
        parts = _by_innovation(squared_responses(dynamics, horizon))
    elif isinstance(policy, PerturbationPolicy) and is_linear:
        parts = linear_variances(policy, dict.fromkeys(ClosedForm(policy).names, False), np.ones(1))
    else:
        if not is_taylor:
            require_long_run(policy)
        parts = _in_the_long_run(dynamics)
    when = "the variance" if horizon is None else f"the forecast error at horizon {horizon}"
    shares = shares_of(parts)
    if shares.isna().any(axis=None):
        note += " A blank row has an infinite variance, or no response that can be told from zero."
    return Table(shares, f"Shares of {when}", note, dict.fromkeys(shares, ".4f"))


def shares_of(parts: pd.DataFrame) -> pd.DataFrame:
    shares = parts.div(parts.sum(axis=1, skipna=False), axis=0)
    return shares.rename_axis(index="variable")


def linear_variances(
    policy: PerturbationPolicy, request: Mapping[str, bool], filter_weights: Array
) -> pd.DataFrame:
    """Under each innovation alone."""
    parts = {}
    for name, effect in innovations(policy).items():
        impact = np.pad(effect, (policy.state_count, 0))[:, None]
        parts[name] = ClosedForm(policy, impact=impact).statistics(request, filter_weights).sd ** 2
    return pd.DataFrame(parts, list(request))


def _in_the_long_run(dynamics: Dynamics) -> pd.DataFrame:
    wandering = []
    if dynamics.policy.drifts:
        names = dynamics.long_run.names
        wandering = np.array(names)[np.isnan(dynamics.long_run.means(names))].tolist()
    for horizon in _HORIZONS:
        squares = squared_responses(dynamics, horizon)
        parts = _by_innovation(squares)
        late = squares[squares.index.get_level_values("period") >= horizon // 2].sum()
        parts.loc[wandering] = np.nan
        if not (is_open := late > _SETTLED * parts.sum(axis=1, skipna=False)).any():
            return parts
    warn(
        f"The response of {is_open.idxmax()} has not died out after {horizon:,} periods, so these "
        "are the shares up to that horizon."
    )
    return parts


def _by_innovation(squares: pd.DataFrame) -> pd.DataFrame:
    return squares.groupby(level=0, sort=False).sum(skipna=False).T


def squared_responses(dynamics: Dynamics, periods: int) -> pd.DataFrame:
    """By innovation and period, as the mean for one sd up and one down."""
    policy, squares = dynamics.policy, dict[str, Any]()
    for name, size in itertools.product(innovations(policy), (1.0, -1.0)):
        paths, errors = dynamics.expected_paths(
            policy.anchor, impulse(policy, name, size, None), periods
        )
        response = response_table(policy, paths, None, relative=False)
        levels = np.abs(paths).max(axis=(0, 1))
        # A variable such as y - c - i has the rounding of the states.
        of_states = levels[response.columns.isin(policy.equations.states)].max(initial=0.0)
        noise = _ROUNDING * np.maximum(levels, min(0.01 * of_states, 1.0))
        noise = noise if errors is None else noise + _STD_ERRORS * errors
        squares[name] = (
            squares.get(name, 0.0) + response.mask(response.abs() <= noise, 0.0) ** 2 / 2
        )
    return pd.concat(squares)
