"""Small simulated data sets, with a model of each kind that both engines can fit.

The data come from dense covariances and plain recursions, and not from the package's own matrices.
"""

import functools
import inspect

import numpy as np
import pandas as pd
import shapely
from scipy import spatial, special

import pyspde_ng as ng
from pyspde_ng.api.engines import draft_from, taken_by
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.trend import integrate_trend
from pyspde_ng.engines.inla.call import write
from pyspde_ng.engines.inla.defaults import with_priors
from pyspde_ng.engines.options import Estimation
from pyspde_ng.inference.gaussian import log_likelihood
from r_bridge import inla_model

ROWS, STEPS, GROUPS, SIDE = 500, 5, 40, 8
SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]
WALL = shapely.box(4.7, -3, 5.3, 7)


def surfaces(rng, points, reach, count=1):
    """Independent Matérn fields of unit variance, as count × points."""
    scaled = np.sqrt(8) / reach * spatial.distance.cdist(points, points) + 1e-9
    root = np.linalg.cholesky(scaled * special.k1(scaled) + 1e-6 * np.eye(len(points)))
    return rng.standard_normal((count, len(points))) @ root.T


def autoregression(innovations, rho):
    out = innovations.copy()
    for t in range(1, len(out)):
        out[t] = rho * out[t - 1] + np.sqrt(1 - rho**2) * out[t]
    return out


@functools.cache
def lattice():
    cells = np.arange(SIDE**2).reshape(SIDE, SIDE)
    ends = np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()]
    return pd.DataFrame({"from": ends, "to": np.r_[cells[1:].ravel(), cells[:, 1:].ravel()]})


@functools.cache
def table(seed):
    """Covariates, and a response for each model."""
    rng, row = np.random.default_rng(seed), np.arange(ROWS)
    xy = rng.uniform(0, 10, (ROWS, 2))
    xy[:, 0] += np.where(np.abs(xy[:, 0] - 5) < 0.31, 0.65, 0)  # off the wall
    cell = (xy * SIDE / 10).astype(int) @ [SIDE, 1]
    d = pd.DataFrame(xy, columns=["x", "y"]).assign(
        a=rng.normal(size=ROWS),
        b=rng.uniform(0, 6, ROWS),
        step=row % STEPS,
        g=rng.integers(GROUPS, size=ROWS),
        t=rng.integers(60, size=ROWS),
        when=rng.choice(rng.uniform(0, 100, 80), ROWS),
        cell=cell,
        se=rng.uniform(0.05, 0.6, ROWS),
        n=rng.integers(3, 12, ROWS),
        lon=rng.uniform(-180, 180, ROWS),
        lat=np.degrees(np.arcsin(rng.uniform(-1, 1, ROWS))),
    )
    (w, other), normal = surfaces(rng, xy, 4, 2), rng.standard_normal
    copies, error = surfaces(rng, xy, 4, STEPS), 0.3 * normal(ROWS)
    trend, groups = 1 + 0.5 * d.a, normal((2, GROUPS))
    base, eta = trend + error, trend + 0.8 * w
    lon, lat = np.radians([d.lon, d.lat])
    globe = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    centres = np.indices((SIDE, SIDE)).reshape(2, -1).T
    times, which = np.unique(d.when, return_inverse=True)
    decay = np.linalg.cholesky(np.exp(-np.abs(times[:, None] - times) / 5))
    jumps, share = rng.poisson(np.exp(eta / 2)), special.expit(eta - 1)
    responses = {
        "plain": base + w,
        "two": base + 3 * surfaces(rng, xy, 15)[0] + surfaces(rng, xy, 1.2)[0],
        "slope": base + w + 0.7 * d.a * other,
        "copied": base + copies[d.step, row],
        "moving": base + autoregression(copies, 0.7)[d.step, row],
        "lasting": base + w + 0.7 * copies[d.step, row],
        "round": base + surfaces(rng, globe, 1)[0],
        "along": base + surfaces(rng, xy[:, 1:], 1.5)[0],
        "walled": base + np.where((d.x > 5) & (d.y < 7), w + other * (7 - d.y) / 5, w),
        "leaning": base + surfaces(rng, xy @ [[1, -1], [0.5, 0.5]], 4)[0],
        "measured": base + w + d.se * normal(ROWS),
        "uneven": trend + w + error * np.exp(0.4 * d.a),
        "wild": trend + w + 0.3 * rng.standard_t(4, ROWS),
        "wet": np.maximum(base + w - 0.5, 0),
        "grouped": base + w + 0.6 * groups[0, d.g],
        "lines": base + groups[0, d.g] + d.a * (0.3 * groups[0] + 0.4 * groups[1])[d.g],
        "curved": base + np.sin(d.b),
        "series": base + autoregression(normal(60), 0.7)[d.t],
        "decaying": base + (decay @ normal(len(times)))[which],
        "walk": base + 0.3 * np.cumsum(normal(60))[d.t],
        "glide": base + 0.05 * np.cumsum(np.cumsum(normal(60)))[d.t],
        "regional": base + (surfaces(rng, centres, 4)[0] + 0.5 * normal(SIDE**2))[cell],
        "count": rng.poisson(np.exp(eta)),
        "clumped": rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, ROWS)),
        "hits": rng.binomial(d.n, share),
        "amount": rng.gamma(4, np.exp(eta) / 4),
        "catch": rng.gamma(jumps, np.exp(eta / 2)),
        "share": rng.beta(20 * share, 20 * (1 - share)).clip(1e-6, 1 - 1e-6),
    }
    plain = responses["plain"]
    limits = {"capped": plain.clip(0, 2.5), "faint": plain < 0, "saturated": plain > 2.5}
    return d.assign(**responses, **limits)


