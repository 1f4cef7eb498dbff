"""Files that R wrote, and files that are not what they should be."""

import bz2
import gzip
import lzma
import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.rds.unpack import zstd

SCRIPT = r"""
library(Matrix)
latin <- iconv("Malm\u00f6", "UTF-8", "latin1")
d <- data.frame(n = c(1L, NA), s = c(latin, NA), f = addNA(factor(c("a", NA))),
                day = as.Date(c("1997-01-15", NA)), id = as.character(c(7L, NA)),
                time = as.POSIXct(c("1997-01-15 12:00", NA), tz = "America/Denver"),
                row.names = c("p", "q"))
d$m <- cbind(lo = 1:2, hi = 3:4)
for (k in c("gzip", "bzip2", "xz")) saveRDS(d, paste0(k, ".rds"), compress = k)
saveRDS(d, "plain.rds", compress = FALSE)
saveRDS(d, "old.rds", version = 2)
saveRDS(d, "ascii.rds", ascii = TRUE)
k <- 2; save(d, k, file = "saved.rds")
m <- sparseMatrix(c(1, 1, 2), c(1, 2, 2), x = c(1, 2, 3))
saveRDS(list(dgC = m, dgT = as(m, "TsparseMatrix"), dgR = as(m, "RsparseMatrix"),
             dsC = forceSymmetric(m), ddi = Diagonal(x = c(4, 5)), unit = Diagonal(2)),
        "sparse.rds")
delayedAssign("lazy", file.create("ran"))
f <- compiler::cmpfun(function() file.create("ran")); form <- y ~ file.create("ran")
bytes <- as.raw(1:3); base <- sd
save(lazy, f, form, bytes, base, mean, k, file = "code.rda", eval.promises = FALSE)
saveRDS(1:2e9, "sequence.rds")
if (requireNamespace("sf", quietly = TRUE)) {
  p <- data.frame(X = c(7, 8), lon = c(10, 11), lat = c(59, 60))
  saveRDS(sf::st_as_sf(p, coords = c("lon", "lat"), crs = 4326), "sf.rds")
}
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    require_r("Matrix")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=SCRIPT, text=True, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "plain", "old", "ascii"])
def test_a_data_frame_is_read_from_every_kind_of_file(made, name):
    frame = rds.read(made / f"{name}.rds")
    time = pd.Timestamp("1997-01-15 12:00", tz="America/Denver")
    assert list(frame) == ["n", "s", "f", "day", "id", "time", "m.lo", "m.hi"]
    assert frame.loc["p"].tolist() == [1, "Malmö", "a", pd.Timestamp("1997-01-15"), "7", time, 1, 3]
    assert frame.loc["q"].isna().tolist() == [True] * 6 + [False] * 2


def test_a_save_file_is_a_dict_whatever_its_name(made):
    content = rds.read(made / "saved.rds")
    assert (list(content), content["k"]) == (["d", "k"], 2.0)


def test_matrix_classes(made):
    general = [[1, 2], [0, 3]]
    assert {k: m.toarray().tolist() for k, m in rds.read(made / "sparse.rds").items()} == {
        **dict.fromkeys(["dgC", "dgT", "dgR"], general),
        "dsC": [[1, 2], [2, 3]],
        "ddi": [[4, 0], [0, 5]],
        "unit": [[1, 0], [0, 1]],
    }


def test_sf_points_keep_a_column_that_is_called_x(made):
    require_r("sf")
    frame = rds.read(made / "sf.rds")
    assert frame["X"].tolist() == [7, 8]
    assert frame[list(frame.attrs["coords"])].to_numpy().tolist() == [[10, 59], [11, 60]]
    assert "WGS 84" in frame.attrs["crs"]


def test_code_in_a_file_is_not_run(made, monkeypatch):
    monkeypatch.chdir(made)
    assert rds.read("code.rda") == {
        **dict.fromkeys(["lazy", "f", "form", "base", "mean"]),
        "bytes": b"\1\2\3",
        "k": 2.0,
    }
    assert not (made / "ran").exists()


def test_a_compact_sequence_counts_towards_the_limit(made):
    with pytest.raises(InputError, match="expands past"):
        rds.read(made / "sequence.rds")


@pytest.fixture
def stream(tmp_path):
    rds.write(tmp_path / "x.rds", {"a": np.zeros(20), "b": pd.DataFrame({"s": ["u", "v"]})})
    return gzip.decompress((tmp_path / "x.rds").read_bytes())


@pytest.mark.parametrize(
    "compress", [bytes, gzip.compress, bz2.compress, lzma.compress, zstd.compress]
)
def test_a_file_cut_anywhere_is_called_truncated(tmp_path, stream, compress):
    data = compress(stream)
    for size in range(6, len(data), 3):
        (tmp_path / "x.rds").write_bytes(data[:size])
        with pytest.raises(InputError, match="truncated"):
            rds.read(tmp_path / "x.rds")


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zstd.compress])
def test_the_limit_is_stated_and_can_be_raised(tmp_path, stream, compress, monkeypatch):
    (tmp_path / "x.rds").write_bytes(compress(stream))
    monkeypatch.setenv("PYSPDE_NG_MAX_BYTES", "100")
    with pytest.raises(InputError, match=r"limit of 100 bytes.*max_bytes"):
        rds.read(tmp_path / "x.rds")
    assert list(rds.read(tmp_path / "x.rds", max_bytes=1000)) == ["a", "b"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "not an R"), (b"a,b\n1,2\n", "not an R"), (b"X\n" + b"\0\0\0\x09" * 3, "version 9")],
)
def test_a_foreign_file_is_named(tmp_path, data, cause):
    (tmp_path / "x.rds").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        rds.read(tmp_path / "x.rds")
