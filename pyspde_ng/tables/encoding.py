"""A text file's bytes as UTF-8."""

import codecs
import contextlib
import re
import unicodedata

from pyspde_ng.errors import InputError
from pyspde_ng.tables.request import Request

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INSPECTED = 2**16
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "mac_roman")
# Western European text has accents here and there; other scripts have runs of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\x80-\xff]{3}")


def to_utf8(data: bytes, request: Request) -> bytes:
    """Decodes by the byte-order mark, else by `encoding`, else by what the bytes allow."""
    path = request.path
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), request.encoding)
    if encoding is None and data.isascii() and b"\0" not in data:
        _require_text(data[:_INSPECTED].decode(), path)
        return data.rstrip(b"\x1a")
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f'encoding={encoding!r} is unknown. Give one like "cp1252".') from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"{path} is not {encoding} text at byte {error.start}. "
                "Give the right encoding=, or save it as CSV in UTF-8."
            ) from error
        _require_text(data.decode("latin-1"), path)
        text = _code_page(data, error.start, request)
    _require_text(text, path)
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a")).encode()


def _require_text(text: str, path: object) -> None:
    if "\0" in text or re.search(r"[\x01-\x08]", text[:_INSPECTED]):
        raise InputError(f"{path} is not a text table. Save it as .csv, .xlsx or .rds.")


def _code_page(data: bytes, position: int, request: Request) -> str:
    path = request.path
    run = _NOT_WESTERN.search(data)
    position = run.start() if run else position
    line = len(data[: position + 1].splitlines())
    before = re.split(rb'[\r\n\t,;"]', data[max(position - 20, 0) : position])[-1]
    word = before + re.split(rb'[\r\n\t,;"]', data[position : position + 20])[0]
    if run is None and data.decode("utf-8", "ignore").isascii():
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            request.warn(
                f"{path} is not UTF-8, and was read as Windows-1252: line {line} has "
                f"{word.decode('cp1252')!r}. If that is wrong, give encoding=."
            )
            return text
    readings = []
    for name in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            readings.append(f"{word.decode(name)!r} in {name}")
    raise InputError(
        f"The encoding of {path} is ambiguous: it is not UTF-8, and line {line} has "
        f"{', '.join(readings)}. Give encoding=, or save it as CSV in UTF-8."
    )
