"""Runs tasks in this process, in local worker processes, or on the caller's executor.

Tasks are pure functions of their arguments, random generators included, so the result does not
depend on where they run.
"""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.util import Finalize
from typing import Any, TypeVar

import loky

from pyspde_ng.errors import InputError

Result = TypeVar("Result")

#: loky would take a large model's cached analysis for a leak, and restart the worker.
_LEAK_BYTES = 10**15
_WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_THREAD_LIMIT": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(_LEAK_BYTES),
}
_IDLE_SECONDS = 120
#: Pools that no call is using, by the process that owns them and their size. A forked child
#: inherits its parent's pools without the threads that serve them, so it must not take those.
_idle: dict[tuple[int, int], list[Executor]] = {}
#: Both ends of a pipe that nothing is written to. It closes when this process ends, in any way.
_lifeline: list[Any] = []


def _lifeline_for_workers() -> Connection:
    if not _lifeline:
        _lifeline.extend(multiprocessing.Pipe(duplex=False))
    return _lifeline[0]


def _drop_lifeline() -> None:
    """A forked child's copy would keep the pipe open after its parent has ended."""
    while _lifeline:
        _lifeline.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_lifeline)


def _start_worker(lifeline: Connection) -> None:
    """Ctrl-C is for the parent to handle. If the parent is killed, the worker follows it."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    loky.process_executor._MAX_MEMORY_LEAK_SIZE = _LEAK_BYTES  # loky 3.5 reads no variable
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_pool(workers: int) -> Iterator[Executor]:
    """A pool for one call alone, so that a failure in one thread ends no other thread's work.

    Workers are kept between calls. loky starts them without importing the user's script.
    """
    idle = _idle.setdefault((os.getpid(), workers), [])
    try:
        pool: Any = idle.pop()
    except IndexError:
        pool = loky.ProcessPoolExecutor(
            workers,
            timeout=_IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(_lifeline_for_workers(),),
            env=_WORKER_ENVIRONMENT,
        )
        # A child of multiprocessing waits for its own children before loky's exit hook runs.
        # This comes first, and before the queues close, which they do at priority 10.
        Finalize(None, pool.shutdown, kwargs={"kill_workers": True}, exitpriority=20)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=True, kill_workers=True)
        raise
    idle.append(pool)


def _run(function: Callable[..., Result], arguments: tuple) -> Result:
    from pyspde_ng.linalg.threads import single_thread

    with single_thread():
        return function(*arguments)


@dataclass(frozen=True)
class Runner:
    """`workers` local processes (one: this process), unless an `executor` is given."""

    workers: int = 1
    executor: Executor | None = None
    #: Until this reading of `time.monotonic`, tasks run in this process: a short job needs no pool.
    not_before: float = -math.inf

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
        if multiprocessing.current_process().daemon:  # which may not start processes
            return cls()
        return cls(min(useful, loky.cpu_count() if workers is None else workers))

    @property
    def _alone(self) -> bool:
        return self.workers == 1 or time.monotonic() < self.not_before

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Lets local workers start, and fill their caches, while this process does other work."""
        if self.executor is None and not self._alone:
            with suppress(loky.BrokenProcessPool), _local_pool(self.workers) as pool:
                for _ in range(self.workers):
                    pool.submit(_run, function, arguments)

    def each(
        self, function: Callable[..., Result], tasks: Sequence[tuple]
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, as it finishes."""
        if self.executor is not None:
            with closing(_completed(self.executor, function, dict(enumerate(tasks)))) as futures:
                yield from ((k, future.result()) for k, future in futures)
        elif self._alone:
            yield from ((k, _run(function, task)) for k, task in enumerate(tasks))
        else:
            yield from self._locally(function, dict(enumerate(tasks)))

    def map(self, function: Callable[..., Result], tasks: Sequence[tuple]) -> list[Result]:
        done = dict(self.each(function, tasks))
        return [done[k] for k in range(len(tasks))]

    def attempt(
        self, function: Callable[..., Result], tasks: Sequence[tuple]
    ) -> Generator[tuple[int, Result | Exception], None, None]:
        """As `each`, but a task that kills its workers gives an error, and the others go on."""
        left = dict(enumerate(tasks))
        if self.executor is not None:
            for k, future in _completed(self.executor, function, left):
                try:
                    outcome: Result | Exception = future.result()
                except Exception as error:
                    outcome = error
                yield k, outcome
        elif self._alone:
            yield from self.each(function, tasks)
        else:
            with suppress(loky.BrokenProcessPool):
                yield from self._locally(function, left)
            for k, task in left.items():  # alone, since a broken pool does not say who broke it
                try:
                    yield from self._locally(function, {k: task}, tries=1)
                except loky.BrokenProcessPool as error:
                    yield k, error

    def _locally(
        self, function: Callable[..., Result], tasks: dict[int, tuple], tries: int = 2
    ) -> Iterator[tuple[int, Result]]:
        """Takes each task out of `tasks` as it finishes. If a worker dies, new ones do the rest."""
        for tried in range(1, tries + 1):
            try:
                with _local_pool(self.workers) as pool:
                    futures = {pool.submit(_run, function, task): k for k, task in tasks.items()}
                    for future in as_completed(futures):
                        result, k = future.result(), futures.pop(future)
                        del tasks[k]
                        yield k, result
                return
            except loky.BrokenProcessPool:
                if tried == tries:
                    raise


def _completed(
    executor: Executor, function: Callable[..., Result], tasks: dict[int, tuple]
) -> Generator[tuple[int, Future[Result]], None, None]:
    # Dask looks through a task's arguments, and rebuilds their containers. A partial is opaque.
    futures = {executor.submit(partial(_run, function, task)): k for k, task in tasks.items()}
    try:
        for future in as_completed(futures):
            yield futures.pop(future), future
    finally:
        for future in futures:
            future.cancel()
