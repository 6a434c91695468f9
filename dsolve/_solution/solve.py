"""The public `solve`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from dsolve._solution.economy import Economy
from dsolve._solution.markets import solve_in_equilibrium
from dsolve._solution.pairing import Fineness, is_default
from dsolve._solution.settling import Ranges, Solve, refined_until_settled
from dsolve._solution.solution import Solution, economy_of
from dsolve._support.errors import InputError
from dsolve._support.progress import showing_progress
from dsolve._support.threads import using_workers
from dsolve.models import Model
from dsolve.shocks import ShockProcess


def solve(
    model: Model,
    discretizer: str | ShockProcess = "auto",
    *,
    n: int | Sequence[int] | None = None,
    method: str = "collocation",
    domain: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    start: Solution | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Solution:
    """Solve a model.

    If it has ``equilibrium_prices``, they are set so that its markets clear, and
    ``solution.model`` holds them.

    Parameters
    ----------
    model : models.Model
    discretizer : str or shocks.ShockProcess
        A name, with any options as in ``"tauchen(width=2.5)"``, or a chain.
        ``"gauss-hermite"`` is the continuous benchmark. A law that is a chain is used as it is.
        With no `n`, ``"auto"`` takes the benchmark where a chain would be too large, and for a
        smooth model with several choices. It tests any chain that it takes against finer ones,
        and refines it until means, sds, prices and the share at a bound settle to 1%.
    n : int or sequence of int, optional
        Points for each shock: by default 9, or the benchmark's own number of nodes.
    method : {"collocation", "vfi", "gmm", "perturbation"}
        Chebyshev collocation on the Euler equations, value-function iteration, GMM on simulated
        data, or a Taylor expansion around the steady state, which needs no discretizer. Only
        ``"vfi"`` solves a problem that is not concave.
    domain : (float, float) or dict of them, optional
        The range of the endogenous state, or of several by name. By default it is one that the
        economy does not leave. A state that grows or shrinks for ever needs one.
    start : Solution, optional
        A solution at nearby parameters. Its domain and its nodes are kept for as long as they pass
        the checks, which saves time and makes moments smooth in the parameters. The search for
        equilibrium prices begins at its prices.
    workers : int, optional
        Threads, by default one a core. The result does not depend on it.
    progress : bool, optional
        Report the solver's steps on standard error. By default they are shown in a terminal or a
        notebook, once the work has taken two seconds.
    **options
        For the method. All are optional.

        - ``tolerance``, ``max_iterations``: the stopping rule. By default a solver goes on for as
          long as it is converging.
        - ``nodes`` (collocation, vfi): by default raised until the policy is accurate between them.
        - ``choice`` (vfi): ``"continuous"``, or ``"discrete"`` to choose among grid points.
        - ``grid`` (vfi): the rising points of the state, or a dict of them by state, in place of
          `nodes` and `domain`.
        - ``degree`` (collocation with several choices): the total degree of the polynomials.
        - ``order`` (perturbation): 1, 2 or 3.
        - ``degree``, ``periods``, ``seed`` (gmm): the polynomial and the simulation.

    Returns
    -------
    Solution

    Raises
    ------
    ConvergenceError
        If the solver does not converge.
    ModelError
        If the model has no solution, or does not suit the method.

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.BrockMirman(), "rouwenhorst", n=9, method="vfi")
    >>> print(solution.evaluate(k=0.2, z=0.0)["k_next"].round(6))
    0.190919
    """
    solved = solver_of(discretizer, n=n, method=method, domain=domain, workers=workers, **options)
    with showing_progress(progress), using_workers(workers):
        return checked(partial(solved, model), discretizer, n, start)


def solver_of(
    discretizer: str | ShockProcess,
    *,
    n: Any = None,
    method: str = "collocation",
    domain: Any = None,
    **options: Any,
) -> Callable[[Model, Economy | None, Fineness | None], Economy]:
    """The arguments of `solve`, bound for any model, start and refinement of the default chain."""
    return lambda model, start, finer: solve_in_equilibrium(
        model, discretizer, n, method, domain, start, options, finer
    )


def checked(
    solved: Solve, discretizer: Any, n: Any, start: Solution | None, sought: Ranges | None = None
) -> Solution:
    """A discretizer that the user names is left as named, and the default one is tested."""
    if start is not None and not isinstance(start, Solution):
        raise InputError("start must be an earlier Solution.")
    earlier = None if start is None else economy_of(start)
    if is_default(discretizer, n):
        return Solution(refined_until_settled(solved, earlier, sought or {}))
    return Solution(solved(earlier, None))
