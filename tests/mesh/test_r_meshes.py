"""Meshes from and for fmesher."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r, shared

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.files.export import write_rds
from pyspde_ng.mesh import as_mesh, mesh_2d, mesh_to_r_list, read_mesh
from pyspde_ng.tables import read_table

POINTS = np.random.default_rng(1).random((20, 2))


@pytest.fixture(scope="module")
def mesh():
    return mesh_2d(POINTS, engine="builtin", crs="EPSG:4326")


def test_our_matrices_equal_fmeshers():
    reference = rds.read(shared("reference/inla_sqrt_fit.rds"))
    mesh = read_mesh(shared("reference/us_mesh_1k.rds"))
    h, stiffness = mesh.fem()
    assert (mesh.n, mesh.engine, mesh.crs) == (1330, "fmesher", None)
    assert np.abs(h - reference["c0"].diagonal()).max() < 1e-10
    assert abs(stiffness - reference["g1"]).max() < 1e-10
    assert abs(mesh.basis(reference["train"][["lon", "lat"]]) - reference["A"]).max() < 1e-10


def test_a_mesh_is_found_inside_lists():
    assert read_mesh(shared("data/examples/pcod_mesh_2011.rda")).n == 76
    shrimp = shared("data/examples/shrimp.rda")
    mesh, hauls = read_mesh(shrimp), read_table(shrimp)
    assert mesh.basis(hauls).shape == (86, 1414)
    assert mesh.crs == hauls.attrs["crs"] == mesh_2d(hauls, engine="builtin").crs


def test_an_old_mesh_with_two_columns_and_an_sp_crs(mesh, tmp_path):
    old = {"loc": mesh.vertices, "graph": {"tv": mesh.triangles + 1}, "crs": {"projargs": "+a=1"}}
    rds.write(tmp_path / "old.rds", old, r_class="inla.mesh")
    got = as_mesh(tmp_path / "old.rds")
    assert (got, got.crs) == (mesh, "+a=1")


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_the_r_list_keeps_engine_and_crs(crs, tmp_path):
    mesh = mesh_2d(POINTS, engine="builtin", crs=crs)
    write_rds(mesh, tmp_path / "mesh.rds")
    for got in (as_mesh(mesh_to_r_list(mesh)), read_mesh(tmp_path / "mesh.rds")):
        assert (got, got.engine, got.crs) == (mesh, "builtin", crs)


def test_one_of_several_meshes_is_picked_by_name(mesh, tmp_path):
    other = mesh_2d(POINTS[:5], engine="builtin")
    write_rds({"a": {"mesh": mesh}, "b": {"mesh": other}}, tmp_path / "two.rds")
    with pytest.raises(InputError, match=r"a\$mesh, b\$mesh.*name="):
        read_mesh(tmp_path / "two.rds")
    assert (
        read_mesh(tmp_path / "two.rds", "b") == read_mesh(tmp_path / "two.rds", "b$mesh") == other
    )


def test_what_is_no_mesh(mesh):
    with pytest.raises(InputError, match="manifold M2"):
        as_mesh({**mesh_to_r_list(mesh), "manifold": "M2"})
    with pytest.raises(InputError, match="do not lie on a sphere"):
        as_mesh({**mesh_to_r_list(mesh), "manifold": "S2"})
    with pytest.raises(InputError, match="no 2D mesh"):
        as_mesh({"loc": POINTS})
    with pytest.raises(InputError, match="not a mesh"):
        as_mesh(POINTS)


def test_fmesher_accepts_a_written_mesh(mesh, tmp_path):
    require_r("fmesher")
    path = tmp_path / "mesh.rds"
    write_rds(mesh, path)
    code = """
        library(fmesher); m <- readRDS(commandArgs(TRUE)); pdf(NULL); plot(m)
        own <- fm_rcdt_2d_inla(loc = m$loc, tv = m$graph$tv, delaunay = FALSE)
        parts <- c("tv", "tt", "tti", "vv")
        stopifnot(identical(m$graph[parts], own$graph[parts]),
                  identical(m$segm$bnd$is.bnd, own$segm$bnd$is.bnd),
                  all.equal(as.matrix(fm_basis(m, m$loc)), diag(m$n)))
        if (exists("fm_subdivide")) stopifnot(fm_subdivide(m)$n > m$n)
        saveRDS(list(mesh = m, g1 = fm_fem(m)$g1), commandArgs(TRUE))
    """
    subprocess.run(["Rscript", "-e", code, path], check=True, timeout=60)
    assert read_mesh(path) == mesh
    assert abs(rds.read(path)["g1"] - mesh.fem()[1]).max() < 1e-10


def test_fmesher_places_sf_points_on_a_written_mesh_as_we_do(tmp_path):
    require_r("fmesher", "sf")
    sites = pd.DataFrame((8, 48) + 4 * POINTS, columns=["lon", "lat"])
    meshes = [mesh_2d(sites, crs=c, engine="builtin") for c in ("EPSG:32632", "auto", "sphere")]
    write_rds({"sites": sites, "meshes": meshes}, path := tmp_path / "meshes.rds")
    code = """
        x <- readRDS(commandArgs(TRUE)); p <- sf::st_as_sf(x$sites, coords = 1:2, crs = 4326)
        saveRDS(lapply(x$meshes, function(m) as.matrix(fmesher::fm_basis(m, p))), commandArgs(TRUE))
    """
    subprocess.run(["Rscript", "-e", code, path], check=True, timeout=60)
    for mesh, basis in zip(meshes, rds.read(path), strict=True):
        np.testing.assert_allclose(basis, mesh.basis(sites).toarray(), atol=1e-3)


@pytest.mark.parametrize("nodes", [range(10**12), {"manifold": "R1", "loc": np.arange(500_001.0)}])
def test_a_line_of_too_many_nodes_is_refused(nodes):
    with pytest.raises(InputError, match="limit is 500,000"):
        as_mesh(nodes)


def test_a_mesh_goes_to_a_live_r_session_and_back(mesh):
    require_r("fmesher", "sf")
    pytest.importorskip("rpy2")
    back = as_mesh(mesh.to_r())
    assert back == mesh
    assert "WGS 84" in back.crs
