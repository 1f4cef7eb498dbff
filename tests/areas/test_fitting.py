"""Fits and predictions with rows that are areas."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from dense import uneven_mesh
from matplotlib.figure import Figure
from scipy import stats

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.cli import main
from pyspde_ng.mesh import mesh_to_r_list

MESH, HELD = uneven_mesh(14), {"kappa": 6.0, "sigma": 15.0, "sigma_eps": 0.2}
XY, EDGES = np.random.default_rng(0).random((30, 2)), np.linspace(0, 1, 4)
CELLS = shapely.box(EDGES[:-1], EDGES[:-1, None], EDGES[1:], EDGES[1:, None]).ravel()
RING = shapely.box(0, 0, 1, 1).difference(shapely.box(0.4, 0.4, 0.7, 0.7))
DATA = geopandas.GeoDataFrame(geometry=[*shapely.points(XY), *CELLS, RING])
DATA["z"] = ng.simulate(MESH, DATA, mean=8, seed=1, **HELD)
NEW = geopandas.GeoSeries(
    [shapely.box(0.5, 0.5, 0.8, 0.9), shapely.Point(0.3, 0.3), shapely.box(0, 0, 0.9, 0.6)]
)
GAUGES = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "z": DATA["z"][:30]})
RASTER = xarray.DataArray(
    DATA["z"][30:39].to_numpy().reshape(3, 3), dict.fromkeys("yx", EDGES[1:] - 1 / 6), name="z"
)
QUICK = {"mesh": MESH, "fixed": HELD, "progress": False, "workers": 1}


@pytest.fixture(scope="module")
def fit():
    return ng.fit("z ~ 1", DATA, **QUICK)


def covariance(first, second):
    h, stiffness = MESH.fem()
    inverse = np.linalg.inv(HELD["kappa"] ** 2 * np.diag(h) + stiffness.toarray())
    return MESH.basis(first) @ (HELD["sigma"] ** 2 * inverse * h @ inverse) @ MESH.basis(second).T


def kriging(data, new):
    """Ordinary kriging's means and sds."""
    among = covariance(data, data) + HELD["sigma_eps"] ** 2 * np.eye(len(data))
    system = np.block([[among, np.ones((len(data), 1))], [np.ones(len(data)), 0]])
    sides = np.vstack([covariance(data, new), np.ones(len(new))])
    weights = np.linalg.solve(system, sides)
    variance = np.diag(covariance(new, new)) - (weights * sides).sum(axis=0)
    return data["z"].to_numpy() @ weights[:-1], np.sqrt(variance)


def test_the_likelihood_is_that_of_dense_algebra(fit):
    among = covariance(DATA, DATA) + HELD["sigma_eps"] ** 2 * np.eye(len(DATA))
    expected = stats.multivariate_normal.logpdf(DATA["z"] - fit.params["Intercept"], cov=among)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_predictions_of_polygons_are_block_kriging(fit):
    np.testing.assert_allclose(fit.predict(NEW)[["mean", "sd"]].T, kriging(DATA, NEW), 1e-5)


def test_draws_of_polygons_have_those_moments(fit):
    draws, (mean, sd) = fit.sample(NEW, 2000, seed=1), kriging(DATA, NEW)
    assert (np.abs(draws.mean(axis=1) - mean) < 4 * sd / np.sqrt(2000)).all()
    assert (np.abs(draws.std(axis=1) / sd - 1) < 4 / np.sqrt(4000)).all()


@pytest.mark.parametrize("method", ["loo", "loo of groups", "folds"])
def test_held_out_rows_are_kriged_from_the_others(fit, method):
    fold = np.arange(len(DATA)) % (len(DATA) if method == "loo" else 3)
    table = fit.cross_validate(fold) if method == "folds" else fit.loo(by=fold)
    for row in (0, 30, 35, 39):
        mean, sd = kriging(DATA[fold != fold[row]], DATA.iloc[[row]])
        expected = [mean[0], np.hypot(sd[0], HELD["sigma_eps"])]
        np.testing.assert_allclose(table.loc[row, ["mean", "sd"]].astype(float), expected, 1e-5)


