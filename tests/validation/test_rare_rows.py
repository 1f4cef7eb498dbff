"""A row that the others cannot predict is NaN, and costs no other row."""

import numpy as np
import pandas as pd
import pytest
from terms.covariances import fit

import pyspde_ng as ng

RNG, N = np.random.default_rng(0), 60
DATA = pd.DataFrame({"soil": RNG.choice(["clay", "sand"], N), "g": np.arange(N) // 6})
DATA["z"] = RNG.normal(size=10)[DATA.g] + RNG.normal(size=N)
FOLDS = np.arange(N) % 5


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("level", ["bog", "peat"], ids=["the reference", "another"])
def test_one_rare_level_costs_one_row(level, refit):
    held = {"fixed": {"g.sd": 1, "sigma_eps": 1}}
    data = DATA.assign(soil=DATA.soil.mask(DATA.index == 7, level))
    with pytest.warns(ng.DataWarning, match=r"1 rows, such as \[7\], are NaN"):
        found = fit("z ~ soil + (1 | g)", data, **held).cross_validate(
            FOLDS, refit=refit, progress=False
        )
    expected = fit("z ~ soil + (1 | g)", data.drop(7), **held).cross_validate(np.delete(FOLDS, 7))
    assert np.isnan(found["mean"][7])
    np.testing.assert_allclose(found.drop(7)[["mean", "sd"]], expected[["mean", "sd"]], atol=1e-6)


def test_the_only_positive_count_of_a_level_is_not_predicted_from_itself():
    data = DATA.assign(
        n=np.r_[30, np.zeros(5), np.random.default_rng(1).poisson(3, N - 6)], rare=DATA.g == 0
    )
    fitted = fit("n ~ rare + (1 | g)", data, family="poisson")
    for validate in (lambda: fitted.cross_validate(FOLDS), fitted.loo):
        with pytest.warns(ng.DataWarning, match=r"no estimate \(rare\)"):
            assert set(np.flatnonzero(validate()["mean"].isna())) - {5} == {0}


def test_all_models_are_scored_on_the_same_rows():
    data = DATA.assign(soil=DATA.soil.mask(DATA.index == 7, "peat"))
    fits = {"plain": fit("z ~ 1", data), "soil": fit("z ~ soil", data)}
    with pytest.warns(ng.DataWarning, match="peat"):
        scores = ng.compare(fits, FOLDS, progress=False)
    expected = fits["plain"].cross_validate(FOLDS)["crps"].drop(7).mean()
    assert scores.loc["plain", "crps"] == pytest.approx(expected)


def test_a_series_of_folds_or_groups_is_matched_by_its_index():
    fitted, labels = fit("z ~ (1 | g)", DATA[5:]), pd.Series(FOLDS).sample(frac=1, random_state=0)
    assert fitted.cross_validate(labels)["fold"].tolist() == FOLDS[5:].tolist()
    pd.testing.assert_frame_equal(fitted.loo(labels), fitted.loo(FOLDS[5:]))
    with pytest.raises(ng.InputError, match="index"):
        fitted.cross_validate(labels.set_axis(labels.index + 30))