@functools.cache
def plane(edge=1.0):
    return ng.mesh_2d(SQUARE, (edge, 4), offset=(0.3, 4), engine="builtin")


def _scales():
    return {"near": plane(0.6), "far": plane(2.0)}


def _walled():
    return ng.mesh_2d(SQUARE, (1, 4), offset=(0.3, 4), barrier=WALL, engine="builtin")


def _globe():
    return ng.mesh_2d(table(0)[["lon", "lat"]], 2000, 1200, crs="sphere", engine="builtin")


COARSE, NONE = {"mesh": lambda: plane(2.0)}, {"spatial": False, "mesh": None, "coords": None}
REGIONS = NONE | {"neighbours": lattice}
#: The formula and the options of each. An option that is a function gives its value.
MODELS = {
    "one field": ("plain ~ a", {}),
    "two fields": ("two ~ a + field('near') + field('far')", {"mesh": _scales}),
    "a slope that varies": ("slope ~ a + field('level') + field('slope', by=a)", {}),
    "replicates": ("copied ~ a", COARSE | {"replicate": "step"}),
    "AR(1) time": ("moving ~ a + field('day', time=step)", COARSE),
    "a shared range": (
        "lasting ~ a + field('main') + field('day', time=step, range='main')",
        COARSE,
    ),
    "the sphere": ("round ~ a", {"mesh": _globe, "coords": ("lon", "lat"), "crs": "sphere"}),
    "a line": ("along ~ a", {"mesh": np.linspace(-2, 12, 141), "coords": ("y",)}),
    "a barrier": ("walled ~ a", {"mesh": _walled}),
    "anisotropy": ("leaning ~ a", {"anisotropic": True}),
    "alpha 4": ("plain ~ a", {"alpha": 4}),
    "known errors": ("measured ~ a", {"error_sd": "se"}),
    "an error that varies": ("uneven ~ a", {"varying": {"sigma_eps": "~ a"}}),
    "a sigma that varies": ("plain ~ a", {"varying": {"sigma": "~ x"}}),
    "t errors": ("wild ~ a", {"error": "t", "fixed": {"eta_eps": 4}}),
    "censored zeros": ("wet ~ a", {"censored": True}),
    "detection limits": ("capped ~ a", {"below": "faint", "above": "saturated"}),
    "a field and groups": ("grouped ~ a + (1 | g)", {}),
    "correlated slopes": ("lines ~ a + (a | g)", NONE),
    "a smooth": ("curved ~ a + s(b)", NONE),
    "ar1": ("series ~ a + ar1(t)", NONE),
    "ou": ("decaying ~ a + ou(when)", NONE),
    "rw1": ("walk ~ a + rw1(t)", NONE),
    "rw2": ("glide ~ a + rw2(t)", NONE),
    "regions, bym2": ("regional ~ a + areal(cell)", REGIONS),
    "regions, sar": ("regional ~ a + areal(cell, model='sar')", REGIONS),
    "poisson": ("count ~ a", {"family": "poisson"}),
    "negbin": ("clumped ~ a", {"family": "negbin"}),
    "binomial": ("hits ~ a", {"family": "binomial", "trials": "n"}),
    "probit": ("hits ~ a", {"family": "binomial", "trials": "n", "link": "probit"}),
    "cloglog": ("hits ~ a", {"family": "binomial", "trials": "n", "link": "cloglog"}),
    "gamma": ("amount ~ a", {"family": "gamma"}),
    "tweedie": ("catch ~ a", {"family": "tweedie"}),
    "delta_gamma": ("catch ~ a", {"family": "delta_gamma"}),
    "delta_lognormal": ("catch ~ a", {"family": "delta_lognormal"}),
    "beta": ("share ~ a", {"family": "beta"}),
}


