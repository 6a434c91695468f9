"""The quick check behind the warning that a chain is far from its law."""

import numpy as np

from dsolve._support.arrays import Array
from dsolve.shocks._chains.finite import FiniteChain

Advice = tuple[str, str]  # A cause and its remedy.

BADLY_OFF = 0.2
_BARELY_MOVES = 0.1
_WILD_TAILS = 2.0


def quick_fault(chain: FiniteChain) -> Advice | None:
    """`fault`, with the stationary distribution only where it is cheap."""
    is_matched = chain.matched_moments is not None and chain.matched_moments.min() >= 2
    if is_matched and chain.law is not None and chain.law._as_gaussian() is not None:
        return None  # Its first and second moments are all exact (Farmer and Toda, Theorem 3.1).
    if chain._axes is None and chain._cheap_stationary is None:
        return None  # Its states may lie anywhere, so there are no rough weights. See its report.
    return fault(chain, chain._cheap_stationary)


def fault(chain: FiniteChain, stationary: Array | None) -> Advice | None:
    """What is badly wrong with `chain` and what to do about it, if anything is."""
    law = chain.law
    if law is None:
        return None
    weights = chain._cheap_weights if stationary is None else stationary
    mean, variance = chain._row_moments()
    true_mean, true_variance = law._conditional_moments(chain._deviations)
    # A variable that was given one point is meant to stand still.
    is_moving = (chain._deviations != chain._deviations[0]).any(axis=0)
    drawn = np.flatnonzero((weights @ true_variance > 0) & is_moving)
    if not drawn.size:
        return None

    noise_ratio = (weights @ variance)[drawn] / (weights @ true_variance)[drawn]
    if noise_ratio.min() < _BARELY_MOVES:
        found = (
            f"barely moves: it changes state with probability "
            f"{weights @ chain._transition.leaving():.2g}, and a conditional variance is "
            f"{noise_ratio.min():.2g} times the law's"
        )
        return _advice(chain, found)

    # Rows that err on opposite sides must not cancel.
    misses = (weights @ np.abs(variance - true_variance))[drawn] / (weights @ true_variance)[drawn]
    errors = {"conditional variance": np.copysign(misses, noise_ratio - 1)}
    if stationary is None:
        errors = {"variance, roughly,": rough_variance_errors(chain)[drawn], **errors}
        # A sample's kurtosis is too noisy to judge any but the wildest.
        squares = chain._deviations[:, drawn] ** 2
        kurtosis = weights @ (squares / (weights @ squares)) ** 2 / law._shape_moments()[1][drawn]
        errors["kurtosis, roughly,"] = np.where(kurtosis > 2 * _WILD_TAILS, kurtosis - 1, 0)
    else:
        x, spread = chain._deviations[:, drawn], law.stationary_cov.diagonal()[drawn]
        centred = x - weights @ x
        if (offset := np.max(np.abs(weights @ x) / np.sqrt(spread))) > BADLY_OFF:
            return _advice(chain, f"is far from its law: a mean is off by {offset:.2g} sds")
        with np.errstate(invalid="ignore", divide="ignore"):
            own_spread = weights @ centred**2
            decay, true_decay = (weights @ (centred * (x - m[:, drawn])) for m in (mean, true_mean))
            kurtosis = weights @ (centred**2 / own_spread) ** 2 / law._shape_moments()[1][drawn]
            errors = {
                "variance": own_spread / spread - 1,
                **errors,
                "1 - autocorrelation": np.where(true_decay > 0, decay / true_decay - 1, 0),
                # Any small chain has thin tails. Only rare, large jumps are a fault.
                "kurtosis": np.where(kurtosis > _WILD_TAILS, kurtosis - 1, 0),
            }

    for statistic, error in errors.items():
        worst = int(np.argmax(np.abs(error)))
        if abs(error[worst]) > BADLY_OFF:
            owner = "its" if law.dimension == 1 else f"variable {drawn[worst] + 1}'s"
            found = f"is far from its law: {owner} {statistic} is off by {error[worst]:+.0%}"
            return _advice(chain, found)
    return None


def rough_variance_errors(chain: FiniteChain) -> Array:
    """Relative errors of the variances, with no need for the stationary distribution.

    An error that each step adds to E[x^2] builds up just as the innovations' variance does.
    """
    assert chain.law is not None
    mean, variance = chain._row_moments()
    true_mean, true_variance = chain.law._conditional_moments(chain._deviations)
    added = chain._cheap_weights @ (mean**2 + variance - true_mean**2 - true_variance)
    noise = chain._cheap_weights @ true_variance
    return added / np.where(noise > 0, noise, np.inf)


def _advice(chain: FiniteChain, found: str) -> Advice:
    remedy = "Use more points." if chain.chosen else "Use the method 'auto', or more points."
    name = "" if chain.label == "chain" else f"{chain.label} "
    return f"The {name}chain {found}.", remedy
