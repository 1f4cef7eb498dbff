import functools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from resources import require_r, shared
from scipy import linalg, stats
from threadpoolctl import threadpool_limits

import r_bridge
from r_bridge import from_r, inla_fit
from r_bridge.marginals import Hyperposterior

PRIORS = {"prior_range": (2.0, 0.5), "prior_sd": (10.0, 0.05), "prior_noise": (3.0, 0.05)}
TRUTH = {"range": 3.0, "sd": 2.0, "sigma_eps": 0.5}
SIGMA = TRUTH["sd"] * np.sqrt(32 * np.pi) / TRUTH["range"]


@pytest.fixture(scope="module", autouse=True)
def one_blas_thread():
    """The dense references are many small products, which threads slow down on a busy machine."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="module")
def case(r):
    """Data from the model on a small mesh, with fmesher's matrices."""
    require_r("INLA")
    rng = np.random.default_rng(1)
    points = 10 * rng.random((230, 2))
    mesh = r_bridge.mesh_2d(
        points, max_edge=(1.5, 4), cutoff=0.8, offset=(1, 3), min_angle=21, max_nodes=1000
    )
    code = "fem <- fmesher::fm_fem(m); list(fem$c0, fem$g1, fmesher::fm_basis(m, p))"
    C, G, A = from_r(r(code, m=mesh, p=points))
    B = np.column_stack([np.ones(230), 100 + points[:, 0]])
    case = SimpleNamespace(mesh=mesh, h=C.diagonal(), G=G.toarray(), A=A[:200], B=B[:200])
    case.A_new, case.B_new = A[200:], B[200:]
    root = field_root(case, TRUTH["range"])
    field = TRUTH["sd"] * root @ rng.standard_normal(len(root))
    case.y = case.B @ [5, 0.3] + case.A @ field + TRUTH["sigma_eps"] * rng.standard_normal(200)
    return case


def field_root(case, range_):
    """A square root of the covariance of w, at a nominal sd of one."""
    kappa = np.sqrt(8) / range_
    K = kappa**2 * np.diag(case.h) + case.G
    return np.sqrt(4 * np.pi) * kappa * np.linalg.solve(K, np.diag(np.sqrt(case.h)))


def fit(case, **options):
    data = case.A, case.B, case.y
    return inla_fit(*case.mesh[:2], *data, A_new=case.A_new, B_new=case.B_new, **PRIORS | options)


@pytest.fixture(scope="module")
def free_fit(case):
    return fit(case)


def dense_log_likelihood(case, range_, sd, sigma_eps):
    """With β integrated out under a flat prior. `sd` and `sigma_eps` broadcast."""
    F = case.A @ field_root(case, range_)
    eigenvalues, U = linalg.eigh(F @ F.T)
    variances = np.multiply.outer(sd**2, eigenvalues) + np.asarray(sigma_eps)[..., None] ** 2
    Z = U.T @ np.column_stack([case.B, case.y])
    gram = np.einsum("...i,ijk->...jk", 1 / variances, Z[:, :, None] * Z[:, None], optimize=True)
    pivots = np.diagonal(np.linalg.cholesky(gram), axis1=-2, axis2=-1) ** 2
    determinants = np.log(variances).sum(-1) + np.log(pivots[..., :-1]).sum(-1)
    return -(determinants + pivots[..., -1] + (len(Z) - case.B.shape[1]) * np.log(2 * np.pi)) / 2


def log_prior(name, value):
    """The PC prior's density for the log of a parameter."""
    limit, probability = PRIORS[name]
    if name == "prior_range":
        x = -np.log(probability) * limit / value
    else:
        x = -np.log(probability) * value / limit
    return np.log(x) - x


def summarise(values, log_density):
    values, mass = (x.ravel() for x in np.broadcast_arrays(values, log_density))
    mass = np.exp(mass - mass.max()) / np.exp(mass - mass.max()).sum()
    values, inverse = np.unique(values, return_inverse=True)
    mass = np.bincount(inverse, mass)
    mean = mass @ values
    quantiles = np.interp([0.025, 0.975], np.cumsum(mass) - mass / 2, values)
    return [mean, np.sqrt(mass @ (values - mean) ** 2), *quantiles]


