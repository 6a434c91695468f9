"""Set up a study, find what is left to do, and run it."""

import itertools
import math
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsolve._estimation.estimate import Start, full_start
from dsolve._estimation.euler.moments import euler_moments
from dsolve._estimation.plain_function import MomentFunction
from dsolve._estimation.settings import Bounds, checked_settings, named_numbers
from dsolve._solution.solution import Solution, economy_of
from dsolve._solution.solve import solve
from dsolve._study.cluster import connected, run_on_cluster
from dsolve._study.experiment import Experiment
from dsolve._study.local import run_locally
from dsolve._study.plan import Block, Cell, Plan
from dsolve._study.store import Store
from dsolve._study.study import Study, warn_of_failures
from dsolve._support.arrays import Array, listed, whole_number
from dsolve._support.errors import InputError, Remedy, require_known, warn
from dsolve._support.files import PathLike
from dsolve._support.memory import require_memory
from dsolve._support.progress import report, showing_progress
from dsolve.models import Model
from dsolve.models._internal import model_parameters
from dsolve.shocks._internal import DEFAULT_POINTS

_SECONDS_BETWEEN_REPORTS = 2
# A result is held in the table, and again in the frames that are made of it.
_BYTES_A_PERIOD, _BYTES_A_RESULT, _BYTES_A_BLOCK = 1000, 24, 200
_SHORTEST_USUAL_BLOCK = 50


def monte_carlo(
    solution: Solution | Sequence[Solution] | Mapping[str, Solution],
    *,
    periods: int | Sequence[int] = 240,
    replications: int = 1000,
    seed: int = 0,
    moments: MomentFunction | None = None,
    start: Start = None,
    truth: Mapping[str, float] | None = None,
    estimator: str | Sequence[str] = "iterated",
    weight: ArrayLike | None = None,
    hac: str | None = None,
    bandwidth: float | None = None,
    center: bool = False,
    bounds: Bounds | None = None,
    workers: int | None = None,
    client: Any = None,
    block_size: int | None = None,
    out: PathLike | None = None,
    progress: bool | None = None,
) -> Study:
    """Estimate by GMM on many samples from a solved model, each from its stationary distribution.

    Replication i depends on the seed alone, and not on `workers`, `client` or `block_size`.

    Parameters
    ----------
    solution : Solution, or several in a list or in a dict by label
        The economies to simulate, such as one model under several discretizers.
    periods : int or list of int
        The sample sizes.
    replications, seed : int
    moments : callable, optional
        As in `estimate`, with a simulated DataFrame as its data. The default is the model's
        `euler_moments`. Those run in batches, and many times faster than a plain function.
    truth : dict, optional
        The true values. The default is the model's parameter of the same name, if it has one.
    estimator : str or list of str
        Several estimators see the same samples.
    start, weight, hac, bandwidth, center, bounds
        As in `estimate`.
    workers : int, optional
        Threads. The default is all cores, or one for a plain function.
    client : distributed.Client or str, optional
        A Dask client or a scheduler's address, on a network that you trust.
    block_size : int, optional
        Replications in each unit of work and each stored file.
    out : path, optional
        A folder for finished blocks. A rerun resumes, and more replications extend the study.
    progress : bool, optional
        Report the finished replications on standard error. The default is that of `solve`.

    Returns
    -------
    Study

    Examples
    --------
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.ChristianoEichenbaum(), "mm", n=5)
    >>> study = dsolve.monte_carlo(solution, periods=240, replications=2000, seed=0)
    >>> print(study.summary().loc["beta", "median"].round(2), len(study.estimates))
    0.98 2000
    """
    replications, seed = whole_number("replications", replications), whole_number("seed", seed, 0)
    for name, count in (("workers", workers), ("block_size", block_size)):
        whole_number(name, 1 if count is None else count)
    if workers is not None and client is not None:
        raise InputError("workers counts this machine's threads.", "Leave it out with a cluster.")
    sizes = [whole_number("periods", size, least=3) for size in _listed("periods", periods)]
    require_memory(_BYTES_A_PERIOD * max(sizes), f"A sample of {max(sizes):,}", "Shorten it.")
    covariance: dict[str, Any] = {"hac": hac, "bandwidth": bandwidth, "center": center}
    cells, experiments = [], []
    for label, solved in _labelled(solution, out).items():
        economy_of(solved).warn_if_model_changed()
        conditions = moments
        if conditions is None:
            parameters = resumed_parameters(solved.model, out)
            conditions = euler_moments(solved.model, parameters=parameters)
        estimators = tuple(
            checked_settings(full_start(conditions, start), name, weight, bounds, **covariance)
            for name in _listed("estimator", estimator)
        )
        true_values = _true_values(solved, estimators[0].names, truth)
        for size in sizes:
            experiments.append(Experiment(economy_of(solved), size, seed, conditions, estimators))
            cells.append(Cell(label, size, true_values, experiments[-1].conditions))
    plan = _plan(seed, cells, experiments)
    shape = plan.table_shape(replications)
    blocks_at_most = len(experiments) * replications // (block_size or _SHORTEST_USUAL_BLOCK)
    require_memory(
        _BYTES_A_RESULT * math.prod(shape) + _BYTES_A_BLOCK * blocks_at_most,
        "The table of results",
        "Ask for fewer replications.",
    )

    with (
        showing_progress(progress),
        nullcontext() if client is None else connected(client) as cluster,
    ):
        store = None if out is None else Store.claimed(out, plan, experiments, replications)
        results = _Results(shape, store)
        blocks = results.missing_blocks(experiments, block_size)
        if blocks and cluster is None:
            run_locally(experiments, blocks, results.add, workers)
        elif blocks:
            run_on_cluster(experiments, blocks, results.add, cluster)
    warn_of_failures(plan, results.table)
    found = (one.cautions(table) for one, table in zip(experiments, results.table, strict=True))
    for caution in dict.fromkeys(itertools.chain.from_iterable(found)):
        warn(caution)
    return Study(plan, results.table)


