"""The weights of a blend: those under which its members' held-out predictions score best."""

import numpy as np
from scipy import optimize, special

#: The pull towards equal weights is worth so many rows.
PULL = 3.0
#: A member with less weight than this is not worth its predictions.
LEAST = 0.03


def _solved(linear: np.ndarray, apart: np.ndarray, rows: int) -> np.ndarray:
    """A change of the CRPS by some share counts as that change of each row's log-likelihood."""
    scale = rows / max((linear - np.diag(apart) / 2).min(), 1e-9 * linear.max(), 1e-300)

    def loss(logits: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(logits)
        w = np.exp(logs)
        slope = scale * (linear - apart @ w)
        value = scale * (linear @ w - w @ apart @ w / 2) - PULL * logs.mean()
        return value, w * (slope - w @ slope) + PULL * (w - 1 / len(w))

    return special.softmax(optimize.minimize(loss, 0 * linear, jac=True, method="BFGS").x)


def best_weights(linear: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """From the terms of each row's CRPS, as `mixture.score_terms` gives them.

    The lightest member is dropped, and the others are weighed again, until none is too light.
    """
    rows, linear, apart = len(linear), linear.mean(axis=0), apart.mean(axis=0)
    kept, weights = np.arange(len(linear)), np.zeros(len(linear))
    while (found := _solved(linear[kept], apart[np.ix_(kept, kept)], rows)).min() < LEAST:
        kept = np.delete(kept, found.argmin())
    weights[kept] = found
    return weights
