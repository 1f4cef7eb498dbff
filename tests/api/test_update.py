"""`Fit.update` gives what `fit` gives for the changed arguments."""

import numpy as np
import pandas as pd
import pytest
import shapely

import pyspde_ng as ng
from pyspde_ng.formula.revision import revised

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    lon, lat, e = rng.uniform(0, 10, (3, 60))
    z = 5 + np.sin(lon / 2) + e / 5 + rng.normal(0, 0.3, 60)
    return pd.DataFrame({"lon": lon, "lat": lat, "e": e, "g": np.arange(60) % 6, "z": z})


@pytest.fixture(scope="module")
def mesh(data):
    return ng.mesh_2d(data[["lon", "lat"]], (3, 6), cutoff=1.5, engine="builtin")


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (". ~ . + w", "z ~ e + (1 | g) + field('a', by=e) + w"),
        ("log(.) ~ . - (1|g) - e", "log(z) ~ e + field('a', by=e) - e"),
        ('~ . - field("a")', "z ~ e + (1 | g)"),
        ("w ~ -1 + I(elev.m - 0.5)", "w ~ - 1 + I(elev.m - 0.5)"),
    ],
)
def test_a_dot_stands_for_the_old_side(new, expected):
    assert revised("z ~ e + (1 | g) + field('a', by=e)", new) == expected


def test_a_saved_fit_keeps_all_that_is_not_changed(data, mesh, tmp_path):
    options = {"priors": {"range": (2, 0.1)}, "fixed": {"sigma_eps": 0.1}, "transform": "sqrt"}
    options |= {"varying": {"sigma": "~ depth"}, "node_data": {"depth": np.hypot}, "mesh": mesh}
    ng.fit("z ~ 1", data, **options).save(tmp_path / "fit.rds")
    updated = ng.load(tmp_path / "fit.rds").update(". ~ . + e", data=data)
    pd.testing.assert_series_equal(updated.params, ng.fit("z ~ e", data, **options).params)


def test_another_noise_is_the_fit_with_that_noise(data, mesh):
    options = {"mesh": mesh, "seed": 3, "max_iterations": 3, "engine": "native", "progress": False}
    updated = ng.fit("z ~ e", data, **options).update(noise="nig", progress=False)
    assert updated.params.equals(ng.fit("z ~ e", data, noise="nig", **options).params)


def test_a_projection_stays(data):
    mesh = ng.mesh_2d(data[["lon", "lat"]], (300, 600), cutoff=150, crs="auto", engine="builtin")
    fit = ng.fit("z ~ 1", data, mesh=mesh, crs=mesh.crs, engine="native")
    pd.testing.assert_frame_equal(fit.update().predict(data[:5]), fit.predict(data[:5]))


def test_regions_keep_their_neighbours_and_polygons(data):
    table = data.assign(geometry=[shapely.box(g, 0, g + 1, 1) for g in data["g"]])
    fit = ng.fit("z ~ e + areal(g, model='sar')", table, spatial=False)
    again = fit.update()
    pd.testing.assert_series_equal(again.params, fit.params)
    assert again._result.model.effects[0].shapes.equals(fit._result.model.effects[0].shapes)


def test_a_prior_of_a_dropped_term_is_left_out_with_a_warning(data):
    fit = ng.fit("z ~ e + lon", data, spatial=False, priors={"e": ("normal", 0, 1)})
    with pytest.warns(ng.DataWarning, match="'e' of priors="):
        assert list(fit.update(". ~ . - e").params.index) == ["sigma_eps", "Intercept", "lon"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nois": "nig"}, "Did you mean noise"),
        ({"formula": ". ~ . + lat"}, "give the whole table as data="),
        ({"fixed": {"eta": 1}}, "fixed names 'eta'"),
    ],
)
def test_a_bad_change_is_refused_by_name(data, changes, message):
    with pytest.raises(ng.InputError, match=message):
        ng.fit("z ~ e", data, spatial=False).update(**changes)
