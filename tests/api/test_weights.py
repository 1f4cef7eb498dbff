"""`weights=`, against closed forms and against rows that are repeated."""

import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({name: rng.uniform(0, 10, 60) for name in "xya"})
    table = table.assign(w=rng.integers(1, 5, 60), g=np.arange(60) % 6)
    signal = np.sin(table["x"] / 2) + table["a"] / 10 + rng.normal(0, 0.5, 6)[table["g"]]
    return table.assign(
        z=signal + rng.normal(0, 0.5 / np.sqrt(table["w"])),
        n=rng.negative_binomial(3, 3 / (3 + np.exp(1 + signal))),
        k=rng.binomial(table["w"], 1 / (1 + np.exp(-signal))),
    )


@pytest.fixture(scope="module")
def mesh(data):
    return ng.mesh_2d(data[["x", "y"]], max_edge=(2.5, 6), cutoff=1.2, engine="builtin")


def repeated(data):
    return data.loc[data.index.repeat(data["w"])].reset_index(drop=True)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_regression_is_weighted_least_squares_in_any_unit(data, unit):
    fit = ng.fit("z ~ a", data.assign(w=unit * data["w"]), spatial=False, weights="w")
    line = np.polyfit(data["a"], data["z"], 1, w=np.sqrt(data["w"]))
    variance = unit * np.mean(data["w"] * (data["z"] - np.polyval(line, data["a"])) ** 2)
    np.testing.assert_allclose(fit.params, [np.sqrt(variance), *line[::-1]], rtol=1e-3)


def test_a_new_observation_has_the_error_of_its_own_weight(data, tmp_path):
    ng.fit("z ~ a", data, spatial=False, weights="w").save(tmp_path / "fit.rds")
    fit, new = ng.load(tmp_path / "fit.rds"), pd.DataFrame({"a": 5.0, "w": [1.0, 16.0]})
    error = fit.predict(new, "observation")["sd"] ** 2 - fit.predict(new[["a"]])["sd"] ** 2
    np.testing.assert_allclose(error, fit.params["sigma_eps"] ** 2 / new["w"], rtol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "negbin", "delta_gamma"])
def test_a_whole_weight_counts_as_so_many_rows(data, family):
    options = {"formula": "n ~ a + (1 | g)", "spatial": False, "family": family}
    weighted, plain = (
        ng.fit(data=data, weights="w", **options),
        ng.fit(data=repeated(data), **options),
    )
    se = plain.summary()["se"]
    np.testing.assert_allclose(weighted.params / se, plain.params / se, atol=0.03)
    np.testing.assert_allclose(weighted.summary()["se"], se, rtol=0.01)
    assert weighted.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.02)


def test_a_survey_s_large_weights_only_narrow_the_errors(data):
    small, large = (
        ng.fit(
            "n ~ a", data.assign(w=unit * data["w"]), spatial=False, family="negbin", weights="w"
        )
        for unit in (1, 900)
    )
    np.testing.assert_allclose(large.params, small.params, rtol=0.01)
    np.testing.assert_allclose(30 * large.summary()["se"], small.summary()["se"], rtol=0.02)


def test_binomial_weights_are_the_trials_of_shares(data):
    options = {"spatial": False, "family": "binomial"}
    shares = ng.fit("p ~ a", data.assign(p=data["k"] / data["w"]), weights="w", **options)
    np.testing.assert_allclose(shares.params, ng.fit("k ~ a", data, trials="w", **options).params)


def test_beside_trials_binomial_weights_count_as_rows(data):
    options = {"formula": "cbind(k, w - k) ~ a", "spatial": False, "family": "binomial"}
    weighted = ng.fit(data=data, weights="w", **options)
    np.testing.assert_allclose(weighted.params, ng.fit(data=repeated(data), **options).params, 0.01)


@pytest.mark.filterwarnings("ignore:The fit may mislead")
@pytest.mark.parametrize(
    ("noise", "response", "own"),
    [("nig", "n", {"family": "poisson"}), ("gal", "z", {"sigma_eps": 0.5})],
)
def test_a_heavy_tailed_field_follows_weights_as_it_does_repeated_rows(
    data, mesh, noise, response, own
):
    held = {"kappa": 0.6, "sigma": 1, "mu": 0.3, "eta": 1, "Intercept": 1} | own
    options = {"family": held.pop("family", None), "fixed": held, "mesh": mesh, "noise": noise}
    found, expected = (
        ng.fit(f"{response} ~ 1", table, workers=1, **options, **more).predict(
            data[:8], "link", sweeps=100, workers=1
        )
        for table, more in ((data, {"weights": "w"}), (repeated(data), {}))
    )
    error = np.sqrt(np.mean(found["mc_error"] ** 2 + expected["mc_error"] ** 2))
    np.testing.assert_allclose(found["mean"], expected["mean"], atol=5 * error)
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=0.1)


@pytest.mark.parametrize(
    ("weights", "words"), [("k", "zero, negative"), ([1.0] * 60, "one name"), ("v", "'v'")]
)
def test_weights_that_cannot_be_used_are_refused(data, weights, words):
    with pytest.raises(ng.InputError, match=words):
        ng.fit("z ~ a", data, spatial=False, weights=weights)
