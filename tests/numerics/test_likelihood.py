"""The likelihood given V and its derivatives, against differences of the dense likelihood."""

import functools

import dense
import numpy as np
import pytest
from scipy import optimize, stats
from toy_operator import Advected

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.inference import gaussian, plain, sampler
from pyspde_ng.inference.derivatives import Derivatives, RoughDerivatives
from pyspde_ng.likelihoods.transform import Transform

ALL = {"varying": True, "drift": True}
MODELS = {
    "gaussian": {},
    "nig": {"noise": "nig"},
    "gal": {"noise": "gal"},
    "gal, alpha 4": {"noise": "gal", "alpha": 4},
    "gaussian, varying, alpha 6": {"alpha": 6, **ALL},
    "nig, varying, t errors": {"noise": "nig", "error": "t", **ALL},
    "nig, varying, alpha 4": {"noise": "nig", "alpha": 4, "transform": Transform("log"), **ALL},
    "gal, varying, nig errors": {"noise": "gal", "error": "nig", **ALL},
    "box-cox": {"transform": Transform("boxcox")},
    "nig, censored box-cox": {"noise": "nig", "transform": Transform("boxcox", censored=True)},
    "anisotropic": {"anisotropic": True},
    "gal, anisotropic, alpha 4": {"noise": "gal", "anisotropic": True, "alpha": 4, **ALL},
    "alpha 1.5": {"alpha": 1.5},
    "gal, alpha 3, varying": {"noise": "gal", "alpha": 3, **ALL},
    "alpha 4.6": {"alpha": 4.6},
    "nig, anisotropic, alpha estimated": {
        "noise": "nig",
        "anisotropic": True,
        "alpha": None,
        **ALL,
    },
    "known errors": {"known": True, **ALL},
    "gal, known t errors": {"noise": "gal", "known": True, "error": "t"},
    "two fields": {"fields": {"a": {}, "b": {"anisotropic": True}}},
    "three fields, all options": {
        "fields": {
            "a": {"noise": "nig", "anisotropic": True},
            "b": {"noise": "gal", "alpha": None, "by": True},
            "c": {"alpha": 4},
        },
        "error": "nig",
        "known": True,
        "transform": Transform("boxcox", censored=True),
        **ALL,
    },
    "not symmetric": {"kind": Advected, "noise": "nig", **ALL},
    "advected": {"steps": 3, "side": 4, "noise": "nig", "anisotropic": True, "varying": True},
    "penalised": {
        "noise": "nig",
        "penalties": {"sigma": np.array([0, 4.0]), "sigma_eps": np.array([0, 9.0])},
        **ALL,
    },
}


class Case:
    """V stays at its quantiles when θ moves, by SciPy's quantile functions."""

    def __init__(self, **model):
        rng = np.random.default_rng(5)
        self.problem, self.theta = dense.tiny_problem(**model)
        self.levels = rng.uniform(0.02, 0.98, self.problem.n + len(self.problem.y))
        self.slack = self.problem.observation.censored * rng.random(len(self.problem.y))

    @functools.cache  # noqa: B019
    def _variances(self, *shapes):
        problem, theta = self.problem, self.theta.copy()
        theta[self._shapes] = shapes
        v = np.r_[problem.h, np.ones(len(problem.y))]
        for rows, law in dense.mixed(problem, theta):
            v[rows] = law.ppf(self.levels[rows])
        return v

    @property
    def _shapes(self):
        return [
            b.start
            for name, b in self.problem.blocks.items()
            if name.endswith(("eta", "eta_eps")) and name != "beta"
        ]

    def variances(self, theta):
        return self._variances(*theta[self._shapes])

    def state(self, theta=None):
        theta = self.theta if theta is None else theta
        slack = np.r_[np.zeros(self.problem.n), self.slack]
        auxiliary = Auxiliary(np.log(self.variances(theta)), slack)
        return Conditional(self.problem, theta, auxiliary)

    def residual(self, theta):
        z = dense.transformed(self.problem, theta)[0] - self.slack
        return z - dense.moments(self.problem, theta, self.variances(theta))[0]

    def covariance(self, theta):
        return dense.moments(self.problem, theta, self.variances(theta))[1]

    def log_likelihood(self, theta):
        residual, covariance = self.residual(theta), self.covariance(theta)
        misfit = residual @ np.linalg.solve(covariance, residual)
        return -0.5 * (misfit + np.linalg.slogdet(2 * np.pi * covariance)[1])

    def objective(self, theta):
        jacobian = dense.transformed(self.problem, theta)[1]
        return self.log_likelihood(theta) + jacobian - 0.5 * dense.ridge(self.problem) @ theta**2


def differences(function, theta, step=1e-4):
    steps = step * np.eye(len(theta))
    return np.array([function(theta + d) - function(theta - d) for d in steps]) / (2 * step)


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    return Case(**MODELS[request.param])


def test_the_log_likelihood(case):
    assert case.state().log_likelihood() == pytest.approx(case.log_likelihood(case.theta), abs=1e-5)


def test_the_score(case):
    expected = differences(case.objective, case.theta)
    np.testing.assert_allclose(Derivatives(case.state()).score, expected, rtol=1e-5, atol=1e-4)


