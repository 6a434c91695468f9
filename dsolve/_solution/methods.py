"""One file or folder a method, with functions whose keywords are the method's options.

`solve_system` solves any system of conditions. A method may add `solve_choice` and `solve_pricing`,
which are faster kernels for one state and for none, and `solve_options` for discrete choices, ages
and stopping, which have no such conditions. It sets `USES_THE_LAW` if it needs no discretizer, and
`PREFERS_A_CHAIN` if the continuous benchmark suits it less.
"""

from dsolve._bellman.scalar import collocation
from dsolve._bellman.scalar import gmm as simulated_moments
from dsolve._bellman.scalar import value_iteration as vfi
from dsolve._equilibrium import perturbation

SOLVERS = {
    "collocation": collocation,
    "vfi": vfi,
    "gmm": simulated_moments,
    "perturbation": perturbation,
}


def uses_the_law(method: str) -> bool:
    return getattr(SOLVERS.get(method), "USES_THE_LAW", False)


def prefers_a_chain(method: str) -> bool:
    return getattr(SOLVERS.get(method), "PREFERS_A_CHAIN", False)
