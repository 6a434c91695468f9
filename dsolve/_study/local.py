"""Run a study's blocks on this machine's threads."""

import threading
from collections.abc import Callable, Sequence

from dsolve._study.experiment import Experiment
from dsolve._study.plan import Block
from dsolve._support.arrays import Array
from dsolve._support.threads import run_in_parts, using_workers, worker_count

Finish = Callable[[Block, Array], None]

_WORTH_A_THREAD_NS = 1e9


def run_locally(
    experiments: Sequence[Experiment], blocks: Sequence[Block], finish: Finish, workers: int | None
) -> None:
    """Call `finish` with the results of each block, from the thread that computed them."""
    waiting, lock, stopped = iter(blocks), threading.Lock(), threading.Event()

    def take() -> Block | None:
        with lock:
            return None if stopped.is_set() else next(waiting, None)

    def work(*_: int) -> None:
        try:
            while (block := take()) is not None:
                finish(block, experiments[block.experiment].run(block.first, block.last))
        finally:  # After an error or an interrupt, the others finish only the block in hand.
            stopped.set()

    # Threads only slow a Python function down, and it may not be written for them.
    if workers is None and not all(experiment.is_batched for experiment in experiments):
        workers = 1
    with using_workers(workers):
        run_in_parts(work, min(worker_count(), len(blocks)), _WORTH_A_THREAD_NS)
