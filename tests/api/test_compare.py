import numpy as np
import pandas as pd
import pytest
from api.stations import fit, table

import pyspde_ng as ng


@pytest.fixture(scope="module")
def fits():
    return {"flat": fit("z ~ 1"), "slope": fit("z ~ a")}


def test_the_true_model_wins_by_paired_differences(fits):
    scores = ng.compare(fits, folds=5)
    assert scores.loc["flat", "crps_diff"] == 0
    assert scores.loc["slope", "crps_diff"] < -3 * scores.loc["slope", "crps_diff_se"]
    assert scores.loc["slope", "coverage90"] == pytest.approx(0.9, abs=0.07)


def test_differences_are_from_the_baseline(fits):
    scores = ng.compare(fits, folds=5, baseline="slope")
    np.testing.assert_allclose(scores["crps_diff"], scores["crps"] - scores.loc["slope", "crps"])


def test_blocks_stay_together_and_are_harder_to_predict(fits):
    xy, fitted = table()[["x", "y"]], fits["slope"]
    square = (xy - xy.min()) // 4
    fold = fitted.cross_validate(4, blocks=4)["fold"]
    assert (fold.groupby([square.x, square.y]).nunique() == 1).all()
    blocked, random = (ng.compare(fits, 4, blocks=side).loc["slope", "crps"] for side in (4, None))
    assert blocked > random


def test_refit_equals_a_fit_to_the_other_folds(fits):
    data = table()
    sites = fits["slope"].cross_validate(3, refit=True)
    out = sites["fold"] == 0
    predicted = fit(data=data[~out]).predict(data[out], kind="observation")
    pd.testing.assert_frame_equal(sites.loc[out, ["mean", "sd"]], predicted[["mean", "sd"]])
    scores = ng.compare(fits, 3, refit=True)
    assert scores.loc["slope", "crps"] == pytest.approx(sites["crps"].mean())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "other"}, "not among the fits"),
        ({"blocks": 100}, "too few for 10 folds"),
        ({"folds": [0, 1]}, "each of the 150 rows"),
    ],
)
def test_bad_options_are_refused(fits, options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.compare(fits, **options)


def test_fits_to_different_data_are_refused(fits):
    with pytest.raises(ng.InputError, match="different responses"):
        ng.compare(fits | {"other": fit(data=table(1))})
