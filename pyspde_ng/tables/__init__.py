"""Tables: read as people save them, written safely, and taken from other libraries."""

from pyspde_ng.tables.columns import match_column
from pyspde_ng.tables.frames import as_frame, is_table
from pyspde_ng.tables.reader import read_table
from pyspde_ng.tables.writer import write_table

__all__ = ["as_frame", "is_table", "match_column", "read_table", "write_table"]
