"""Paths of a solved economy, under the process that it was solved with or under the true law."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsolve._core.policy import Paths, Policy, source_of
from dsolve._core.positions import flat, points_of
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import InputError, ModelError
from dsolve._support.memory import require_memory

BURN_IN, SHORT_BURN_IN = 2000, 1000


def simulate(
    policy: Policy,
    under: str,
    periods: int,
    seed: Seed,
    paths: int = 1,
    start: tuple[Any, Array] | None = None,
    burn_in: int = BURN_IN,
    draw_starts: Callable[[Array], tuple[Array, Array]] | None = None,
) -> Paths:
    """Paths from `start`, a state and a position, or else after a burn-in.

    That begins at the steady state, or at the states and positions that `draw_starts` makes of
    one uniform a path.
    """
    source = source_of(policy, under)
    skipped = (
        max(burn_in, policy.least_burn_in)
        if start is None and policy.equations.states and not policy.drifts
        else 0
    )
    require_memory(
        (100.0 + 40 * source.draws + 80 * np.size(policy.anchor)) * paths * (skipped + periods),
        f"A simulation of {paths * periods:,} periods",
        "Simulate fewer periods.",
    )
    uniforms = generator(seed).random((paths, skipped + periods, source.draws))
    positions = None if start is None else start[1]
    first = repeated(policy.anchor if start is None else start[0], paths)
    if start is None and draw_starts is not None:
        first, positions = draw_starts(uniforms[:, 0, 0])
        positions = positions if source is policy.process else points_of(policy.process, positions)
    elif start is None and paths > 1:
        positions = source.spread_starts(paths)
    where = source.paths(uniforms, positions)
    return checked(policy, policy.follow(first, where), skipped)


def visited_states(
    policy: Policy,
    under: str,
    periods: int,
    seed: Seed,
    burn_in: int = SHORT_BURN_IN,
    draw: Callable[..., Paths] | None = None,
    paths: int = 10,
) -> Paths:
    """About `periods` states as one list. Several paths cover a persistent law better than one."""
    if policy.drifts:
        return spread_states(policy, under, periods, seed)
    return (draw or partial(simulate, policy))(
        under, -(-periods // paths), seed, paths=paths, burn_in=burn_in
    ).flattened()


def spread_states(policy: Policy, under: str, count: int, seed: Seed, **within: Any) -> Paths:
    """States spread evenly over the domain, where paths would not cover it."""
    source, stream = source_of(policy, under), generator(seed)
    uniforms = stream.random((count, 1, source.draws))
    where = flat(source.paths(uniforms, source.spread_starts(count)))
    k = policy.spread(count, stream, **within)
    return Paths(k, policy.decide(k, where), where)


def repeated(state: Any, count: int) -> Array:
    """A list that holds one state several times."""
    return np.full((count, *np.shape(state)), state, dtype=float)


def checked(policy: Policy, paths: Paths, skipped: int) -> Paths:
    """The paths after `skipped` periods, unless one ran into a state with no feasible choice."""
    if np.isnan(paths.x[:, -1]).any():
        path, period = np.argwhere(np.isnan(paths.x))[0, :2]
        shocks = points_of(policy.process, paths.where[path, period : period + 1])[0]
        raise ModelError(
            f"The simulation reached {policy.equations.describe(paths.k[path, period], shocks)}, "
            "where no choice is feasible.",
            "Check the parameters and the bounds.",
        )
    return Paths(*(table[:, skipped:] for table in paths))


def start_position(policy: Policy, under: str, point: Array, exact: Array) -> Array:
    """The position at `point`. On a chain it is the nearest state, which must match if `exact`."""
    process = policy.process
    if source_of(policy, under) is not process or not process.is_finite:
        return point[None]
    spread = np.ptp(process.states, axis=0)
    gaps = np.abs(process.states - point) / np.where(spread > 0, spread, 1.0)
    nearest = int((gaps**2 * np.where(exact, 1e6, 1.0)).sum(axis=1).argmin())
    if (gaps[nearest, exact] > 1e-6).any():
        pairs = zip(policy.equations.shocks, process.states[nearest], strict=True)
        state = ", ".join(f"{name}={value:.9g}" for name, value in pairs)
        other_way = "" if policy.true_chain else ", or under='law'"
        raise InputError(
            "The start is not a state of the chain.", f"Use the nearest, {state}{other_way}."
        )
    if exact.all():
        process.as_chain.require_single(np.array([nearest]))
    return np.array([nearest])


def standard_error(series: Array, batches: int = 20) -> float:
    """Of the mean of a correlated series, by batch means."""
    means = [batch.mean() for batch in np.array_split(series, min(batches, len(series)))]
    return float(np.std(means, ddof=1) / np.sqrt(len(means))) if len(means) > 1 else np.nan
