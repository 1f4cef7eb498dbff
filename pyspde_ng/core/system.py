"""The model given its mixing variances, as one weighted least-squares problem.

T stacks K_α on A. Each row says (T w)_i ~ N(target_i, variance_i), with

    variance = scale (V + floor),    target = offset + skew V.

So the field's noise and the measurement error are treated alike, and every array here has the
n rows of the nodes first and the N rows of the sites after them.
"""

import functools
import threading
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.operator import Operator
from pyspde_ng.core.problem import Problem
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.gram import Gram
from pyspde_ng.noise import Family


class Auxiliary(NamedTuple):
    """What is sampled besides w."""

    log_v: np.ndarray
    slack: np.ndarray  # how far a censored value lies below g(0)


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
    censored: np.ndarray
    p: np.ndarray
    a: np.ndarray
    b: np.ndarray
    log_normaliser: np.ndarray


class MixtureRows(NamedTuple):
    """Rows whose variances follow one family."""

    shape: str  # the block that holds its η
    family: Family
    rows: slice
    size: np.ndarray


def mixture_rows(problem: Problem) -> list[MixtureRows]:
    n, out = problem.n, []
    if problem.family is not None:
        out.append(MixtureRows("eta", problem.family, slice(n), problem.h))
    if problem.error_family is not None:
        out.append(
            MixtureRows("eta_eps", problem.error_family, slice(n, None), np.ones(len(problem.y)))
        )
    return out


def prior_mean_auxiliary(problem: Problem) -> Auxiliary:
    """V = h, which has seen no data."""
    log_v = np.r_[np.log(problem.h), np.zeros(len(problem.y))]
    return Auxiliary(log_v, np.zeros(len(log_v)))


def at_same_quantiles(
    problem: Problem, auxiliary: Auxiliary, theta: np.ndarray, new: np.ndarray
) -> Auxiliary:
    """V at the same quantiles when θ changes to `new`."""
    log_v = auxiliary.log_v.copy()
    for shape, family, rows, size in mixture_rows(problem):
        before, after = problem.scalar(theta, shape), problem.scalar(new, shape)
        if before != after:
            log_v[rows] = family.move(log_v[rows], size, before, after)
    return Auxiliary(log_v, auxiliary.slack)


def row_laws(
    problem: Problem, theta: np.ndarray, auxiliary: Auxiliary, held_out: np.ndarray | None = None
) -> RowLaws:
    """Sites that are `held_out` get an infinite variance, and their response is not read."""
    h, n, nothing = problem.h, problem.n, np.zeros(len(problem.y))
    value = functools.partial(problem.value, theta)
    response = problem.transform_at(theta).forward(problem.y) - value("beta") - auxiliary.slack[n:]
    scale = np.r_[value("sigma"), value("sigma_eps")] ** 2
    skew = np.r_[value("mu"), nothing]
    offset = np.r_[h * (value("drift") - skew[:n]), response]
    censored = np.r_[np.zeros(n, bool), problem.censored]
    free, law = np.zeros(len(scale), bool), np.zeros((4, len(scale)))
    for shape, family, rows, size in mixture_rows(problem):
        eta = problem.scalar(theta, shape)
        free[rows] = True
        law[:, rows] = *family.prior(size, eta), family.log_normaliser(size, eta)
    if held_out is not None:
        out = n + held_out
        scale[out], offset[out], free[out], censored[out] = np.inf, 0.0, False, False
    floor, size = np.r_[problem.floor * h, nothing], np.r_[h, nothing + 1]
    log_v, slack = auxiliary.log_v.copy(), auxiliary.slack.copy()
    return RowLaws(log_v, slack, scale, floor, skew, offset, size, free, censored, *law)


class System:
    """The pattern of T and what is analysed from it. It holds one factorisation at a time."""

    def __init__(self, problem: Problem) -> None:
        self.geometry = problem.geometry
        self.operator = Operator(problem.h, problem.stiffness, problem.alpha)
        self._basis = problem.basis
        self.pattern = sparse.vstack([self.operator.pattern, problem.basis], format="csr")

    @functools.cached_property
    def gram(self) -> Gram:
        return Gram(self.pattern)

    @functools.cached_property
    def cholesky(self) -> Cholesky:
        return Cholesky(self.gram.lower)

    def matrix(self, k: np.ndarray) -> sparse.csr_array:
        values = np.r_[self.operator.values(k), self._basis.data]
        return sparse.csr_array(
            (values, self.pattern.indices, self.pattern.indptr), self.pattern.shape
        )


_recent = threading.local()


def system_for(problem: Problem) -> System:
    """This thread's system for the problem's geometry, kept until another one is asked for."""
    if not hasattr(_recent, "system") or _recent.system.geometry != problem.geometry:
        vars(_recent).clear()
        _recent.system = System(problem)
    return _recent.system
