"""Data that go wrong silently elsewhere get an error, a warning or the right answer."""

import gzip
import itertools

import numpy as np
import pandas as pd
import pytest
from api.stations import fit, mesh, short_fit, table

import pyspde_ng as ng
from pyspde_ng.linalg.cholesky import Cholesky

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


def test_points_in_another_unit_are_counted_with_both_extents():
    new = table().head(7).assign(x=lambda d: d.x * 1000, y=lambda d: d.y * 1000)
    with pytest.raises(ng.InputError, match=r'7 of 7 .* points span .* mesh spans .*outside="nan"'):
        fit().predict(new)


def test_points_outside_are_nan_on_request():
    new = pd.DataFrame({"x": [5, 500], "y": 5, "a": 2}, index=["in", "out"])
    missing = fit().predict(new, outside="nan").isna()
    assert missing.loc["out"].all()
    assert not missing.loc["in"].any()


def test_sites_outside_the_mesh_are_refused():
    with pytest.raises(ng.InputError, match="outside the mesh"):
        fit(data=table().assign(x=lambda d: d.x * 1000))


@pytest.mark.parametrize("column", ["z", "x", "a", "g"])
def test_rows_with_a_missing_value_are_dropped_and_counted(column):
    data = table()
    data.loc[[3, 4], column] = np.nan
    with pytest.warns(ng.DataWarning, match=f"2 of 150 rows .*2 in '{column}'") as caught:
        fitted = fit("z ~ a + g", data)
    assert fitted.params.equals(fit("z ~ a + g", data.dropna()).params)
    assert caught[0].filename.endswith("stations.py")


@pytest.mark.parametrize("column", ["x", "a", "g"])
def test_predictions_keep_incomplete_rows_as_nan(column):
    new = table().head(3)
    new.loc[1, column] = np.nan
    with pytest.warns(ng.DataWarning, match="1 of 3 rows"):
        predicted = fit("z ~ a + g").predict(new)
    assert predicted["mean"].isna().tolist() == [False, True, False]


def test_codes_for_missing_values_are_named():
    data = table()
    data.loc[:2, "z"] = -9999
    with pytest.warns(ng.DataWarning, match="'z' has 3 values of -9999"):
        fit(data=data)


def test_repeated_sites_work():
    data = pd.concat([table(), table().head(40).assign(z=lambda d: d.z + 0.2)])
    fitted = fit(data=data)
    assert fitted.converged
    assert fitted.predict(data).index.equals(data.index)


@pytest.mark.parametrize("terms", ["g", "factor(k)", "poly(a, 2)", "scale(a)", "bs(a, df=4)"])
def test_one_new_row_is_predicted_as_among_many(terms):
    fitted, data = fit(f"z ~ {terms}"), table()
    pd.testing.assert_frame_equal(fitted.predict(data.iloc[[5]]), fitted.predict(data).iloc[[5]])


def test_no_new_rows_give_an_empty_table():
    assert fit("z ~ a + g").predict(table().head(0)).shape == (0, 5)


@pytest.mark.parametrize(("terms", "new"), [("g", {"g": "peak"}), ("factor(k)", {"k": 77})])
def test_an_unseen_level_is_named(terms, new):
    with pytest.raises(ng.InputError, match=f"not seen.*{next(iter(new.values()))}"):
        fit(f"z ~ {terms}").predict(table().head(2).assign(**new))


def test_text_in_place_of_a_numeric_covariate_is_refused():
    with pytest.raises(ng.InputError, match="numbers"):
        fit().predict(table().head(2).assign(a="high"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.assign(b=2 * d.a + 1), {}, "b is collinear with Intercept, a"),
        (lambda d: d.assign(z=3.0), {}, "'z' is constant"),
        (lambda d: d.assign(y=d.x), {}, "sites are collinear"),
        (lambda d: d.head(6), {}, "6 rows are too few"),
        (lambda d: d.head(0), {}, "0 rows are too few"),
        (lambda d: d.assign(z=d.a - d.b), {}, "explain 'z' exactly"),
        (lambda d: d.assign(a=np.nan), {}, "Every row has a missing value"),
        (lambda d: d.assign(z=d.z.mask(d.index < 4, 0)), {"transform": "log"}, "4 zeros.*sqrt"),
        (lambda d: d.assign(z=d.z.mask(d.index < 4, -1)), {"transform": "sqrt"}, "4 neg.*shift"),
    ],
)
def test_unusable_data_are_refused_by_name(change, options, message):
    with pytest.raises(ng.InputError, match=message):
        fit("z ~ a + b", change(table()), **options)


