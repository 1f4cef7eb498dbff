"""`SpatialRegressor` keeps scikit-learn's conventions, and predicts as `fit` does."""

import numpy as np
import pytest
from api.stations import mesh, table
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import pyspde_ng as ng
from pyspde_ng.sklearn import SpatialRegressor

pytestmark = pytest.mark.filterwarnings(
    "ignore::pyspde_ng.ConvergenceWarning", "ignore::pyspde_ng.DataWarning"
)
DATA = table()
X, Y = DATA[["x", "y", "a", "g"]], DATA["z"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_the_checks_of_an_estimator():
    # Their data have no field, and the search for one would triple their time.
    held = {"range": 1.0, "sd": 0.1, "sigma_eps": 1.0}
    results = check_estimator(SpatialRegressor(fixed=held), on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert not failed
    assert sum(r["status"] == "passed" for r in results) > 40


def test_it_predicts_a_new_observation_as_fit_does():
    options = {"transform": "sqrt", "mesh": mesh()}
    mean, std = SpatialRegressor(("x", "y"), **options).fit(X, Y).predict(X[:9], return_std=True)
    expected = ng.fit("z ~ a + g", DATA, engine="native", **options).predict(X[:9], "observation")
    np.testing.assert_allclose(np.c_[mean, std], expected[["mean", "sd"]])


def test_a_formula_takes_random_terms():
    model = SpatialRegressor(formula="~ log(a) + (1 | g)", mesh=mesh()).fit(X, Y)
    assert {"log(a)", "g.sd"} <= {*model.fit_.params.index}


def test_a_pipeline_with_all_of_a_factors_columns_predicts_as_the_table_does():
    columns = make_column_transformer(
        (StandardScaler(), ["a"]), (OneHotEncoder(), ["g"]), remainder="passthrough"
    )
    pipeline = make_pipeline(columns, SpatialRegressor((-2, -1), mesh=mesh())).fit(X, Y)
    expected = SpatialRegressor(mesh=mesh()).fit(X, Y).predict(X)
    np.testing.assert_allclose(pipeline.predict(X), expected, rtol=1e-4)


def test_held_out_strips_beyond_the_mesh_score_about_as_the_trend_does():
    data = DATA.sort_values("x")
    west = data[:50]
    model = SpatialRegressor().fit(west[["x", "y", "a"]], west["z"])
    assert (model.fit_.mesh.locate(data[["x", "y"]])[0] < 0).any()
    how = {"cv": [(np.arange(50), np.arange(50, 150))], "scoring": "neg_root_mean_squared_error"}
    (own,) = cross_val_score(model, data[["x", "y", "a"]], data["z"], error_score="raise", **how)
    (trend,) = cross_val_score(LinearRegression(), data[["a"]], data["z"], **how)
    assert own == pytest.approx(trend, rel=0.15)


def test_a_grid_search_varies_options_that_were_not_given():
    pipeline = make_pipeline(SpatialRegressor(mesh=mesh()))
    grid = {"spatialregressor__formula": ["~ 1", "~ a"], "spatialregressor__transform": ["log"]}
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, grid, cv=folds, error_score="raise").fit(X, Y)
    best = search.best_estimator_[-1]
    assert "a" in best.fit_.params
    assert "log" in str(best.fit_)


def test_a_column_that_an_option_names_is_no_covariate():
    counts = np.random.default_rng(0).binomial(DATA["k"], 0.4)
    model = SpatialRegressor(family="binomial", trials="k", mesh=mesh())
    mean = model.fit(DATA[["x", "y", "k"]], counts).predict(DATA[["x", "y", "k"]])
    assert "k" not in model.fit_.params
    assert mean.sum() == pytest.approx(counts.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"coords": ("x", "y")}, X[["x", "y"]].to_numpy(), "positions.*set_output"),
        ({"coords": (0, 7)}, X, "4 feature"),
        ({"coords": ("east", "north")}, X, "east"),
        ({"nosie": "nig"}, X, "Did you mean noise"),
        ({"formula": "log(z) ~ a"}, X, "right side.*transform="),
        ({}, X.assign(a=X["a"].mask(X.index == 3)), "NaN or infinity in 'a'.*imputer"),
        ({}, X[:20], "inconsistent numbers of samples"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(options, data, message):
    with pytest.raises(ng.InputError, match=message):
        SpatialRegressor(**options).fit(data, Y)


def test_an_unknown_option_cannot_be_set():
    with pytest.raises(ng.InputError, match="Did you mean transform"):
        SpatialRegressor().set_params(transfrom="log")
