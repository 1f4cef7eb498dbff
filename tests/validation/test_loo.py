"""Leave-one-out, against really leaving each site out."""

import numpy as np
import pandas as pd
import pytest
from api.stations import FIELD, fit, table
from scipy import stats

import pyspde_ng as ng

QUIET = {"progress": False, "workers": 1}
TWO_FIELDS = "z ~ a + field('shared') + field('own', replicate=k)"


def without(fitted, formula, data, rows, **options):
    """A new fit of the other rows, with all but the trend's coefficients held."""
    held = fitted.params.drop(["Intercept", "a"]).to_dict()
    smaller = fit(formula, data.drop(index=rows), **options | {"fixed": held})
    return smaller, data.loc[rows]


def repeated():
    """Each of 50 sites has three rows."""
    data = table()
    return data.assign(x=np.tile(data.x[:50], 3), y=np.tile(data.y[:50], 3))


@pytest.mark.filterwarnings("ignore::pyspde_ng.DataWarning", "ignore::pyspde_ng.ConvergenceWarning")
@pytest.mark.parametrize(
    ("formula", "data", "by", "options"),
    [
        ("z ~ a", table(), None, {}),
        ("z ~ a", table(), None, {"transform": "log", "alpha": 4}),
        ("z ~ a", table(), None, {"alpha": 1.5, "anisotropic": True}),
        ("z ~ a", table(rows=60), None, {"fixed": {"sigma_eps": 1e-3}}),
        ("z ~ a", table().assign(se=lambda d: d.a / 5), None, {"error_sd": "se"}),
        ("z ~ a", repeated(), None, {}),
        ("z ~ a", repeated(), "row", {}),
        ("z ~ a", repeated(), None, {"replicate": "k"}),
        ("z ~ a", table(), "g", {}),
        (TWO_FIELDS, repeated(), None, {}),
    ],
)
def test_a_gaussian_model_is_exact(formula, data, by, options):
    fitted = fit(formula, data, **options)
    found = fitted.loo(data["g"] if by == "g" else by, **QUIET)
    assert found["reliable"].all()
    for group in found["fold"].unique()[:2]:
        rows = found.index[found["fold"] == group]
        expected = ng.Fit.predict(*without(fitted, formula, data, rows, **options), "observation")
        columns = ["mean", "sd", "q0.05", "q0.95"]
        np.testing.assert_allclose(found.loc[rows, columns], expected[columns], rtol=1e-4)


def test_its_crps_is_that_of_the_normal_law():
    found = fit().loo()
    z = found["std_resid"]
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(found["crps"], found["sd"] * exact, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::pyspde_ng.DataWarning")
def test_the_rows_of_a_site_go_together_by_default():
    fitted = fit(data=repeated())
    assert (fitted.loo()["fold"].nunique(), fitted.loo("row")["fold"].nunique()) == (50, 150)


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_a_heavy_tailed_field_agrees_within_its_monte_carlo_error(noise):
    data, options = table(noise=noise), {"noise": noise}
    fitted = fit(data=data, fixed=FIELD | {"mu": 2.0, "eta": 0.3}, **options)
    found = fitted.loo(sweeps=40, **QUIET)
    assert found["reliable"].mean() > 0.9
    # The largest misses are where a sampler that had seen the site would flatter the model.
    for row in found[found["reliable"]].nlargest(3, "crps").index:
        smaller, left = without(fitted, "z ~ a", data, [row], **options)
        expected = smaller.predict(left, "observation", sweeps=80, workers=1).loc[row]
        reach = 4 * np.hypot(expected["mc_error"], found.loc[row, "mc_error"]) + expected["sd"] / 4
        assert abs(found.loc[row, "mean"] - expected["mean"]) < reach


def test_sites_are_marked_where_their_fold_would_matter():
    """With a long range and a large error, each prediction rests on many sites."""
    held = {"kappa": 0.05, "sigma": 0.01, "sigma_eps": 3.0, "mu": 0.0, "eta": 1.0}
    data = table(rows=30).assign(z=lambda d: d.z + 100 * (d.index == 0))
    with pytest.warns(ng.ConvergenceWarning, match="only rough"):
        found = fit(data=data, noise="nig", fixed=held).loo(sweeps=4, **QUIET)
    assert not found["reliable"].all()


def test_the_only_row_of_a_level_has_no_prediction():
    data = table().assign(g=lambda d: d.g.mask(d.index == 7, "rare"))
    with pytest.warns(ng.DataWarning, match=r"such as \[7\].*rare levels"):
        found = fit("z ~ g", data).loo()
    assert list(found.index[found["mean"].isna()]) == list(found.index[~found["reliable"]]) == [7]


def test_compare_can_use_it():
    fits = {"plain": fit("z ~ 1"), "covariate": fit()}
    expected = pd.Series({name: each.loo()["crps"].mean() for name, each in fits.items()})
    np.testing.assert_allclose(ng.compare(fits, folds="loo", **QUIET)["crps"], expected)
    with pytest.raises(ng.InputError, match="neither blocks"):
        ng.compare(fits, folds="loo", blocks=2)


@pytest.mark.parametrize("by", ["nowhere", [1, 2], np.ones(150)])
def test_bad_groups_are_refused(by):
    with pytest.raises(ng.InputError, match='by must be "site"'):
        fit().loo(by)