def test_the_average_information(case):
    precision = np.linalg.inv(case.covariance(case.theta))
    of_mean = differences(case.residual, case.theta)
    of_spread = differences(case.covariance, case.theta) @ precision @ case.residual(case.theta)
    expected = of_mean @ precision @ of_mean.T + 0.5 * of_spread @ precision @ of_spread.T
    found = Derivatives(case.state()).information
    np.testing.assert_allclose(found, expected + np.diag(dense.ridge(case.problem)), 1e-4, 1e-5)


def test_the_rough_score_tends_to_the_exact_one(case, monkeypatch):
    monkeypatch.setattr(RoughDerivatives, "PROBES", 2000)
    exact, rough = Derivatives(case.state()), RoughDerivatives(case.state())
    # Each probe's error has the variance of the score, which the information estimates roughly.
    error = np.sqrt(np.maximum(np.diag(exact.information), 1) / 2000)
    np.testing.assert_array_less(np.abs(rough.score - exact.score), 8 * error)


def test_the_curvature(case):
    def score(theta):
        if case.problem.size < 20 and case.problem.components[0].operator.steps == 1:
            return differences(case.objective, theta, 1e-3)
        # Second differences would take minutes, so this rests on `test_the_score`.
        return Derivatives(case.state(theta)).score

    expected = -differences(score, case.theta, 1e-3)
    found = Derivatives(case.state()).curvature(np.ones(case.problem.size, bool))
    # Among penalised parameters, and between them and the mean's, the information stands in.
    linear = case.problem.mask(
        [k for k in case.problem.blocks if k.endswith(("mu", "drift", "beta"))]
    )
    differenced = ~linear & (dense.ridge(case.problem) == 0)
    exact = differenced | differenced[:, None] | (linear & linear[:, None])
    np.testing.assert_allclose(found[exact], expected[exact], rtol=3e-3, atol=1e-2)


def test_the_mean_and_covariance_of_the_field(case):
    problem, state, p = case.problem, case.state(), dense.parameters(case.problem, case.theta)
    mean, variance, _ = dense.noise_moments(problem, p, case.variances(case.theta))
    inverse = np.linalg.inv(p.operator)
    cross = inverse * variance @ p.response.T
    gain = cross @ np.linalg.inv(case.covariance(case.theta))
    covariance, lower = inverse * variance @ inverse.T - gain @ cross.T, state.system.gram.lower
    expected = inverse @ mean + gain @ case.residual(case.theta)
    np.testing.assert_allclose(state.mean, expected, atol=1e-6)
    np.testing.assert_allclose(state.covariance, covariance[lower.nonzero()], atol=1e-6)


@pytest.mark.parametrize("large", [1000, 0], ids=["exact", "rough at first"])
def test_the_gaussian_estimate_is_the_dense_maximum(monkeypatch, large):
    monkeypatch.setattr(gaussian, "LARGE", large)
    case = Case(side=7, sites=80)
    mean, covariance = dense.moments(case.problem, case.theta, case.variances(case.theta))
    y = np.random.default_rng(6).multivariate_normal(mean, covariance, method="cholesky")
    case.problem = dense.with_response(case.problem, y)
    found = gaussian.maximise(case.problem, case.theta + 0.5, np.ones(5, bool))
    best = optimize.minimize(lambda theta: -case.objective(theta), case.theta).x
    assert (np.abs(found.theta - best) < 0.02 * np.sqrt(np.diag(found.covariance))).all()


@pytest.mark.parametrize("held", [(), ("sigma", "drift")], ids=["free", "some fixed"])
@pytest.mark.parametrize(("noise", "alpha"), [("nig", 2), ("gal", 2), ("nig", 4)])
def test_a_plain_step_maximises_the_expected_complete_likelihood(monkeypatch, noise, alpha, held):
    """The expectation over V given w is by quadrature, from the joint density itself."""
    monkeypatch.setattr("pyspde_ng.noise.gal.Gal.floor", 0.0)
    case = Case(side=6, sites=30, noise=noise, alpha=alpha, drift=True)
    problem, theta, rng = case.problem, case.theta, np.random.default_rng(8)
    theta[problem.blocks["eta"]] = np.log(40.0)
    state, h, grid = case.state(), problem.h, np.exp(np.arange(-30, 3, 0.1))[:, None]
    w = state.draw(rng)

    def complete(theta):
        p = dense.parameters(problem, theta)
        centre = h * p.drift + p.mu * (grid - h)
        nodes = stats.norm.logpdf(p.operator @ w, centre, p.sigma * np.sqrt(grid))
        sites = stats.norm.logpdf(problem.y, p.beta + p.basis @ w, p.sigma_eps)
        nodes += dense.mixing_law(noise, h, p.eta).logpdf(grid)
        return nodes, sites.sum() + np.linalg.slogdet(p.operator)[1]

    weights = np.exp(complete(theta)[0]) * grid
    weights /= weights.sum(axis=0)

    def expected(theta):
        nodes, rest = complete(theta)
        return np.sum(weights * nodes) + rest

    free = np.ones(problem.size, bool)
    for name in held:
        free[problem.blocks[name].start] = False
    found = plain.expectation(state, w, *sampler.given_field(state, w, rng))
    new = theta
    for _ in range(4):  # each step moves κ a limited way
        new = plain.maximisation(problem, new, free, found)
    assert expected(new) > expected(theta)
    np.testing.assert_array_equal(new[~free], theta[~free])
    np.testing.assert_allclose(differences(expected, new)[free], 0, atol=1e-3)
