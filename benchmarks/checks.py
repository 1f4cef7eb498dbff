"""How often data that follow the model pass `check`; the checks and the penalty on real data."""

import contextlib
import io
from dataclasses import replace

import numpy as np
import pandas as pd
from common import fit, show

import pyspde_ng as ng
from pyspde_ng.priors.shrinkage import shrinkage

PREDICTIVE = ["coverage", "residuals", "direction"]
LAWS = {"gaussian": (100, {}), "nig": (20, {"mu": 1.0, "eta": 0.5})}


def passes(noise, law, seed):
    sites = pd.DataFrame(np.random.default_rng(seed).uniform(0, 10, (300, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (0.9, 3), 0.4, (0.3, 3), engine="builtin")
    truth = {"kappa": 1.0, "sigma": 2.0, "sigma_eps": 0.2} | law
    data = sites.assign(z=ng.simulate(mesh, sites, noise, seed=seed, **truth))
    how = {"noise": noise, "engine": "native", "workers": 1, "progress": False}
    with contextlib.redirect_stdout(io.StringIO()):
        checks = ng.fit("z ~ 1", data, mesh=mesh, max_iterations=64, **how).check(workers=1)
    return checks.loc[PREDICTIVE, "ok"].all()


def shift_by_penalty(fitted):
    """One Newton step along the penalty's gradient, in standard errors."""
    result = fitted._result
    (problem, theta, _), parameters = result.arrays(), result.model.parameters
    problem = replace(problem, priors=shrinkage(problem, result.free))
    steps = 1e-6 * np.eye(len(theta))
    values = [problem.penalty(parameters.standard(result.linear + s)).value for s in steps]
    gradient = (np.array(values) - problem.penalty(theta).value) / 1e-6
    shift = -result.covariance @ gradient / np.sqrt(np.diag(result.covariance))
    return pd.Series(shift, parameters.names)


fits = {noise: fit("6k", noise) for noise in ("nig", "gal")}
fits["gal"].check()
show("Shift by the penalty", {noise: shift_by_penalty(each) for noise, each in fits.items()})
rates = {n: np.mean([passes(n, law, k) for k in range(count)]) for n, (count, law) in LAWS.items()}
show("Checks passed", {"share": rates})
