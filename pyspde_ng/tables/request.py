"""One call of `read_table`: its options, and the guesses that it has to report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Request:
    """The options are those of `read_table`. `codes` has its keys in lower case."""

    path: object
    name: str | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    header: int | None
    names: Sequence[str] | None
    text: Sequence[str]
    missing: frozenset[str]
    codes: Mapping[str, float | None]
    flagged: str | None
    date_format: str | None
    max_bytes: int
    limits: bool = False
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Keeps a warning, to be issued if the table is read."""
        self.warnings.append(message)


def some(items: Sequence[str], most: int = 5) -> str:
    """The first few items, for a message."""
    more = f"; and {len(items) - most:,} more" if len(items) > most else ""
    return "; ".join(items[:most]) + more
