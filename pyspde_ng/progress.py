"""Progress on stderr: a bar in a terminal, and plain lines in a log, a pipe or a notebook."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, Self, TypeVar

Item = TypeVar("Item")

DELAY = 0.5  # seconds; work that ends sooner shows nothing
#: Seconds between lines. The gap is a tenth of the time so far, within these limits.
SHORTEST_GAP, LONGEST_GAP = 5.0, 300.0

#: Until so much is done, the pace says little.
LEAST_SHARE = 0.05


def _clock(seconds: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(int(seconds), 60))


def _time_left(elapsed: float, share: float) -> str:
    """At the pace so far."""
    if elapsed < 1 or not LEAST_SHARE <= share < 1:
        return ""
    return f"about {_clock(math.ceil(elapsed / share - elapsed))} left"


class Lines:
    """Writes whole lines, and has the part of tqdm's interface that the package uses."""

    def __init__(self, label: str, total: float, shown: bool) -> None:
        self.n: float = 0
        self._label, self._total, self._shown = label, total, shown
        self._postfix, self._start, self._due = "", monotonic(), DELAY
        self._written: tuple[float, str] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def set_postfix_str(self, text: str, refresh: bool = True) -> None:
        self._postfix = text
        if refresh:
            self.update(0)

    def update(self, n: float = 1) -> None:
        self.n += n
        if monotonic() - self._start >= self._due:
            self._write()

    def close(self) -> None:
        if self._written not in (None, (self.n, self._postfix)):
            self._write()

    def _write(self) -> None:
        elapsed = monotonic() - self._start
        self._due = elapsed + min(max(elapsed / 10, SHORTEST_GAP), LONGEST_GAP)
        self._written = self.n, self._postfix
        if not self._shown or sys.stderr is None:
            return
        share = self.n / self._total if self._total else 1.0
        parts = [f"{self._label}: {share:.0%}", _clock(elapsed), self._postfix]
        parts.append(_time_left(elapsed, share))
        with suppress(OSError, ValueError):  # a full or closed log must not end the work
            print(", ".join(filter(None, parts)), file=sys.stderr, flush=True)


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # absent or closed
        return False


def bar(label: str, total: float, shown: bool) -> Any:
    """A context manager with `n`, `update` and `set_postfix_str`, as in tqdm."""
    if not (shown and _in_terminal()):
        return Lines(label, total, shown)
    from tqdm import tqdm

    class Bar(tqdm):
        @property
        def format_dict(self) -> dict[str, Any]:
            values = super().format_dict
            left = _time_left(values["elapsed"], self.n / total if total else 1.0)
            return values | {"left": left and f", {left}"}

    layout = "{desc} {percentage:3.0f}%|{bar:24}| {elapsed}{postfix}{left}"
    return Bar(desc=label, total=total, bar_format=layout, delay=DELAY)


def tracked(items: Iterable[Item], label: str, total: int, shown: bool) -> Iterator[Item]:
    with bar(label, total, shown) as meter:
        for item in items:
            yield item
            meter.update()
