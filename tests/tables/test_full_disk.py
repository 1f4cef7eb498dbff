"""A cap on the size of files stands in for a full disk."""

import gc
import sys

import numpy as np
import pandas as pd
import pytest

from pyspde_ng.cli import files
from pyspde_ng.errors import InputError
from pyspde_ng.tables import write_table

resource = pytest.importorskip("resource")
TABLE = pd.DataFrame(np.random.default_rng(0).random((300, 3)), columns=["lon", "lat", "v"])


def write(path):
    if path.suffix in files.FIGURES:
        files.write_figure([lambda ax: ax.plot(TABLE)], path)
    elif path.suffix in files.NETCDF:
        files.write_table(TABLE, path)
    else:
        write_table(TABLE, path)


@pytest.mark.parametrize("suffix", files.TABLES + files.NETCDF + files.FIGURES)
def test_one_error_and_the_old_file(tmp_path, monkeypatch, suffix):
    if suffix in (".gpkg", ".geojson", ".parquet"):
        for name in ("geopandas", "pyarrow", "pyogrio"):
            pytest.importorskip(name)
    write(path := tmp_path / f"a{suffix}")
    old, later_errors = path.read_bytes(), []
    monkeypatch.setattr(sys, "unraisablehook", later_errors.append)
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, before[1]))
    try:
        with pytest.raises(InputError, match=r"Cannot write.*free space"):
            write(path)
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (list(tmp_path.iterdir()), path.read_bytes(), later_errors) == ([path], old, [])
