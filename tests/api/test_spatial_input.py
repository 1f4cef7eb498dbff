"""Geometries, coordinate systems, R objects, and covariates at the nodes."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray
from api.stations import fit, mesh, table
from resources import require_r

import pyspde_ng as ng
import r_bridge

UTM, ORIGIN, METRES = "EPSG:32632", np.array([500_000, 5_000_000]), 10_000


def in_utm():
    """The stations with longitude and latitude too, and the mesh in metres."""
    data = table()
    data[["x", "y"]] = data[["x", "y"]] * METRES + ORIGIN
    back = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
    data["lon"], data["lat"] = back.transform(data["x"], data["y"])
    return data, ng.Mesh(mesh().vertices * METRES + ORIGIN, mesh().triangles)


def expected():
    return fit().predict(table())


def test_crs_projects_the_data_and_new_points():
    data, metric = in_utm()
    fitted = fit(data=data, coords=("lon", "lat"), mesh=metric, crs=UTM)
    assert fitted.params["kappa"] * METRES == pytest.approx(fit().params["kappa"], rel=1e-5)
    np.testing.assert_allclose(fitted.predict(data[["lon", "lat", "a"]]), expected(), rtol=1e-5)


def test_crs_auto_works_in_km_across_the_date_line():
    data = table().assign(lon=lambda d: (d.x + 355) % 360 - 180, lat=lambda d: d.y - 5)
    km = ng.Mesh((mesh().vertices - 5) * 111, mesh().triangles)
    fitted = fit(data=data, mesh=km, crs="auto")
    assert fitted.params["kappa"] * 111 == pytest.approx(fit().params["kappa"], rel=0.25)


@pytest.mark.parametrize(
    ("coords", "crs", "message"), [(("x", "y"), UTM, "outside their range"), (None, "?", "unknown")]
)
def test_a_crs_that_cannot_apply_is_refused(coords, crs, message):
    with pytest.raises(ng.InputError, match=message):
        fit(data=in_utm()[0], coords=coords, crs=crs)


def test_a_geodataframe_is_predicted_in_any_system():
    geopandas = pytest.importorskip("geopandas")
    data, metric = in_utm()
    points = geopandas.points_from_xy(data["x"], data["y"], crs=UTM)
    frame = geopandas.GeoDataFrame(data[["z", "a"]], geometry=points)
    fitted = fit(data=frame, mesh=metric)
    for new in (frame, frame.to_crs("EPSG:4326")):
        np.testing.assert_allclose(fitted.predict(new), expected(), rtol=1e-5)


def test_r_frames_and_meshes_are_taken_as_they_are():
    require_r("fmesher")
    pytest.importorskip("rpy2")
    frame = r_bridge.to_r(table().astype({"g": "category"}))
    fitted = fit("z ~ a + g", frame, mesh=mesh().to_r())
    np.testing.assert_array_equal(fitted.predict(frame), fit("z ~ a + g").predict(table()))


def test_an_sf_table_is_predicted_in_any_system():
    require_r("sf")
    pytest.importorskip("rpy2")
    data, metric = in_utm()
    fitted = fit(
        data=r_bridge.points_to_r(data[["x", "y", "z", "a"]], ("x", "y"), UTM), mesh=metric
    )
    new = r_bridge.points_to_r(data[["lon", "lat", "a"]], ("lon", "lat"), "EPSG:4326")
    np.testing.assert_allclose(fitted.predict(new), expected(), rtol=1e-5)


def slope(x, y):
    return (x + 2 * y) / 10


def raster():
    x, y = np.linspace(-9, 19, 15), np.linspace(19, -9, 8)
    return xarray.DataArray(slope(x, y[:, None]), {"y": y, "x": x}, name="e")


def node_rows():
    return pd.DataFrame(mesh().vertices, columns=["x", "y"]).assign(e=lambda d: slope(d.x, d.y))


@pytest.mark.parametrize(
    "source",
    [
        lambda: node_rows()[["e"]],
        lambda: node_rows().sample(frac=1, random_state=0),
        lambda: lambda x, y: {"e": slope(x, y)},
        lambda: {"e": slope},
        raster,
        lambda: raster().to_dataset(),
    ],
    ids=["by row", "by position", "function", "dict", "raster", "data set"],
)
def test_node_data_in_each_form_gives_the_same_fit(source):
    fitted = fit(varying={"sigma": "~ e"}, node_data=source())
    direct = fit(varying={"sigma": "~ I((x + 2 * y) / 10)"})
    np.testing.assert_allclose(fitted.params, direct.params, rtol=1e-6)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "node_data.*no column 'e'"),
        ({"e": np.ones(3)}, r"shape \(3,\)"),
        (slope, "name"),
        ({"e": lambda x, y: np.where(x > 5, x, np.nan)}, "e is not finite"),
        (raster().assign_coords(x=raster().x + 1000), "does not cover"),
    ],
)
def test_unusable_node_data_is_refused(source, message):
    with pytest.raises(ng.InputError, match=message):
        fit(varying={"sigma": "~ e"}, node_data=source)
