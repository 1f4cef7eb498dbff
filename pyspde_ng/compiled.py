"""numba's `njit`, with a cache that is never a reason to fail.

numba's own raises at import where it finds no folder to write to, and at the first call where the
disk is full or a cached file is damaged. Here such a kernel is simply compiled in each process.

numba also renews a kernel only when its own file changes, though its code includes that of the
kernels it calls. Here a change to any file of kernels renews them all.
"""

import functools
import glob
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


@functools.cache
def _source_digest() -> str:
    """Of the package's files that hold kernels, and of this one, which sets their options."""
    digest, package = hashlib.sha256(), os.path.dirname(__file__)
    for name in sorted(glob.glob("**/*.py", root_dir=package, recursive=True)):
        with open(os.path.join(package, name), "rb") as file:
            if b"njit" in (source := file.read()):
                digest.update(source)
    return digest.hexdigest()


class _OptionalCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        index = self._cache_file
        index._source_stamp = index._source_stamp, _source_digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # saving reads the index too
            # numba writes the index first, which may now name the file of an older kernel.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


def _cache_for(function: Callable[..., Any]) -> _OptionalCache | None:
    try:
        return _OptionalCache(function)
    except (RuntimeError, OSError):  # no folder is writable
        return None


def njit(
    *, cache: bool = True, inner: bool = False, **options: Any
) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles a kernel. It takes the options of `numba.njit`.

    An `inner` kernel may be called by other kernels alone. It gets no entry from Python, which
    would take longer to compile than most kernels do.
    """
    # A kernel would inherit fastmath from its first caller, so that results depended on the order.
    options.setdefault("fastmath", False)
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": inner}

    def compile_lazily(function: Callable[..., Any]) -> Any:
        kernel: Any = numba.njit(**options)(function)  # noqa: TID251
        if cache and not inner and (store := _cache_for(function)):
            kernel._cache = store
        return kernel

    return compile_lazily


def cache_folder() -> str | None:
    """Where compiled code is kept between runs, or None if no folder is writable."""
    store = _cache_for(cache_folder)
    return store.cache_path if store else None
