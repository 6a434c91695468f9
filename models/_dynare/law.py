"""The law of the exogenous variables and of the innovations that enter equations directly."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dsolve._support.arrays import Array
from dsolve.models._dynare.calibration import Calibration
from dsolve.models._dynare.components import components
from dsolve.models._dynare.exogenous import Motion, autoregression
from dsolve.shocks import AR, AR1, VAR, Independent, Law, Normal


class Shocks(NamedTuple):
    """The law of `names`, and the mean of these and of the block's variables that never move.

    `impact` is the effect on each of `names` of a unit of each innovation.
    """

    law: Law | None
    names: list[str]
    means: dict[str, float]
    impact: Array


def shocks_of(
    block: dict[str, Motion], direct: Collection[str], numbers: Calibration, cov: Array
) -> Shocks:
    process, innovations = autoregression(block, numbers), list(numbers.contents.innovations)
    is_direct = np.array([name in direct for name in innovations], dtype=bool)
    names = [*block, *(name for name in innovations if name in direct)]
    means = np.linalg.solve(np.eye(len(block)) - process.lags.sum(axis=0), process.intercept)
    means = np.append(means, [numbers.values[name] for name in names[len(block) :]]) + 0.0
    lags = np.zeros((len(process.lags), len(names), len(names)))
    lags[:, : len(block), : len(block)] = process.lags
    impact = np.vstack([process.impact, np.eye(len(innovations))[is_direct]])
    cov = impact @ cov @ impact.T
    moving = np.flatnonzero(np.append(process.is_random, np.ones(is_direct.sum(), bool)))
    # In the order of their innovations, correlated shocks have Dynare's impulse responses.
    moving = moving[np.argsort([np.append(impact[row] != 0, True).argmax() for row in moving])]
    groups = _groups(moving, lags, cov, len(block))
    laws = [
        _law(
            lags[:, rows][:, :, rows], cov[np.ix_(rows, rows)], means[rows], min(rows) < len(block)
        )
        for rows in groups
    ]
    return Shocks(
        Independent(*laws) if len(laws) > 1 else next(iter(laws), None),
        [names[row] for rows in groups for row in rows],
        dict(zip(names, means.tolist(), strict=True)),
        impact[[row for rows in groups for row in rows]],
    )


def innovations_as_shocks(numbers: Calibration, cov: Array) -> Shocks:
    means = {name: numbers.values[name] for name in numbers.contents.innovations}
    law = Normal(cov=cov, mean=list(means.values())) if means else None
    return Shocks(law, list(means), means, np.eye(len(means)))


def _groups(moving: Array, lags: Array, cov: Array, in_block: int) -> list[list[int]]:
    """Independent sets of rows: one for each order of autoregression, and one for the rest."""
    if not len(moving):
        return []
    links = (lags.any(axis=0) | (cov != 0))[np.ix_(moving, moving)]
    labels = components(links, "weak")
    groups: dict[int, list[int]] = {}
    for row, label in zip(moving.tolist(), labels, strict=True):
        rows = moving[labels == label]
        order = _order(lags[:, rows]) if rows.min() < in_block else len(lags) + 1
        groups.setdefault(order, []).append(row)
    return [groups[order] for order in sorted(groups)]


def _order(lags: Array) -> int:
    return 1 + int(np.flatnonzero(lags.any(axis=(1, 2))).max(initial=0))


def _law(lags: Array, cov: Array, mean: Array, is_autoregression: bool) -> Law:
    lags, cov = lags[: _order(lags)], (cov + cov.T) / 2
    if len(mean) > 1:
        if not is_autoregression:
            return Normal(cov=cov, mean=mean)
        return VAR(A=lags if len(lags) > 1 else lags[0], cov=cov, mean=mean)
    sigma = float(np.sqrt(max(cov.item(), 0.0)))
    if not is_autoregression:
        return Normal(sigma=sigma, mean=mean)
    if len(lags) > 1:
        return AR(coefficients=lags.ravel(), sigma=sigma, mean=mean.item())
    return AR1(rho=lags.item(), sigma=sigma, mean=mean.item())