def test_at_fixed_hyperparameters_it_is_dense_kriging(case):
    result = fit(case, fixed={"sigma": SIGMA, "kappa": np.sqrt(8) / 3, "sigma_eps": 0.5})
    root = TRUTH["sd"] * field_root(case, TRUTH["range"])
    seen = np.hstack([case.B, case.A @ root]) / 0.5
    new = np.hstack([case.B_new, case.A_new @ root])
    covariance = np.linalg.inv(seen.T @ seen + np.diag(np.r_[0, 0, np.ones(len(root))]))
    mean = covariance @ seen.T @ case.y / 0.5
    close = functools.partial(np.testing.assert_allclose, rtol=1e-5)
    close(result.mean, new @ mean)
    close(result.sd, np.sqrt(np.diag(new @ covariance @ new.T)))
    close(result.coefficients["mean"], mean[:2])
    close(result.coefficients["sd"], np.sqrt(np.diag(covariance)[:2]))
    close(result.coefficients["upper"], mean[:2] + 1.959964 * result.coefficients["sd"], rtol=1e-3)
    close(result.log_marginal_likelihood, dense_log_likelihood(case, *TRUTH.values()))
    close([result.mode[name] for name in TRUTH], list(TRUTH.values()))
    assert (result.hyperparameters["sd"] == 0).all()


def test_the_posterior_is_near_that_of_quadrature(case, free_fit):
    ranges = np.geomspace(1, 30, 60)
    sd, noise = np.geomspace(0.8, 12, 60)[:, None], np.geomspace(0.3, 0.8, 30)
    density = np.array([dense_log_likelihood(case, value, sd, noise) for value in ranges])
    range_ = ranges[:, None, None]
    density += log_prior("prior_range", range_) + log_prior("prior_sd", sd)
    density += log_prior("prior_noise", noise)
    values = {
        "kappa": np.sqrt(8) / range_,
        "sigma": sd * np.sqrt(32 * np.pi) / range_,
        "sigma_eps": noise,
        "range": range_,
        "sd": sd,
    }
    assert free_fit.converged
    for name, value in values.items():
        # INLA's marginals are approximate: with so few data their upper tails are short.
        error = free_fit.hyperparameters.loc[name] / summarise(value, density) - 1
        assert (error.abs() < [0.1, 0.4, 0.15, 0.2]).all(), error
    cell = np.log(ranges[1] / ranges[0]) * np.log(sd[1, 0] / sd[0, 0]) * np.log(noise[1] / noise[0])
    evidence = np.log(np.exp(density).sum() * cell)
    assert free_fit.log_marginal_likelihood == pytest.approx(evidence, abs=0.5)


def test_sigma_can_be_held_alone(case):
    result = fit(case, fixed={"sigma": SIGMA, "sigma_eps": 0.5})
    ranges = np.geomspace(1, 30, 150)
    sds = SIGMA * ranges / np.sqrt(32 * np.pi)
    density = [dense_log_likelihood(case, *pair, 0.5) for pair in zip(ranges, sds, strict=True)]
    density = np.array(density) + log_prior("prior_range", ranges)
    assert result.mode["sigma"] == pytest.approx(SIGMA)
    assert result.hyperparameters.loc["sigma", "sd"] == 0
    assert result.mode["range"] == pytest.approx(ranges[density.argmax()], rel=0.02)
    exact = summarise(sds, density)
    np.testing.assert_allclose(result.hyperparameters.loc["sd"], exact, atol=0.25 * exact[1])


def test_the_range_can_be_held_in_a_model_with_no_coefficients(case):
    y = case.y - case.B @ [5, 0.3]
    result = inla_fit(*case.mesh[:2], case.A, np.empty((200, 0)), y, fixed={"range": 3}, **PRIORS)
    assert result.mode["range"] == pytest.approx(3)
    assert result.mode["sd"] == pytest.approx(TRUTH["sd"], rel=0.25)
    assert result.coefficients.empty
    assert result.mean is None


