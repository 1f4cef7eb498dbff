"""`shrink()` and `interact()`, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy import spatial, stats

import pyspde_ng as ng
from pyspde_ng.selection.relevance import relevance

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.normal(size=(150, 3)) * [1, 50, 1], columns=["a", "b", "c"])
DATA["g"] = rng.choice(["low", "top"], 150)
DATA["z"] = DATA.a * np.tanh(DATA.b / 50) + 0.3 * DATA.a + rng.normal(0, 0.3, 150)


def fitted(formula):
    return ng.fit(formula, DATA, spatial=False)


def kriged(fit, name, covariance):
    """The term's covariance is given up to its scale."""
    covariance = fit.params[f"{name}.sd"] ** 2 * covariance / np.diag(covariance).mean() + 1e6
    error = fit.params["sigma_eps"] ** 2 * np.eye(len(DATA))
    return covariance @ np.linalg.solve(covariance + error, DATA.z)


def test_shrink_is_ridge_regression():
    fit, top = fitted("z ~ shrink(a + b + g)"), 1.0 * (DATA.g == "top")
    x = np.c_[stats.zscore(DATA[["a", "b"]]), top - top.mean(), top.mean() - top]
    np.testing.assert_allclose(fit.predict(DATA)["mean"], kriged(fit, "shrink", x @ x.T), atol=1e-5)


def test_interact_is_a_matern_process_over_ranks():
    fit = fitted("z ~ interact(0.5 * a + 0.4 * b)")
    ranks = (DATA[["a", "b"]].rank() - 0.5) / len(DATA) * np.sqrt(12) * [0.5, 0.4]
    d, centring = np.sqrt(3) * spatial.distance.cdist(ranks, ranks), np.eye(150) - 1 / 150
    whole = kriged(fit, "interact", centring @ ((1 + d) * np.exp(-d)) @ centring)
    assert np.std(fit.predict(DATA)["mean"] - whole) < 0.15 * np.std(whole)


def test_the_weights_find_the_covariates_that_matter():
    x = stats.zscore(DATA[["a", "b", "c"]].rank().to_numpy())
    found = relevance(DATA.z.to_numpy(), np.zeros((150, 0)), x, np.split(x, 3, axis=1), 0)
    assert found.weights[2] < 0.4 * found.weights[:2].min()
    assert found.gain > 20


def test_they_are_saved_drawn_and_take_new_levels(tmp_path):
    fit, new = fitted("z ~ shrink(a + g) + interact(a + b + 0.2 * g)"), DATA[:4].assign(g="new")
    fit.save(tmp_path / "fit.rds")
    pd.testing.assert_frame_equal(ng.load(tmp_path / "fit.rds").predict(new), fit.predict(new))
    assert np.isfinite(fit.predict(new)).all(axis=None)
    titles = [ax.get_title() for ax in fit.plot_terms("shrink").axes]
    assert titles == ["shrink: a", "shrink: g"]


@pytest.mark.parametrize("term", ["interact()", "interact(a * b)", "shrink(0 * a)"])
def test_anything_but_a_sum_is_refused(term):
    with pytest.raises(ng.InputError, match="a sum of covariates"):
        fitted(f"z ~ {term}")
