"""The quick check behind the warning that a chain is far from its law."""

import numpy as np

from dsolve.shocks._chain import MarkovChain
from dsolve.shocks._laws.gaussian import GaussianLaw
from dsolve.shocks._stationary import eliminate
from dsolve.shocks._support.arrays import Array

_BADLY_OFF = 0.2
_BARELY_MOVES = 0.1
# Up to this size the stationary distribution takes less time than building the chain.
_EXACT_STATES = 128
_EXACT_PLAIN_STATES = 1500


def quick_fault(chain: MarkovChain) -> str | None:
    """`fault`, with the stationary distribution only where it is cheap."""
    is_matched = chain.matched_moments is not None and chain.matched_moments.min() >= 2
    if is_matched and isinstance(chain.law, GaussianLaw):
        return None  # Its first and second moments are all exact (Farmer and Toda, Theorem 3.1).
    most = _EXACT_PLAIN_STATES if chain._axes is None else _EXACT_STATES
    if len(chain.states) <= most:
        return fault(chain, eliminate(chain.P, chain._rough_weights))
    return None if chain._axes is None else fault(chain, None)


def fault(chain: MarkovChain, stationary: Array | None) -> str | None:
    """What is badly wrong with `chain` and what to do about it, if anything is."""
    law = chain.law
    if law is None:
        return None
    weights = chain._rough_weights if stationary is None else stationary
    mean, variance = chain._conditional_moments()
    true_mean, true_variance = law._conditional_moments(chain._deviations)
    noise, spread = weights @ true_variance, law.stationary_cov.diagonal()
    # A variable that was given one point is meant to stand still.
    is_drawn = (noise > 0) & (chain._deviations != chain._deviations[0]).any(axis=0)
    if not is_drawn.any():
        return None
    noise, spread = np.where(is_drawn, noise, 1), np.where(is_drawn, spread, 1)

    noise_ratio = weights @ variance / noise
    errors = {"conditional variance": noise_ratio - 1}
    if stationary is None:
        # An error that each step adds to E[x^2] builds up just as the innovations do.
        added = weights @ (mean**2 + variance - true_mean**2 - true_variance)
        errors = {"variance, roughly,": added / noise, **errors}
    else:
        centre = weights @ chain._deviations
        offset = np.where(is_drawn, np.abs(centre) / np.sqrt(spread), 0)
        if offset.max() > _BADLY_OFF:
            found = f"is far from its law: its mean is off by {offset.max():.2g} sds"
            return _advice(chain, found)
        centred = chain._deviations - centre
        errors = {"variance": weights @ centred**2 / spread - 1, **errors}
        decay = weights @ (centred * (chain._deviations - mean))
        true_decay = weights @ (centred * (chain._deviations - true_mean))
        if is_drawn.sum() == 1 == len(is_drawn) and true_decay > 0:
            errors["1 - autocorrelation"] = decay / true_decay - 1

    if noise_ratio[is_drawn].min() < _BARELY_MOVES:
        found = (
            f"barely moves: it changes state with probability "
            f"{weights @ chain._transition.leaving():.2g}, and a conditional variance is "
            f"{noise_ratio[is_drawn].min():.2g} times the law's"
        )
        return _advice(chain, found)
    for statistic, error in errors.items():
        variable = int(np.argmax(np.abs(error) * is_drawn))
        if abs(error[variable]) > _BADLY_OFF:
            owner = "its" if law.observed == 1 else f"variable {variable + 1}'s"
            found = f"is far from its law: {owner} {statistic} is off by {error[variable]:+.0%}"
            return _advice(chain, found)
    return None


def _advice(chain: MarkovChain, found: str) -> str:
    remedy = "Use more points." if chain.chosen else "Use the method 'auto', or more points."
    name = "" if chain.label == "chain" else f"{chain.label} "
    return f"The {name}chain {found}. {remedy}"
