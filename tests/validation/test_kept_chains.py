"""A fit's chains serve its later predictions."""

import gc

import numpy as np
import pytest
from synthetic import SKEWED, fit, observe, stations

from pyspde_ng.prediction import kept, posterior

DATA = observe(stations(60, 0), 0, noise="nig", **SKEWED)
HOW = {"sweeps": 4, "workers": 1}


@pytest.fixture
def chains(monkeypatch):
    runs, run_chain = [], posterior.run_chain
    monkeypatch.setattr(posterior, "run_chain", lambda *task: runs.append(1) or run_chain(*task))
    return runs


def held():
    return fit(DATA, "z ~ elev", noise="nig", fixed=SKEWED | {"Intercept": 0, "elev": 0})


def test_a_later_prediction_runs_no_chain_and_is_the_same(chains, monkeypatch):
    fitted = held()
    fitted.predict(DATA[:3], **HOW)
    later = fitted.predict(DATA[20:], "observation", **HOW)
    assert len(chains) == 2
    assert not later.equals(fitted.predict(DATA[20:], "observation", seed=1, **HOW))
    monkeypatch.setattr(kept, "MOST_BYTES", 0)
    np.testing.assert_allclose(fitted.predict(DATA[20:], "observation", **HOW), later, 1e-12)
    assert len(chains) == 6


def test_they_go_with_their_fit():
    fitted = held()
    fitted.predict(DATA[:3], **HOW)
    assert kept._latest
    del fitted
    gc.collect()
    assert not kept._latest
