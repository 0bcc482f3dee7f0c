"""Running independent pieces of work on all cores."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_this_thread = threading.local()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS, and any `parallel_map` inside the block, on the calling thread."""
    if getattr(_this_thread, "confined", False):
        yield
        return
    _confine()
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _this_thread.confined = False


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield `work(item)` in order, computed on as many threads as Numba is set to use."""
    nested = getattr(_this_thread, "confined", False)
    threads = 1 if nested else min(numba.get_num_threads(), len(items))
    with one_thread():
        if threads <= 1:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(threads, initializer=_confine)
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 8 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def slices(count: int, size: int) -> list[slice]:
    """Cut `range(count)` into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _confine() -> None:
    _this_thread.confined = True
