"""Sums of fields at known parameters, against dense kriging in the user's units."""

import dense
import numpy as np
import pandas as pd
import pytest
from numerics.test_prediction import known, square, table
from scipy import linalg, stats

import pyspde_ng as ng

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.DataWarning")
FORMULA = (
    "z ~ elev + field('a', anisotropic=TRUE) + field('b', alpha=1.5, by=elev)"
    " + field('c', replicate=year)"
)
VALUES = {"a.kappa": 0.9, "a.sigma": 2.0, "a.aniso_1": 0.4, "a.aniso_2": -0.6, "sigma_eps": 0.4}
VALUES |= {"b.kappa": 0.5, "b.sigma": 0.3, "c.kappa": 0.4, "c.sigma": 1.0}
MESHES = {"a": square(9), "b": square(6), "c": square(4)}


def rows(count, seed):
    rng = np.random.default_rng(seed)
    return table(count, seed).assign(year=rng.choice([7, 8], count), se=rng.random(count))


# No site lies in the right half, so the fields' covariances there are not those that a fit needs.
DATA, NEW = rows(60, 1).query("x < 12.5"), rows(12, 2)


def covariances(points):
    """Of each field alone between the points."""
    out = {}
    for name, mesh in MESHES.items():
        (h, g), kappa = mesh.fem(), VALUES[f"{name}.kappa"]
        if name == "a":
            g = np.tensordot(dense._gradient_products(9), linalg.expm([[0.4, -0.6], [-0.6, -0.4]]))
        k = np.diag(kappa**2 * h) + g
        left, right = dense.operator(h, k, kappa, 1.5 if name == "b" else 2)
        response = mesh.basis(points[["x", "y"]]) @ right @ np.linalg.inv(left)
        out[name] = VALUES[f"{name}.sigma"] ** 2 * response * h @ response.T
    year = points["year"].to_numpy()
    return out | {"c": out["c"] * (year[:, None] == year)}


def kriged(data=DATA, new=NEW, part=None):
    points, n = pd.concat([data, new]), len(data)
    own, elev = covariances(points), points["elev"].to_numpy()
    weights = {"a": 1 + 0 * elev, "b": elev, "c": 1 + 0 * elev}
    whole = sum(np.outer(weights[name], weights[name]) * own[name] for name in own)
    trend = np.c_[np.ones(len(points)), elev]
    precision = np.linalg.inv(whole[:n, :n] + np.diag(0.16 + data["se"] ** 2))
    cross = whole[n:, :n] if part is None else own[part][n:, :n] * weights[part][:n]
    of_beta = np.linalg.inv(trend[:n].T @ precision @ trend[:n])
    left = trend[n:] * (part is None) - cross @ precision @ trend[:n]
    gain = cross @ precision + left @ of_beta @ trend[:n].T @ precision
    prior = (whole if part is None else own[part])[n:, n:]
    return gain @ data["z"], prior - cross @ precision @ cross.T + left @ of_beta @ left.T


@pytest.fixture(scope="module")
def fitted():
    return known(VALUES, DATA, MESHES, FORMULA, error_sd="se")


@pytest.mark.parametrize("part", [None, "a", "b", "c"])
def test_the_sum_and_each_part_are_universal_kriging(fitted, part):
    mean, covariance = kriged(part=part)
    law = stats.norm(mean, np.sqrt(np.diag(covariance)))
    found = fitted.predict(NEW, part=part)[["mean", "sd", "q0.95"]]
    np.testing.assert_allclose(found.T, [law.mean(), law.std(), law.ppf(0.95)], atol=1e-5)


def test_a_part_needs_only_its_own_columns(fitted):
    found = fitted.predict(NEW[["x", "y"]], part="b")
    pd.testing.assert_frame_equal(found, fitted.predict(NEW, part="b"))


def test_an_observation_has_its_known_error_too(fitted):
    variance = np.diag(kriged()[1]) + 0.16 + NEW["se"] ** 2
    np.testing.assert_allclose(fitted.predict(NEW, "observation")["sd"] ** 2, variance, rtol=1e-5)
    with pytest.raises(ng.InputError, match="no column 'se'"):
        fitted.predict(NEW.drop(columns="se"), "observation")


