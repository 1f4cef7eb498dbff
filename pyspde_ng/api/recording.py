"""Collects one thread's warnings.

`warnings.catch_warnings` changes the whole process, and a Dask worker runs tasks in several
threads. So it is entered once for all of them, and each warning goes to its own thread's list.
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


def _divert() -> None:
    _diversion.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    show = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        notices = _lists.get(threading.get_ident())
        if notices is None:
            show(message, category, *where, **more)
        elif (category, str(message)) not in notices:
            notices.append((category, str(message)))

    warnings.showwarning = route


@contextmanager
def recorded(notices: list[Notice]) -> Iterator[None]:
    """Adds each distinct warning to `notices`, and does not show it."""
    with _lock:
        if not _lists:
            _divert()
        _lists[threading.get_ident()] = notices
    try:
        yield
    finally:
        with _lock:
            del _lists[threading.get_ident()]
            if not _lists:
                _diversion.close()
