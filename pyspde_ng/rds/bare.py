"""Geometries of sf and sp that come with no table of their own."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pyspde_ng.rds import sp


class Sfc(list[Any]):
    """sf's column of geometries. `table` has a row for each, and their coordinate system."""

    def __init__(self, items: Iterable[Any], table: pd.DataFrame) -> None:
        super().__init__(items)
        self.table = table


def is_geometry(obj: Any) -> bool:
    return isinstance(obj, Sfc) or sp.is_spatial(obj)


def as_table(obj: Any) -> pd.DataFrame:
    return obj.table if isinstance(obj, Sfc) else sp.as_table(obj)
