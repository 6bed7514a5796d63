"""How many threads fe-swi and BLAS may use.

Its threads meet at the end of every call. Where a core is busy they wait there for the system's next time slice, so
thousands of small calls crawl. BLAS therefore has one thread. A library whose threads the environment sets is left
alone, and the caller's own numbers are put back afterwards.

Large compiled loops are cut into a few jobs that run `side_by_side`. Those sleep while they wait for a busy core.
"""

import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache, cached_property, lru_cache, wraps
from typing import Any, cast

from mpi4py import MPI
from threadpoolctl import ThreadpoolController

#: What each library reads, besides OMP_NUM_THREADS.
_VARIABLES = {
    "openblas": ("OPENBLAS_NUM_THREADS", "OPENBLAS_DEFAULT_NUM_THREADS", "GOTO_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS", "MKL_DOMAIN_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS",),
}
#: The most jobs side by side. They share one path to memory.
_MOST_JOBS = 8


@lru_cache(maxsize=1)
def _controller(modules: int) -> Any:
    """The search takes milliseconds, so it is repeated only when the number of `modules` has changed."""
    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """A context that may be nested, in which each library has one thread."""

    def __init__(self) -> None:
        self._depth, self._lock = 0, threading.Lock()
        #: Each library that is limited, with the threads that it had, by its file.
        self._before: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._limit()
            self._depth += 1

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._depth -= 1
            while self._before and not self._depth:
                library, threads = self._before.popitem()[1]
                library.set_num_threads(threads)

    def _limit(self) -> None:
        for library in _controller(len(sys.modules)).lib_controllers:
            if not any(map(os.environ.get, ("OMP_NUM_THREADS", *_VARIABLES.get(library.internal_api, ())))):
                self._before[library.filepath] = library, library.get_num_threads()
                library.set_num_threads(1)


_limit = _Limit()


def one_thread[T: Callable[..., Any]](target: T) -> T:
    """Limits a function, each step of a generator, or a class's constructor, public methods and cached properties."""
    if isinstance(target, type):
        for name, member in list(vars(target).items()):
            if isinstance(member, cached_property):
                member.func = one_thread(member.func)
            elif inspect.isfunction(member) and (name == "__init__" or not name.startswith("_")):
                setattr(target, name, one_thread(member))
        return target

    def call(*arguments: Any, **options: Any) -> Any:
        with _limit:
            return target(*arguments, **options)

    def steps(*arguments: Any, **options: Any) -> Iterator[Any]:
        generator, end = target(*arguments, **options), object()
        while True:
            with _limit:
                step = next(generator, end)
            if step is end:
                return
            yield step

    return cast(T, wraps(target)(steps if inspect.isgeneratorfunction(target) else call))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers() -> int:
    """How many jobs run side by side: one on several ranks, and otherwise one to a core, up to OMP_NUM_THREADS."""
    chosen = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return 1 if MPI.COMM_WORLD.size > 1 else max(1, min(_cores(), int(chosen) if chosen.isdigit() else _MOST_JOBS))


def shares(count: int, worth_sharing: bool = True) -> list[slice]:
    """`count` things, cut evenly for the workers."""
    parts = max(1, min(workers(), count)) if worth_sharing else 1
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def side_by_side[T, R](job: Callable[[T], R], parts: Sequence[T]) -> list[R]:
    """The job's result for each part. It must spend its time outside Python's lock, and call neither MPI nor PETSc."""
    if len(parts) < 2:
        return list(map(job, parts))
    with _controller(len(sys.modules)).limit(limits=1):  # whatever the environment says, since the cores are taken
        others = [_pool(os.getpid()).submit(job, part) for part in parts[1:]]
        try:
            first = job(parts[0])
        finally:
            wait(others)
    return [first, *(each.result() for each in others)]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(_cores(), "fe-swi")
