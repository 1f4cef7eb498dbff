"""Predictions that allow for the uncertainty of the parameters."""

import numpy as np
import pandas as pd
import pytest
from api.stations import fit, short_fit, table

import pyspde_ng as ng

NEW = table(seed=9, rows=6)


def test_it_is_the_mixture_over_the_estimate_of_a_parameter():
    """Against a quadrature over log σ, with a fit of its own at each node."""
    data, held = table(rows=40), {"kappa": 1.0, "sigma_eps": 0.3}
    fitted = fit(data=data, fixed=held)
    sigma, se = fitted.summary().loc["sigma", ["estimate", "se"]]
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    values, weights = sigma * np.exp(nodes * se / sigma), weights / weights.sum()
    each = [fit(data=data, fixed=held | {"sigma": value}).predict(NEW) for value in values]
    means, sds = (np.array([p[name] for p in each]) for name in ("mean", "sd"))
    mean = weights @ means
    found, plain = fitted.predict(NEW, uncertainty=True), fitted.predict(NEW)
    np.testing.assert_allclose(found["mean"], mean, rtol=1e-4)
    np.testing.assert_allclose(found["sd"] ** 2, weights @ (sds**2 + (means - mean) ** 2), 2e-3)
    assert (found["sd"] > 1.005 * plain["sd"]).all()


def test_with_every_parameter_held_it_changes_nothing():
    fitted = fit(fixed=fit().params.to_dict())
    found, plain = (fitted.predict(NEW, uncertainty=flag) for flag in (True, False))
    pd.testing.assert_frame_equal(found, plain, atol=1e-9)


@pytest.mark.parametrize("options", [{"transform": "log"}, {"noise": "nig", "fixed": {"eta": 0.3}}])
def test_draws_agree_with_the_quantiles(options):
    fitted = fit(data=table(rows=80, noise="nig"), **options)
    how = {"kind": "observation", "uncertainty": True, "workers": 1}
    draws, found = fitted.sample(NEW, 960, **how).to_numpy(), fitted.predict(NEW, **how)
    assert abs(np.mean(draws < found[["q0.95"]].to_numpy()) - 0.95) < 0.02
    assert abs(np.mean(draws < found[["q0.05"]].to_numpy()) - 0.05) < 0.02


def test_a_fit_without_standard_errors_is_refused():
    with pytest.raises(ng.InputError, match="no standard errors"):
        short_fit(max_iterations=2).predict(NEW, uncertainty=True)