@pytest.mark.parametrize(("kind", "part"), [("field", None), ("observation", None), ("field", "b")])
def test_joint_draws(fitted, kind, part):
    mean, covariance = kriged(part=part)
    covariance += np.diag(0.16 + NEW["se"] ** 2) * (kind == "observation")
    draws = fitted.sample(NEW, 10_000, kind, seed=1, part=part).to_numpy()
    white = np.linalg.solve(np.linalg.cholesky(covariance), draws - mean[:, None])
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4 / 100)
    np.testing.assert_allclose(np.cov(white), np.eye(len(NEW)), atol=4 * np.sqrt(2) / 100)


def test_an_average(fitted):
    mean, covariance = kriged()
    found = fitted.average(NEW, n=10_000).iloc[0]
    sd = np.sqrt(covariance.mean())
    np.testing.assert_allclose(found[["mean", "sd"]], [mean.mean(), sd], atol=4 * sd / 100)


def test_cross_validation_is_kriging_without_the_fold(fitted):
    found = fitted.cross_validate(3, progress=False)
    for fold in range(3):
        out = found["fold"] == fold
        mean, covariance = kriged(DATA[~out], DATA[out])
        sd = np.sqrt(np.diag(covariance) + 0.16 + DATA[out]["se"] ** 2)
        np.testing.assert_allclose(found.loc[out, ["mean", "sd"]].T, [mean, sd], atol=1e-5)


def test_simulation_has_the_models_covariance(fitted):
    own, elev = covariances(DATA), DATA["elev"].to_numpy()
    whole = own["a"] + np.outer(elev, elev) * own["b"] + own["c"] + np.diag(0.16 + DATA["se"] ** 2)
    draws = np.transpose([fitted.simulate(seed) for seed in range(300)])
    white = np.linalg.solve(np.linalg.cholesky(whole), draws)
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))
    np.testing.assert_allclose(np.cov(white), np.eye(len(DATA)), atol=4.5 * np.sqrt(2 / 300))


def test_a_nig_field_beside_a_gaussian_slope_against_importance_sampling():
    data, new, small = table(12, 4), table(6, 2), {"a": square(3), "b": square(4)}
    values = {"a.kappa": 0.6, "a.sigma": 2.0, "a.mu": 1.0, "a.eta": 0.3, "sigma_eps": 0.6}
    values |= {"b.kappa": 0.5, "b.sigma": 0.2}
    (h, g), (other, stiffness) = (mesh.fem() for mesh in small.values())
    v = dense.mixing_law("nig", h, 0.3).rvs((30_000, len(h)), random_state=np.random.default_rng(5))
    k = linalg.block_diag(np.diag(0.36 * h) + g, np.diag(0.25 * other) + stiffness)
    rest = np.tile(other, (len(v), 1))
    noise = np.c_[v - h, 0 * rest], np.c_[4 * v, 0.04 * rest], np.full(len(data), 0.36)

    def design(rows):
        first, second = (mesh.basis(rows[["x", "y"]]).toarray() for mesh in small.values())
        return np.c_[first, rows[["elev"]].to_numpy() * second], np.c_[
            np.ones(len(rows)), rows.elev
        ]

    mean, covariance, evidence = dense.krige(
        k, *design(data), data.z.to_numpy(), noise, *design(new)
    )
    weights = np.exp(evidence - evidence.max()) / np.exp(evidence - evidence.max()).sum()
    formula = "z ~ elev + field('a', noise='nig') + field('b', by=elev)"
    found = known(values, data, small, formula).predict(new, sweeps=600, workers=1)
    expected = weights @ mean
    error = np.sqrt(weights**2 @ (mean - expected) ** 2 + found["mc_error"] ** 2)
    np.testing.assert_array_less(np.abs(found["mean"] - expected), 5 * error)
    variance = weights @ (np.diagonal(covariance, axis1=1, axis2=2) + (mean - expected) ** 2)
    np.testing.assert_allclose(found["sd"], np.sqrt(variance), rtol=0.05)
