"""Standard input as a sign of life: on any platform, a pipe closes when its writer ends."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress


def watch_input(on_close: Callable[[], object], on_byte: Callable[[], object] = bool) -> None:
    """Reads standard input in a thread of its own, and calls these from there."""
    # On Windows a pending read blocks all else that touches the handle, such as loading a library.
    pipe = os.dup(0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def read() -> None:
        with suppress(OSError):
            while os.read(pipe, 1):
                on_byte()
        on_close()

    threading.Thread(target=read, daemon=True).start()
