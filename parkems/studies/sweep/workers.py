"""Running jobs in local processes or on a Dask cluster. Each yields results as they finish."""

import os
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager
from typing import Any

from joblib import Parallel, delayed, parallel_config

from parkems.errors import InputError
from parkems.studies.sweep.jobs import Failure, Job, do

Finished = Iterator[tuple[Job, dict[str, Any] | Failure]]
CONNECT_TIMEOUT_S = 15


def local_processes() -> AbstractContextManager[Any]:
    """Within this, joblib's workers use one thread each, and end when this process does."""
    config: AbstractContextManager[Any] = parallel_config(
        backend="loky", inner_max_num_threads=1, initializer=_end_with_parent, initargs=(os.getpid(),)
    )
    return config


def _end_with_parent(parent_pid: int) -> None:
    """A killed parent cannot stop its workers, so each watches for being orphaned."""

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os._exit(1)

    # Windows goes on reporting a parent that has died.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def locally(jobs: Sequence[Job], processes: int) -> Finished:
    left = dict(enumerate(jobs))
    try:
        for index, result in _in_processes(dict(left), processes):
            yield left.pop(index), result
    except BrokenProcessPool:
        # One dead process takes the pool with it. Run the rest one by one, to lose only the culprit.
        for index, job in left.items():
            try:
                [(_, result)] = _in_processes({index: job}, processes)
            except BrokenProcessPool:
                result = Failure("its process was killed, perhaps for lack of memory")
            yield job, result


def on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install parkems with its `dask` extra.") from None
    try:
        client: Any = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise InputError(f"--scheduler {address}: it has no workers. Start some: dask worker {address}") from None
        futures = {client.submit(do, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            try:
                result = future.result()
            except Exception as error:  # a lost worker, or one without parkems
                result = Failure(f"{type(error).__name__}: {error}")
            yield futures[future], result


def _in_processes(jobs: dict[int, Job], processes: int) -> Iterator[tuple[int, dict[str, Any] | Failure]]:
    with local_processes(), warnings.catch_warnings():
        # Loky takes the import of torch for a leak, and replaces the worker between jobs. Nothing is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        pool = Parallel(processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from pool(delayed(_numbered)(index, job) for index, job in jobs.items())


def _numbered(index: int, job: Job) -> tuple[int, dict[str, Any] | Failure]:
    return index, do(job)
