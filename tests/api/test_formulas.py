import numpy as np
import pandas as pd
import pytest
from api.stations import fit, table

import pyspde_ng as ng


@pytest.mark.parametrize(
    ("terms", "name", "column"),
    [
        ("log(a)", "log(a)", lambda d: np.log(d.a)),
        ("log(a, 2)", "log(a, 2)", lambda d: np.log2(d.a)),
        ("log(a, k + 1)", "log(a, k + 1)", lambda d: np.log(d.a) / np.log(d.k + 1)),
        ("I(a^2)", "I(a^2)", lambda d: d.a**2),
        ("I(a^-1)", "I(a^(-1))", lambda d: 1 / d.a),
        ("I(a / 1e3)", "I(a / 1000)", lambda d: d.a / 1000),
        ("I(a > 2)", "I(a > 2)", lambda d: 1.0 * (d.a > 2)),
        ("I(g == 'mid')", "I(g == 'mid')", lambda d: 1.0 * (d.g == "mid")),
        ("pmax(b, 0)", "pmax(b, 0)", lambda d: d.b.clip(0)),
        ("a:b", "a:b", lambda d: d.a * d.b),
        ("A", "a", lambda d: d.a),
    ],
)
def test_a_term_is_the_column_that_r_would_make(terms, name, column):
    data = table()
    params = fit(f"z ~ {terms}", data).params
    assert params.index[-1] == name
    np.testing.assert_allclose(params, fit("z ~ c", data.assign(c=column)).params, rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("g", ["Intercept", "g[T.mid]", "g[T.top]"]),
        ("0 + g", ["g[low]", "g[mid]", "g[top]"]),
        ("a - 1", ["a"]),
        ("0", []),
        ("factor(k)", ["Intercept", "factor(k)[T.2]", "factor(k)[T.10]"]),
        ("as.factor(k)", ["Intercept", "factor(k)[T.2]", "factor(k)[T.10]"]),
        ("poly(a, 2)", ["Intercept", "poly(a, 2)[1]", "poly(a, 2)[2]"]),
        ("a * b", ["Intercept", "a", "b", "a:b"]),
        ("(a + b)^2", ["Intercept", "a", "b", "a:b"]),
        ("a:g", ["Intercept", "a:g[low]", "a:g[mid]", "a:g[top]"]),
    ],
)
def test_terms_have_readable_names(terms, names):
    fitted = fit(f"z ~ {terms}")
    assert fitted.params.index[3:].tolist() == names
    assert np.isfinite(fitted.predict(table().head(2))).all(axis=None)


@pytest.mark.parametrize(
    ("column", "written"),
    [
        ("elev.m", "elev.m"),
        ("höhe (m)", "`höhe (m)`"),
        ("海拔", "海拔"),
        ("ऊँचाई", "ऊँचाई"),
        ("Высота", "высота"),
        ("lambda", "lambda"),
        ("log", "log"),
        ("a~b", "`a~b`"),
        ("_v0_", "_v0_"),
    ],
)
def test_a_column_may_have_any_name(column, written):
    data = table().rename(columns={"a": column, "z": "rain mm"})
    fitted = fit(f"`Rain mm` ~ {written}", data)
    assert fitted.params[column] == fit().params["a"]


def test_a_covariate_named_as_a_parameter_is_quoted():
    fitted = fit("z ~ sigma", table().rename(columns={"a": "sigma"}))
    assert fitted.params.index.tolist() == ["kappa", "sigma", "sigma_eps", "Intercept", "`sigma`"]


def test_the_response_may_be_an_expression():
    data = table().assign(w=lambda d: np.log(d.z))
    assert fit("log(z) ~ a", data).params.equals(fit("w ~ a", data).params)


def test_numbers_held_as_objects_are_numbers():
    assert fit(data=table().astype({"a": object})).params.equals(fit().params)


@pytest.mark.parametrize("kind", [int, float, str, pd.CategoricalDtype([10, 2, 1])])
def test_a_level_matches_whatever_its_type(kind):
    fitted, new = fit("z ~ k", table().astype({"k": "category"})), table().head(9)
    assert fitted.predict(new.astype({"k": kind})).equals(fitted.predict(fitted.data.head(9)))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("z", "not a formula"),
        ("~ a", "no response"),
        ("z ~ elev", "no column 'elev'"),
        ("z ~ a - offset(a)", "cannot be subtracted"),
        ("z ~ te(a)", r"calls te\(\)"),
        ("z ~ a +", "cannot be evaluated"),
        ("z ~ (a", "cannot be evaluated"),
        ("z ~ a | g", "several parts"),
        ("z ~ a:(1 | g)", r"\(1 \| g\)"),
        ("z ~ log(g)", "hold numbers"),
        ("z ~ sqrt(a, b)", "takes 1, not 2"),
        ("z ~ log(b)", r"log\(b\) is not finite in \d+ rows"),
        ("z ~ (a + b)^99", "order 99"),
        ("z ~ I(a^9^9^9)", "cannot be evaluated"),
        ("z ~ a$b", "backticks"),
        ("g ~ a", "must hold numbers"),
        ("poly(z, 2) ~ a", "not one number a row"),
        ("z ~ factor(poly(a, 2))", "takes one column"),
        ("z ~ I(1 < a < 2)", "chains two comparisons"),
        ("z ~ I(log(b) > 0)", "not numbers"),
        ("z ~ I(g > 'low')", "no order"),
        ("z ~ poly(k, 3)", "number of distinct values"),
    ],
)
def test_a_bad_formula_names_its_fault(formula, message):
    with pytest.raises(ng.InputError, match=message):
        fit(formula)


def test_an_ordered_factor_keeps_its_order_in_new_rows():
    data = table().astype({"g": pd.CategoricalDtype(["top", "none", "mid", "low"], ordered=True)})
    fitted = fit("z ~ I(g >= 'mid')", data)
    pd.testing.assert_frame_equal(fitted.predict(table()[:1]), fitted.predict(data)[:1])
    assert fit("z ~ g", data).params.index[4:].tolist() == ["g[T.mid]", "g[T.low]"]


def test_a_spline_warns_where_it_is_extrapolated():
    with pytest.warns(ng.DataWarning, match="2 values lie beyond"):
        fit("z ~ bs(a)").predict(table()[:2].assign(a=3.5))


def test_a_number_scales_a_term_and_a_logical_factor_has_the_levels_0_and_1():
    data = table().assign(f=lambda d: d.b > 0)
    scaled, plain = fit("z ~ 2:a + factor(f)", data).params, fit("z ~ a + f", data).params
    assert scaled["a"] == pytest.approx(plain["a"] / 2)
    assert scaled["factor(f)[T.1]"] == pytest.approx(plain["f"])
