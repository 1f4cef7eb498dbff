"""`kind="mean"`: the mean of the response given the terms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special
from terms.covariances import fit, short_fit

import pyspde_ng as ng

RNG, N = np.random.default_rng(0), 120
DATA = pd.DataFrame({"g": RNG.integers(30, size=N), "a": RNG.normal(size=N)})
Z = RNG.normal(0.5, 0.8, 30)[DATA.g] + RNG.normal(0, 0.9, N)
NEW = pd.DataFrame({"g": [0, 1, 99], "a": [-1.0, 0, 1]})
MODELS = {
    "log": (np.exp(Z), {"transform": "log"}),
    "sqrt": (Z**2, {"transform": "sqrt"}),
    "boxcox": (np.exp(Z), {"transform": "boxcox", "fixed": {"power": 0.3}}),
    "censored": (Z.clip(0), {"censored": True}),
    "heavy errors": (Z**2, {"transform": "sqrt", "error": "nig", "fixed": {"eta_eps": 1}}),
    "varying errors": (np.exp(Z), {"transform": "log", "varying": {"sigma_eps": "~ a"}}),
}
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


@pytest.mark.parametrize("name", MODELS)
def test_it_has_the_mean_of_an_observation_and_the_law_of_its_own_draws(name):
    y, options = MODELS[name]
    fitted, count = short_fit("y ~ (1 | g)", DATA.assign(y=y), **options), 20_000
    observed = fitted.predict(NEW, "observation", sweeps=400)["mean"]
    found = fitted.predict(NEW, "mean", quantiles=[0.3], exceed=[observed[1]], sweeps=400)
    np.testing.assert_allclose(found["mean"], observed, rtol=1e-6)
    draws = fitted.sample(NEW, count, "mean", seed=0, sweeps=400).to_numpy()
    np.testing.assert_allclose(draws.std(axis=1), found["sd"], rtol=0.1)
    np.testing.assert_allclose((draws < found[["q0.3"]].to_numpy()).mean(axis=1), 0.3, atol=0.03)
    np.testing.assert_allclose((draws > observed[1]).mean(axis=1), found.iloc[:, 3], atol=0.03)


def test_under_the_logarithm_it_is_the_field_times_a_factor_and_needs_no_known_errors():
    data = DATA.assign(y=np.exp(Z), se=0.3)
    fitted, columns = (
        fit("y ~ (1 | g)", data, transform="log", error_sd="se"),
        ["mean", "sd", "q0.95"],
    )
    expected = fitted.predict(NEW)[columns] * np.exp(fitted.params["sigma_eps"] ** 2 / 2)
    np.testing.assert_allclose(fitted.predict(NEW, "mean")[columns], expected, rtol=1e-6)


def test_with_no_transform_and_for_counts_it_is_the_field():
    data = DATA.assign(y=Z, k=np.random.default_rng(1).binomial(5, special.expit(Z)))
    for fitted in (fit("y ~ (1 | g)", data), fit("k ~ (1 | g)", data, family="binomial", trials=5)):
        pd.testing.assert_frame_equal(fitted.predict(NEW, "mean"), fitted.predict(NEW))


def test_an_average_warns_where_its_default_falls_short_of_the_mean():
    fitted = fit("y ~ (1 | g)", DATA.assign(y=np.exp(Z)), transform="log")
    short = 1 - np.exp(-(fitted.params["sigma_eps"] ** 2) / 2)
    with pytest.warns(ng.DataWarning, match=f'{short:.0%} lower.*kind="mean"'):
        default = fitted.average(DATA)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        field, mean, observed = (
            fitted.average(DATA, kind=k) for k in ("field", "mean", "observation")
        )
    pd.testing.assert_frame_equal(default, field)
    assert mean["q0.05"].item() < np.exp(Z).mean() < mean["q0.95"].item()
    assert observed["mean"].item() == pytest.approx(mean["mean"].item(), rel=0.03)
    assert observed["sd"].item() > mean["sd"].item()


def test_a_mean_that_does_not_exist_is_nan():
    fitted = short_fit("y ~ (1 | g)", DATA.assign(y=np.exp(Z)), transform="log", error="t")
    with pytest.warns(ng.MomentWarning):
        found = fitted.predict(NEW, "mean", exceed=[1])
    assert found.isna().all(axis=None)
