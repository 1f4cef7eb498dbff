"""Quantile residuals of data that follow the model are standard normal."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyspde_ng as ng
from pyspde_ng.prediction import residuals

HELD = {"kappa": 0.8, "sigma": 2.0}
HEAVY = {"mu": 0.5, "eta": 0.5}


@pytest.mark.parametrize(
    ("options", "held"),
    [
        ({"error_sd": "se"}, {"sigma_eps": 0.2}),
        ({"noise": "nig", "error": "t"}, HEAVY | {"sigma_eps": 0.3, "eta_eps": 4}),
        ({"noise": "gal", "family": "poisson"}, HEAVY),
        ({"censored": True}, {"sigma_eps": 0.3}),
        ({"below": "low"}, {"sigma_eps": 0.3}),
    ],
    ids=["known errors", "nig", "gal counts", "censored", "limits"],
)
def test_quantile_residuals_are_standard_normal(options, held):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(0, 10, (400, 2)), columns=["x", "y"])
    data = data.assign(se=rng.uniform(0, 0.6, 400), z=rng.poisson(8, 400), low=False)
    mesh = ng.mesh_2d(data[["x", "y"]], max_edge=(1.2, 5), cutoff=0.6, engine="builtin")
    fixed = HELD | held | {"Intercept": 0.5}
    options = options | {"mesh": mesh, "fixed": fixed, "engine": "native", "workers": 1}
    z = ng.fit("z ~ 1", data, **options).simulate(1)
    limit = 0.3 if "below" in options else -np.inf
    fit = ng.fit("z ~ 1", data.assign(z=z.clip(limit), low=z < limit), **options)
    found = residuals.quantile(fit._result, fit._sampling(1, 2, 20, 1, None))
    assert stats.kstest(found, "norm").pvalue > 0.001
    assert abs(found.std() - 1) < 3.5 / np.sqrt(2 * 400)
