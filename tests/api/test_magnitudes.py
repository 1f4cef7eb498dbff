"""Results do not depend on the origin or the scale of offsets and counts."""

import numpy as np
import pandas as pd
import pytest
from terms.covariances import fit

import pyspde_ng as ng

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(0, 10, (100, 2)), columns=["x", "y"]).assign(e=RNG.normal(size=100))
DATA["v"] = 5 + np.sin(0.7 * DATA.x) + np.cos(0.6 * DATA.y) + RNG.normal(0, 0.25, 100)
FIELD = {"spatial": True, "mesh": ng.mesh_2d(DATA[["x", "y"]], (2, 6), 1, engine="builtin")}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "offset", [DATA.e, 980_000 + 2000 * DATA.e, 1e6 * DATA.e], ids=["small", "far", "wide"]
)
def test_an_offset_is_as_if_it_were_subtracted(offset, unit):
    data = DATA.assign(o=unit * offset, u=unit * (DATA.v + offset))
    found, expected = fit("u ~ offset(o)", data, **FIELD), fit("v ~ 1", DATA, **FIELD)
    np.testing.assert_allclose(found.params / [1, unit, unit, unit], expected.params, rtol=5e-3)
    left = found.predict(data)["mean"] / unit - offset
    np.testing.assert_allclose(left, expected.predict(DATA)["mean"], atol=2e-3)


@pytest.mark.parametrize("scale", [5e5, 3e9, 1e13])
def test_large_negative_binomial_counts_are_gamma_amounts(scale):
    amount = np.random.default_rng(1).gamma(5, np.exp(DATA.v - 5) / 5)
    counts = fit("c ~ 1", DATA.assign(c=np.rint(scale * amount)), family="negbin", **FIELD)
    gamma = fit("c ~ 1", DATA.assign(c=amount), family="gamma", **FIELD)
    assert counts.params["size"] == pytest.approx(gamma.params["shape"], rel=0.01)
    np.testing.assert_allclose(
        counts.predict(DATA)["mean"] / scale, gamma.predict(DATA)["mean"], 0.01
    )


def test_counts_that_are_too_exact_are_not_blamed_on_the_mesh():
    with pytest.raises(ng.InputError, match=r"too exact.*negbin"):
        fit("c ~ 1", DATA.assign(c=np.rint(1e14 * DATA.v)), family="poisson", **FIELD)


def test_counts_may_miss_a_whole_number_by_rounding():
    k = np.random.default_rng(1).binomial(49, DATA.v / 10)
    noisy = DATA.assign(k=k / 49 * 49, n=1 / 49 * 49 * 49)
    assert (noisy.k != k).any()
    found = fit("k ~ e", noisy, family="binomial", trials="n")
    pd.testing.assert_series_equal(
        found.params, fit("k ~ e", DATA.assign(k=k), family="binomial", trials=49).params
    )