def load_study(folder: PathLike) -> Study:
    """The study that `monte_carlo` stored in `folder`.

    An unfinished study comes with a warning, and holds the replications before the first gap.

    Examples
    --------
    >>> import tempfile
    >>> import dsolve
    >>> solution = dsolve.solve(dsolve.models.Growth(), "rouwenhorst", n=5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = dsolve.monte_carlo(solution, replications=100, out=folder)
    ...     dsolve.load_study(folder).estimates.equals(study.estimates)
    True
    """
    store = Store.existing(folder)
    shape = store.plan.table_shape(store.replications)
    require_memory(8 * math.prod(shape), "The table of results", "Load it on a larger machine.")
    table = np.empty(shape)
    is_done = store.read_into(table).all(axis=0)
    count = store.replications if is_done.all() else int(is_done.argmin())
    if count == 0:
        raise InputError(f"The study in {folder} has no finished replications.", "Run it again.")
    if count < store.replications:
        warn(
            f"The study in {folder} is unfinished, so this is its first {count:,} of "
            f"{store.replications:,} replications.",
            "Run it again to resume.",
        )
    return Study(store.plan, table[:, :, :count])


class _Results:
    """The table as it fills, with its copy on disk."""

    def __init__(self, shape: tuple[int, ...], store: Store | None) -> None:
        self.table, self.store = np.empty(shape), store
        self.is_done = store.read_into(self.table) if store else np.zeros(shape[::2], bool)
        self.count = int(self.is_done.sum())
        self.owner, self.lock = threading.current_thread(), threading.Lock()
        self.reported_at = time.monotonic()
        if self.count:
            report(f"{self.count:,} of {self.is_done.size:,} samples are already done")

    def missing_blocks(self, experiments: Sequence[Experiment], size: int | None) -> list[Block]:
        """In the order of the replications, so that all experiments advance together."""
        blocks = []
        for index, (experiment, is_done) in enumerate(zip(experiments, self.is_done, strict=True)):
            batches = min(max(len(is_done) // (32 * experiment.batch_size), 1), 16)
            step = size or experiment.batch_size * (batches if experiment.is_batched else 1)
            gaps = np.flatnonzero(np.diff(is_done, prepend=True, append=True)).reshape(-1, 2)
            for first, last in gaps.tolist():
                edges = itertools.pairwise([*range(first, last, step), last])
                blocks += [Block(index, *pair) for pair in edges]
        return sorted(blocks, key=lambda block: block.first)

    def add(self, block: Block, results: Array) -> None:
        if self.store:
            self.store.write(block, results)
        self.table[block.experiment, :, block.first : block.last] = results
        with self.lock:
            self.count += block.last - block.first
        is_due = time.monotonic() - self.reported_at > _SECONDS_BETWEEN_REPORTS
        if is_due and threading.current_thread() is self.owner:
            self.reported_at = time.monotonic()
            report(f"  {self.count:,} of {self.is_done.size:,} samples")


def resumed_parameters(model: Model, out: PathLike | None) -> list[str] | None:
    """A model's former default parameters, if the study in `out` was begun under them."""
    former = list(getattr(model, "_former_euler_parameters", ()))
    store = Store.begun(out) if former else None
    return former if store and store.plan.parameters == former else None


def _as_begun(solution: Solution, out: PathLike | None) -> Solution:
    """The same model on the plain default chain, if the study in `out` was begun on that."""
    economy = economy_of(solution)
    if not (economy.finer and (store := Store.begun(out))):
        return solution
    stored, own = store.record["settings"]["economies"], economy.fingerprint()
    if own in stored or all(one["states"] >= own["states"] for one in stored):
        return solution
    former = solve(solution.model, n=DEFAULT_POINTS, method=solution.method, **economy.options)
    if economy_of(former).fingerprint() not in stored:
        return solution
    warn(
        f"The study in {out} was begun on a chain of {len(former.process.states):,} states, and "
        f"goes on with it. The default for this model is a finer chain of {own['states']:,}.",
        Remedy("Choose another folder for the finer chain, or give {n}.", n=DEFAULT_POINTS),
    )
    return former


def _listed(argument: str, given: Any) -> list[Any]:
    items = listed(given)
    if not items or any(item in items[:position] for position, item in enumerate(items)):
        raise InputError(f"{argument} must be one value, or several that differ, not {given!r}.")
    return items


def _labelled(given: Any, out: PathLike | None) -> dict[str, Solution]:
    solutions = listed(given.values() if isinstance(given, Mapping) else given)
    if not solutions or not all(isinstance(solution, Solution) for solution in solutions):
        raise InputError("solution must come from dsolve.solve, or be a list or a dict of those.")
    solutions = [_as_begun(solution, out) for solution in solutions]
    if isinstance(given, Mapping):
        namings = [[str(label) for label in given]]
    else:
        namings = [
            [solution.process.label for solution in solutions],
            [f"{s.process.label}, {len(s.process.states)} states" for s in solutions],
            [f"{s.process.label}, {s.method}" for s in solutions],
        ]
    for labels in namings:
        if len(set(labels)) == len(labels):
            return dict(zip(labels, solutions, strict=True))
    raise InputError(
        "The solutions have the same labels.", "Pass them in a dict, by your own labels."
    )


def _true_values(
    solution: Solution, names: tuple[str, ...], truth: Mapping[str, float] | None
) -> list[float | None]:
    given = {} if truth is None else named_numbers("truth", truth)
    require_known("parameter in truth", given, names)
    known = {**model_parameters(solution.model), **given}
    return [known.get(name) for name in names]


def _plan(seed: int, cells: list[Cell], experiments: list[Experiment]) -> Plan:
    first = experiments[0]
    if len({(e.estimators[0].names, e.described) for e in experiments}) > 1:
        raise InputError(
            "The solutions have different parameters or series.", "Study them one at a time."
        )
    estimators = _listed("estimator", [settings.estimator for settings in first.estimators])
    return Plan(seed, list(first.estimators[0].names), estimators, first.data_moment_names, cells)
