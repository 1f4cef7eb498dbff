"""The coefficients β given y and V. The terms are linear in them, so p solves suffice."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional


class IntegratedTrend(NamedTuple):
    """The first row of `solved` and `residual` is for the targets, and then one for each of β."""

    solved: np.ndarray  # (1 + p) × nodes: the least-squares x
    residual: np.ndarray  # (1 + p) × rows of T
    root: np.ndarray  # p × p: the covariance of β is its Gram matrix, rootᵀ root
    shift: np.ndarray  # p: the mean of β, less its value in θ

    def through(self, weight: np.ndarray) -> np.ndarray:
        """Returns p × rows of T, whose Gram matrix is what not knowing β takes from P."""
        return self.root @ (self.residual[1:] * weight)


def integrate_trend(state: Conditional, free: np.ndarray) -> IntegratedTrend:
    """`free` marks the coefficients to integrate out. Their prior is flat unless they have one."""
    problem, beta = state.problem, state.problem.blocks["beta"]
    targets = np.zeros((1 + len(free), len(state.target)))
    targets[0], targets[1:, problem.n :] = state.target, problem.designs["beta"] * free[:, None]
    solved = state.regress(targets)
    residual, prior = state.residual(targets, solved), problem.penalty(state.theta)
    products = (residual[1:] * state.weight) @ residual.T
    precision = (
        products[:, 1:] + np.diag(~free) + prior.information[beta, beta] * np.outer(free, free)
    )
    root = np.linalg.inv(np.linalg.cholesky(precision)) * free
    shift = root.T @ root @ (products[:, 0] - prior.gradient[beta])
    return IntegratedTrend(solved, residual, root, shift)
