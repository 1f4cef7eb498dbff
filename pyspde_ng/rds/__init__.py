"""R's .rds and .rda files, read and written without R. Reading never runs code from a file."""

from pyspde_ng.rds.objects import RList, find, with_points
from pyspde_ng.rds.reader import read
from pyspde_ng.rds.writer import write

__all__ = ["RList", "find", "read", "with_points", "write"]
