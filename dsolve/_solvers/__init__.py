"""The solvers. A new one is a file that defines a `Solver`, and its line here."""

from dsolve._solvers.collocation import COLLOCATION
from dsolve._solvers.gmm import GMM
from dsolve._solvers.vfi import VFI

SOLVERS = {"collocation": COLLOCATION, "vfi": VFI, "gmm": GMM}
