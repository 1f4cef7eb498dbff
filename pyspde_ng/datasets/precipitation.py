"""Monthly precipitation totals at US stations, as tables."""

import io
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from pyspde_ng.datasets.archive import fetch
from pyspde_ng.errors import InputError

_YEARS = range(1895, 1998)
_NORMAL_PERIOD = range(1961, 1991)


def us_precip_1948() -> pd.DataFrame:
    """The precipitation of April 1948 at 5,906 US stations. It ships with the package.

    These are the rows of `USprecip` in the R package spam that its manual calls observed. Their
    source, the National Center for Atmospheric Research (NCAR), flags the same rows as infilled,
    that is, estimated from other stations. ``us_precip(1948, 4)`` gives the 6,012 stations that
    NCAR flags as observed.

    Returns
    -------
    DataFrame
        A row for each station: `lon` and `lat` in degrees, and `precip` in mm.

    See Also
    --------
    datasets.us_precip

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()
    >>> len(data), list(data.columns)
    (5906, ['lon', 'lat', 'precip'])
    """
    return pd.read_csv(Path(__file__).with_name("us_precip_1948.csv"), dtype=float)


def us_precip(year: int, month: int) -> pd.DataFrame:
    """One month's precipitation at the US stations that observed it.

    The first call downloads about 31 MB from the public repository of the National Center for
    Atmospheric Research (NCAR) and caches it, unless the environment variable PYSPDE_NG_DATA names
    a folder that has the files.

    Parameters
    ----------
    year
        From 1895 to 1997.
    month
        From 1 to 12.

    Returns
    -------
    DataFrame
        A row for each station: its `id`, `lon` and `lat` in degrees, `elev` in m, `precip` in mm,
        and `climatology`. That is the station's 1961–1990 mean for the month, in mm, with gaps
        filled from other stations.

    See Also
    --------
    datasets.us_precip_1948

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> january = ng.datasets.us_precip(1997, 1)
    >>> len(january), list(january.columns)
    (6463, ['id', 'lon', 'lat', 'elev', 'precip', 'climatology'])
    """
    for name, value, allowed in (("year", year, _YEARS), ("month", month, range(1, 13))):
        if not isinstance(value, Integral) or value not in allowed:
            raise InputError(
                f"There are no data for {name}={value!r}. "
                f"Give a whole number from {allowed[0]} to {allowed[-1]}."
            )
    return _observed(year, month, _NORMAL_PERIOD)


def _observed(year: int, month: int, normal_period: Sequence[int]) -> pd.DataFrame:
    years = sorted({year, *normal_period})
    meta, *files = fetch(["METAinfo", *(f"ppt.complete.Y{y - 1894:03d}" for y in years)])
    months = {y: _month(data, month) for y, data in zip(years, files, strict=True)}
    # Every file lists the same stations in the same order.
    names = ["id", "lon", "lat", "elev"]
    types = dict.fromkeys(names, "float") | {"id": "str"}
    table = pd.read_csv(io.BytesIO(meta), sep=r"\s+", skiprows=1, names=names, dtype=types)
    table["precip"], observed = months[year]
    if normal_period:
        table["climatology"] = np.mean([months[y][0] for y in normal_period], axis=0)
    return table[observed].reset_index(drop=True)


def january_1997() -> pd.DataFrame:
    """The paper's stations, without the climatology, so that the download is 1.5 MB."""
    return _observed(1997, 1, ())


def observed_april_1948() -> pd.DataFrame:
    """The rows of spam's `USprecip` that `us_precip_1948` lacks. They ship with the package."""
    return pd.read_csv(Path(__file__).with_name("us_precip_1948_observed.csv"), dtype=float)


def _month(data: bytes, month: int) -> tuple[np.ndarray, np.ndarray]:
    """Totals, and which were observed, from Fortran lines (a8,12I5,2x,12I1); flag 1 is infilled."""
    lines = np.frombuffer(data, np.uint8).reshape(-1, data.index(b"\n") + 1)
    start = 8 + 5 * (month - 1)
    totals = lines[:, start : start + 5].copy().view("S5").ravel().astype(float)
    return totals, lines[:, 70 + month - 1] == ord("0")
