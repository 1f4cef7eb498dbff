"""Keeps BLAS and OpenMP on one thread while we compute, and restores them afterwards.

Parallel work goes to processes. Inside one, threads only slow the small dense blocks down, and
they would make results depend on the machine. Where a library has loaded OpenMP, its parallel
regions are switched off. All of this goes through the libraries' own functions: it works in any
order of loading, and the process's environment is never touched.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

from pyspde_ng.linalg import blas, cholmod  # noqa: F401  (loads the libraries to be limited)

_lock = threading.Lock()
_users = 0
_blas_limit = ExitStack()


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_thread() -> Iterator[None]:
    """BLAS limits are per process, so they are counted; OpenMP's are per thread."""
    global _users
    with _lock:
        if _users == 0:
            _blas_limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    runtimes = [
        library.dynlib
        for library in _libraries().select(user_api="openmp").lib_controllers
        if hasattr(library.dynlib, "omp_set_max_active_levels")
    ]
    levels = [runtime.omp_get_max_active_levels() for runtime in runtimes]
    for runtime in runtimes:
        runtime.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        for runtime, level in zip(runtimes, levels, strict=True):
            runtime.omp_set_max_active_levels(level)
        with _lock:
            _users -= 1
            if _users == 0:
                _blas_limit.close()
