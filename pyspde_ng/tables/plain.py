"""Any column as one of the types that the model knows.

Those are numbers, logicals, dates, factors and text, each as NumPy or pandas itself stores them.
"""

from decimal import Decimal
from numbers import Real

import pandas as pd
from pandas.api.types import infer_dtype


def plain(column: pd.Series) -> pd.Series:
    """Returns the column itself if it is of such a type already, or of none."""
    if isinstance(column.dtype, pd.SparseDtype):
        return plain(column.sparse.to_dense())
    if isinstance(column.dtype, pd.ArrowDtype):
        values = column.array.__arrow_array__().to_pandas(date_as_object=False)
        return plain(values.set_axis(column.index).rename(column.name))
    if column.dtype == "float16":
        return column.astype(float)
    if column.dtype == object and infer_dtype(column) in ("decimal", "mixed", "mixed-integer"):
        known = column.notna()
        if all(isinstance(value, Real | Decimal) for value in column[known]):
            return column.where(known, float("nan")).astype(float)
    return column


def plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Returns the table itself, not a copy, if no column needs a change."""
    out = frame
    for k, (_, column) in enumerate(frame.items()):
        if (changed := plain(column)) is not column:
            out = out.copy(deep=False)
            out.isetitem(k, changed)
    return out
