"""Fields on the sphere, on a line and round a peninsula, which owe nothing to the package."""

import numpy as np
import pandas as pd
import shapely
from scipy import sparse, spatial, stats
from scipy.sparse.linalg import splu

RADIUS = 6371.0
#: It reaches from the south into the square from 0 to 10.
PENINSULA = shapely.box(4.9, -20, 5.1, 8)


def directions(table):
    lon, lat = np.radians(table[["lon", "lat"]].to_numpy()).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def in_degrees(unit):
    lon, lat = np.degrees([np.arctan2(unit[:, 1], unit[:, 0]), np.arcsin(unit[:, 2])])
    return pd.DataFrame({"lon": lon, "lat": lat})


def scattered(count, seed, south=-90):
    """Evenly over the globe, north of a latitude."""
    rng = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(rng.uniform(np.sin(np.radians(south)), 1, count)))
    return pd.DataFrame({"lon": rng.uniform(-180, 180, count), "lat": lat})


def sphere_covariance(table, kappa, sigma):
    """Of (κ² − Δ) w = σ × noise, as a series of Legendre's polynomials."""
    degree, angles = np.arange(1500), np.linspace(0, np.sqrt(np.pi), 600) ** 2
    spectrum = (sigma / (kappa**2 + degree * (degree + 1) / RADIUS**2)) ** 2
    terms = spectrum * (2 * degree + 1) / (4 * np.pi * RADIUS**2)
    unit = directions(table)
    apart = 2 * np.arcsin(np.minimum(spatial.distance.cdist(unit, unit) / 2, 1))
    return np.interp(apart, angles, np.polynomial.legendre.legval(np.cos(angles), terms))


def line_covariance(t, kappa, sigma):
    x = kappa * np.abs(np.subtract.outer(t, t))
    return sigma**2 / (4 * kappa**3) * (1 + x) * np.exp(-x)


def observed(covariance, error_sd, seed):
    total = covariance + error_sd**2 * np.eye(len(covariance))
    return np.linalg.cholesky(total) @ np.random.default_rng([seed, 1]).normal(size=len(total))


def kriged(covariance, y, error_sd):
    """The mean and sd at the points after those of `y`, with an unknown constant."""
    n = len(y)
    known, cross = covariance[:n, :n] + error_sd**2 * np.eye(n), covariance[:n, n:]
    system = np.block([[known, np.ones((n, 1))], [np.ones(n), 0]])
    right = np.vstack([cross, np.ones(cross.shape[1])])
    weights = np.linalg.solve(system, right)
    return y @ weights[:n], np.sqrt(np.diag(covariance)[n:] - (weights * right).sum(axis=0))


def noise(rng, count, size, sigma, mu=0.0, eta=None):
    """Over so many cells of that size: NIG, or Gaussian with no `eta`."""
    v = np.full(count, size)
    if eta is not None:
        v = stats.invgauss.rvs(1 / (eta * size), scale=eta * size**2, size=count, random_state=rng)
    return mu * (v - size) + sigma * np.sqrt(v) * rng.normal(size=count)


def series(t, seed, kappa, **law):
    """The noise, smoothed by Green's function exp(−κ |t|) / 2κ."""
    step = 0.02 / kappa
    cells = np.arange(t.min() - 8 / kappa, t.max() + 8 / kappa, step)
    green = np.exp(-0.02 * np.abs(np.arange(-400, 401))) / (2 * kappa)
    shocks = noise(np.random.default_rng([seed, 2]), len(cells), step, **law)
    return np.interp(t, cells, np.convolve(shocks, green, "same"))


class Bay:
    """Finite volumes on square cells, with no flow between the water and the peninsula."""

    STEP = 0.2

    def __init__(self, kappa):
        axis = np.arange(-25, 76) * self.STEP
        cells = np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2)
        self.cells = cells[~shapely.contains_xy(PENINSULA, cells)]
        self._tree = spatial.KDTree(self.cells)
        pairs = self._tree.query_pairs(1.1 * self.STEP, output_type="ndarray").T
        links = sparse.coo_array((np.ones(pairs.shape[1]), pairs), (len(self.cells),) * 2)
        mass = (kappa * self.STEP) ** 2 * sparse.eye_array(len(self.cells))
        self._factor = splu(sparse.csc_array(sparse.csgraph.laplacian(links + links.T) + mass))

    def sites(self, count, seed):
        inside = self.cells[(np.abs(self.cells - 5) <= 5).all(axis=1)]
        chosen = np.random.default_rng(seed).choice(inside, count, replace=False)
        return pd.DataFrame(chosen, columns=["x", "y"])

    def covariance(self, xy, sigma):
        picks = np.equal.outer(np.arange(len(self.cells)), self._tree.query(xy)[1])
        green = self._factor.solve(picks.astype(float))
        return (sigma * self.STEP) ** 2 * green.T @ green

    def draw(self, xy, seed, **law):
        shocks = noise(np.random.default_rng([seed, 2]), len(self.cells), self.STEP**2, **law)
        return self._factor.solve(shocks)[self._tree.query(xy)[1]]


def misses(fit, truth):
    """How many standard errors each estimate is from the truth."""
    table = fit.summary().loc[list(truth)]
    return ((table["estimate"] - pd.Series(truth)) / table["se"]).abs()
