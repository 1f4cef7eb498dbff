"""Independent effects of groups and of rows."""

import numpy as np
import pandas as pd
import pytest
from terms.covariances import assert_is_the_maximum, fit, kriging, same

import pyspde_ng as ng

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"g": RNG.integers(12, size=90), "a": RNG.normal(1, 2, size=90)})
DATA["z"] = 5 + DATA.a + RNG.normal(0, 2, 12)[DATA.g] * (1 + DATA.a) + RNG.normal(size=90)
DESIGN = np.c_[np.ones(90), DATA.a]


@pytest.mark.parametrize("by", [False, True])
def test_the_estimate_maximises_the_dense_likelihood(by):
    fitted, weights = fit(f"z ~ a + iid(g{', by=a' * by})", DATA), DATA.a.to_numpy() ** by

    def covariance(sd, error):
        return sd**2 * same(DATA.g) * np.outer(weights, weights) + error**2 * np.eye(90)

    assert_is_the_maximum(fitted, DATA.z, DESIGN, covariance, ["g.sd", "sigma_eps"])


def test_levels_seen_and_unseen_are_predicted_as_by_kriging():
    new = (DATA.g > 9).to_numpy() | (np.arange(90) < 5)
    fitted = fit("z ~ a + iid(g)", DATA[~new])
    sd, error = fitted.params[["g.sd", "sigma_eps"]]
    expected = kriging(DATA.z.to_numpy(), DESIGN, sd**2 * same(DATA.g), error, new)
    np.testing.assert_allclose(fitted.predict(DATA[new])[["mean", "sd"]], expected, rtol=1e-6)


def test_an_effect_of_each_row_is_the_nugget_of_a_count():
    rng = np.random.default_rng(1)
    effects = rng.normal(0, 0.7, 600)
    data = pd.DataFrame({"n": rng.poisson(np.exp(2 + effects))})
    fitted = fit("n ~ iid()", data, family="poisson")
    row = fitted.summary().loc["row.sd"]
    assert abs(row["estimate"] - 0.7) < 3 * row["se"]
    assert np.corrcoef(fitted.predict(data, part="row")["mean"], effects)[0, 1] > 0.8
    pd.testing.assert_frame_equal(fitted.predict(data[5:9]), fitted.predict(data)[5:9])
    unseen = fitted.predict(data[:3].assign(n=np.nan), part="row")
    np.testing.assert_allclose(unseen[["mean", "sd"]], [[0, row["estimate"]]] * 3, atol=1e-6)


def test_a_group_with_one_level_is_refused():
    with pytest.raises(ng.InputError, match=r"iid\(g\).*only one level.*Drop the term"):
        fit("z ~ iid(g)", DATA.assign(g="all"))