def test_a_fit_to_points_predicts_polygons():
    found = ng.fit("z ~ 1", GAUGES, engine="native", **QUICK).predict(NEW)
    np.testing.assert_allclose(found[["mean", "sd"]].T, kriging(DATA[:30], NEW), 1e-5)


def test_a_table_and_a_raster_are_joined_under_their_names():
    joined = ng.fit("z ~ source", {"gauge": GAUGES, "cell": RASTER[::-1]}, **QUICK)
    by_hand = ng.fit("z ~ cell", DATA[:39].assign(cell=np.arange(39) >= 30), **QUICK)
    assert joined.params["source[T.cell]"] == pytest.approx(by_hand.params.iloc[-1])
    assert joined.log_likelihood == pytest.approx(by_hand.log_likelihood)


def test_a_raster_has_a_row_for_each_cell_and_time_with_a_value():
    days = xarray.concat([RASTER, RASTER.where(RASTER.x < 0.6) + 1], pd.Index([1, 2], name="day"))
    rows = ng.fit("z ~ 1", days, replicate="day", **QUICK).data
    assert rows["day"].value_counts().to_dict() == {1: 9, 2: 6}
    assert shapely.from_wkt(rows["geometry_shape"].iloc[-1]).hausdorff_distance(CELLS[7]) < 1e-9


def test_columns_of_coordinates_still_make_points_unless_the_geometry_is_named(fit):
    table = DATA.assign(x=DATA.centroid.x, y=DATA.centroid.y)
    with pytest.warns(ng.DataWarning, match="taken as points.*coords='geometry'"):
        points = ng.fit("z ~ 1", table, engine="native", **QUICK)
    plain = ng.fit("z ~ 1", pd.DataFrame(table[["x", "y", "z"]]), engine="native", **QUICK)
    assert points.log_likelihood == plain.log_likelihood
    assert ng.fit("z ~ 1", table, "geometry", **QUICK).log_likelihood == fit.log_likelihood
    with pytest.warns(ng.DataWarning, match="predicted as points"):
        points.predict(table)


@pytest.mark.parametrize("crs", [None, "auto", "sphere"])
def test_the_default_mesh_and_grid_cover_a_polygon_far_beyond_the_centres(crs):
    far = shapely.box(-4, -3, 5, 4)
    data = DATA.set_geometry([*DATA.geometry[:-1], far], crs=4326)
    own = ng.fit("z ~ 1", data, crs=crs, fixed={"range": 3 if crs is None else 300})
    corners = geopandas.GeoSeries(shapely.points(far.exterior.coords), crs=4326)
    assert own.predict(corners, outside="nan")["mean"].notna().all()
    assert own.grid(20)["inside"].sel(X=-3.5, Y=3.5, method="nearest")


def test_the_default_mesh_shows_what_many_precise_cells_do_of_a_long_field():
    axis, rng = np.arange(40.0), np.random.default_rng(0)
    values = np.sin(axis / 4) * np.cos(axis / 5)[:, None] + 0.02 * rng.standard_normal((40, 40))
    cells = xarray.DataArray(values, {"y": axis, "x": axis}, name="z")
    error = ng.fit("z ~ 1", cells, fixed={"range": 200}).params["sigma_eps"]
    assert error < 0.02 * (1 + 4 / np.sqrt(2 * values.size))


def test_polygons_follow_their_centres_across_the_seam():
    moved = DATA.set_geometry(DATA.translate(-0.45), crs=4326)
    wrapped = [shapely.transform(s, lambda xy: xy % (360, 90)) for s in moved.geometry[:39]]
    fits = [
        ng.fit("z ~ X", table, fixed=HELD)
        for table in (moved[:39], moved[:39].set_geometry(wrapped, crs=4326))
    ]
    assert fits[1].log_likelihood == pytest.approx(fits[0].log_likelihood, abs=0.02)


def test_a_polygon_outside_the_mesh_is_refused_or_left_out(fit):
    new = geopandas.GeoSeries([shapely.box(0.2, 0.2, 1.5, 0.8), RING, None])
    with pytest.warns(ng.DataWarning, match="missing"):
        assert fit.predict(new, outside="nan")["mean"].isna().tolist() == [True, False, True]
    with pytest.raises(ng.InputError, match="polygons reach outside the mesh"):
        fit.predict(new[:2])


