import io
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray

import pyspde_ng as ng
import r_bridge
from pyspde_ng.cli import main

FIT = "fit sites.csv 'z ~ 1' --mesh mesh.rds --engine native --workers 1 -q"
PNG = b"\x89PNG"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("cli"), np.random.default_rng(0)
    lon, lat, elev = rng.uniform(0, 10, (3, 150))
    z = np.maximum(2 + 2 * np.sin(lon / 2) + np.cos(lat) + rng.normal(0, 0.3, 150), 0) ** 2
    sites = pd.DataFrame({"id": [f"{k:04}" for k in range(150)], "lon": lon, "lat": lat, "z": z})
    sites = sites.assign(elev=elev, side=np.where(lon < 6, "west", "east"), month=[1, 2] * 75)
    sites.to_csv(folder / "sites.csv", index=False)
    mesh = ng.mesh_2d(sites[["lon", "lat"]], max_edge=(2, 5), cutoff=0.8, engine="builtin")
    ng.write_rds(mesh, folder / "mesh.rds")
    for name, formula, transform in (("raw", "z ~ elev", None), ("root", "z ~ 1", "sqrt")):
        fit = ng.fit(formula, sites, mesh=mesh, transform=transform, engine="native")
        fit.save(folder / f"{name}.rds")
    return folder


