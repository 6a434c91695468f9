"""Run a study's blocks on a Dask cluster."""

import itertools
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from dsolve._study.experiment import Experiment
from dsolve._study.local import Finish
from dsolve._study.pickling import pickled
from dsolve._study.plan import Block
from dsolve._support.arrays import Array
from dsolve._support.errors import DsolveError, InputError, warn
from dsolve._support.threads import using_workers
from dsolve._support.version import VERSION

# Enough queued blocks to keep every thread busy, and few enough to keep memory flat.
_BLOCKS_A_THREAD = 3
_FEWEST_BLOCKS_QUEUED = 8


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's client as it is, or a connection to an address that is closed afterwards."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask, which is not installed.", "Run: pip install 'dask[distributed]'."
        ) from None
    if isinstance(client, distributed.Client):
        if client.status != "running":
            raise InputError("The Dask client is closed.", "Connect a new one.")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(
            f"client must be a distributed.Client or a scheduler's address, not {client!r}."
        )
    try:
        connection = distributed.Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {client}: {str(error).rstrip('.')}.",
            "Check the address, such as tcp://HOST:8786, and that `dask scheduler` is running.",
        ) from None
    with connection:
        yield connection


def run_on_cluster(
    experiments: Sequence[Experiment], blocks: Sequence[Block], finish: Finish, client: Any
) -> None:
    """Call `finish` here with the results of each block, as the workers deliver them."""
    from distributed import KilledWorker, as_completed

    threads = _thread_count(client)
    if not threads:
        warn("The cluster has no workers yet, so the study waits.", "Start one with `dask worker`.")
    # A task, and not scattered data, so that the scheduler can rebuild it when a worker dies.
    loaded = client.submit(_loader(), pickled(experiments), VERSION, pure=False)
    running: dict[Any, Block] = {}
    waiting, finished = iter(blocks), as_completed(loop=client.loop)

    def fill_queue() -> None:
        room = max(_BLOCKS_A_THREAD * threads, _FEWEST_BLOCKS_QUEUED) - len(running)
        for block in itertools.islice(waiting, max(room, 0)):
            future = client.submit(_run_block, loaded, *block, pure=False)
            running[future] = block
            finished.add(future)

    try:
        client.submit(len, loaded, pure=False).result()  # Raises if a worker cannot load them.
        fill_queue()
        for count, future in enumerate(finished, 1):
            finish(running.pop(future), future.result())
            future.release()
            if count % _FEWEST_BLOCKS_QUEUED == 0:  # Workers come and go.
                threads = _thread_count(client)
            fill_queue()
    except (KilledWorker, CancelledError) as error:
        raise DsolveError(
            f"The cluster gave up on a block ({type(error).__name__}): workers kept dying on it, "
            "or the scheduler went away.",
            "Check their logs. With an output folder, a rerun resumes.",
        ) from error
    except ImportError as error:
        raise DsolveError(
            f"A worker cannot load the study: {error}.",
            "Install the same packages on every worker.",
        ) from error
    finally:
        for future in [*running, loaded]:
            future.release()


def _thread_count(client: Any) -> int:
    return sum(client.nthreads().values())


def _loader() -> Any:
    # A nested function travels by value, so it runs even on a worker that lacks dsolve.
    def load_study(payload: bytes, version: str) -> Any:
        from dsolve._support.version import VERSION

        if version != VERSION:
            raise ImportError(f"it has dsolve {VERSION}, and the client has {version}")
        return pickle.loads(payload)

    return load_study


def _run_block(experiments: Sequence[Experiment], index: int, first: int, last: int) -> Array:
    with using_workers(1):
        return experiments[index].run(first, last)
