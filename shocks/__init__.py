"""Laws of motion and their discretizations."""

from dsolve._display.styles import plot_style
from dsolve.shocks._ages.chain import LifeCycleChain
from dsolve.shocks._chains.chain import MarkovChain
from dsolve.shocks._chains.sampling import sampling_study
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.density import ConditionalDensity
from dsolve.shocks._laws.fitting import fit, fit_density
from dsolve.shocks._laws.gaussian import AR, AR1, VAR, Normal
from dsolve.shocks._laws.independent import Independent
from dsolve.shocks._laws.life_cycle import LifeCycleAR1
from dsolve.shocks._laws.mixture import MixtureAR1
from dsolve.shocks._laws.volatility import StochasticVolatility
from dsolve.shocks._process import ShockProcess
from dsolve.shocks._registry import discretize, register

__all__ = [
    "AR",
    "AR1",
    "VAR",
    "ConditionalDensity",
    "Independent",
    "Law",
    "LifeCycleAR1",
    "LifeCycleChain",
    "MarkovChain",
    "MixtureAR1",
    "Normal",
    "ShockProcess",
    "StochasticVolatility",
    "discretize",
    "fit",
    "fit_density",
    "plot_style",
    "register",
    "sampling_study",
]