@pytest.mark.parametrize("weights", [[-1, 0], [-1, 1]])
def test_a_normal_posterior_gives_lognormal_summaries(weights):
    mode, axes = np.array([1.0, -2.0]), np.array([[0.3, 0.1], [0.2, -0.1]])
    laws = map(stats.norm, mode, np.linalg.norm(axes, axis=1))
    z = np.linspace(-6, 6, 75)
    marginals = [np.c_[x := law.mean() + z * law.std(), law.pdf(x)] for law in laws]
    posterior = Hyperposterior(mode, marginals, axes, np.ones(2), np.ones(2))
    law = stats.lognorm(np.linalg.norm(weights @ axes), scale=np.exp(0.5 + weights @ mode))
    exact = [law.mean(), law.std(), *law.ppf([0.025, 0.975])]
    np.testing.assert_allclose(posterior.summary(0.5, np.array(weights)), exact, rtol=1e-3)


def test_two_runs_agree(case, free_fit):
    again = fit(case)
    pd.testing.assert_frame_equal(again.hyperparameters, free_fit.hyperparameters, rtol=1e-6)
    pd.testing.assert_frame_equal(again.coefficients, free_fit.coefficients, rtol=1e-6)


def test_units_change_only_the_units(case, free_fit):
    metres, mm = 1e5, 1e4
    result = inla_fit(
        case.mesh.vertices * metres + 6e6,
        case.mesh.triangles,
        case.A,
        case.B * [1, metres],
        case.y * mm,
        prior_range=(2 * metres, 0.5),
        prior_sd=(10 * mm, 0.05),
        prior_noise=(3 * mm, 0.05),
    )
    units = [1 / metres, mm / metres, mm, metres, mm]
    close = functools.partial(pd.testing.assert_frame_equal, rtol=2e-3)
    close(result.hyperparameters.div(units, axis=0), free_fit.hyperparameters)
    close(result.coefficients.div([mm, mm / metres], axis=0), free_fit.coefficients)


def test_it_reproduces_the_reference_fit(r):
    require_r("INLA")
    reference = from_r(r("readRDS(path)", path=str(shared("reference/inla_sqrt_fit.rds"))))
    mesh = from_r(r("readRDS(path)", path=str(shared("reference/us_mesh_1k.rds"))))
    test, mode = reference["test"], reference["mode"]
    run = functools.partial(
        inla_fit,
        *mesh[:2],
        reference["A"],
        np.ones((1000, 1)),
        np.sqrt(reference["train"]["precip"]),
        prior_range=(5, 0.5),
        prior_sd=(10, 0.05),
        prior_noise=(10, 0.05),
    )
    found = run().mode
    assert [found[name] for name in TRUTH] == pytest.approx(mode.iloc[[3, 4, 2]].tolist(), rel=0.02)

    A_new = from_r(r("fmesher::fm_basis(m, p)", m=mesh, p=test[["lon", "lat"]].to_numpy()))
    held = run(fixed=dict(mode.iloc[:3]), A_new=A_new, B_new=np.ones((200, 1)))
    # The file's own means are up to 1.2e-3 from dense kriging at its mode.
    np.testing.assert_allclose(held.mean, test["mean"], atol=2e-3)
    np.testing.assert_allclose(held.sd, test["sd"], rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"B": [[1.0], [np.nan], [1.0]]}, "must be finite"),
        ({"A": np.diag([1.0, 0, 1])}, "outside the mesh"),
        ({"y": [1.0, 2.0]}, "each of the 3 rows"),
        ({"B": np.ones((3, 2))}, "repeat others"),
        ({"prior_sd": (1, 1.5)}, "prior_sd"),
        ({"fixed": {"tau": 1}}, "'tau'"),
        ({"fixed": {"range": 1, "sd": 1, "sigma": 1}}, "Leave one of them out"),
        ({"A_new": np.eye(3)}, "both A_new and B_new"),
    ],
)
def test_bad_input_is_refused_before_r_is_needed(change, message):
    data = {"A": np.eye(3), "B": np.ones((3, 1)), "y": [1.0, 2.0, 4.0]}
    with pytest.raises(ValueError, match=message):
        inla_fit([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], **data | PRIORS | change)
