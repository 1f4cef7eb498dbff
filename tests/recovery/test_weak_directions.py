"""Fits whose data say little in some direction: their secants, and when they give up."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from synthetic import fit, square_mesh, stations

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.engines import options
from pyspde_ng.inference import mcem, monitor, secants
from pyspde_ng.inference.information import Information
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.parallel import Runner

HELD = {"sigma_eps": 0.4, "Intercept": 0.0}
ALONE = {"spatial": False, "workers": 1, "progress": False, "penalty": None}


def log_likelihood(y, sigma, mu, eta):
    """Of independent NIG effects with normal errors, by quadrature over log V."""
    v = np.exp(np.linspace(-9, 6, 400))[:, None]
    given = stats.norm.logpdf(y, mu * (v - 1), np.sqrt(sigma**2 * v + HELD["sigma_eps"] ** 2))
    prior = stats.invgauss.logpdf(v, 1 / eta, scale=eta) + np.log(v)
    return special.logsumexp(given + prior, axis=0).sum()


def test_a_secant_gives_the_curvature_of_the_exact_likelihood(monkeypatch):
    rng = np.random.default_rng(0)
    v = rng.wald(1, 0.5, 600)
    y = rng.normal(1.5 * (v - 1), np.sqrt(v + HELD["sigma_eps"] ** 2))
    data = pd.DataFrame({"z": y, "g": np.arange(len(y))})
    result = ng.fit("z ~ iid(g, noise='nig')", data, fixed=HELD, **ALONE)._result
    (problem, theta, _), free, parameters = result.arrays(), result.free, result.model.parameters
    offset = 0.3 * problem.mask(["g.eta"])

    def height(theta):
        return log_likelihood(y, *parameters.natural(parameters.linear(theta))[free])

    monkeypatch.setattr(monitor, "MAX_MC_ERROR", 1e-3)
    monkeypatch.setattr(mcem, "_next_secant", lambda *_: 0)
    with single_thread():
        run = mcem.begin(problem, theta, "accelerated", 2, 1)
        run.mode, run.secants = "hold", [secants.begin(offset, run.chains[0])]
        found = mcem.estimate(problem, free, run, 80, Runner(), lambda *_: None)
    assert run.secants[0].counts
    along = offset @ np.linalg.pinv(found.covariance) @ offset
    exact = 2 * height(theta) - height(theta + offset) - height(theta - offset)
    falls = run.secants[0].falls[1:, : len(theta)] @ offset  # with no controls, so the noisier
    error = falls.std(ddof=1) / np.sqrt(len(falls))
    assert abs(along - exact) < 4 * error < exact / 2


def test_a_secant_replaces_louis_estimate_along_its_offset_alone():
    rng = np.random.default_rng(0)
    true, given_v, wrong = (a @ a.T for a in rng.normal(size=(3, 4, 4)))
    offset, other = rng.normal(size=(2, 4))
    other -= offset * (offset @ given_v @ other) / (offset @ given_v @ offset)
    secant = secants.Secant(offset, [], np.zeros(2), np.ones(2), np.array([true @ offset] * 2))
    found = Information(wrong[None], np.ones(1), given_v, [secant], np.eye(4), np.zeros_like).matrix
    np.testing.assert_allclose(found @ offset, true @ offset)
    assert other @ found @ other == pytest.approx(other @ wrong @ other)


@pytest.fixture
def log_normal():
    sites = stations(120, 3)
    field = ng.simulate(
        square_mesh(1.6), sites[["x", "y"]], kappa=0.6, sigma=3, sigma_eps=0.05, seed=1
    )
    return lambda **more: fit(
        sites.assign(z=np.exp(1.5 * field)), mesh=square_mesh(1.6), noise="nig", **more
    )


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_a_checkpoint_keeps_the_secants(log_normal, tmp_path, monkeypatch):
    monkeypatch.setattr(monitor, "MAX_SE_ERROR", 0.02)
    log_normal(max_iterations=80, checkpoint=tmp_path / "run.rds")
    assert rds.read(tmp_path / "run.rds")["secants"]
    resumed = log_normal(max_iterations=104, checkpoint=tmp_path / "run.rds")
    pd.testing.assert_frame_equal(resumed.summary(), log_normal(max_iterations=104).summary())


def test_a_stalled_fit_gives_up_with_a_remedy_unless_it_is_given_a_limit(log_normal, monkeypatch):
    monkeypatch.setattr(monitor, "MAX_SE_ERROR", 0.02)
    monkeypatch.setattr(options, "PATIENCE", 0)
    monkeypatch.setattr(options, "LEAST_PATIENCE", 64)
    with pytest.warns(ng.ConvergenceWarning, match='would need about .* give transform="log"'):
        stopped = log_normal().trace[".iteration"].max()
    assert 64 <= stopped < 120
    with pytest.warns(ng.ConvergenceWarning, match="reached max_iterations=120"):
        log_normal(max_iterations=120)
