"""How large a table may be."""

from pyspde_ng.errors import InputError

MAX_COLUMNS = 100_000
#: Of a file that is not compressed, unless `max_bytes` is larger.
MAX_FILE_BYTES = 2**32
#: Of a table that is read cell by cell, at about 100 bytes each.
MAX_CELLS = 50_000_000


def check_columns(count: int, path: object) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{path} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Save it with a row for each observation, or with fewer columns."
        )


def check_bytes(size: int, max_bytes: int, path: object) -> None:
    if size > (limit := max(max_bytes, MAX_FILE_BYTES)):
        raise InputError(
            f"{path} takes {size:,} bytes, and the limit is {limit:,}. Save a part of it, or "
            "raise the limit with max_bytes= if you have the memory."
        )


def check_cells(count: int, path: object) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{path} has more than {MAX_CELLS:,} cells, the limit for a workbook or for text "
            "with uneven rows. Save it as Parquet, or as CSV with as many cells in each row."
        )
