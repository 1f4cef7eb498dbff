"""Runs tasks in this process, in local worker processes, or on the caller's executor.

Tasks are pure functions of their arguments, random generators included, so the result does not
depend on where they run.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

import loky

from pyspde_ng.errors import InputError

Result = TypeVar("Result")

_WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "1"}
_IDLE_SECONDS = 120
_lock = threading.Lock()
_pools: dict[int, Executor] = {}


def _start_worker(parent: int) -> None:
    """Ctrl-C is for the parent to handle. If the parent is killed, the worker follows it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _local_pool(workers: int) -> Executor:
    """Workers are kept between calls. loky starts them without importing the user's script."""
    with _lock:
        if workers not in _pools:
            _pools[workers] = loky.ProcessPoolExecutor(
                workers,
                timeout=_IDLE_SECONDS,
                initializer=_start_worker,
                initargs=(os.getpid(),),
                env=_WORKER_ENVIRONMENT,
            )
        return _pools[workers]


def _end_local_pool(workers: int) -> None:
    with _lock:
        pool: Any = _pools.pop(workers, None)
    if pool is not None:
        pool.shutdown(wait=True, kill_workers=True)


def _run(function: Callable[..., Result], arguments: tuple) -> Result:
    from pyspde_ng.linalg.threads import single_thread

    with single_thread():
        return function(*arguments)


@dataclass(frozen=True)
class Runner:
    """`workers` local processes (one: this process), unless an `executor` is given."""

    workers: int = 1
    executor: Executor | None = None

    @classmethod
    def choose(cls, workers: int | None, executor: Any, useful: int) -> "Runner":
        """From the user's arguments. By default, as many processes as are `useful` and fit."""
        if executor is not None:
            if hasattr(executor, "get_executor"):  # a Dask client
                executor = executor.get_executor(pure=False)
            if not isinstance(executor, Executor):
                raise InputError(
                    f"A {type(executor).__name__} is not an executor. Give a Dask Client or a "
                    "concurrent.futures.Executor, or use workers= for local processes."
                )
            return cls(executor=executor)
        return cls(min(useful, loky.cpu_count() if workers is None else workers))

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Lets local workers start, and fill their caches, while this process does other work."""
        if self.executor is None and self.workers > 1:
            try:
                for _ in range(self.workers):
                    _local_pool(self.workers).submit(_run, function, arguments)
            except loky.BrokenProcessPool:
                _end_local_pool(self.workers)

    def each(
        self, function: Callable[..., Result], tasks: Sequence[tuple]
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, as it finishes."""
        if self.executor is not None:
            yield from _completed(self.executor, function, dict(enumerate(tasks)))
        elif self.workers == 1:
            yield from ((k, _run(function, task)) for k, task in enumerate(tasks))
        else:
            yield from self._locally(function, dict(enumerate(tasks)))

    def map(self, function: Callable[..., Result], tasks: Sequence[tuple]) -> list[Result]:
        done = dict(self.each(function, tasks))
        return [done[k] for k in range(len(tasks))]

    def _locally(
        self, function: Callable[..., Result], tasks: dict[int, tuple]
    ) -> Iterator[tuple[int, Result]]:
        """What a worker leaves unfinished when it dies is tried once more, on new workers."""
        for last in (False, True):
            try:
                for k, result in _completed(_local_pool(self.workers), function, dict(tasks)):
                    del tasks[k]
                    yield k, result
                return
            except BaseException as error:
                _end_local_pool(self.workers)
                if last or not isinstance(error, loky.BrokenProcessPool):
                    raise


def _completed(
    executor: Executor, function: Callable[..., Result], tasks: dict[int, tuple]
) -> Iterator[tuple[int, Result]]:
    futures = {executor.submit(_run, function, task): k for k, task in tasks.items()}
    try:
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        for future in futures:
            future.cancel()
