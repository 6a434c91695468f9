"""Whole problems drawn at random, each against an answer that is found another way."""

import numpy as np
import pytest
from random_problems.families import FAMILIES
from random_problems.trial import DECLINED, FALSE_ALARM, REFUSED, RIGHT, WARNED, WRONG, Trial, judge

import dsolve
from dsolve._support.errors import warn

# Each of these takes seconds, and the others a tenth of that.
SLOW = {"incomes": 2, "far prizes": 3, "options": 4, "rough, several choices": 5}


@pytest.mark.parametrize(
    ("family", "seed"),
    [(family, seed) for family in FAMILIES for seed in range(1, 1 + SLOW.get(family, 7))],
)
def test_a_random_problem_is_solved(family, seed):
    trial = FAMILIES[family](np.random.default_rng(seed))
    verdict, detail = judge(trial)
    accepted = [RIGHT, FALSE_ALARM, DECLINED] + [WARNED] * trial.may_warn
    assert verdict in accepted, (verdict, detail, trial.description)


def test_the_judge_tells_the_verdicts_apart():
    def refuse():
        raise dsolve.ModelError("No.")

    errors = [lambda: 0.5, lambda: 2.0, lambda: np.nan, lambda: warn("Careful.") or 2.0, refuse]
    verdicts = [judge(Trial("", error, 1.0))[0] for error in errors]
    assert verdicts == [RIGHT, WRONG, WRONG, WARNED, REFUSED]
    assert judge(Trial("", lambda: warn("Careful.") or 0.5, 1.0))[0] == FALSE_ALARM


@pytest.mark.parametrize(("family", "seed"), [("savings", 7040), ("drifting", 7034)])
def test_the_tail_of_an_axis_misleads_no_choice(family, seed):
    """One series rings at the end of its axis, and one axis ends near an origin far from zero."""
    assert judge(FAMILIES[family](np.random.default_rng(seed)))[0] == RIGHT


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        ("incomes", 30702),  # A bound far from zero holds the steady state.
        ("rewritten", 30567),  # Keeping capital constant is unaffordable.
        ("rough, several choices", 91896),  # An early value table has a false peak.
        ("rough, several choices", 150296),  # The value has a kink, which no polynomial follows.
        ("rewritten", 61671),  # Wealth has a long tail.
        ("linear-quadratic, several choices", 31925),  # Rounding limits the steady state.
        ("drifting", 91396),  # Newton's method must go on below the worst node's rounding.
        ("drifting", 91780),  # Rounding cuts the axis short, so its tail pins the solution.
        ("drifting", 200084),  # The first guess leaves a crumb to consume.
        ("drifting", 150836),  # With little risk aversion, a crumb must not pass for the optimum.
        ("incomes", 180654),  # Mean wealth is tiny beside the domain.
        ("savings", 91954),  # The second lowest income chooses in the tail of the axis.
        ("far prizes", 91596),  # The best choice lies between the last knot and the bound.
        ("far prizes", 151580),  # Only the scout covers a box that has grown, and so is its start.
        ("far prizes", 91756),  # From zero, a cubic cycles below the jump.
    ],
)
def test_a_problem_at_the_edge_of_rounding_or_of_its_domain(family, seed):
    assert judge(FAMILIES[family](np.random.default_rng(seed)))[0] == RIGHT
