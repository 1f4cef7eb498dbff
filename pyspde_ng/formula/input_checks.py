"""Checks on the rows that a model is fitted to."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.conditioning import check_rank
from pyspde_ng.formula.labels import near_copies
from pyspde_ng.tables import match_column

_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32768)
_HIGH_CODES = (999.9, 9999, 9999.9, 99999, 999999, 32767)


def missing(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Where the columns are NA or infinite."""
    used = {name: frame[match_column(frame, name)].reset_index(drop=True) for name in columns}
    return pd.DataFrame(
        {
            name: c.isna() | (np.isinf(c) if c.dtype.kind == "f" else False)
            for name, c in used.items()
        },
        index=range(len(frame)),
    ).astype(bool)


def by_index(name: str, labels: Any, index: pd.Index) -> Any:
    """A Series is matched to the rows by its index, unless that merely counts from zero."""
    if not isinstance(labels, pd.Series) or labels.index.equals(index):
        return labels
    if labels.index.is_unique and index.isin(labels.index).all():
        return labels.reindex(index)
    if labels.index.equals(pd.RangeIndex(len(index))):
        return labels
    raise InputError(
        f"{name}= is a Series whose index does not name each row once. Give it the data's "
        "index, or pass .to_numpy() to match it by position."
    )


def complete_rows(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The columns, less the rows with a missing value. A warning counts those."""
    gaps = missing(frame, columns)
    dropped = gaps.any(axis=1).to_numpy()
    if dropped.any():
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in gaps.sum().items() if count)
        if dropped.all():
            raise InputError(f"Every row has a missing value ({counts}). Leave that column out.")
        message = (
            f"{dropped.sum():,} of {len(frame):,} rows are dropped for missing values ({counts})."
        )
        warn(message, DataWarning)
    kept = frame.loc[~dropped, columns]
    for name, column in kept.select_dtypes("number").items():
        _warn_of_codes(str(name), column.to_numpy(float))
    return kept


def _warn_of_codes(name: str, values: np.ndarray) -> None:
    """Codes for "missing" stand out: all other values are far from them."""
    coded = np.isin(values, _CODES + _HIGH_CODES)
    if not coded.any() or coded.all():
        return
    low, high = values[~coded].min(), values[~coded].max()
    odd = coded & ((values < low - (high - low) * (low < 0)) | (values > 2 * high - low))
    if odd.any():
        found = ", ".join(f"{code:g}" for code in np.unique(values[odd]))
        warn(
            f"The column {name!r} has {odd.sum():,} values of {found}, and the rest lie between "
            f"{low:g} and {high:g}. If they stand for missing values, replace them with NaN.",
            DataWarning,
        )


def warn_of_near_copies(name: str, levels: Iterable[Any], among: Collection[Any]) -> None:
    """Only groups of levels that have one `among` those count."""
    if groups := [group for group in near_copies(levels) if any(each in among for each in group)]:
        shown = "; ".join(" and ".join(map(repr, group[:3])) for group in groups[:3])
        warn(
            f"The column {name!r} has {shown}, which are taken as different levels. If they are "
            "one, spell them alike.",
            DataWarning,
        )


def check_varies(name: str, y: np.ndarray) -> None:
    if np.ptp(y) <= 1e-13 * np.abs(y).max():
        raise InputError(
            f"The response {name!r} is constant ({y[0]:g}), so there is no variation to estimate "
            f"a field from. Its map is {y[0]:g} everywhere. If these rows are one time of many, "
            "such as a dry day, fit several together with replicate=."
        )


def check_rows(rows: int, parameters: int, least: int) -> None:
    if rows < (least := max(least, parameters + 3)):
        raise InputError(
            f"{rows} rows are too few for a model with {parameters} parameters. "
            f"Give at least {least}, and 50 or more for useful estimates."
        )


def check_finite(what: str, names: list[str], matrix: np.ndarray) -> None:
    for name, count in zip(names, (~np.isfinite(matrix)).sum(axis=0), strict=True):
        if count:
            raise InputError(
                f"In {what}, {name} is not finite in {count:,} rows. Look for zeros under a "
                "logarithm or negative values under a root, and shift or drop them."
            )


def check_design(what: str, names: list[str], matrix: np.ndarray) -> None:
    check_finite(what, names, matrix)
    check_rank(what, names, matrix)
