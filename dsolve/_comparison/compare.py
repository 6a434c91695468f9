"""`compare`: one model under several discretizers, solvers and sizes, against a benchmark."""

import copy
import itertools
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numba.core import event

from dsolve._comparison.equilibria import equilibrium_of
from dsolve._comparison.result import Comparison
from dsolve._comparison.yardstick import Yardstick
from dsolve._solution.markets import solve_benchmark
from dsolve._solution.methods import method_used, solver_for, uses_the_law
from dsolve._solution.options import checked_domain, checked_options, option_names
from dsolve._solution.pairing import BENCHMARK, law_of
from dsolve._solution.solution import Solution, economy_of
from dsolve._solution.solve import solve
from dsolve._support.arrays import listed
from dsolve._support.errors import (
    ConvergenceError,
    DsolveWarning,
    InputError,
    ModelError,
    Remedy,
    holding_warnings,
    require_known,
    warn,
)
from dsolve._support.progress import report, showing_progress
from dsolve._support.threads import using_workers
from dsolve.models import ChoiceModel, EquilibriumModel, LifeCycleModel, Model, PricingModel
from dsolve.models._internal import file_view, has_one_choice, price_ranges, require_model, with_law
from dsolve.shocks import Law, LifeCycleChain, MarkovChain, ShockProcess, discretize
from dsolve.shocks._internal import (
    DEFAULT_POINTS,
    LawView,
    discretize_unchecked,
    plain_difference,
    same_law,
)

_DISCRETIZERS = (
    "tauchen",
    "tauchen(width=floden)",
    "rouwenhorst",
    "mm0",
    "mm",
    "farmer-toda",
    "auto",
)
# Prices converge slowly in the size of a chain. With one shock, MM is Rouwenhorst's chain.
_SIZES_FOR_MARKETS, _FOR_SEVERAL_SHOCKS = [7, 15, 27], ("mm0", "mm")
_OVER_A_LIFE = ("tauchen", "adda-cooper", "rouwenhorst", "farmer-toda", "auto")
_CHAINS = (MarkovChain, LifeCycleChain)
_REPEAT_BELOW_SECONDS = 30
# Past this many states no chain is among the defaults, by whether a one-state kernel solves it.
_LARGEST_CHAIN = {True: 100_000, False: 1000}


class _Case(NamedTuple):
    process: ShockProcess
    n: Any
    method: str
    nodes: int | None
    discretize_seconds: float
    order: int | None = None

    @property
    def name(self) -> str:
        """The discretizer, or the method if it needs none."""
        if not uses_the_law(self.method):
            return self.process.label
        return self.method if self.order is None else f"{self.method}(order={self.order})"