def test_a_saved_fit_predicts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.rds")
    pd.testing.assert_frame_equal(ng.load(tmp_path / "fit.rds").predict(NEW), fit.predict(NEW))


def test_a_fits_own_rows_are_still_areas(fit):
    pd.testing.assert_frame_equal(fit.predict(fit.data), fit.predict(DATA))


def test_a_fits_own_polygons_must_stay_at_their_coordinates(fit):
    with pytest.raises(ng.InputError, match="do not lie at the coordinates"):
        fit.predict(fit.data.assign(X=fit.data["Y"]))


def test_a_covariate_at_the_centre_does_not_pass_for_a_polygons_average(fit):
    with pytest.raises(ng.InputError, match="average of the covariate"):
        ng.values_at(RASTER, fit.data)


def test_under_a_transform_the_fit_and_the_prediction_say_what_is_averaged():
    with pytest.warns(ng.DataWarning, match="linear predictor, after the log transform"):
        own = ng.fit("y ~ 1", DATA.assign(y=np.exp(DATA["z"])), transform="log", **QUICK)
    with pytest.warns(ng.DataWarning, match=r"geometric mean.*average\(\)"):
        median = own.predict(NEW, quantiles=[0.5])["q0.5"]
    np.testing.assert_allclose(np.log(median), kriging(DATA, NEW)[0], 1e-5)


@pytest.mark.parametrize("options", [{"engine": "inla"}, {"method": "plain", "noise": "nig"}])
def test_the_other_engines_refuse_areas_by_name(options):
    with pytest.raises(ng.InputError, match="rows that are areas"):
        ng.fit("z ~ 1", DATA, **QUICK | options)


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_a_checkpoint_knows_its_polygons(tmp_path):
    options = QUICK | {"noise": "gal", "max_iterations": 16, "checkpoint": tmp_path / "run.rds"}
    options["fixed"] = HELD | {"eta": 20.0}
    first, again = (ng.fit("z ~ 1", DATA, **options) for _ in range(2))
    pd.testing.assert_series_equal(again.params, first.params)
    smaller = [*DATA.geometry[:30], *DATA.geometry[30:39].buffer(-0.1), RING]
    with pytest.raises(ng.InputError, match="checkpoint"):
        ng.fit("z ~ 1", DATA.set_geometry(smaller), **options)


def test_maps_draw_polygons_and_points_on_one_scale(fit):
    areas, points = fit.plot_data(ax=Figure().subplots()).collections
    assert (len(areas.get_paths()), len(points.get_offsets())) == (10, 30)
    assert areas.get_clim() == points.get_clim() == (DATA["z"].min(), DATA["z"].max())
    prediction = fit.predict(NEW)
    drawn = fit.plot_map("sd", prediction, ax=Figure().subplots()).collections[0]
    assert drawn.get_array().tolist() == prediction["sd"][[2, 0]].tolist()


@pytest.mark.filterwarnings("ignore:'crs' was not provided", "ignore:cells.nc is written")
def test_the_command_line_joins_sources_and_predicts_polygons(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GAUGES.to_csv("gauges.csv", index=False)
    ng.write_grid(RASTER.to_dataset(), "cells.nc")
    NEW.to_file("new.gpkg")
    rds.write("mesh.rds", mesh_to_r_list(MESH))
    held = [f"--fixed={name}={value}" for name, value in HELD.items()]
    fitting = ["gauges.csv", "z ~ 1", "--source", "cells.nc", "--mesh", "mesh.rds", *held]
    assert main(["fit", *fitting, "-o", "fit.rds"]) == 0
    assert main(["predict", "fit.rds", "new.gpkg", "-o", "out.gpkg", "-o", "out.png"]) == 0
    found = geopandas.read_file("out.gpkg")
    assert found.geometry.geom_equals(NEW).all()
    np.testing.assert_allclose(found["mean"], kriging(DATA[:39], NEW)[0], 1e-5)
