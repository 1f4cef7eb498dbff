"""A user's names never collide with the package's, and stay as written."""

import numpy as np
import pandas as pd
import pytest
from api.stations import fit, short_fit, table

import pyspde_ng as ng


def reopened(fitted, tmp_path):
    fitted.save(tmp_path / "fit.rds")
    return ng.load(tmp_path / "fit.rds")


@pytest.mark.parametrize(
    "name", ["range", "sd", "phi", "Intercept", ".chain", ".iteration", "_v0_", "f0", "a.0", 2020]
)
def test_a_covariates_name_changes_no_number(name, tmp_path):
    plain = fit(transform="log")
    named = fit(f"z ~ `{name}`", table().rename(columns={"a": name}), transform="log")
    for fitted in (named, reopened(named, tmp_path)):
        assert fitted.params.index[-1].strip("`") == str(name)
        assert fitted.trace.columns.is_unique
        np.testing.assert_array_equal(fitted.trace, plain.trace)
        for form in ("spde", "paper", "matern"):
            ours, expected = fitted.summary(form), plain.summary(form)
            assert ours.index[:-1].equals(expected.index[:-1])
            np.testing.assert_array_equal(ours, expected)


def test_a_covariate_may_be_called_as_the_papers_shape():
    plain = short_fit().summary("paper")
    name = plain.index[3]
    named = short_fit(f"z ~ {name}", table(noise="nig").rename(columns={"a": name}))
    pd.testing.assert_frame_equal(named.summary("paper"), plain.rename({"a": f"`{name}`"}))


def test_a_covariate_may_be_called_as_a_parameter_that_its_field_lacks():
    plain = fit("z ~ a + field('f')").summary("matern")
    named = fit("z ~ f.mu + field('f')", table().rename(columns={"a": "f.mu"}))
    pd.testing.assert_frame_equal(named.summary("matern"), plain.rename({"a": "`f.mu`"}))


def test_an_interaction_is_told_from_a_varying_parameter():
    data = table().rename(columns={"a": "sigma_eps"})
    names = fit("z ~ sigma_eps:b", data, varying={"sigma_eps": "~ b"}).params.index
    assert names[-2:].tolist() == ["`sigma_eps:b`", "sigma_eps:b"]


def test_a_column_is_told_from_a_term_that_reads_alike():
    data = table().assign(**{"a:b": lambda d: d.x})
    assert fit("z ~ `a:b` + a:b", data).params.index[-2:].tolist() == ["`a:b`", "`a`:`b`"]


def test_a_column_called_intercept_does_not_pass_for_the_constant():
    data = table().rename(columns={"a": "Intercept"})
    found = fit("z ~ 0 + Intercept", data, transform="log").params
    np.testing.assert_array_equal(found, fit("z ~ 0 + a", transform="log").params)


def test_levels_stay_as_written():
    levels = ["0", "1.0]x", "_t0_", "_v0_", "a ** b", "f0[T.1]"]
    names = fit("z ~ g", table().assign(g=levels * 25)).params.index[4:]
    assert names.tolist() == [f"g[T.{level}]" for level in levels[1:]]


@pytest.mark.parametrize("formula", ["2020 ~ 1", "log(2020) ~ 1", "z ~ 2020", "z ~ 2020:a"])
def test_a_number_in_place_of_a_column_asks_for_backticks(formula):
    with pytest.raises(ng.InputError, match="backticks"):
        fit(formula, table().assign(**{"2020": lambda d: d.z}))


def test_columns_named_by_numbers_survive_saving(tmp_path):
    data = table().rename(columns={"z": 2020, "a": 1999, "k": 7, "x": 0, "y": 1})
    fitted = fit("`2020` ~ `1999`", data, coords=(0, 1), replicate=7)
    np.testing.assert_array_equal(fitted.params, fit(replicate="k").params)
    assert reopened(fitted, tmp_path).predict(data[:3]).equals(fitted.predict(data[:3]))


def test_logical_terms_are_named_as_columns_unless_both_values_have_one():
    data = table().assign(wet=lambda d: d.b > 0)
    assert fit("z ~ wet * a", data).params.index[4:].tolist() == ["wet", "a", "wet:a"]
    assert fit("z ~ 0 + wet", data).params.index[3:].tolist() == ["wet[FALSE]", "wet[TRUE]"]


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_dates_serve_as_levels_and_replicates(zone, tmp_path):
    days = pd.to_datetime(["2021-06-01", "2021-06-02"] * 75).tz_localize(zone)
    data = table().assign(day=days, text=days.strftime("%F"))
    fitted = fit("z ~ factor(day)", data, replicate="day")
    expected = fit("z ~ text", data, replicate="text").predict(data[:4])
    elsewhere = data.assign(day=days.tz_convert("America/Lima") if zone else days)
    for each in (fitted, reopened(fitted, tmp_path)):
        for new in (data, elsewhere, data.assign(day=data.text)):
            pd.testing.assert_frame_equal(each.predict(new[:4]), expected)
    assert "2021-06-02" in fitted.plot_map("mean", replicate=days[1]).get_title()
    grid = fitted.grid(4)
    alone = fitted.predict(grid.sel(day=days[1]))["mean"]
    np.testing.assert_allclose(alone, fitted.predict(grid)["mean"].sel(day=days[1]))
