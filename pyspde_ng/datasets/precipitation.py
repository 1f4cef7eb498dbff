"""Monthly precipitation totals at US stations, as tables."""

import io
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from pyspde_ng.datasets.archive import fetch
from pyspde_ng.errors import InputError

_YEARS = range(1895, 1998)
_NORMAL_PERIOD = range(1961, 1991)


def us_precip_1948() -> pd.DataFrame:
    """April 1948 at 5,906 stations: lon, lat (degrees) and precip (mm). Ships with the package.

    These are the rows of `USprecip` in the R package spam that its manual calls observed.
    NCAR's own files flag the same rows as infilled, that is, estimated from other stations;
    `us_precip(1948, 4)` gives the 6,012 stations that NCAR flags as observed.
    """
    return pd.read_csv(Path(__file__).with_name("us_precip_1948.csv"), dtype=float)


def us_precip(year: int, month: int) -> pd.DataFrame:
    """One month, from 1895 to 1997, at the stations that observed it.

    The columns are id (text), lon, lat, elev (m), precip (mm) and climatology: the station's
    1961–1990 mean for that month (mm), infilled values included.

    The first call downloads about 31 MB from NCAR's public repository and caches it, unless
    the environment variable PYSPDE_NG_DATA names a folder that has the files.
    """
    for name, value, allowed in (("year", year, _YEARS), ("month", month, range(1, 13))):
        if not isinstance(value, Integral) or value not in allowed:
            raise InputError(
                f"There are no data for {name}={value!r}. "
                f"Give a whole number from {allowed[0]} to {allowed[-1]}."
            )
    years = sorted({year, *_NORMAL_PERIOD})
    meta, *files = fetch(["METAinfo", *(f"ppt.complete.Y{y - 1894:03d}" for y in years)])
    months = {y: _month(data, month) for y, data in zip(years, files, strict=True)}
    # Every file lists the same stations in the same order.
    names = ["id", "lon", "lat", "elev"]
    types = dict.fromkeys(names, "float") | {"id": "str"}
    table = pd.read_csv(io.BytesIO(meta), sep=r"\s+", skiprows=1, names=names, dtype=types)
    table["precip"], observed = months[year]
    table["climatology"] = np.mean([months[y][0] for y in _NORMAL_PERIOD], axis=0)
    return table[observed].reset_index(drop=True)


def _month(data: bytes, month: int) -> tuple[np.ndarray, np.ndarray]:
    """Totals, and which were observed, from Fortran lines (a8,12I5,2x,12I1); flag 1 is infilled."""
    lines = np.frombuffer(data, np.uint8).reshape(-1, data.index(b"\n") + 1)
    start = 8 + 5 * (month - 1)
    totals = lines[:, start : start + 5].copy().view("S5").ravel().astype(float)
    return totals, lines[:, 70 + month - 1] == ord("0")
