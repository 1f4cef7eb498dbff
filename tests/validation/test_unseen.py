"""Held-out predictions whose parameters have not seen the rows, against refits and exact laws."""

import numpy as np
import pytest
from api.stations import fit, table
from scipy import stats

from pyspde_ng.prediction import unseen
from pyspde_ng.prediction.sampling import Sampling


def test_the_score_of_quantiles_is_that_of_their_law():
    y = np.array([0.0, 0.7, -2.5])
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    found = unseen.crps_of(np.tile(stats.norm.ppf(unseen.LEVELS), (3, 1)), y)
    np.testing.assert_allclose(found, exact, rtol=0.005)


@pytest.mark.filterwarnings("ignore:In one fold")
@pytest.mark.parametrize(
    "options", [{"anisotropic": True}, {"varying": {"sigma_eps": "~ b"}}, {"family": "gamma"}]
)
def test_one_step_goes_most_of_the_way_to_a_refit(options):
    fitted, fold = fit(data=table(rows=120), **options), np.arange(120) % 4
    found = unseen.predict_folds(fitted._result, fold, fold >= 0, False, Sampling(0, 2, 8), 0)
    seen, refitted = (fitted.cross_validate(fold, refit=r, progress=False) for r in (False, True))
    for column, values in {"mean": found.mean, "sd": np.sqrt(found.variance)}.items():
        left, whole = (np.abs(each - refitted[column]).mean() for each in (values, seen[column]))
        assert left < 0.5 * whole
