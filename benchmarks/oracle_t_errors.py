"""Under t errors the engines differ most. This finds how far each is from the exact mode.

    OMP_NUM_THREADS=1 python oracle_t_errors.py

The coefficients are held at the truth. The log posterior's gradient at the native estimate is the
mean of the complete data's, which a Gibbs sampler in dense algebra gives. One Newton step follows.
"""

import numpy as np
import oracle_models as oracle
import pandas as pd
from common import show
from oracle import FITTED, SEEDS
from scipy import linalg

import pyspde_ng as ng

NAMES, FREEDOM = ["kappa", "sigma", "sigma_eps"], 4
HELD = {"eta_eps": FREEDOM, "Intercept": 1, "a": 0.5}
BURN_IN, SWEEPS = 50, 1500


def log_prior(theta, priors):
    """Of the logarithms. The PC priors make 1/range, sd and sigma_eps exponential."""
    kappa, sigma, sigma_eps = np.exp(theta)
    ratios = {
        "range": priors["range"][0] * kappa / np.sqrt(8),
        "sd": sigma / (kappa * np.sqrt(4 * np.pi)) / priors["sd"][0],
        "sigma_eps": sigma_eps / priors["sigma_eps"][0],
    }
    scaled = np.array([-np.log(priors[name][1]) * ratio for name, ratio in ratios.items()])
    return (np.log(scaled) - scaled).sum()


def precision(theta, mesh):
    mass, stiffness = mesh.fem()
    k = np.exp(2 * theta[0]) * np.diag(mass) + stiffness.toarray()
    return k @ (k / mass[:, None]) / np.exp(2 * theta[1])


def gradient(theta, data, mesh, priors, rng):
    basis, prior = mesh.basis(data[["x", "y"]]), precision(theta, mesh)
    y, variance = (
        (data["wild"] - HELD["Intercept"] - HELD["a"] * data["a"]).to_numpy(),
        np.exp(2 * theta[2]),
    )
    weights, outer, squares = np.ones(len(y)), 0.0, 0.0
    for sweep in range(BURN_IN + SWEEPS):
        weighted = basis.T.multiply(weights / variance)
        root = linalg.cholesky(prior + weighted @ basis)
        mean = linalg.cho_solve((root, False), weighted @ y)
        inverse = linalg.lapack.dtrtri(root)[0]
        errors = (y - basis @ (mean + inverse @ rng.standard_normal(mesh.n))) ** 2
        weights = rng.gamma((FREEDOM + 1) / 2, 2 / (FREEDOM + errors / variance))
        if sweep >= BURN_IN:
            outer += (np.outer(mean, mean) + inverse @ inverse.T) / SWEEPS
            squares += ((FREEDOM + 1) * errors / (FREEDOM + errors / variance)).sum() / SWEEPS

    def height(at):
        own = precision(at, mesh)
        field = np.linalg.slogdet(own)[1] - (own * outer).sum()
        return (field - squares * np.exp(-2 * at[2])) / 2 - len(y) * at[2] + log_prior(at, priors)

    return np.array([height(theta + step) - height(theta - step) for step in np.eye(3) / 1e4]) * 5e3


def distances(seed):
    data = oracle.table(seed)[:FITTED]
    options = oracle.arguments("wild ~ a", {"error": "t", "fixed": HELD}) | {"data": data}
    theirs = ng.fit(**options, engine="inla")
    priors = oracle.priors_of(theirs)
    ours = ng.fit(**options, priors=priors, engine="native")
    theta, free = np.log(ours.params[NAMES].to_numpy()), ours._result.free
    covariance = ours._result.covariance[np.ix_(free, free)]
    slopes = gradient(theta, data, options["mesh"], priors, np.random.default_rng(seed))
    mode, se = theta + covariance @ slopes, np.sqrt(np.diag(covariance))
    return {
        fit.engine: np.abs((np.log(fit.params[NAMES]) - mode) / se).max() for fit in (ours, theirs)
    }


if __name__ == "__main__":
    runs = pd.DataFrame([distances(seed) for seed in SEEDS])
    show("Oracle, t errors", pd.concat([runs, runs.median().to_frame("median").T]).round(2))
