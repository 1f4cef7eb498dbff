"""Fields on a line, against the Matérn covariance and Green's function."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from geometry import truth
from resources import require_r
from scipy import optimize, stats

import pyspde_ng as ng
from pyspde_ng.mesh import as_mesh

TRUE = {"kappa": 0.5, "sigma": 0.7, "sigma_eps": 0.2}
TIMES, NEW = np.random.default_rng(0).uniform(0, 100, 250), np.array([-3, 17.3, 50, 101, 112])
COVARIANCE = truth.line_covariance(np.r_[TIMES, NEW], TRUE["kappa"], TRUE["sigma"])
DATA = pd.DataFrame({"t": TIMES, "z": truth.observed(COVARIANCE[:250, :250], 0.2, 0)})


def on_line(data=DATA, formula="z ~ 1", **options):
    return ng.fit(formula, data, coords=("t",), workers=1, progress=False, **options)


@pytest.fixture(scope="module")
def fit():
    return on_line()


def test_the_estimate_is_that_of_dense_matern_algebra(fit):
    def minus_log_likelihood(x):
        kappa, sigma, sigma_eps = np.exp(x[:3])
        total = truth.line_covariance(TIMES, kappa, sigma) + sigma_eps**2 * np.eye(len(TIMES))
        law = stats.Covariance.from_cholesky(np.linalg.cholesky(total))
        return -stats.multivariate_normal(cov=law).logpdf(DATA["z"] - x[3])

    best = optimize.minimize(minus_log_likelihood, [*np.log([*TRUE.values()]), 0])
    dense = dict(zip(fit.params.index, [*np.exp(best.x[:3]), best.x[3]], strict=True))
    assert truth.misses(fit, dense).max() < 0.1
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.3)
    assert truth.misses(fit, TRUE).max() < 3


def test_predictions_and_forecasts_are_those_of_dense_algebra():
    mean, sd = truth.kriged(COVARIANCE, DATA["z"].to_numpy(), TRUE["sigma_eps"])
    found = on_line(fixed=TRUE).predict({"t": NEW})
    np.testing.assert_array_less(np.abs(found["mean"] - mean), 0.1 * sd)
    np.testing.assert_allclose(found["sd"], sd, rtol=0.03)


def test_leaving_out_the_future_is_forecasting(fit):
    last = DATA["t"].nlargest(5).index
    found = fit.cross_validate(1, by="future", blocks=5, workers=1).loc[last]
    past = on_line(DATA.drop(last), mesh=fit.mesh, fixed=fit.params.drop("Intercept").to_dict())
    np.testing.assert_allclose(found["mean"], past.predict(DATA.loc[last])["mean"], atol=1e-4)


def test_the_range_and_sd_are_those_of_one_dimension(fit):
    kappa, sigma = fit.params[["kappa", "sigma"]]
    expected = np.sqrt(12) / kappa, np.sqrt(truth.line_covariance([0], kappa, sigma)[0, 0])
    np.testing.assert_allclose(fit.summary("matern")["estimate"][:2], expected)


def test_a_nig_fit_recovers_a_series_with_jumps():
    rng, law = np.random.default_rng(1), {"sigma": 1, "mu": 0.5, "eta": 0.1}
    t = np.sort(rng.uniform(0, 280, 700))
    field = truth.series(t, 1, 0.5, **law)
    data = pd.DataFrame({"t": t, "z": field + rng.normal(0, 0.1, len(t))})
    fit = on_line(data, noise="nig")
    assert fit.converged
    assert truth.misses(fit, law | {"kappa": 0.5, "sigma_eps": 0.1}).max() < 3
    errors = [
        np.std(each.predict(data, sweeps=8, workers=1)["mean"] - field)
        for each in (fit, on_line(data))
    ]
    assert errors[0] < 0.9 * errors[1]


def test_two_scales_are_told_apart():
    t = np.arange(2000.0)
    z = truth.series(t, 0, 0.4, sigma=0.5) + truth.series(t, 1, 0.02, sigma=0.012)
    data = pd.DataFrame({"t": t, "z": z + np.random.default_rng(0).normal(0, 0.2, len(t))})
    fit = on_line(data, "z ~ field('short') + field('long')")
    assert truth.misses(fit, {"short.kappa": 0.4, "long.kappa": 0.02}).max() < 3


def test_the_smoothness_is_recovered_from_dense_data():
    t = np.random.default_rng(0).uniform(0, 100, 3000)
    z = truth.series(t, 0, 0.3, sigma=0.4) + np.random.default_rng(1).normal(0, 0.1, len(t))
    assert truth.misses(on_line({"t": t, "z": z}, alpha="estimate"), {"alpha": 2}).max() < 3


def test_short_campaigns_far_apart_get_few_nodes_between_them():
    t = (20_000 * np.arange(3)[:, None] + np.arange(150.0)).ravel()
    z = np.concatenate([truth.series(t[:150], seed, 0.3, sigma=0.4) for seed in range(3)])
    fit = on_line({"t": t, "z": z + np.random.default_rng(0).normal(0, 0.2, len(t))})
    assert truth.misses(fit, {"kappa": 0.3, "sigma": 0.4}).max() < 3
    assert fit.mesh.n < 5000


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_dates_are_counted_in_days(fit, zone, tmp_path):
    def dates(days):
        return pd.Timestamp("2021-03-01", tz=zone) + pd.to_timedelta(days, "D")

    on_line(DATA.assign(t=dates(TIMES))).save(tmp_path / "fit.rds")
    dated = ng.load(tmp_path / "fit.rds")
    np.testing.assert_allclose(dated.params, fit.params, rtol=1e-4)
    for new, numbers in (
        ({"t": dates(NEW)}, {"t": NEW}),
        ({"t": ["2021-03-11"]}, {"t": [10]}),
    ):
        np.testing.assert_allclose(dated.predict(new), fit.predict(numbers), atol=1e-4)
    on_grid = dated.predict(dated.grid(20))["mean"]
    assert on_grid["t"].dtype.kind == "M"
    np.testing.assert_allclose(on_grid, fit.predict(fit.grid(20))["mean"], atol=1e-4)
    with pytest.raises(ng.InputError, match="Give it as dates"):
        dated.predict({"t": NEW})


def test_the_plot_of_the_mean_is_a_curve_in_its_interval(fit):
    prediction = fit.predict(fit.grid(50))
    ax = fit.plot_map("mean", prediction)
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [prediction["t"], prediction["mean"]])
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (prediction["q0.05"].min(), prediction["q0.95"].max())
    np.testing.assert_allclose(fit.plot_data().collections[0].get_offsets(), DATA)
    plt.close("all")


def test_the_variance_can_vary_along_the_line():
    table = pd.DataFrame({"t": np.linspace(-50, 150, 401)})
    data = DATA.assign(z=DATA["z"] * np.exp(TIMES / 50))
    varying = {"sigma": "~ late", "sigma_eps": "~ t"}
    fit = on_line(data, varying=varying, node_data=table.assign(late=table["t"] / 50))
    assert truth.misses(fit, {"sigma:late": 1}).max() < 3


def test_fmeshers_line_has_the_same_elements():
    require_r("fmesher")
    robjects = pytest.importorskip("rpy2.robjects")
    theirs = robjects.r("fmesher::fm_mesh_1d(c(0, 1, 2.5, 3, 7))")
    mesh = as_mesh(theirs)
    matrices = robjects.r("function(m) lapply(fmesher::fm_fem(m)[c('c0', 'g1')], as.matrix)")
    for given in (theirs, mesh.to_r()):
        mass, stiffness = map(np.asarray, matrices(given))
        np.testing.assert_allclose(mesh.fem()[0], np.diag(mass))
        np.testing.assert_allclose(mesh.fem()[1].toarray(), stiffness)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anisotropic": True}, "cannot be anisotropic.*Leave"),
        ({"crs": "sphere"}, "is a line. Leave crs out"),
        ({"mesh": [3.0, 2, 1]}, "ascending"),
        ({"mesh": np.arange(50)}, "outside the mesh.*0 to 49.*mesh="),
        ({"mesh": ng.Mesh([(0, 0), (2, 0), (2, 2)], [(0, 1, 2)])}, "a mesh is in the plane"),
        ({"data": DATA.assign(t=4)}, "fewer than three places"),
        ({"data": DATA.assign(t="soon")}, "must hold numbers"),
    ],
)
def test_what_a_line_cannot_take(options, message):
    with pytest.raises(ng.InputError, match=message):
        on_line(**options)


def test_a_line_has_no_polygons(fit):
    for call in (lambda: fit.grid(outline=truth.PENINSULA), lambda: fit.average(truth.PENINSULA)):
        with pytest.raises(ng.InputError, match="A line has no"):
            call()
