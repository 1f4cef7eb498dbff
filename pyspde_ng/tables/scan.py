"""A pass over a large file's bytes, for what pandas' parser would pass over in silence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_CHUNK = 2**18  # Small enough to stay in the processor's cache.
_NEWLINE, _RETURN, _SPACE, _TAB, _QUOTE, _HASH, _ZERO = b'\n\r \t"#0'


class Survey(NamedTuple):
    """The cells in a row, the lines that are rows (from 0), and the columns with leading zeros."""

    width: int
    lines: np.ndarray
    padded: set[int]


def _chunks(data: bytes, start: int, stop: int) -> Iterator[np.ndarray]:
    """Runs of whole lines, each of which ends in a newline."""
    while start < stop:
        end = data.find(b"\n", start + _CHUNK, stop) + 1 or stop
        chunk = np.frombuffer(data, np.uint8, end - start, start)
        yield chunk if chunk[-1] == _NEWLINE else np.append(chunk, np.uint8(_NEWLINE))
        start = end


def count_lines(data: bytes, start: int, stop: int) -> int:
    return sum(int(np.count_nonzero(chunk == _NEWLINE)) for chunk in _chunks(data, start, stop))


def survey(data: bytes, start: int, stop: int, sep: str, width: int) -> Survey | None:
    """None unless each line is empty or a row of `width` cells, and none is a comment."""
    has_quotes = data.find(b'"', start, stop) >= 0
    if sep == " " and has_quotes and data.find(b"\\", start, stop) >= 0:
        return None
    is_row, padded = [], set()
    for chunk in _chunks(data, start, stop):
        found = _cell_starts(chunk, ord(sep), has_quotes, width)
        if found is None:
            return None
        starts, rows = found
        is_row.append(rows)
        first = chunk[starts]
        if (first[::width] == _HASH).any():
            return None
        while (before := np.flatnonzero((first == _SPACE) | (first == _QUOTE))).size:
            starts[before] += 1
            first[before] = chunk[starts[before]]
        zeros = np.flatnonzero(first == _ZERO)
        zeros = zeros[chunk[starts[zeros] + 1] - np.uint8(_ZERO) < 10]
        padded.update(np.flatnonzero(np.bincount(zeros % width)).tolist())
    return Survey(width, np.flatnonzero(np.concatenate(is_row)), padded)


def _cell_starts(
    chunk: np.ndarray, sep: int, has_quotes: bool, width: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each cell starts, and which lines are rows."""
    is_end = chunk == _NEWLINE
    ends = np.flatnonzero(is_end)
    lengths = np.diff(ends, prepend=-1) - 1 - (chunk[ends - 1] == _RETURN)
    is_row = lengths > 0
    is_gap = is_end | (chunk == sep)
    if sep == _SPACE:
        is_gap |= (chunk == _TAB) | (chunk == _RETURN)
    if has_quotes:
        is_quoted = np.logical_xor.accumulate(chunk == _QUOTE)
        if is_quoted[ends].any():
            return None
        is_gap &= ~is_quoted
    is_start = np.concatenate([[True], is_gap[:-1]])
    if sep == _SPACE:
        is_start &= ~is_gap
    elif (lengths[is_row] < width).any():  # A row of separators alone.
        return None
    else:
        is_start[(ends - np.diff(ends, prepend=-1) + 1)[~is_row]] = False
    starts, ends = np.flatnonzero(is_start), ends[is_row]
    if len(starts) != width * len(ends):
        return None
    if (starts[width - 1 :: width] > ends).any() or (starts[width::width] <= ends[:-1]).any():
        return None
    return starts, is_row
