"""A time by which the current thread's work must end. Long loops ask whether it has passed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_end: ContextVar[float] = ContextVar("end", default=math.inf)


class OutOfTime(Exception):
    pass


@contextmanager
def until(end: float) -> Iterator[None]:
    """`end` is a reading of `time.time`, which workers on other machines share."""
    token = _end.set(end)
    try:
        check()
        yield
    finally:
        _end.reset(token)


def check() -> None:
    if time.time() > _end.get():
        raise OutOfTime
