"""Where batches run: on this machine's cores, or on a Dask cluster. Both yield them in order."""

import logging
from collections.abc import Generator
from typing import Any

from rfcode.checks import InputError
from rfcode.numerics.threads import in_order, parallel_map
from rfcode.simulation.tally import Tally
from rfcode.simulation.trial import Point, run_batch

Task = tuple[int, slice]
"""A point's place in the list, and the blocks to run."""

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def run_locally(points: list[Point], tasks: list[Task]) -> Generator[Tally]:
    return parallel_map(lambda task: _run_task(points, task), tasks)


def run_on_cluster(points: list[Point], tasks: list[Task], scheduler: str) -> Generator[Tally]:
    with _connect(scheduler) as client:
        # A task and not scattered data, so that it is made again if its worker dies.
        shared = client.submit(_Shared(points), pure=False)
        futures = (client.submit(_run_task, shared, task, pure=False) for task in tasks)
        yield from in_order(futures, 16 * max(sum(client.nthreads().values()), 4))


class _Shared:
    """Hands over the points whole, where Dask would look through a list for tasks."""

    def __init__(self, points: list[Point]) -> None:
        self._points = points

    def __call__(self) -> list[Point]:
        return self._points


def _run_task(points: list[Point], task: Task) -> Tally:
    return run_batch(points[task[0]], task[1])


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
