"""The information in y and its Monte Carlo error, from Louis' identity and any secants."""

from collections.abc import Callable, Sequence

import numpy as np

from pyspde_ng.inference.secants import Secant


def _error_of_mean(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of the weighted mean of some rounds' values, from their spread."""
    spread = weights**2 @ (values - weights @ values) ** 2
    return np.sqrt(spread * len(values) / max(len(values) - 1, 1))


class Information:
    """A vector u is split into a sum of the secants' offsets, and a rest w that is orthogonal to
    them given V. Then uᵀI u = wᵀI w + (u + w)ᵀI (u − w), and only the first term is Louis'.

    `louis` has each round's estimate. `projection` takes the controls off a score, and `noise`
    gives the variance of one iteration's score along each column, with its autocorrelation.
    """

    def __init__(
        self,
        louis: np.ndarray,
        weights: np.ndarray,
        given_v: np.ndarray,
        secants: Sequence[Secant],
        projection: np.ndarray,
        noise: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._louis, self._weights, self._noise = louis, weights, noise
        self._secants = [(s.lengths[s.lengths > 0], s.falls[s.lengths > 0]) for s in secants]
        self._secants = [(lengths, falls @ projection.T) for lengths, falls in self._secants]
        identity = np.eye(len(given_v))
        offsets = np.reshape([secant.offset for secant in secants], (-1, len(given_v)))
        self._parts = np.linalg.solve(offsets @ given_v @ offsets.T, offsets @ given_v)
        #: Takes u to w.
        self.rest = identity - offsets.T @ self._parts
        falls = np.reshape([n @ falls / n.sum() for n, falls in self._secants], offsets.shape)
        measured = (identity + self.rest).T @ falls.T @ self._parts
        self.matrix = self.rest.T @ np.tensordot(weights, louis, 1) @ self.rest
        self.matrix += (measured + measured.T) / 2

    def errors(self, directions: np.ndarray) -> np.ndarray:
        """Of the information along each column: a row for Louis' part, and one for each secant."""
        rest = self.rest @ directions
        louis = np.einsum("ia,kij,ja->ka", rest, self._louis, rest)
        out = [_error_of_mean(self._weights, louis)]
        for part, (lengths, falls) in zip(self._parts @ directions, self._secants, strict=True):
            along, count = part * (directions + rest), lengths.sum()
            expected = np.sqrt(self._noise(along) / (2 * count))
            found = _error_of_mean(lengths / count, falls @ along)
            # What V has not yet followed makes the score fall further, by up to this much.
            lag = self._noise(directions - rest) / count
            out.append(np.hypot(np.maximum(expected, found), lag))
        return np.array(out)

    def error(self, directions: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.errors(directions), axis=0)
