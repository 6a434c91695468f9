"""Growth with log utility and full depreciation."""

from dataclasses import dataclass

from dsolve.models._conditions import BrockMirmanConditions
from dsolve.models._growth import GrowthEquations
from dsolve.shocks import AR1, Law


@dataclass(frozen=True, kw_only=True)
class BrockMirman(BrockMirmanConditions, GrowthEquations):
    """`Growth` with log utility and full depreciation, where k' = alpha beta exp(z) k**alpha.

    The defaults are those of Farmer and Toda, Table 9.

    Parameters
    ----------
    alpha, beta : float
        Capital share and discount factor.
    law : shocks.Law
        The law of log technology, `z`.

    Examples
    --------
    >>> from dsolve import models
    >>> print(models.BrockMirman(beta=0.95).closed_form(k=0.14, z=0.0)["k_next"].round(4))
    0.1639
    """

    alpha: float = 0.33
    beta: float = 0.984
    law: Law = AR1(rho=0.979, sigma=0.0072)

    delta = 1.0
    gamma = 1.0
