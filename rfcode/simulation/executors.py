"""Where batches run: on this machine's cores, or on a Dask cluster. Both yield them in order."""

import logging
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import CancelledError
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from rfcode.checks import InputError
from rfcode.numerics.threads import parallel_map
from rfcode.simulation.identity import BUILD_ID, loaded_code, module_digest
from rfcode.simulation.tally import Tally
from rfcode.simulation.trial import Point, run_batch

Task = tuple[int, slice]
"""A point's place in the list, and the blocks to run."""

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 15  # long enough for a worker to start, or to be restarted


def run_locally(points: list[Point], tasks: list[Task]) -> Generator[Tally]:
    return parallel_map(lambda task: run_batch(points[task[0]], task[1]), tasks)


def run_on_cluster(points: list[Point], tasks: list[Task], scheduler: str) -> Generator[Tally]:
    with _connect(scheduler) as client:
        import cloudpickle

        # As bytes, so that only a worker opens it, and only after its checks.
        parcel, run = (
            (tuple(loaded_code(points).items()), cloudpickle.dumps(points)),
            _by_value(BUILD_ID),
        )
        # A task and not scattered data, so that it is made again if its worker dies.
        shared = client.submit(lambda: parcel, pure=False)
        futures = (client.submit(run, shared, task, pure=False) for task in tasks)
        pending = deque(islice(futures, 16 * max(sum(client.nthreads().values()), 4)))
        while pending:
            yield _result(client, pending.popleft(), scheduler)
            pending.extend(islice(futures, 1))


def _by_value(build_id: str) -> Callable[[Any, Task], Tally | str]:
    """A task that travels whole, so that it runs whatever rfcode a worker has, or none."""

    def run(parcel: Any, task: Task) -> Any:
        import importlib

        try:
            executors = importlib.import_module("rfcode.simulation.executors")
        except ImportError:
            return "has no rfcode; install it there"
        if getattr(executors, "BUILD_ID", None) != build_id:
            return "has another version of rfcode; install this one there, and restart it"
        points = executors.unpack(parcel)
        return points if isinstance(points, str) else executors.run_batch(points[task[0]], task[1])

    run.__annotations__ = {}  # they would name rfcode's classes
    return run


@lru_cache(maxsize=1)
def unpack(parcel: tuple[tuple[tuple[str, str], ...], bytes]) -> list[Point] | str:
    """On a worker: the points, or what is wrong with the user's modules here."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    for name, digest in parcel[0]:
        try:
            if module_digest(name) != digest:
                return f"has another version of the module {name!r}; update it, and restart it"
        except ImportError as error:
            return f"cannot import the module {name!r}: {error}"
    return pickle.loads(parcel[1])


def _result(client: Any, future: Any, scheduler: str) -> Tally:
    staffed = time.monotonic()
    while True:
        try:
            outcome = future.result(timeout=1)
        except CancelledError:
            raise ConnectionError(f"the scheduler at {scheduler} was lost") from None
        except TimeoutError:
            if future.status == "error":  # the task's own
                raise
            if client.status == "running" and client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WORKER_SECONDS:
                raise ConnectionError(
                    f"the scheduler at {scheduler} lost its last worker"
                ) from None
            continue
        if isinstance(outcome, str):
            holders = ", ".join(client.who_has([future]).get(future.key, ()))
            raise InputError(f"the worker {holders} {outcome}")
        return outcome


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install rfcode with its 'cluster' extra"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"the scheduler at {scheduler} has no workers") from None
    return client