@pytest.fixture
def run(prepared, tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder with the prepared files, and gives what it printed."""
    for path in prepared.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        found, printed = main(shlex.split(line)), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return call


def test_fit_saves_what_python_would(run):
    printed = run(f"{FIT} --transform sqrt -o new.rds --summary table.csv")
    pd.testing.assert_series_equal(ng.load("new.rds").params, ng.load("root.rds").params)
    assert "sigma_eps" in printed.out
    assert pd.read_csv("table.csv")["parameter"].iloc[0] == "kappa"


def test_the_extensions_reach_the_fit(run):
    printed = run(
        f"{FIT} --transform sqrt --censored --error t --varying sigma_eps=elev --fixed kappa=0.5 "
        "--max-iterations 3 --checkpoint run.rds --outliers outliers.csv -o new.rds"
    )
    params = ng.load("new.rds").params
    assert params["kappa"] == pytest.approx(0.5)
    assert {"eta_eps", "sigma_eps:elev"} <= set(params.index)
    assert printed.err.startswith("warning: The fit has not converged")
    assert pd.read_csv("outliers.csv")["row"].tolist() == list(range(1, 151))
    assert "p_zero" in run("predict new.rds sites.csv --sweeps 4").out


def test_one_replicate_is_predicted_on_request(run):
    run(f"{FIT} --replicate month -o new.rds")
    both, one = (
        pd.read_csv(io.StringIO(run(f"predict new.rds --grid 8 {more}").out))
        for more in ("", "--replicate 2")
    )
    np.testing.assert_allclose(one["mean"], both.loc[both["month"] == 2, "mean"])


@pytest.mark.parametrize("name", ["out.csv", "out.rds"])
def test_predictions_stand_beside_their_rows(run, name):
    run(f"predict root.rds sites.csv --exceed 4,9 --kind observation -o {name}")
    table = ng.read_table(name)
    expected = ng.load("root.rds").predict(ng.read_table("sites.csv"), "observation", exceed=[4, 9])
    assert table["id"].iloc[1] == "0001"
    np.testing.assert_allclose(table[expected.columns], expected)


def test_a_grid_goes_to_netcdf_and_png_and_comes_back(run, tmp_path):
    run("predict root.rds --grid 12 -o grid.nc -o map.png")
    grid = xarray.load_dataset("grid.nc")
    assert grid["mean"].dims == ("lat", "lon")
    assert (tmp_path / "map.png").read_bytes().startswith(PNG)
    grid[["mean"]].rename(mean="elev").to_netcdf("elev.nc")
    run("predict raw.rds elev.nc -o raw.nc")
    assert xarray.load_dataset("raw.nc")["sd"].count() == grid["sd"].count()


def test_areas_are_averaged(run):
    run("predict root.rds sites.csv --by side --draws 200 -o areas.csv")
    found = pd.read_csv("areas.csv").set_index("side")["mean"]
    expected = pd.read_csv("sites.csv").groupby("side")["z"].mean()
    np.testing.assert_allclose(found[expected.index], expected, rtol=0.15)


def test_compare_gives_pythons_table(run, tmp_path):
    run("compare A=raw.rds root.rds --folds 3 --blocks 2 -q -o t.csv -o t.nc -o t.png")
    expected = ng.compare({"A": ng.load("raw.rds"), "root": ng.load("root.rds")}, 3, blocks=2)
    np.testing.assert_allclose(pd.read_csv("t.csv")["crps"], expected["crps"])
    assert xarray.load_dataset("t.nc")["model"].to_numpy().tolist() == ["A", "root"]
    assert (tmp_path / "t.png").read_bytes().startswith(PNG)


def test_a_projected_mesh_with_a_boundary_suits_the_fit(run, tmp_path):
    (tmp_path / "border.csv").write_text("x,y\n-1,-1\n11,-1\n11,11\n-1,11\n")
    run(
        "mesh sites.csv --crs auto --boundary border.csv --max-edge 200 --cutoff 80 "
        "--engine builtin -o mesh.rds -o mesh.png"
    )
    assert np.ptp(ng.read_mesh("mesh.rds").vertices, axis=0) == pytest.approx(1333, rel=0.02)
    run(f"{FIT} --crs auto -o new.rds")
    assert ng.load("new.rds").params["kappa"] < 0.05


def test_table_options_settle_an_ambiguous_file(run, tmp_path):
    (tmp_path / "bare.txt").write_text("1,5;2,5\n-99;3\n")
    printed = run("predict root.rds bare.txt --names lon,lat --sep ';' --decimal , --na -99")
    assert pd.read_csv(io.StringIO(printed.out))["mean"].isna().tolist() == [False, True]
    assert printed.err.startswith("warning: 1 of 2 rows")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit absent.csv z~1 -o new.rds", 1, "absent.csv"),
        ("fit sites.csv rain~1 -o new.rds", 1, "no column 'rain'"),
        (f"{FIT} --noise cauchy -o new.rds", 1, "--noise cauchy is unknown"),
        (f"{FIT} --fixed kappa -o new.rds", 1, "NAME=VALUE"),
        (f"{FIT} --fixed kappa=big -o new.rds", 1, "takes numbers"),
        (f"{FIT} --outliers o.csv -o new.rds", 1, "--error nig"),
        (f"{FIT} -o mesh.rds", 1, "is an input"),
        (FIT, 2, "--output"),
        ("fly", 2, "No such command"),
        ("predict sites.csv", 1, "sites.csv"),
        ("predict raw.rds -o map.png", 1, "needs 'elev'"),
        ("predict root.rds sites.csv -o map.png", 1, "Use .csv"),
        ("predict root.rds --grid 5 --what median -o a.csv -o a.png", 1, "--what median"),
        ("compare root.rds root.rds", 1, "Two fits"),
        ("compare root.rds --folds many", 2, "--folds"),
        ("mesh sites.csv --max-edge 1e-5 --engine builtin -o new.rds", 1, "nodes"),
        ("demo -o sites.csv", 1, "is a file"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(run, tmp_path, line, status, message):
    before = set(tmp_path.iterdir())
    printed = run(line, status)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err
    assert set(tmp_path.iterdir()) == before


def raising(error):
    def call(*_, **__):
        raise error

    return call


def test_an_unwritable_output_is_noticed_before_the_fit(run, monkeypatch):
    monkeypatch.setattr("pyspde_ng.api.fitting.fit", raising(AssertionError))
    assert "Cannot write" in run(f"{FIT} -o nowhere/new.rds", 1).err


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (KeyboardInterrupt, 130, "interrupted\n"),
        (r_bridge.RUnavailable("No R.\nRun: make r"), 1, "error: No R. Run: make r\n"),
    ],
)
def test_a_run_that_is_stopped_ends_in_one_line(run, monkeypatch, error, status, line):
    monkeypatch.setattr("pyspde_ng.api.fitting.fit", raising(error))
    assert run(f"{FIT} -o new.rds", status).err == line


def test_doctor_gives_the_remedy(run, monkeypatch):
    finding = r_bridge.Finding("INLA", False, "is not installed", "make r")
    monkeypatch.setattr(r_bridge, "diagnose", lambda: [finding])
    printed = run("doctor").out
    assert "ok   CHOLMOD: from" in printed
    assert "FAIL INLA: is not installed\n     next: make r" in printed
    run("doctor --strict", 1)


def test_doctor_says_when_kernels_cannot_be_cached(run, monkeypatch):
    monkeypatch.setattr("r_bridge.diagnose", list)
    assert "compiled kernels: cached under" in run("doctor").out
    monkeypatch.setattr("pyspde_ng.compiled.cache_folder", lambda: None)
    assert "set NUMBA_CACHE_DIR" in run("doctor --strict").out


@pytest.mark.parametrize("name", ["", "fit", "predict", "compare", "mesh", "demo", "doctor"])
def test_help_has_examples(run, name):
    assert f"Examples:\n    pyspde-ng {name}" in run(f"{name} --help").out


def test_help_loads_no_numerical_library():
    code = "import sys, pyspde_ng.cli as c; c.main(['fit', '-h']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_the_quick_demo_needs_no_r(run, tmp_path, monkeypatch):
    monkeypatch.setattr(r_bridge, "available", raising(AssertionError))
    monkeypatch.setattr(r_bridge, "installed", raising(AssertionError))
    assert "coverage90" in run("demo --quick --workers 1 -q").out
    folder = tmp_path / "demo-output"
    models = ["Gauss", "tGauss", "NIG", "GAL", "Local"]
    assert list(ng.read_table(folder / "comparison.rds").index) == models
    assert "eta" in ng.load(folder / "GAL.rds").params
    assert ng.read_table(folder / "pressure.csv")["model"].tolist() == ["Gauss", "NIG"]
    assert (folder / "mean.png").read_bytes().startswith(PNG)


def test_options_for_codes_flags_and_dates(run, tmp_path):
    (tmp_path / "new.txt").write_text("lon lat day v\n5.0E 5.0N 010224 <=1\n6E 6N 020224 3.1*\n")
    options = "--code '<=1=0.5' --flagged missing --date-format %d%m%y"
    printed = run(f"predict root.rds new.txt {options}")
    rows = [line.split(",")[:4] for line in printed.out.splitlines()[1:]]
    assert rows == [["5.0", "5.0", "2024-02-01", "0.5"], ["6.0", "6.0", "2024-02-02", "NA"]]
    assert "--code" in run("predict root.rds new.txt").err
    assert "--code takes" in run("predict root.rds new.txt --code T", status=1).err


def test_an_option_that_does_nothing_is_named(run):
    printed = run("predict root.rds sites.csv --units mm --draws 5 -o out.csv")
    assert "--units is not used" in printed.err
    assert "--draws is not used" in printed.err


def test_any_text_is_printed_under_an_ascii_locale(run, tmp_path, monkeypatch):
    (tmp_path / "new.csv").write_text("lon,lat,name\n5,5,Zoë\n", "utf-8")
    out, err = (io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        lines = ["predict root.rds new.csv", "--help", "predict root.rds Zoë.csv"]
        assert [main(line.split()) for line in lines] == [0, 0, 1]
    assert "Zoë" in out.buffer.getvalue().decode()
    assert rb"Zo\xeb" in err.buffer.getvalue()
