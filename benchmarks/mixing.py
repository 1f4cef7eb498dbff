"""Does a fold's chain forget its start? GAL on the 31k mesh, with 500 T of work from each start.

The first fifth of each run is discarded. A single run's CRPS has Monte Carlo error, so each start
is repeated.
"""

import time

import numpy as np
import pandas as pd
from common import bare_factorisation, january, show, typical_state, us_mesh
from scipy import special

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.inference import sampler
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.prediction.folds import make_folds

WORK, REPEATS = 500, 2


def mixture_crps(mean, variance, y):
    """In closed form, for equal mixtures of normal laws: components × sites."""

    def folded(m, v):
        return m * special.erf(m / np.sqrt(2 * v)) + np.sqrt(2 * v / np.pi) * np.exp(
            -m * m / (2 * v)
        )

    spread = np.mean([folded(mean - m, variance + v) for m, v in zip(mean, variance, strict=True)])
    return folded(mean - y, variance).mean() - spread / 2


def run(problem, theta, auxiliary, held_out, seconds, rng, sweep):
    rows, means, variances = problem.n + held_out, [], []
    trend, noise = problem.value(theta, "beta")[held_out], problem.scalar(theta, "sigma_eps") ** 2
    state, end = Conditional(problem, theta, auxiliary, held_out), time.process_time() + seconds
    while time.process_time() < end:
        state = Conditional(problem, theta, sweep(state, rng, len(means)), held_out)
        terms = np.add.reduceat(
            state.cross_covariance * state.matrix.data, state.matrix.indptr[:-1]
        )
        means.append(trend + (state.matrix @ state.mean)[rows])
        variances.append(noise + terms[rows])
    kept = slice(len(means) // 5, None)
    return mixture_crps(np.array(means[kept]), np.array(variances[kept]), problem.y[held_out]), len(
        means
    )


def main():
    seconds = WORK * bare_factorisation("31k")
    model, seen = typical_state(january(), us_mesh("31k"), "gal", sweeps=20)
    problem, held_out = seen.problem, np.flatnonzero(make_folds(model.xy, 10, None, 1) == 0)
    starts = {"V = h": prior_mean_auxiliary(problem), "has seen the fold": seen.auxiliary}
    sweeps = [("collapsed", sampler.collapsed_sweep)] * REPEATS
    sweeps.append(("Gibbs", lambda state, rng, _: sampler.gibbs_sweep(state, rng)))
    rng, rows = np.random.default_rng(1), []
    with single_thread():
        for name, sweep in sweeps:
            for start, auxiliary in starts.items():
                crps, count = run(problem, seen.theta, auxiliary, held_out, seconds, rng, sweep)
                rows.append(
                    {
                        "sampler": name,
                        "start": start,
                        "sweeps": count,
                        "crps": crps * model.sites.response_unit,
                    }
                )
    show("Mixing", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
