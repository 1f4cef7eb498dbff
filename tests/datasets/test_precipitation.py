import functools
import hashlib
import http.server
import threading

import pytest
from resources import shared

from pyspde_ng import datasets
from pyspde_ng.cli import demo
from pyspde_ng.datasets import archive
from pyspde_ng.errors import InputError


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """An empty folder that a local server offers in the repository's place, and an empty cache."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = functools.partial(QuietHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(archive, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("PYSPDE_NG_DATA", raising=False)
        yield folder
        server.shutdown()


@pytest.fixture
def small_archive(served, tmp_path, monkeypatch):
    """Two stations, the second infilled. A total is the file's number plus the month."""
    (served / "METAinfo").write_text(" lon lat elev\n010008 -85.25 31.57 140\n04A001 -99 40 7\n")
    for number in [1, *range(67, 97)]:
        totals = "".join(f"{number + month:5d}" for month in range(1, 13))
        lines = f"010008  {totals}  {'0' * 12}\n04A001  {totals}  {'1' * 12}\n"
        (served / f"ppt.complete.Y{number:03d}").write_text(lines)
    sums = (f"{f.name} {hashlib.sha256(f.read_bytes()).hexdigest()}\n" for f in served.iterdir())
    (tmp_path / "sums.txt").write_text("".join(sums))
    monkeypatch.setattr(archive, "CHECKSUMS", tmp_path / "sums.txt")
    return served


def test_the_shipped_month():
    data = datasets.us_precip_1948()
    assert (list(data), len(data)) == (["lon", "lat", "precip"], 5906)
    assert data.iloc[0].tolist() == [-85.95, 32.95, 65]


def test_every_year_has_a_checksum():
    names = [line.split()[0] for line in archive.CHECKSUMS.read_text().splitlines()]
    assert names == ["METAinfo", *(f"ppt.complete.Y{k:03d}" for k in range(1, 104))]


@pytest.mark.parametrize(("month", "stations"), [(1, 6463), (6, 6780)])
def test_the_papers_months(monkeypatch, month, stations):
    monkeypatch.setenv("PYSPDE_NG_DATA", str(shared("data/ncar")))
    data = datasets.us_precip(1997, month)
    assert list(data) == ["id", "lon", "lat", "elev", "precip", "climatology"]
    assert (len(data), data["id"][0]) == (stations, "010008")


def test_files_are_downloaded_once(small_archive):
    first = datasets.us_precip(1895, 12)
    assert first.to_numpy().tolist() == [["010008", -85.25, 31.57, 140, 13, 81.5 + 12]]
    for file in small_archive.iterdir():
        file.unlink()
    assert datasets.us_precip(1895, 12).equals(first)


def test_files_are_downloaded_where_the_cache_cannot_be_made(small_archive, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "file" / "cache")
    assert datasets.us_precip(1895, 12)["precip"].tolist() == [13]


def test_a_changed_file_is_refused(small_archive, monkeypatch):
    (small_archive / "METAinfo").write_text("changed")
    with pytest.raises(InputError, match=r"download METAinfo.*checksum"):
        datasets.us_precip(1895, 1)
    monkeypatch.setenv("PYSPDE_NG_DATA", str(small_archive))
    with pytest.raises(InputError, match="METAinfo is not NCAR's file"):
        datasets.us_precip(1895, 1)


def test_a_failed_download_says_where_to_put_the_files():
    with pytest.raises(InputError, match=r"put it in .*cache.*PYSPDE_NG_DATA.*Y103"):
        datasets.us_precip(1997, 1)


@pytest.mark.parametrize("when", [(1894, 1), (1998, 1), (1997, 0), (1997, "Jan"), (1997.5, 1)])
def test_a_month_outside_the_archive(when):
    with pytest.raises(InputError, match="no data for"):
        datasets.us_precip(*when)


def test_the_demo_takes_january_1997_or_else_the_observed_stations_that_ship(monkeypatch, capsys):
    data, formula, _ = demo._stations(offline=False)
    assert (len(data), formula) == (6012, "precip ~ 1")
    assert "Could not download" in capsys.readouterr().err
    assert not len(data.merge(datasets.us_precip_1948()))
    monkeypatch.setenv("PYSPDE_NG_DATA", str(shared("data/ncar")))
    data, formula, _ = demo._stations(offline=False)
    assert (len(data), formula) == (6463, "precip ~ elev")
