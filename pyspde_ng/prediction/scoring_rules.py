"""Proper scores, all so that lower is better.

E|Y − Y′| pairs draws from different chains, which are independent. So each score estimates that
of the exact predictive law, and does not grow when the chains are short. A single normal
law needs no draws, and gets a quadrature.
"""

import numpy as np

from pyspde_ng.likelihoods import AnyMarginal
from pyspde_ng.likelihoods.marginal import Clip
from pyspde_ng.prediction import sampling
from pyspde_ng.prediction.limits import Limits

DRAWS = 1000  # of each chain, at each site


def _spread_over(sweeps: int, sites: int, rng: np.random.Generator) -> np.ndarray:
    """A sweep for each site and draw, all about equally often.

    Each site has its own shift. With one pairing of sweeps for all sites, their Monte Carlo
    errors would not average out.
    """
    shifted = (rng.permutation(DRAWS) + np.arange(sweeps)[:, None]) % sweeps
    return shifted[rng.integers(sweeps, size=sites)]


def _by_draws(
    law: AnyMarginal, y: np.ndarray, chains: int, rng: np.random.Generator, clip: Clip
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """E|Y − y|, E|Y − Y′|, and the Monte Carlo error that they leave in the CRPS."""
    groups, sweeps = max(chains, 2), law.mean.shape[1] // chains
    draws = [
        clip(law.draw(rng, k % chains * sweeps + _spread_over(sweeps, len(y), rng)))
        for k in range(groups)
    ]
    miss = np.array([np.abs(d - clip(y)[:, None]).mean(axis=1) for d in draws])
    within = np.array([np.abs(d - np.roll(d, 1, axis=1)).mean(axis=1) for d in draws])
    across = np.mean(
        [np.abs(draws[k] - np.roll(draws[k - 1], k, axis=1)) for k in range(groups)], axis=(0, 2)
    )
    return miss.mean(axis=0), across, (miss - within / 2).std(axis=0, ddof=1) / np.sqrt(groups)


def site_scores(
    law: AnyMarginal,
    y: np.ndarray,
    chains: int,
    rng: np.random.Generator,
    limits: Limits | None = None,
) -> dict[str, np.ndarray]:
    means, variance = law.moments()
    mean, sd = means.mean(axis=1), np.sqrt(variance)
    below, log_density = law.at_observations(y)
    strictly, clip = law.just_below(y, below), limits.clip if limits else np.asarray
    with np.errstate(all="ignore"):
        if limits:
            strictly, below = limits.events(below, strictly)
            log_density = np.where(limits.side, np.log(below - strictly), log_density)
        exact = law.distances(y, clip)
        miss, across, error = (*exact, 0 * y) if exact else _by_draws(law, y, chains, rng, clip)
        finite = 1.0 if law.outcome.moments else np.nan
        pit = strictly + (below - strictly) * rng.random(len(y))
        resid = mean - (limits.imputed(law, y, pit) if limits else y)
        return {
            "observed": y,
            "mean": mean,
            "sd": sd,
            "q0.05": law.quantile(0.05),
            "q0.95": law.quantile(0.95),
            "resid": resid,
            "std_resid": resid / sd,
            "pit": pit,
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
