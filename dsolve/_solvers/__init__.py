"""One file or folder a method, with a function for each kind of problem.

They are `solve_choice` and `solve_pricing`, and their keywords are the method's options.
"""

import dsolve._solvers.collocation as collocation
import dsolve._solvers.gmm.method as simulated_moments
import dsolve._solvers.vfi as vfi

SOLVERS = {"collocation": collocation, "vfi": vfi, "gmm": simulated_moments}
