"""The control variates, where (V, y) is drawn from the model by SciPy and dense algebra.

V is then a draw from its posterior, with no sampler involved.
"""

import dense
import numpy as np
import pytest

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.inference import controls, sampler
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.linalg.threads import single_thread

LIMIT = 4.2  # standard errors: one false alarm in 40,000 statistics
MODELS = {
    "nig": ({"noise": "nig"}, {}),
    "gal": ({"noise": "gal"}, {}),
    "gal, rare jumps": ({"noise": "gal"}, {"eta": 0.5}),
    "gal, nearly Gaussian": ({"noise": "gal"}, {"eta": 500.0}),
    "nig, nearly Gaussian": ({"noise": "nig"}, {"eta": 500.0}),
    "gal, t errors": ({"noise": "gal", "error": "t"}, {}),
    "nig errors": ({"error": "nig"}, {}),
    "gal, anisotropic, alpha 1.5": ({"noise": "gal", "anisotropic": True, "alpha": 1.5}, {}),
    "two fields": ({"fields": {"a": {"noise": "gal"}, "b": {"noise": "nig", "by": True}}}, {}),
}


def states(name, copies, count):
    options, values = MODELS[name]
    one, theta = dense.tiny_problem(4, 10, **options)
    for key, value in values.items():
        theta[one.blocks[key].start] = np.log(value)
    many, rng = dense.copied(one, copies), np.random.default_rng(5)
    for _ in range(count):
        _, y, log_v = dense.draw_jointly(one, theta, rng, copies)
        yield Conditional(dense.with_response(many, y.ravel()), theta, Auxiliary(log_v, 0 * log_v))


def in_errors(values):
    values = np.array(values)
    return values.mean(axis=0) / values.std(axis=0, ddof=1) * np.sqrt(len(values))


@pytest.mark.parametrize("name", MODELS)
def test_the_controls_have_mean_zero(name):
    copies, found = 500, []
    with single_thread():
        for state in states(name, copies, 12):
            blocks = (block.reshape(len(block), copies, -1) for _, block in controls.shares(state))
            found.append(np.hstack([block.sum(axis=2).T for block in blocks]))
    assert found[0].shape[1] == controls.count(state.problem)
    assert np.abs(in_errors(np.vstack(found))).max() < LIMIT


@pytest.mark.parametrize("name", ["nig", "gal", "gal, t errors"])
def test_the_controls_slopes_balance_their_covariance_with_the_score(name):
    """So they leave Louis' identity as it is. Either half alone is far from zero."""
    slopes, products = [], []
    with single_thread():
        for state in states(name, 10, 120):
            derivatives, size = Derivatives(state), state.problem.size
            slopes.append(derivatives.curvature(np.ones(size, bool), True)[size:])
            products.append(np.outer(controls.totals(controls.shares(state)), derivatives.score))
    assert np.abs(in_errors(np.subtract(slopes, products))).max() < LIMIT
    assert np.abs(in_errors(slopes)).max() > 3 * LIMIT


@pytest.mark.parametrize("name", ["nig", "gal"])
def test_the_controls_follow_the_noise_of_the_score(name):
    (state,), rng, found = states(name, 20, 1), np.random.default_rng(1), []
    with single_thread():
        for turn in range(150):
            state = sampler.swept(state, rng, turn)
            eta = Derivatives(state).score[state.problem.blocks["eta"]]
            found.append([*eta, *controls.totals(controls.shares(state))])
    noise = np.cov(np.transpose(found))
    assert 1 / np.linalg.inv(noise)[0, 0] < noise[0, 0] / 3


def test_a_share_that_leaps_by_rounding_is_no_part_of_a_slope():
    before, slopes = np.random.default_rng(0).standard_normal((2, 3, 50))
    after = before - 1e-4 * slopes
    after[1, 7] += 0.5
    slopes[1, 7] = 0
    found = controls.fall([(slice(50), before)], [(slice(50), after)], 1e-4) / 1e-4
    np.testing.assert_allclose(found, slopes.sum(axis=1), atol=1e-9)
