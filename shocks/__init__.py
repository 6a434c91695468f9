"""Laws of motion and their discretizations."""

from dsolve.shocks._chain import MarkovChain
from dsolve.shocks._laws.base import Law
from dsolve.shocks._laws.gaussian import AR, AR1, VAR, Normal
from dsolve.shocks._process import ShockProcess
from dsolve.shocks._registry import discretize, register

__all__ = [
    "AR",
    "AR1",
    "VAR",
    "Law",
    "MarkovChain",
    "Normal",
    "ShockProcess",
    "discretize",
    "register",
]
