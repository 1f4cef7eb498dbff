"""The native engine beside R-INLA, on one mesh with the same priors, for each kind of model.

    OMP_NUM_THREADS=1 python oracle.py [MODEL ...]

The models and their simulated data are those of oracle_models.py. Each is fitted to 400 rows and
predicts 100, on three data sets. The priors are the INLA engine's defaults.
"""

import sys

import numpy as np
import oracle_models as oracle
import pandas as pd
import psutil
from common import show

import pyspde_ng as ng

FITTED, SEEDS = 400, (0, 1, 2)


def cpu_seconds():
    """Of this process and all below it, whether they have ended or not."""
    own = psutil.Process()
    return sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True)))


def timed_fit(options, engine):
    start = cpu_seconds()
    return ng.fit(**options, engine=engine), cpu_seconds() - start


def compared(name, seed):
    data, new = oracle.table(seed)[:FITTED], oracle.table(seed)[FITTED:]
    options = oracle.arguments(*oracle.MODELS[name]) | {"data": data}
    theirs, their_seconds = timed_fit(options, "inla")
    options["priors"] = oracle.priors_of(theirs)
    ours, seconds = timed_fit(options, "native")
    own, free = ours._result, ours._result.free
    gaps = np.abs(theirs._result.linear - own.linear)[free] / np.sqrt(np.diag(own.covariance))[free]
    is_exact = own.model.problem.is_deterministic
    mean, sd = oracle.our_predictions(ours, new)
    their_mean, their_sd = oracle.inlas_predictions(options, new)
    return {
        "estimates": gaps.max(),
        "integrated": oracle.distance_to_integrated_mode(theirs) if is_exact else np.nan,
        "predictions": np.nanmax(np.abs(mean - their_mean) / their_sd),
        "our sd over its": np.nanmedian(sd / their_sd),
        "seconds": seconds,
        "INLA's": their_seconds,
        "worst": np.array(own.model.parameters.names)[free][gaps.argmax()],
        "converged": ours.converged and theirs.converged,
    }


if __name__ == "__main__":
    names = sys.argv[1:] or [*oracle.MODELS]
    compared(names[0], 0)  # starts R, and loads the compiled kernels
    runs = {(name, seed): compared(name, seed) for name in names for seed in SEEDS}
    runs = pd.DataFrame.from_dict(runs, orient="index")
    show("Oracle, each run", runs)
    medians = runs.drop(columns=["worst", "converged"]).groupby(level=0, sort=False).median()
    show("Oracle, medians", medians.round(2))