def arguments(formula, own):
    """The arguments of `fit` for an entry of `MODELS`, but for the data."""
    options = {"mesh": plane, "coords": ("x", "y"), "workers": 1, "progress": False} | own
    return {"formula": formula} | {k: v() if callable(v) else v for k, v in options.items()}


def priors_of(fitted):
    """All that a fit by INLA has used, with its defaults."""
    return fitted._result.options["priors"]


def distance_to_integrated_mode(fitted):
    """How far INLA's hyperparameters lie from the mode of the package's own posterior with the
    coefficients integrated out: the largest entry of a Newton step, in standard errors."""
    result = fitted._result
    model, (_, theta, estimated) = result.model, result.arrays()
    problem = with_priors(model, priors_of(fitted))
    beta, moving = problem.blocks["beta"], result.free & ~problem.mask(["beta"])

    def height(values):
        own = theta.copy()
        own[moving] = values
        for _ in range(1 if problem.observation.scheme.is_exact else 3):
            trend = integrate_trend(settled(problem, own, tolerance=1e-7), estimated)
            own[beta] += trend.shift
        volume = np.log(np.diag(trend.root)[estimated]).sum()
        state = settled(problem, own, tolerance=1e-7)
        return log_likelihood(state) - problem.penalty(own).value + volume

    factor = model.parameters.factor[moving]
    covariance = result.covariance[np.ix_(moving, moving)] / np.outer(factor, factor)
    se = np.sqrt(np.diag(covariance))
    rises = [
        height(theta[moving] + step) - height(theta[moving] - step) for step in np.diag(se) / 50
    ]
    return float(np.abs(covariance @ (25 * np.array(rises) / se) / se).max())


def model_of(options):
    """The model that `fit` would make of those arguments."""
    defaults = {k: each.default for k, each in inspect.signature(ng.fit).parameters.items()}
    return draft_from(defaults | options, Estimation(**taken_by(Estimation, defaults))).model


def inlas_predictions(options, new):
    """INLA's posterior mean and sd of the linear predictor at new rows.

    A fit's `predict` is the package's own kriging, whichever engine made it. So this runs INLA
    with those rows in the model, and their responses hidden.
    """
    model = model_of(options | {"data": pd.concat([options["data"], new.assign(se=0.0)])})
    call, hidden = write(model, options["priors"], {}), model.data.index.isin(new.index)
    hidden = hidden.repeat(model.problem.observation.submodels)
    response = call.arguments["response"] | {"y": np.where(hidden, np.nan, call.response.y)}
    changes = {"response": response, "combinations": np.eye(call.by_effect.shape[1])}
    changes["predicted"] = np.flatnonzero(hidden) + 1
    found = inla_model.fit(call.arguments | changes, len(call.starts))
    theta = call.corrected(call.theta + call.by_hyper @ (found.hyper.mode - call.starts))
    trend, unit = model.problem.value(theta, "beta")[hidden], call.response.unit
    mean, sd = found.predictor.T
    mean = trend + unit * (mean - call.response.offset[hidden])
    return model.sites.z_shift + model.sites.z_unit * mean, model.sites.z_unit * unit * sd


def our_predictions(fitted, new):
    """The same of a fit, from its quantiles. Under a delta family the two parts come in turn.

    They are NaN where the censoring of zeros hides them.
    """
    settings = fitted._result.model.settings
    if len(settings.submodels) > 1:
        links = {"presence": special.logit, "positive": np.log}
    elif settings.response_family.has_error:
        links = {"field": lambda q: np.where(settings.censored & (q[:, :1] <= 0), np.nan, q)}
    else:
        links = {"link": np.asarray}
    tables = {kind: fitted.predict(new, kind, quantiles=special.ndtr([-1, 0, 1])) for kind in links}
    parts = [link(tables[kind].filter(regex="^q").to_numpy()) for kind, link in links.items()]
    low, middle, high = np.stack(parts, axis=1).reshape(-1, 3).T
    return middle, (high - low) / 2
