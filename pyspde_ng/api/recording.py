"""Collects one thread's warnings.

`warnings.catch_warnings` changes the whole process, and a Dask worker runs tasks in several
threads. So it is entered for all of them together, and each warning goes to its own thread's list.
A library's own `catch_warnings` in another thread can undo that. Warnings are then shown on the
worker, until the next recording starts.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Notice = tuple[type[Warning], str]

_lock = threading.Lock()
_lists: dict[int, list[Notice]] = {}
_diversion = ExitStack()


class _Router:
    """Stands in for `warnings.showwarning`."""

    def __init__(self) -> None:
        self.show = warnings.showwarning

    def __call__(
        self, message: Warning | str, category: type[Warning], *where: Any, **more: Any
    ) -> None:
        notices = _lists.get(threading.get_ident())
        if notices is None:
            self.show(message, category, *where, **more)
        elif (category, str(message)) not in notices:
            notices.append((category, str(message)))


def _divert() -> None:
    _diversion.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    warnings.showwarning = _Router()


@contextmanager
def recorded(notices: list[Notice]) -> Iterator[None]:
    """Adds each distinct warning to `notices`, and does not show it."""
    with _lock:
        if not _lists or not isinstance(warnings.showwarning, _Router):
            _divert()
        _lists[threading.get_ident()] = notices
    try:
        yield
    finally:
        with _lock:
            del _lists[threading.get_ident()]
            if not _lists:
                _diversion.close()
