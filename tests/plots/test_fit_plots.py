import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pyspde_ng as ng

NAME = r"cost $\in^$"
QUIET = {"engine": "native", "workers": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings(
    "ignore::pyspde_ng.ConvergenceWarning", "ignore:The fit may mislead"
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def sites():
    """An L about latitude 60, with nothing in the north-east, and values that rise eastwards."""
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform((0, 55), (10, 65), (400, 2)).T
    noise = rng.normal(size=400) * np.where(lon < 5, 0.1, 0.6)
    table = pd.DataFrame({"lon": lon, "lat": lat, "z": 5 + lon + np.sin(lat) + noise})
    return table[(lon < 5) | (lat < 60)].assign(elev=lambda t: rng.normal(size=len(t)))


@pytest.fixture(scope="module")
def mesh(sites):
    return ng.mesh_2d(sites[["lon", "lat"]], max_edge=(1.5, 4), cutoff=0.7, engine="builtin")


@pytest.fixture(scope="module")
def gaussian(sites, mesh):
    return ng.fit(f"`{NAME}` ~ 1", sites.rename(columns={"z": NAME}), mesh=mesh, **QUIET)


@pytest.fixture(scope="module")
def nig(sites, mesh):
    return ng.fit("z ~ 1", sites, mesh=mesh, noise="nig", max_iterations=6, **QUIET)


def value_at(ax, x, y):
    drawn = ax.collections[0]
    corners = drawn.get_coordinates()
    row, column = np.searchsorted(corners[:, 0, 1], y), np.searchsorted(corners[0, :, 0], x)
    return np.ma.filled(drawn.get_array(), np.nan)[row - 1, column - 1]


MAPS = {
    "mean": lambda a, b, ax: a.plot_map(ax=ax),
    "sd": lambda a, b, ax: a.plot_map("sd", ax=ax),
    "difference": lambda a, b, ax: a.plot_difference(b, ax=ax),
    "residuals": lambda a, b, ax: a.plot_residual_sd(ax=ax),
    "jumps": lambda a, b, ax: b.plot_jumps(ax=ax),
    "score": lambda a, b, ax: ng.nongaussianity(a, 19).plot(ax),
}


@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_labelled_true_to_shape_and_blank_outside(name, gaussian, nig, ax):
    assert MAPS[name](gaussian, nig, ax) is ax
    assert ax.get_aspect() == pytest.approx(2, rel=0.01)
    assert ax.collections[0].colorbar.ax.get_ylabel()
    assert np.isfinite(value_at(ax, 2, 57))
    assert np.isnan(value_at(ax, 9, 64))


def test_a_map_puts_each_value_in_its_place(gaussian, ax):
    prediction = gaussian.predict(gaussian.grid(60), exceed=[10]).transpose("lon", "lat")
    gaussian.plot_map("p_above_10", prediction, ax=ax)
    assert (value_at(ax, 1, 57), value_at(ax, 9, 57)) == pytest.approx((0, 1), abs=0.01)


def test_a_difference_is_this_less_the_other_about_zero(gaussian, ax):
    ours = gaussian.predict(gaussian.grid(20))
    gaussian.plot_difference(gaussian, "mean", ours, ours - 3, ax=ax)
    assert value_at(ax, 2, 57) == pytest.approx(3)
    assert ax.collections[0].get_clim() == pytest.approx((-3, 3))


def test_a_name_with_dollars_stays_text(gaussian, ax):
    gaussian.plot_data(ax=ax).figure.savefig(io.BytesIO())
    assert ax.collections[0].colorbar.ax.get_ylabel() == NAME.replace("$", r"\$")


def test_residuals_are_wider_where_the_noise_is(gaussian, ax):
    gaussian.plot_residual_sd(ax=ax)
    assert value_at(ax, 8, 57) > 2 * value_at(ax, 2, 58)


def test_qq_shows_large_observations_at_the_top(gaussian, ax):
    table = gaussian.cross_validate(progress=False)
    drawn = gaussian.plot_qq(table, ax=ax).collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(drawn, np.sort((table["observed"] - table["mean"]) / table["sd"]))


def test_the_pit_is_a_density(gaussian, ax):
    bars = gaussian.plot_pit(pd.DataFrame({"pit": [0.1, 0.2, 0.3, 0.9]}), bins=2, ax=ax).patches
    assert [bar.get_height() for bar in bars[:2]] == [1.5, 0.5]


def test_a_trace_follows_the_table(nig, ax):
    first = nig.trace[nig.trace[".chain"] == 1]
    line = nig.plot_trace("Intercept", ax=ax).lines[0]
    np.testing.assert_array_equal(line.get_ydata(), first["Intercept"])


def test_all_traces_are_named(gaussian, ax):
    names = [text.get_text() for text in gaussian.plot_trace(ax=ax).get_legend().get_texts()]
    assert names == list(gaussian.params.index)


def test_replicates_are_drawn_one_at_a_time(sites, mesh):
    both = pd.concat([sites.assign(month="May"), sites.assign(month="June", z=20 - sites["z"])])
    fit = ng.fit("z ~ 1", both, mesh=mesh, replicate="month", **QUIET)
    may, june, given, data, score = Figure().subplots(5)
    fit.plot_map(ax=may)
    fit.plot_map(ax=june, replicate="June")
    fit.plot_map("mean", fit.predict(fit.grid(50)), ax=given, replicate="June")
    assert value_at(may, 9, 57) > 12 > 8 > value_at(june, 9, 57)
    assert value_at(given, 9, 57) == pytest.approx(value_at(june, 9, 57), abs=0.3)
    assert len(fit.plot_data(ax=data).collections[0].get_offsets()) == len(sites)
    assert ng.nongaussianity(fit, 19).plot(score, replicate="June").get_title() == "month June"
    with pytest.raises(ng.InputError, match="not in the fit"):
        fit.plot_data(replicate="July")


def test_a_map_runs_on_across_the_date_line(sites, ax):
    moved = sites.assign(lon=(sites["lon"] + 355) % 360 - 180).iloc[:80]
    mesh = ng.mesh_2d([(-800, -900), (800, -900), (800, 900), (-800, 900)], 200, engine="builtin")
    fit = ng.fit("z ~ 1", moved, mesh=mesh, crs="auto", **QUIET)
    fit.plot_map("mean", fit.predict(fit.grid(30)), ax=ax)
    assert value_at(ax, 183, 57) > value_at(ax, 177, 57) + 4


def test_a_map_that_needs_covariates_names_them(sites, mesh):
    with pytest.raises(ng.InputError, match="needs 'elev'"):
        ng.fit("z ~ elev + lon", sites, mesh=mesh, **QUIET).plot_map()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.plot_jumps(), "no jumps"),
        (lambda fit: fit.plot_map("median"), "Give one of 'mean'"),
        (lambda fit: fit.plot_map("mean", fit.data), "must be the Dataset"),
        (lambda fit: fit.plot_difference(fit, "sd", fit.predict(fit.grid(9))), "different grids"),
        (lambda fit: fit.plot_data(replicate=2), "no replicates"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(gaussian, call, message):
    with pytest.raises(ng.InputError, match=message):
        call(gaussian)
