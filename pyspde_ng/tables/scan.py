"""A pass over a large file's bytes, for what pandas' parser would pass over in silence."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

_CHUNK = 2**18  # Small enough to stay in the processor's cache.
_NEWLINE, _RETURN, _SPACE, _TAB, _QUOTE, _HASH, _ZERO = b'\n\r \t"#0'


class Survey(NamedTuple):
    """What the bytes show of a table's body."""

    #: The lines that are rows, counted from 0.
    lines: np.ndarray
    #: The columns in which a number has a leading zero.
    padded: set[int]
    #: Of the columns whose ids were expected to have one length, those in which they do.
    even: set[int]


def _chunks(data: bytes, start: int, stop: int) -> Iterator[np.ndarray]:
    """Runs of whole lines, each of which ends in a newline."""
    while start < stop:
        end = data.find(b"\n", start + _CHUNK, stop) + 1 or stop
        chunk = np.frombuffer(data, np.uint8, end - start, start)
        yield chunk if chunk[-1] == _NEWLINE else np.append(chunk, np.uint8(_NEWLINE))
        start = end


def count_lines(data: bytes, start: int, stop: int) -> int:
    return sum(int(np.count_nonzero(chunk == _NEWLINE)) for chunk in _chunks(data, start, stop))


def survey(
    data: bytes, start: int, stop: int, sep: str, width: int, digits: Mapping[int, int]
) -> Survey | None:
    """None unless each line is empty or a row of `width` cells, and none is a comment.

    `digits` has the length that the ids in some columns are expected to have.
    """
    marks = bytes(mark for mark in b'" \\#' if data.find(mark, start, stop) >= 0)
    if sep == " " and b'"' in marks and b"\\" in marks:
        return None
    is_row, padded, even = [], set(), set(digits)
    for chunk in _chunks(data, start, stop):
        ends, spans, rows = _lines(chunk)
        is_row.append(rows)
        starts, step = (ends - spans + 1)[rows], 1
        if sep == " " or even - {0} or not _is_plain(chunk, ord(sep), starts, width, marks):
            found = _cell_starts(chunk, ord(sep), b'"' in marks, width)
            if found is None:
                return None
            starts, step = found, width
        first = chunk.take(starts)
        if b"#" in marks and (first[::step] == _HASH).any():
            return None
        if b'"' in marks or b" " in marks:
            _skip_padding(chunk, starts, first, ord(sep))
        zeros = np.flatnonzero(first == _ZERO)
        zeros = zeros[_is_digit(chunk.take(starts[zeros] + 1))]
        padded.update(np.flatnonzero(np.bincount(zeros % step)).tolist())
        even = {k for k in even if _has_digits(chunk, starts[k::step], digits[k])}
    return Survey(np.flatnonzero(np.concatenate(is_row)), padded, even)


def _lines(chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each line's last place, its length with its ending, and whether it holds anything."""
    ends = np.flatnonzero(chunk == _NEWLINE)
    spans = np.diff(ends, prepend=-1)
    return ends, spans, spans > 1 + (chunk.take(ends - 1) == _RETURN)


def _is_plain(chunk: np.ndarray, sep: int, starts: np.ndarray, width: int, marks: bytes) -> bool:
    """Whether only the first column needs a look, which saves finding each cell.

    That is so if no other has a leading zero, and the rows that start at `starts` have the right
    number of separators in all. A short row could hide only behind a long one, which pandas
    refuses.
    """
    is_before = chunk == sep
    if np.count_nonzero(is_before) != len(starts) * (width - 1):
        return False
    for mark in set(marks) & {_SPACE, _QUOTE}:
        is_before |= chunk == mark
    if _QUOTE in marks or _SPACE in marks:
        is_before[starts] = chunk.take(starts) == sep
    return not (is_before[:-2] & (chunk[1:-1] == _ZERO) & _is_digit(chunk[2:])).any()


def _is_digit(values: np.ndarray) -> np.ndarray:
    return values - np.uint8(_ZERO) < 10


def _has_digits(chunk: np.ndarray, starts: np.ndarray, count: int) -> bool:
    """Whether each cell starts with just that many digits."""
    if starts.max(initial=0) + count >= len(chunk):
        return False
    # Each item of this view is the bytes from one place on, so that one lookup fetches them all.
    windows: np.ndarray = np.ndarray(len(chunk) - count, f"V{count + 1}", chunk, strides=(1,))
    is_digit = _is_digit(windows[starts].view(np.uint8))
    return (
        np.count_nonzero(is_digit) == count * len(starts) and not is_digit[count :: count + 1].any()
    )


def _skip_padding(chunk: np.ndarray, starts: np.ndarray, first: np.ndarray, sep: int) -> None:
    """Moves `starts` past quotes and spaces, and keeps `first` as the bytes there."""
    moving = np.flatnonzero((first == _SPACE) | (first == _QUOTE))
    while moving.size:
        starts[moving] += 1
        first[moving] = found = chunk.take(starts[moving])
        moving = moving[((found == _SPACE) & (sep != _SPACE)) | (found == _QUOTE)]


def _cell_starts(chunk: np.ndarray, sep: int, has_quotes: bool, width: int) -> np.ndarray | None:
    """Where each cell starts, or None if the rows are uneven."""
    ends, spans, is_row = _lines(chunk)
    # A gap at one place allows a cell to start at the next.
    is_start = np.ones(len(chunk) + 1, bool)
    is_gap = np.logical_or(chunk == _NEWLINE, chunk == sep, out=is_start[1:])
    if sep == _SPACE:
        is_gap |= (chunk == _TAB) | (chunk == _RETURN)
    if has_quotes:
        is_quoted = np.logical_xor.accumulate(chunk == _QUOTE)
        if is_quoted[ends].any():
            return None
        is_gap &= ~is_quoted
    is_start = is_start[:-1]
    if sep == _SPACE:
        is_start = is_start & ~is_gap
    else:
        is_start[(ends - spans + 1)[~is_row]] = False
    starts, ends = np.flatnonzero(is_start), ends[is_row]
    if len(starts) != width * len(ends):
        return None
    if (starts[width - 1 :: width] > ends).any() or (starts[width::width] <= ends[:-1]).any():
        return None
    return starts
