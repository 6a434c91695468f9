"""Test the default chain against finer and wider ones, until what users report has settled."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dsolve._analysis.dynamics import Dynamics
from dsolve._analysis.figures import Figure, figures_at_points, figures_of, largest_change
from dsolve._analysis.law_gap import is_close_to_its_law
from dsolve._core.fields import value_of
from dsolve._core.policy import Policy
from dsolve._solution.economy import Economy
from dsolve._solution.methods import uses_the_law
from dsolve._solution.pairing import Fineness
from dsolve._support.errors import (
    ConvergenceError,
    Held,
    InputError,
    ModelError,
    Remedy,
    holding_warnings,
    release,
    warn,
)
from dsolve._support.progress import report
from dsolve._symbolic.breakpoints import has_moving_jumps
from dsolve.models._internal import has_options, price_ranges
from dsolve.shocks._internal import DEFAULT_POINTS

_SETTLED = 0.01
_SIGNIFICANT = 3.0  # A simulated figure has moved if it has by so many standard errors more.
# The chains to try, by the number of shocks. Each state beyond the first counts as one more.
_LADDERS = {
    1: (Fineness(25, 5.0), Fineness(75, 6.5), Fineness(151, 9.0), Fineness(225, 13.0)),
    2: (Fineness(15, 4.5), Fineness(27, 6.0)),
    3: (Fineness(13, 4.5),),
}
_LAST_LADDER = (Fineness(10, 4.0),)
_DEFAULT = Fineness(DEFAULT_POINTS, 3.0)  # Its true reach depends on the law.
_STATES_DRAWN = 300
_NEAR_ZERO = 0.1  # A price is measured against at least this share of its range.
_NAME_ONE = Remedy("Give {n} or name a discretizer, to see how your results depend on it.")

type Solve = Callable[[Economy | None, Fineness | None], Economy]
type Ranges = Mapping[str, tuple[float, float]]


class _Attempt(NamedTuple):
    economy: Economy
    held: Held

    @property
    def fineness(self) -> Fineness:
        return self.economy.finer or _DEFAULT


def refined_until_settled(solve: Solve, start: Economy | None, sought: Ranges) -> Economy:
    """`sought` holds the parameters that `solve` calibrates, which must settle too.

    A chain is never coarser than that of `start`, so that results stay smooth in the parameters.
    """
    began = time.perf_counter()
    first = _attempt(solve, start, start.finer if start else None)
    if _needs_no_test(first.economy):
        release(first.held)
        return first.economy
    chosen, remarks = _settled(solve, first, sought)
    release(chosen.held)
    economy, convergence = chosen.economy, chosen.economy.convergence
    economy.convergence = dataclasses.replace(
        convergence,
        seconds=time.perf_counter() - began,
        fallbacks=(*convergence.fallbacks, *remarks),
    )
    return economy


def _attempt(solve: Solve, start: Economy | None, finer: Fineness | None) -> _Attempt:
    with holding_warnings() as held:
        return _Attempt(solve(start, finer), held)


def _needs_no_test(economy: Economy) -> bool:
    policy, equations = economy.policy, economy.policy.equations
    if uses_the_law(economy.method) or not equations.drawn_shocks:
        return True
    if policy.is_under_the_law:  # Its integrals are split wherever a jump stays put.
        return not (_size(policy) in _LADDERS and _has_moving_jumps(policy))
    return economy.finer is None and is_close_to_its_law(policy)


def _has_moving_jumps(policy: Policy) -> bool:
    return has_moving_jumps(policy.equations.functions(), policy.equations.drawn_shocks)


def _size(policy: Policy) -> int:
    return len(policy.equations.drawn_shocks) + max(len(policy.equations.continuous) - 1, 0)


def _settled(solve: Solve, first: _Attempt, sought: Ranges) -> tuple[_Attempt, list[str]]:
    """The first solution if it proves right, or else the finest and a sentence that says why."""
    policy = first.economy.policy
    ladder = _LADDERS.get(_size(policy), _LAST_LADDER)
    ranges = {**price_ranges(policy.equations.model), **sought}
    # A jump that moves falls between other nodes in each row, so a price errs up and down.
    is_bumpy = not has_options(policy.equations.model) and _has_moving_jumps(policy)

    def figures(attempt: _Attempt) -> dict[str, Figure]:
        with holding_warnings():  # Whoever asks for the distribution is warned then.
            found = figures_of(attempt.economy.dynamics, policy)
        if is_bumpy:
            found |= figures_at_points(attempt.economy.policy, policy)
        for name, (low, high) in ranges.items():
            value = value_of(attempt.economy.policy.equations.model, name)
            found[name] = Figure(value, max(abs(value), _NEAR_ZERO * (high - low)))
        return found

    # A start that was refined had settled against the chain before it, so that one comes first.
    own = first.fineness.points
    coarser = [finer for finer in ladder if finer.points < own][-1:]
    finest, original = first, figures(first)
    latest, doubt = original, ""
    for finer in coarser + [finer for finer in ladder if finer.points > own]:
        report(f"checking the results on a chain of {finer.points} points a shock")
        try:
            attempt = _as_wide_as_possible(solve, finest, finer)
        except (ConvergenceError, InputError) as failure:
            doubt = f"{doubt} A finer one failed. {failure.cause}".lstrip()
            break
        change = largest_change(latest, found := figures(attempt), _SIGNIFICANT)
        if finer.points > own:
            finest, latest = attempt, found
        # A share moves in steps, on which two coarse chains may agree by chance.
        may_be_chance = change.moves_a_share and finer == ladder[0] != ladder[-1] and not coarser
        doubt = "" if change.size < _SETTLED else f"At the last step {change}."
        if not (doubt or may_be_chance):
            break
    _warn_if_unsettled(finest, doubt)
    gain = largest_change(original, latest)
    if gain.size < _SETTLED / 2:  # The other half is left for the error of the finest.
        return first, []
    return finest, [f"The shocks got a chain of {_states(finest)}, since {gain}."]


def _warn_if_unsettled(finest: _Attempt, doubt: str) -> None:
    if doubt:
        warn(f"The results have not settled on a chain of {_states(finest)}. {doubt}", _NAME_ONE)
    elif finest.fineness.sds <= _DEFAULT.sds:
        warn(
            f"The shocks were cut off at about {_DEFAULT.sds:g} sds, since farther out the model "
            "has no feasible choice or no solution. So the results depend on where they end.",
            "Give income a floor, tighten a limit on debt, or name the chain that you mean.",
        )


def _as_wide_as_possible(solve: Solve, last: _Attempt, finer: Fineness) -> _Attempt:
    """Far enough out, a normal shock leaves many a model with no feasible choice.

    A limit on debt then gives way to the natural one, which nobody means. So the chain stays as
    wide as the last if a wider one fails, or if states that the last visits become infeasible.
    """
    earlier, narrower = last.economy, Fineness(finer.points, last.fineness.sds, is_narrowed=True)
    if finer.sds <= narrower.sds or not earlier.policy.equations.continuous:
        return _attempt(solve, earlier, finer)
    if last.fineness.is_narrowed:
        return _attempt(solve, earlier, narrower)
    try:
        wide = _attempt(solve, earlier, finer)
    except ConvergenceError, ModelError:
        return _attempt(solve, earlier, narrower)
    with holding_warnings():
        if _strands_anyone(wide.economy.policy, earlier.dynamics):
            return _attempt(solve, earlier, narrower)
    return wide


def _strands_anyone(policy: Policy, earlier: Dynamics) -> bool:
    """Whether its extreme shocks leave no feasible choice at usual states of an earlier one."""
    try:
        states, mass, _ = earlier.weighted_states()
    except ConvergenceError, InputError:
        return False
    shares = (np.arange(_STATES_DRAWN) + 0.5) / _STATES_DRAWN
    k = states.k[np.searchsorted(np.abs(mass).cumsum(), shares * np.abs(mass).sum())]
    nodes = policy.process.states
    extremes = policy.process.node_positions[[*nodes.argmin(axis=0), *nodes.argmax(axis=0)]]
    where = np.repeat(extremes, len(k), axis=0)
    return bool(np.isnan(policy.decide(np.tile(k, (len(extremes), 1)), where)).any())


def _states(attempt: _Attempt) -> str:
    return f"{len(attempt.economy.policy.process.states):,} states"
