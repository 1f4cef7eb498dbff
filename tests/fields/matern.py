"""Fields from the dense Matérn covariance, which owe nothing to the package's operators."""

import numpy as np
from scipy import spatial, special


def covariance(xy, reach, sd=1.0, alpha=2.0, ratio=1.0, angle=0.0):
    """The range is `reach` √ratio at `angle` degrees, and `reach` / √ratio across that."""
    turn, nu = np.radians(angle), alpha - 1
    along, across = [np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]
    xy = np.c_[xy @ along / np.sqrt(ratio), xy @ across * np.sqrt(ratio)]
    x = np.sqrt(8 * nu) / reach * spatial.distance.pdist(xy)
    off = 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)
    return sd**2 * (spatial.distance.squareform(off) + np.eye(len(xy)))


def draw(sites, seed, *arguments, **options):
    matrix = covariance(sites[["x", "y"]].to_numpy(), *arguments, **options)
    root = np.linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix)))
    return root @ np.random.default_rng([seed, 2]).standard_normal(len(matrix))
