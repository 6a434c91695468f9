"""One random problem, and the verdict on dsolve's answer."""

import re
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import dsolve
from dsolve import shocks

RIGHT, WARNED, REFUSED, WRONG = "right", "wrong, with a warning", "refused", "WRONG, in silence"
FALSE_ALARM, DECLINED, CRASHED = "right, with a warning", "refused, as it may be", "CRASHED"
_ABOUT_A_NAMED_CHAIN = re.compile(r"The (?!auto)\S+ chain (is far from its law|barely moves)")


class Trial(NamedTuple):
    """`error` solves the problem and returns how far off it is, which `allowed` limits.

    `may_refuse` marks a problem that does not suit the method that it is given to, and `may_warn`
    one that the method may get wrong if it says so.
    """

    description: str
    error: Callable[[], float]
    allowed: float
    may_refuse: bool = False
    may_warn: bool = False


def judge(trial: Trial) -> tuple[str, str]:
    """The verdict, and the error or the message behind it."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            error = trial.error()
        except dsolve.DsolveError as refusal:
            return DECLINED if trial.may_refuse else REFUSED, str(refusal)
        except Exception:
            return CRASHED, traceback.format_exc(limit=-3)
    said = [str(one.message) for one in seen if one.category is dsolve.DsolveWarning]
    # A named chain is judged as given, so its distance from the law neither excuses nor counts.
    said = [text for text in said if not _ABOUT_A_NAMED_CHAIN.match(text)]
    if error <= trial.allowed:
        verdict = FALSE_ALARM if said else RIGHT
    else:
        verdict = WARNED if said else WRONG
    return verdict, " ".join([f"error {error:.1e}.", *said])


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pick(random: np.random.Generator, *options: Any) -> Any:
    return options[random.integers(len(options))]


def random_chain(random: np.random.Generator, states: np.ndarray) -> shocks.MarkovChain:
    """Some moves are impossible, but every state can last and can be reached."""
    count = len(states)
    P = random.random((count, count)) * (random.random((count, count)) < 0.7)
    P += np.diag(random.uniform(0.1, 6, count)) + 0.1 * np.roll(np.eye(count), 1, axis=1)
    return shocks.MarkovChain(states=states, P=P / P.sum(axis=1, keepdims=True))
