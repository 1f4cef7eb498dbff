"""The model given its mixing variances, as the rows of one weighted least-squares problem.

Each row of T says (T x)_i ~ N(target_i, variance_i), with

    variance = scale (V + floor),    target = offset + skew V.

So the fields' noise and the measurement error are treated alike, and every array here has the
rows of each component's nodes first, and those of the sites after them.
"""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.noise import MixingLaw


class Auxiliary(NamedTuple):
    """The variables that are sampled besides the fields."""

    log_v: np.ndarray
    slack: np.ndarray  # how far a censored value lies below its limit; negative above it
    #: What the row scheme keeps of its latest draw, if it needs anything: see `RowScheme.refresh`.
    latent: np.ndarray = np.zeros(0)


class RowLaws(NamedTuple):
    """Each row's state, and the law of its V, which is GIG(p, a, b) where `free`, else `size`."""

    log_v: np.ndarray
    slack: np.ndarray
    scale: np.ndarray
    floor: np.ndarray
    skew: np.ndarray
    offset: np.ndarray
    size: np.ndarray
    free: np.ndarray
    censored: np.ndarray  # the sign of a censored row's slack, and else 0
    p: np.ndarray
    a: np.ndarray
    b: np.ndarray
    log_normaliser: np.ndarray


class MixtureRows(NamedTuple):
    """Rows whose variances follow one family."""

    shape: str  # the block that holds its η
    mixing: MixingLaw
    rows: slice
    size: np.ndarray


def mixture_rows(problem: Problem) -> list[MixtureRows]:
    out = [
        MixtureRows(c.key("eta"), c.mixing, problem.nodes[c.name], c.h)
        for c in problem.components
        if c.mixing
    ]
    for shape, mixing, own in problem.observation.mixtures():
        rows = slice(problem.n + own.start, problem.n + own.stop)
        out.append(MixtureRows(shape, mixing, rows, np.ones(own.stop - own.start)))
    return out


def prior_mean_auxiliary(problem: Problem) -> Auxiliary:
    """V = h and U = 1: the Gaussian model, and a start that does not depend on the data."""
    log_v = np.r_[np.log(problem.h), np.zeros(len(problem.y))]
    return Auxiliary(log_v, np.zeros(len(log_v)))


def at_same_quantiles(
    problem: Problem, auxiliary: Auxiliary, theta: np.ndarray, new: np.ndarray
) -> Auxiliary:
    """V at the same quantiles of its prior, when θ changes to `new`."""
    log_v = auxiliary.log_v.copy()
    for shape, mixing, rows, size in mixture_rows(problem):
        before, after = problem.scalar(theta, shape), problem.scalar(new, shape)
        if before != after:
            log_v[rows] = mixing.move(log_v[rows], size, before, after)
    return auxiliary._replace(log_v=log_v)


def row_laws(
    problem: Problem, theta: np.ndarray, auxiliary: Auxiliary, held_out: np.ndarray | None = None
) -> RowLaws:
    """Sites that are `held_out` get an infinite variance, and their response is not read."""
    h, n, nothing = problem.h, problem.n, np.zeros(len(problem.y))
    sites = problem.observation.rows(problem.observation_values(theta))
    response = sites.target - problem.value(theta, "beta") - auxiliary.slack[n:]
    scale = np.r_[problem.at_nodes(theta, "sigma", 1.0) ** 2, sites.scale]
    skew = np.r_[problem.at_nodes(theta, "mu"), nothing]
    offset = np.r_[h * (problem.at_nodes(theta, "drift") - skew[:n]), response]
    censored = np.r_[np.zeros(n, np.int8), -problem.observation.side]
    free, law = np.zeros(len(scale), bool), np.zeros((4, len(scale)))
    for shape, mixing, rows, size in mixture_rows(problem):
        eta = problem.scalar(theta, shape)
        free[rows] = True
        law[:, rows] = *mixing.prior(size, eta), mixing.log_normaliser(size, eta)
    if held_out is not None:
        out = n + held_out
        scale[out], offset[out], free[out], censored[out] = np.inf, 0.0, False, 0
    floor = np.concatenate([*(c.floor * c.h for c in problem.components), sites.floor])
    log_v, slack, size = auxiliary.log_v.copy(), auxiliary.slack.copy(), np.r_[h, nothing + 1]
    return RowLaws(log_v, slack, scale, floor, skew, offset, size, free, censored, *law)
