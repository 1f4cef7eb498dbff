"""The advice of a fit that gives up."""

import numpy as np
import pytest
from synthetic import FIELD, fit, observe, stations

import pyspde_ng as ng
from pyspde_ng.engines import shortfall

DATA = observe(stations(150, 0), 0, **FIELD)


@pytest.mark.parametrize(
    ("z", "advice"),
    [(np.exp(3 * DATA.z), 'transform="log"'), (DATA.z + 30 * (DATA.index == 3), 'error="nig"')],
    ids=["skewed", "an outlier"],
)
def test_chains_that_stay_apart_get_a_remedy_for_the_data(z, advice):
    options = {"noise": "nig", "start": {"eta": 1}, "max_iterations": 24, "penalty": None}
    with pytest.warns(ng.ConvergenceWarning, match="max_iterations=24. Raise that"):
        result = fit(DATA.assign(z=z), **options)._result
    long = np.zeros((2, shortfall.LONG, 6))
    estimate = shortfall.Estimate(*[None] * 5, trace=long, disagreement=2.0)
    assert advice in shortfall.shortfall(
        result, estimate, shortfall.Estimation("native", **result.options)
    )