def degrees(lon, lat):
    return table().assign(lon=lambda d: lon(d.x), lat=lambda d: lat(d.y)).drop(columns=["x", "y"])


def test_longitude_and_latitude_are_planar():
    assert fit(data=degrees(lambda x: x, lambda y: y)).params.equals(fit().params)


def test_sites_across_the_date_line_are_refused():
    with pytest.raises(ng.InputError, match=r'date line.*crs="auto"'):
        fit(data=degrees(lambda x: (x + 355) % 360 - 180, lambda y: y))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(z=1.0 * (d.z > 24)), "only ever 0 or 1.*binomial"),
        (lambda d: d.assign(z=(d.z - 22).clip(0).round()), "counts.*poisson"),
        (lambda d: d.assign(z=(d.z - 24).clip(0)), "exactly zero.*censored=True"),
        (lambda d: d.assign(x=d.x // 2, y=d.y // 2), "150 rows lie at 25 sites.*replicate="),
        (lambda d: pd.concat([d, d]), "150 of 300 rows repeat"),
        (lambda d: d.head(20), "20 sites say little"),
    ],
)
def test_data_that_do_not_suit_the_model_warn_and_fail_the_check(change, message):
    with pytest.warns(ng.DataWarning, match=message):
        fitted = fit(data=change(table()))
    assert not fitted.check().loc["data", "ok"]


@pytest.mark.parametrize(
    ("scale", "shift", "message"),
    [((35, 12), (-175, -60), "not on the sphere"), ((1, 1), (0, 65), 'latitude 7.*crs="auto"')],
)
def test_degrees_that_are_far_from_planar_warn(scale, shift, message):
    data = degrees(lambda x: scale[0] * x + shift[0], lambda y: scale[1] * y + shift[1])
    moved = ng.Mesh(mesh().vertices * scale + shift, mesh().triangles)
    with pytest.warns(ng.DataWarning, match=message):
        fit(data=data, mesh=moved)


def test_a_saved_fit_may_not_expand_past_the_limit(tmp_path):
    (tmp_path / "fit.rds").write_bytes(gzip.compress(b"X\n" + bytes(2_000_000)))
    with pytest.raises(ng.InputError, match="max_bytes"):
        ng.load(tmp_path / "fit.rds", max_bytes=1_000_000)


def break_factorisations(monkeypatch, fails):
    """Returns the list of those that have failed so far."""
    factorise, counter, failed = Cholesky.factorise, itertools.count(), []

    def unreliable(self, values):
        if fails(count := next(counter)):
            failed.append(count)
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        factorise(self, values)

    monkeypatch.setattr(Cholesky, "factorise", unreliable)
    return failed


@pytest.mark.parametrize("first", range(22, 46, 3))
def test_failed_factorisations_are_retried(monkeypatch, first):
    """Within a round, and between two."""
    data = table(noise="nig")
    failed = break_factorisations(monkeypatch, lambda count: count - first in (0, 1, 15))
    fitted = short_fit(data=data, max_iterations=32)
    assert len(failed) == 3
    assert fitted.trace[".iteration"].max() == 32
    assert np.isfinite(fitted.params).all()


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_a_wild_start_ends_in_a_fit_that_says_it_has_not_converged(noise):
    fitted = short_fit(noise=noise, start={"mu": 1e12, "eta": 1}, max_iterations=40)
    assert not fitted.converged
    assert abs(fitted.params["mu"]) < 1e7


def test_a_lasting_failure_keeps_the_run_so_far(monkeypatch):
    data = table(noise="nig")
    break_factorisations(monkeypatch, lambda count: count > 60)
    with pytest.warns(ng.ConvergenceWarning, match="failed repeatedly"):
        fitted = fit(data=data, noise="nig", start={"eta": 0.5})
    assert not fitted.converged
    assert len(fitted.trace) > 0
    assert np.isfinite(fitted.summary()["estimate"]).all()


def test_a_failure_from_the_start_names_a_remedy(monkeypatch):
    data = table()
    break_factorisations(monkeypatch, lambda count: True)
    with pytest.raises(ng.InputError, match="coarser mesh"):
        fit(data=data)