def compare(
    model: Model,
    discretizers: Sequence[str | ShockProcess] | None = None,
    *,
    n: int | Sequence[Any] | None = None,
    method: str | Sequence[str] | None = None,
    nodes: int | Sequence[int] | None = None,
    benchmark: str | ShockProcess = BENCHMARK,
    variable: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Solve a model in several ways, and measure each against the continuous benchmark.

    Every combination of `discretizers`, `n`, `method` and `nodes` is solved. Where the model has
    a closed form, policies are measured against that.

    Parameters
    ----------
    model : models.Model
    discretizers : sequence of str or shocks.ShockProcess, optional
        By default those of Tauchen, Rouwenhorst, Gospodinov-Lkhagvasuren and Farmer-Toda that
        suit the law, and ``"auto"``, or the benchmark alone if their chains would be too large.
        A law that is a chain is the only process, and its own benchmark.
    n : int or sequence, optional
        States for each shock: by default 9, or 7, 15 and 27 for a model with equilibrium prices and
        one shock. A list gives several sizes, and a size may be a tuple of counts by shock.
    method : str or sequence of str, optional
        Solvers: by default collocation, or value iteration if the problem needs it. Perturbation
        needs no discretizer, and so has one case, or one for each of a list ``order=[1, 2]``.
        For a Dynare file, and for equilibrium conditions with too many shocks for a chain, the
        default is each order and then collocation.
    nodes : int or sequence of int, optional
        Nodes of the endogenous state.
    benchmark : str or shocks.ShockProcess
        The process taken as the truth, such as ``"gauss-hermite(order=9)"``.
    variable : str, optional
        Whose volatility and persistence the table shows: by default ``"y"``, or else the price
        or the state.
    seed : int
        Of the paths on which Euler errors are measured.
    progress : bool, optional
        Report each step on standard error. The default is that of `solve`.
    **options
        Passed to `solve`, for each method that takes them.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import dsolve
    >>> model = dsolve.models.ChristianoEichenbaum()
    >>> result = dsolve.compare(model, ["tauchen(width=floden)", "mm"], n=9)
    >>> result.frame["volatility_error"].round(2).tolist()
    [0.21, -0.0]
    """
    require_model(model)
    # Of the cases that nobody asked for by name, one that fails need not cost the whole table.
    is_survey = file_view(model) is not None and method is None and discretizers is None
    if file_view(model) and method is None:
        method, options = ["perturbation", "collocation"], {"order": [1, 2, 3], **options}
    methods = _listed("method", method)
    for name in filter(None, methods):
        solver_for(model, name)
        if (used := method_used(model, name)) != name:
            raise ModelError(
                f"{type(model).__name__} has ages or discrete choices, so there is no solution by "
                f"{name} to compare.",
                Remedy("Use {method} alone.", method=used),
            )
    domain = options.get("domain")
    if options.get("grid") is not None:
        grids = checked_options(solver_for(model, "vfi"), "vfi", {"grid": options["grid"]}, model)
        domain = checked_domain(domain, grids, model)
    with showing_progress(progress), using_workers(options.pop("workers", None)):
        report("discretizing")
        if model.law is None:
            model = with_law(model, law_of(model))
        is_chained = not all(name and uses_the_law(name) for name in methods)
        processes = _processes(model, discretizers, n) if is_chained else []
        report("solving the benchmark")
        if file_view(model) and domain is None:
            _require_no_unit_root(model)
        truth = Solution(solve_benchmark(model, domain, benchmark))
        default = "vfi" if options.keys() & {"choice", "grid"} else truth.method
        if method is None and nodes is None and isinstance(model.law, MarkovChain):
            is_small = isinstance(model, ChoiceModel) and len(model.state_names) <= 2
            rival = "vfi" if is_small or isinstance(model, PricingModel) else "gmm"
            methods = list(dict.fromkeys([default, rival]))  # Only solvers are left to compare.
        is_alone = discretizers is None and _has_no_chain(model, processes, truth)
        if method is None and is_alone:  # The benchmark against itself would say nothing.
            methods, options = ["perturbation", *methods], {"order": [1, 2, 3], **options}
        methods = [name or default for name in methods]
        cases = [
            _Case(truth.process, None, name, None, 0.0, order)
            for name in filter(uses_the_law, methods)
            for order in _listed("order", options.get("order"))
        ]
        settings = itertools.product(
            processes, itertools.filterfalse(uses_the_law, methods), _listed("nodes", nodes)
        )
        cases += [
            _Case(process, size, name, count, seconds)
            for (process, size, seconds), name, count in settings
        ]
        _require_takers(model, options, {case.method for case in cases})
        yardstick, rows, solutions = Yardstick(truth, variable), [], {}
        for number, (label, case) in enumerate(zip(_labels(cases), cases, strict=True), 1):
            report(f"solving {number} of {len(cases)}: {label}")
            is_truth = is_alone and case.method == truth.method and case.nodes is None
            is_truth = is_truth and options.keys() <= {"order"}
            try:
                solution = truth if is_truth else _timed_solve(model, case, options)
                rows.append(_row(case, solution, yardstick, seed))
                solutions[label] = solution
            except (ConvergenceError, ModelError) as failure:
                if not is_survey or (number == len(cases) and not rows):
                    raise
                warn(f"The table leaves out {label}. {failure.cause}")
        everything = {yardstick.benchmark_label: truth, **solutions}
        drawn = {label: one for label, one in solutions.items() if one is not truth} or solutions
        return Comparison(
            frame=pd.DataFrame(rows, pd.Index(list(solutions), name="case")),
            moments=pd.concat(
                {k: yardstick.moments(v) for k, v in everything.items()}, names=["case"]
            ),
            policies=yardstick.shock_curves(drawn),
            _by_state=yardstick.state_curves(drawn),
            solutions=solutions,
            benchmark=truth,
            _wording=yardstick.wording(_euler_columns(truth, seed)["euler_law_max"]),
        )


def _has_no_chain(model: Model, processes: list[Any], truth: Solution) -> bool:
    """Whether these are equilibrium conditions with too many shocks for any default chain."""
    is_continuous = isinstance(model, EquilibriumModel) and not isinstance(model.law, MarkovChain)
    return is_continuous and [process.label for process, *_ in processes] == [truth.process.label]


def _require_no_unit_root(model: Model) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DsolveWarning)
        linear = solve(model, method="perturbation")
    if economy_of(linear).policy.drifts:
        raise ModelError(
            f"{type(model).__name__} has a unit root, so only perturbation can solve it, and there "
            "is no global solution to compare with.",
            "Solve it by perturbation, or remove what wanders, such as a price level.",
        )


def _row(case: _Case, solution: Solution, yardstick: Yardstick, seed: int) -> dict[str, Any]:
    return {
        "discretizer": case.name,
        "n": "x".join(map(str, np.atleast_1d(case.n))) if np.ndim(case.n) else case.n,
        "method": case.method,
        "nodes": solution.convergence.size,
        **_unless_taken(equilibrium_of(solution)),
        **yardstick.errors(solution),
        **_euler_columns(solution, seed),
        "seconds": case.discretize_seconds + solution.convergence.seconds,
    }


def _unless_taken(equilibrium: dict[str, float]) -> dict[str, float]:
    if taken := equilibrium.keys() & {"discretizer", "n", "method", "nodes", "seconds"}:
        raise InputError(f"The table needs the name {min(taken)!r}.", "Rename it in the model.")
    return equilibrium


def _listed(name: str, value: Any) -> list[Any]:
    if not (values := listed(value)):
        raise InputError(f"{name} is empty.", "Give at least one value.")
    return values


def _processes(model: Model, discretizers: Any, n: Any) -> list[tuple[ShockProcess, Any, float]]:
    """Each process, its size and the time to build it."""
    built: list[tuple[ShockProcess, Any, float]] = []
    refusals, law = [], cast(Law, model.law)
    is_small_market = bool(price_ranges(model)) and law.dimension == 1
    usual = [
        name for name in _DISCRETIZERS if not (is_small_market and name in _FOR_SEVERAL_SHOCKS)
    ]
    if not LawView(law).is_stationary:
        usual = list(_OVER_A_LIFE)
    is_ranged = is_small_market and not isinstance(law, _CHAINS)
    sizes = (
        _listed("n", n) if n is not None else _SIZES_FOR_MARKETS if is_ranged else [DEFAULT_POINTS]
    )
    if discretizers is None and isinstance(law, _CHAINS):
        discretizers = [law]
    elif (
        discretizers is None
        and max(np.max(size) for size in sizes) ** float(law.dimension)
        > _LARGEST_CHAIN[isinstance(model, PricingModel) or has_one_choice(model)]
    ):
        discretizers, sizes = [BENCHMARK], [None]
    for entry in usual if discretizers is None else _listed("discretizers", discretizers):
        if isinstance(entry, ShockProcess | LifeCycleChain):
            built.append((_standing_for(law, entry), None, 0.0))
            continue
        for size in sizes:
            # The benchmark keeps its own size, unless sizes are what is being compared.
            if str(entry).startswith(BENCHMARK) and len(sizes) == 1:
                size = None
            try:  # The table says how far off a chain is, so a warning would only repeat that.
                _chain(model, entry, size)  # Compiles, off the clock.
            except InputError as refusal:
                if discretizers is not None:
                    raise
                refusals.append(refusal)
                continue
            began = time.perf_counter()
            process = _chain(model, entry, size)
            size = None if isinstance(law, _CHAINS) else size
            built.append((process, size, time.perf_counter() - began))
    if not built:
        raise refusals[-1]
    return built


def _chain(model: Model, name: str, size: Any) -> Any:
    law = cast(Law, model.law)
    if LawView(law).is_stationary or not isinstance(model, LifeCycleModel):
        return discretize_unchecked(law, name, size, {})
    with holding_warnings():
        return discretize(law, name, size, ages=model.ages)


def _standing_for(law: Law, process: Any) -> Any:
    """The process as an approximation of `law`, which is the truth of every case."""
    if isinstance(law, MarkovChain) and isinstance(process, MarkovChain) and same_law(process, law):
        return law
    if process is not law and (isinstance(law, MarkovChain) or process.law not in (None, law)):
        raise InputError(f"The chain {process.label} comes from another law than the model's.")
    if isinstance(process, LifeCycleChain):
        return process
    is_lawless = process.law is None and process.states.shape[1] == law.dimension
    if (
        is_lawless
        and isinstance(process, MarkovChain)
        and (found := plain_difference(process, law))
    ):
        warn(
            f"The chain {process.label} is measured against the model's law, although {found}.",
            "If the chain is the truth, give the model law=chain.",
        )
        process = copy.copy(process)
        process.law = law
    return process


def _options_of(model: Model, method: str) -> list[str]:
    return ["domain", *option_names(solver_for(model, method))]


def _require_takers(model: Model, options: dict[str, Any], methods: set[str]) -> None:
    offered = dict.fromkeys(name for method in methods for name in _options_of(model, method))
    require_known(f"option of {' or '.join(sorted(methods))}", options, offered)


def _timed_solve(model: Model, case: _Case, options: dict[str, Any]) -> Solution:
    taken = {k: v for k, v in options.items() if k in _options_of(model, case.method)}
    if case.nodes is not None:
        taken["nodes"] = case.nodes
    process: Any = case.process
    if uses_the_law(case.method):
        process, taken = "auto", {**taken, "domain": None, "order": case.order}
    with event.install_timer("numba:compiler_lock", (compiling := [0.0]).append):
        first = solve(model, process, method=case.method, **taken)
    is_quick = has_one_choice(model) and not price_ranges(model)
    is_slow = first.convergence.seconds > (_REPEAT_BELOW_SECONDS if is_quick else 1)
    if is_slow and sum(compiling) < 0.1 * first.convergence.seconds:
        return first
    with warnings.catch_warnings():  # Again, so that the time leaves out compiling and loading.
        warnings.simplefilter("ignore", DsolveWarning)
        return solve(model, process, method=case.method, **taken)


def _labels(cases: list[_Case]) -> list[str]:
    """The discretizer, and whatever else differs between the cases."""
    chained = [case for case in cases if not uses_the_law(case.method)]
    varying = [
        field
        for field in ("n", "method", "nodes")
        if len({repr(getattr(case, field)) for case in chained} - {"None"}) > 1
    ]
    labels: list[str] = []
    for case in cases:
        values = {field: getattr(case, field) for field in varying}
        parts = [
            str(v) if k == "method" else f"{k}={v}" for k, v in values.items() if v is not None
        ]
        label = stem = case.name if uses_the_law(case.method) else ", ".join([case.name, *parts])
        for number in itertools.count(2):
            if label not in labels:
                break
            label = f"{stem} #{number}"
        labels.append(label)
    return labels


def _euler_columns(solution: Solution, seed: int) -> dict[str, float]:
    policy, columns = economy_of(solution).policy, {}
    for under in ("process", "law"):
        errors = (
            solution.euler_errors(under=under, seed=seed) if policy.has_euler_equation else None
        )
        for name in ("max", "mean", "std_error"):
            columns[f"euler_{under}_{name}"] = getattr(errors, name, np.nan)
    return {**columns, "share_outside": getattr(errors, "share_outside", np.nan)}
