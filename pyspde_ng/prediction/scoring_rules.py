"""Proper scores, all so that lower is better.

E|Y − Y′| pairs draws from different chains, which are independent. So each score estimates that
of the exact predictive law, and does not grow when the chains are short. A single normal
law needs no draws, and gets a quadrature.
"""

import numpy as np
from scipy import special

from pyspde_ng.observation.marginal import Marginal
from pyspde_ng.prediction import sampling

DRAWS = 1000  # of each chain, at each site
_NODES = np.linspace(-7, 10, 681)  # further up, where the mean of a log-normal law lies
_WEIGHTS = special.softmax(-(_NODES**2) / 2)


def _spread_over(sweeps: int, sites: int, rng: np.random.Generator) -> np.ndarray:
    """A sweep for each site and draw, all about equally often.

    Each site has its own shift. With one pairing of sweeps for all sites, their Monte Carlo
    errors would not average out.
    """
    shifted = (rng.permutation(DRAWS) + np.arange(sweeps)[:, None]) % sweeps
    return shifted[rng.integers(sweeps, size=sites)]


def _by_draws(
    law: Marginal, y: np.ndarray, chains: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """E|Y − y|, E|Y − Y′|, and the Monte Carlo error that they leave in the CRPS."""
    groups, sweeps = max(chains, 2), law.mean.shape[1] // chains
    draws = [
        law.draw(rng, k % chains * sweeps + _spread_over(sweeps, len(y), rng))
        for k in range(groups)
    ]
    miss = np.array([np.abs(d - y[:, None]).mean(axis=1) for d in draws])
    within = np.array([np.abs(d - np.roll(d, 1, axis=1)).mean(axis=1) for d in draws])
    across = np.mean(
        [np.abs(draws[k] - np.roll(draws[k - 1], k, axis=1)) for k in range(groups)], axis=(0, 2)
    )
    return miss.mean(axis=0), across, (miss - within / 2).std(axis=0, ddof=1) / np.sqrt(groups)


def _by_quadrature(law: Marginal, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for one normal component, to about four digits."""
    outcome, sd = law.outcome, np.sqrt(law.variance + law.error_sd[:, None] ** 2)
    values = outcome.response_unit * outcome.transform.inverse(law.mean + sd * _NODES)
    order = np.argsort(values, axis=1, kind="stable")
    values, weights = np.take_along_axis(values, order, 1) - y[:, None], _WEIGHTS[order]
    balance = 2 * np.cumsum(weights, axis=1) - weights - 1
    return (
        (np.abs(values) * weights).sum(axis=1),
        2 * (values * weights * balance).sum(axis=1),
        0 * y,
    )


def site_scores(
    law: Marginal, y: np.ndarray, chains: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    means, variance = law.moments()
    mean, sd = means.mean(axis=1), np.sqrt(variance)
    below, log_density = law.at_observations(y)
    atom = law.outcome.transform.has_atom & (y == 0)
    normal = law.mean.shape[1] == 1 and law.outcome.error.law is None
    with np.errstate(all="ignore"):
        miss, across, error = _by_quadrature(law, y) if normal else _by_draws(law, y, chains, rng)
        finite = 1.0 if law.outcome.moments else np.nan
        return {
            "observed": y,
            "mean": mean,
            "sd": sd,
            "q0.05": law.quantile(0.05),
            "q0.95": law.quantile(0.95),
            "resid": mean - y,
            "std_resid": (mean - y) / sd,
            "pit": np.where(atom, below * rng.random(len(y)), below),
            "crps": finite * (miss - across / 2),
            "scaled_crps": finite * (miss / across + np.log(across) / 2),
            "log_score": np.where(np.isfinite(log_density), -log_density, np.nan),
            "mc_error": sampling.mc_error(means, chains),
            "crps_mc_error": finite * error,
        }


def energy_score(draws: np.ndarray, y: np.ndarray) -> float:
    """Of sites × draws, whose halves come from different chains."""
    other = np.roll(draws, draws.shape[1] // 2, axis=1)
    miss, spread = (np.linalg.norm(draws - x, axis=0).mean() for x in (y[:, None], other))
    return float(miss - spread / 2)
