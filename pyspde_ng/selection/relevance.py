"""The weights of `interact()`: how fast the response changes along each covariate.

They come from a dense Gaussian process on a few hundred rows. Its covariance is the sum of that
term's, a spatial one, a ridge on the covariates and an error. Each of its parameters has a weak
log-normal prior, and their posterior mode is found by Newton's method on the average information.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial

from pyspde_ng import deadline
from pyspde_ng.terms.several import correlation

MOST_ROWS, MOST_STEPS = 600, 15
_SETTLED = 0.1  # the gain in log-probability that ends the search
#: The priors' means and sds, for the logarithms of: the sds of the error, the ridge and the spatial
#: part; the last one's inverse length; and the term's sd. The response's sd is 1, as is the region.
_MEANS, _SDS = np.log([0.5, 0.4, 0.4, 8.0, 0.4]), np.array([1.5, 1.5, 1.5, 1.5, 1.5])
_WITHOUT = 4  # how many of those the model without the term has
#: The usual weight of a single covariate, and the sd of a weight's logarithm.
_WEIGHT, _WEIGHT_SD = 0.6, 0.6
#: Refitted in each fold, the weights cost a score so many times as much as their effective number
#: would suggest, since they also choose among the covariates.
_FLATTERY = 3.0


class Relevance(NamedTuple):
    weights: np.ndarray
    parameters: float  # as how many the weights count
    gain: float  # in log-likelihood, over the model without the term


class _Process:
    def __init__(
        self, z: np.ndarray, xy: np.ndarray, linear: np.ndarray, ranked: Sequence[np.ndarray]
    ) -> None:
        self._z, self._apart = (z - z.mean()) / z.std(), spatial.distance.cdist(xy, xy)
        self._ridge, self._ranked = linear @ linear.T / max(linear.shape[1], 1), np.hstack(ranked)
        self._owner = np.repeat(np.arange(len(ranked)), [each.shape[1] for each in ranked])
        count = len(ranked)
        self.means = np.r_[_MEANS, np.full(count, np.log(_WEIGHT / np.sqrt(count)))]
        self.precisions = np.r_[_SDS, np.full(count, _WEIGHT_SD)] ** -2

    def height(self, theta: np.ndarray) -> float:
        """The log-posterior. It keeps what `slopes` needs."""
        error, ridge, field, kappa = np.exp(theta[:_WITHOUT])
        near = field**2 * np.exp(-kappa * self._apart)
        #: The covariance's derivative in each of the first parameters.
        self._changes = [2 * error**2 * np.eye(len(near)), 2 * ridge**2 * self._ridge, 2 * near]
        covariance = 1 + sum(self._changes) / 2  # the 1 is an intercept
        self._changes.append(-kappa * self._apart * near)
        if len(theta) > _WITHOUT:
            variance = np.exp(2 * theta[_WITHOUT])
            self._inputs = self._ranked * np.exp(theta[_WITHOUT + 1 :])[self._owner]
            distance = spatial.distance.cdist(self._inputs, self._inputs)
            own = variance * correlation(distance)
            covariance += own
            self._changes.append(2 * own)
            #: Times a covariate's squared differences, it is the derivative in that one's weight.
            self._decay = -3 * own / (1 + np.sqrt(3) * distance)
        self._root = linalg.cholesky(covariance + 1e-6 * np.eye(len(near)), True)
        self._solved = linalg.cho_solve((self._root, True), self._z)
        self.log_likelihood = -self._z @ self._solved / 2 - np.log(np.diag(self._root)).sum()
        off = theta - self.means[: len(theta)]
        return float(self.log_likelihood - self.precisions[: len(theta)] @ off**2 / 2)

    def _by_weights(self, matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Returns covariates × rows: (matrix ∘ squared differences) @ vector, for each."""
        x, v = self._inputs, vector[:, None]
        each = x**2 * (matrix @ v) - 2 * x * (matrix @ (x * v)) + matrix @ (x**2 * v)
        return np.add.reduceat(each.T, np.flatnonzero(np.diff(self._owner, prepend=-1)))

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The likelihood's score and average information, at the latest `height`."""
        inverse = linalg.lapack.dpotri(self._root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        moved = np.array([change @ self._solved for change in self._changes])
        traces = np.array([np.vdot(inverse, change) for change in self._changes])
        if len(self._changes) > _WITHOUT:
            moved = np.r_[moved, self._by_weights(self._decay, self._solved)]
            ones = np.ones(len(inverse))
            traces = np.r_[traces, self._by_weights(inverse * self._decay, ones).sum(axis=1)]
        return (moved @ self._solved - traces) / 2, moved @ inverse @ moved.T / 2

    def mode(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Returns θ, the share of each entry that the data determine, and the log-likelihood."""
        means, precisions = self.means[: len(theta)], self.precisions[: len(theta)]
        height = self.height(theta)
        for _ in range(MOST_STEPS):
            deadline.check()
            (score, information), reached = self.slopes(), self.log_likelihood
            covariance = np.linalg.inv(information + np.diag(precisions))
            step = covariance @ (score := score - precisions * (theta - means))
            if step @ score < 2 * _SETTLED:
                break
            step /= max(np.abs(step).max(), 1)
            for share in (1, 0.5, 0.2):
                if (found := self.height(theta + share * step)) > height:
                    theta, height = theta + share * step, found
                    break
            else:
                break
        return theta, np.diag(covariance @ information), reached


def relevance(
    z: np.ndarray, xy: np.ndarray, linear: np.ndarray, ranked: Sequence[np.ndarray], seed: int
) -> Relevance:
    """`xy` spans 1, `linear` has standardised columns, and `ranked` those of each covariate."""
    rows = np.random.default_rng([seed, 5]).permutation(len(z))[:MOST_ROWS]
    xy = xy if xy.shape[1] else np.zeros((len(z), 1))
    process = _Process(z[rows], xy[rows], linear[rows], [each[rows] for each in ranked])
    simple, _, without = process.mode(process.means[:_WITHOUT])
    start = np.r_[(simple + process.means[:_WITHOUT]) / 2, process.means[_WITHOUT:]]
    theta, shares, reached = process.mode(start)
    own = slice(_WITHOUT + 1, None)
    return Relevance(np.exp(theta[own]), _FLATTERY * float(shares[own].sum()), reached - without)
