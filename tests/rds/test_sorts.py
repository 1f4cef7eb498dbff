"""Many sorts of object, written by R in each of its formats, are read as R reads them."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from resources import require_r, shared

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

NAN, INF = np.nan, np.inf
NOON = pd.Timestamp("1997-01-15 12:00")
EXPECTED = {
    "code": [None] * 18,
    "null": None,
    "logical": [1, None, 0],
    "integer": [-2147483647, None, 7],
    "double": [0.1, -1e-300, 1e300, None, None, INF, -INF],
    "complex": [1.5 - 2j, 0j],
    "text": ["", " a b ", "\t\n\r\\?\\n'\"\x017", "雨", "Malmö", "NA", None],
    "raw": b"\0\n\xff",
    "empty": [[], [], b"", []],
    "named": {"a": 1, "b": 2},
    "sequences": [[3, 2, 1], [1, 2, 3], [1, 2, 3]],
    "matrix": [[1, 3, 5], [2, 4, 6]],
    "array": [[[1, 5], [3, 7]], [[2, 6], [4, 8]]],
    "counts": [2, 1],
    "series": [1, 2],
    "factor": ["b", None, "a"],
    "numeric_levels": ["20", "10"],
    "dates": [pd.Timestamp("1997-01-15"), None],
    "endless": [pd.Timestamp("1970-01-01"), None, None],
    "time": NOON.tz_localize("America/Denver"),
    "clock": NOON,
    "lag": [pd.Timedelta(minutes=90), pd.Timedelta(hours=2)],
    "pairlist": {f"k{k}": k for k in range(1, 1201)},
    "symbol": "name",
    "s4": {"a": 1, "b": "x"},
    "as_text": [
        ["1e+05", "123456", "1234567890123456", "1234567890123457", "0.25", "1e-04", "0"],
        [None, "NaN", "Inf", "-Inf"],
        ["100000", None],
        ["100000", "0.0000001"],
        ["1,5", "2"],
    ],
    "columns": {
        "raw": [1, 2],
        "z": [1j, 2],
        "list": [1, "a"],
        "inner.u": [1, 2],
        "cube.1": [1, 2],
        "cube.2": [3, 4],
        "clock": [NOON, NOON + pd.Timedelta(seconds=1)],
        "cells.1": [1, 2],
        "cells.2": [3, 4],
        "code": [None, None],
    },
    "no_rows": {"a": [], "b": []},
    "no_columns": {},
    "no_row_names": {"a": [1, 2]},
    "ragged": {"a": [1, 2], "b": [1, 2, 3]},
    "last": "end",
}
FILES = [
    *(f"{kind}.{suffix}" for kind in ("gzip", "bzip2", "xz", "zstd") for suffix in ("rds", "rda")),
    *(f"{form}{version}.rds" for form in ("xdr", "native", "ascii", "hex") for version in (2, 3)),
    "ascii2.rda",
    "ascii3.rda",
]


def plain(obj):
    """Lists, dicts and scalars, with None for what is missing."""
    if isinstance(obj, pd.DataFrame):
        return {name: plain(list(column)) for name, column in obj.items()}
    if isinstance(obj, dict | pd.Series):
        return {name: plain(item) for name, item in obj.items()}
    if isinstance(obj, list | np.ndarray | pd.Index | pd.Categorical):
        return [plain(item) for item in obj]
    return None if pd.isna(obj) else obj


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    require_r()
    folder = tmp_path_factory.mktemp("sorts")
    script = Path(__file__).with_name("sorts.R")
    subprocess.run(["Rscript", script], cwd=folder, check=True, timeout=120)
    return folder


@pytest.mark.parametrize("name", FILES)
def test_each_sort_in_each_format(made, name):
    if name.startswith("zstd") and not (made / name).exists():
        pytest.skip("this R cannot write zstd, which came with R 4.5")
    assert plain(rds.read(made / name)) == EXPECTED


def test_an_ascii_file_with_windows_line_ends(made, tmp_path):
    (tmp_path / "x.rda").write_bytes((made / "ascii3.rda").read_bytes().replace(b"\n", b"\r\n"))
    assert plain(rds.read(tmp_path / "x.rda")) == EXPECTED


def test_numbers_that_became_text_have_rs_digits(made):
    assert list(rds.read(made / "numbers.rds")) == (made / "numbers.txt").read_text().split()


def test_rs_own_data_sets_equal_the_csv_files_that_r_writes(made):
    examples, files = rds.read(made / "datasets.rds"), list((made / "datasets").iterdir())
    assert len(files) > 40
    for file in files:
        ours = examples[file.stem]
        theirs = pd.read_csv(file, dtype=str, keep_default_na=False, na_values=["NA"])
        assert list(ours) == list(theirs)
        for name, column in ours.items():
            if column.dtype.kind in "if":
                numbers = column.to_numpy(float, na_value=NAN)
                np.testing.assert_allclose(numbers, theirs[name].astype(float), rtol=1e-14)
            elif column.dtype.kind == "M":
                assert plain(list(column)) == plain(list(pd.to_datetime(theirs[name])))
            else:
                assert plain(list(column)) == plain(list(theirs[name]))


def test_environments_that_a_hook_kept_elsewhere(made):
    assert rds.read(made / "hook.rds") == [None, None, "a", "a"]


@pytest.mark.parametrize(("name", "cause"), [("version1.rda", "version 1"), ("deep.rds", "nest")])
def test_a_valid_file_that_cannot_be_read_is_not_called_damaged(made, name, cause):
    with pytest.raises(InputError, match=f"cannot be read here.*{cause}") as caught:
        rds.read(made / name)
    assert "damaged" not in str(caught.value)


def test_a_vector_that_needs_its_package_is_named(made, tmp_path):
    data = (made / "xdr3.rds").read_bytes().replace(b"compact_intseq", b"mapped_integer")
    (tmp_path / "x.rds").write_bytes(data)
    with pytest.raises(InputError, match="mapped_integer, which needs its R package"):
        rds.read(tmp_path / "x.rds")


@pytest.mark.parametrize("name", ["native3.rds", "hex3.rds", "ascii2.rda"])
def test_each_form_is_called_truncated_when_it_is(made, tmp_path, name):
    data = (made / name).read_bytes()
    for size in (9, 50, 1001, len(data) // 2, len(data) - 1):
        (tmp_path / "x.rds").write_bytes(data[:size])
        with pytest.raises(InputError, match="truncated"):
            rds.read(tmp_path / "x.rds")


XYZ = {"x": [1, 2, 3], "y": [4, 5, 6], "z": [0.5, None, 7]}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, XYZ) for name in ("asciihex3.rds", "zstd.rds", "zstd.rda", "many.rda")),
        ("raw.rds", XYZ | {"v": [1, 2, 3]}),
        ("package_env.rds", {"x": [1.5, 2.5, 3.5]}),
        ("defer_dbl.rds", XYZ | {"v": ["1e+05", "2e+05", "123456"]}),
        ("defer_dbl4.rds", XYZ | {"v": ["1234567890123456", "1234567890123457", "0.3"]}),
        ("sf_geom.rds", {"z": XYZ["z"], "X": XYZ["x"], "Y": XYZ["y"]}),
        ("sp_pixels.rds", {"z": [*range(1, 10)], "X": [1, 2, 3] * 3, "Y": sorted([1, 2, 3] * 3)}),
    ],
)
def test_the_reference_files(name, expected):
    assert plain(read_table(shared(f"faults/r/{name}"))) == expected
