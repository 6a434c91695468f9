"""Paths of a dynamic program with options, from a given state or from birth."""

from typing import Any

import numpy as np

from dsolve._rules.base import Paths
from dsolve._rules.options import OptionRule
from dsolve._rules.paths import checked, repeated, source_of
from dsolve._support.arrays import Array, Seed, generator
from dsolve._support.errors import ModelError
from dsolve._support.memory import require_memory


def lives(
    rule: OptionRule,
    under: str,
    periods: int,
    seed: Seed,
    paths: int = 1,
    start: tuple[Any, Array] | None = None,
    burn_in: int = 0,
) -> Paths:
    """Lives that end at a stop, a death or the last age. With no `start` they begin at birth."""
    source_of(rule, under)
    under = "process" if rule.true_chain else under
    timeline, states = rule.timeline, len(rule.problem.start)
    age = 0 if start is None else int(rule.ages_of(start[0][None])[0])
    periods, draws = min(periods, rule.ages - age) if rule.ages else periods, timeline.draws(under)
    require_memory(
        (200.0 + 40 * draws + 80 * states) * paths * periods,
        f"A simulation of {paths * periods:,} periods",
        "Simulate fewer periods or agents.",
    )
    uniforms = generator(seed).random((paths, periods, draws + 1 + states))
    first = rule.with_age(rule.problem.birth.drawn(uniforms[:, 0, draws + 1 :]), 0)
    positions = None
    if start is not None:
        first, positions = repeated(start[0], paths), start[1].repeat(paths, axis=0)
    where = timeline.paths(np.ascontiguousarray(uniforms[..., :draws]), under, age, positions)
    followed = rule.follow(first, where)
    if start is None:
        require_viable(rule, followed.k[:, 0], followed.k_next[:, 0])
    survival = np.array(rule.equations.survival[age : age + periods])
    if (survival[:-1] < 1).any():
        dies = uniforms[..., draws] >= survival
        followed = rule.ended(followed, dies | ~rule.is_present(np.roll(followed.k_next, -1, 1)))
    return checked(rule, followed, 0)


def require_viable(rule: OptionRule, k: Array, decisions: Array) -> None:
    """Refuse a birth from which no choice is feasible."""
    if np.isnan(decisions).any():
        names, state = rule.equations.model.state_names, k[np.isnan(decisions).any(axis=1)][0]
        values = ", ".join(f"{n}={value:.6g}" for n, value in zip(names, state, strict=False))
        raise ModelError(
            f"{rule.equations.name} starts at {values or 'birth'}, from which no choice stays "
            "feasible after every shock.",
            f"Give the model a start such as at_birth = {{{names[0]!r}: 1.0}}, or check its bounds."
            if names and rule.equations.is_mortal
            else "Check its bounds and its guess.",
        )
