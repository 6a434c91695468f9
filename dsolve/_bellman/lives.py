"""Paths of a dynamic program with options, from a given state or from birth."""

from typing import Any

import numpy as np

from dsolve._bellman.policy import BellmanPolicy, is_present
from dsolve._core.policy import Paths, source_of
from dsolve._core.simulation import checked, repeated
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import ModelError
from dsolve._support.memory import require_memory


def lives(
    policy: BellmanPolicy,
    under: str,
    periods: int,
    seed: Seed,
    paths: int = 1,
    start: tuple[Any, Array] | None = None,
    burn_in: int = 0,
) -> Paths:
    """Lives that end at a stop, a death or the last age. With no `start` they begin at birth."""
    source_of(policy, under)
    under = "process" if policy.true_chain else under
    timeline, states = policy.timeline, len(policy.problem.start)
    age = 0 if start is None else int(policy.ages_of(start[0][None])[0])
    periods = min(periods, policy.ages - age) if policy.ages else periods
    draws = timeline.draws(under)
    require_memory(
        (200.0 + 40 * draws + 80 * states) * paths * periods,
        f"A simulation of {paths * periods:,} periods",
        "Simulate fewer periods or agents.",
    )
    uniforms = generator(seed).random((paths, periods, draws + 1 + states))
    first = policy.with_age(policy.problem.birth.drawn(uniforms[:, 0, draws + 1 :]), 0)
    positions = None
    if start is not None:
        first, positions = repeated(start[0], paths), start[1].repeat(paths, axis=0)
    where = timeline.paths(np.ascontiguousarray(uniforms[..., :draws]), under, age, positions)
    followed = policy.follow(first, where)
    if start is None:
        require_viable(policy, followed.k[:, 0], followed.x[:, 0])
    survival = np.array(policy.equations.survival[age : age + periods])
    if (survival[:-1] < 1).any():
        dies = uniforms[..., draws] >= survival
        followed = policy.ended(followed, dies | ~is_present(policy, np.roll(followed.x, -1, 1)))
    return checked(policy, followed, 0)


def require_viable(policy: BellmanPolicy, k: Array, decisions: Array) -> None:
    """Refuse a birth from which no choice is feasible."""
    if np.isnan(decisions).any():
        names, state = policy.equations.model.state_names, k[np.isnan(decisions).any(axis=1)][0]
        values = ", ".join(f"{n}={value:.6g}" for n, value in zip(names, state, strict=False))
        raise ModelError(
            f"{policy.equations.name} starts at {values or 'birth'}, from which no choice stays "
            "feasible after every shock.",
            f"Give the model a start such as at_birth = {{{names[0]!r}: 1.0}}, or check that "
            "its bounds are (lowest, highest)."
            if names and policy.equations.is_mortal
            else "Check its bounds and its guess.",
        )
