import numpy as np
import pytest
from api.stations import fit, short_fit, table

import pyspde_ng as ng

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


def rejections(noise, count):
    fits = (fit(data=table(seed, 200, noise)) for seed in range(count))
    return np.mean([ng.nongaussianity(fitted, 99, seed=10**6).p_value <= 0.05 for fitted in fits])


def test_gaussian_fields_are_seldom_rejected():
    """At a true size of 5%, more than 5 in 30 has a probability of 0.003."""
    assert rejections("gaussian", 30) <= 5 / 30


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_skewed_fields_are_mostly_rejected(noise):
    assert rejections(noise, 10) >= 0.6


def test_it_takes_a_gaussian_fit():
    with pytest.raises(ng.InputError, match='noise="gaussian"'):
        ng.nongaussianity(short_fit())
