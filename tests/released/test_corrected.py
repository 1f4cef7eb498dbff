"""version_1/corrected/ was recorded by commit e3f69bd."""

import shutil

import numpy as np
import pytest
from released import corrected

import pyspde_ng as ng
from pyspde_ng import rds

SAVED = corrected.SAVED / "corrected"


def test_a_saved_formula_keeps_the_meaning_that_it_was_fitted_with(tmp_path):
    ng.load(SAVED / "formula.rds").save(tmp_path / "again.rds")
    expected = ng.read_table(SAVED / "prediction.rds")
    for path in (SAVED / "formula.rds", tmp_path / "again.rds"):
        np.testing.assert_allclose(ng.load(path).predict(corrected.AWKWARD[:8]), expected, 1e-6)


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_a_checkpoint_far_from_zero_resumes(tmp_path):
    path = shutil.copy(SAVED / "checkpoint.rds", tmp_path)
    before = rds.read(path)["trace"]["values"].reshape(2, 8, -1)
    for iterations in (16, 24):
        corrected.resume_far_from_zero(path, iterations)
        after = rds.read(path)["trace"]["values"].reshape(2, iterations, -1)
        np.testing.assert_array_equal(after[:, :8], before)


def test_a_fit_of_other_columns_is_not_reused(tmp_path):
    shutil.copy(SAVED / "sum.rds", tmp_path)
    with pytest.warns(ng.DataWarning, match="otherwise than R does.*overwrite=True"):
        assert not corrected.fit_many(tmp_path)
