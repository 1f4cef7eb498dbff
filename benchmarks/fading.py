"""Predictions near and beyond the edge of a default mesh, beside exact Matérn kriging.

    python benchmarks/fading.py    # also draws docs/figures/fading.png

The data are simulated: 300 sites on a square of side 10, a field with the sd 1, and errors with
the sd 0.2. Both methods are given the true parameters.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import spatial, special

import pyspde_ng as ng

SITES, ERROR, RANGES, SEEDS = 300, 0.2, (1.0, 3.0, 8.0), 5
BEYOND = (0, 0.25, 0.5, 1, 2)  # in ranges
FIGURE = Path(__file__).parents[1] / "docs/figures/fading.png"


def covariance(a, b, reach):
    x = np.maximum(np.sqrt(8) / reach * spatial.distance.cdist(a, b), 1e-12)
    return x * special.k1(x)


class Case:
    def __init__(self, reach, seed):
        rng = np.random.default_rng(seed)
        self.reach, self.xy = reach, rng.uniform(0, 10, (SITES, 2))
        self.total = covariance(self.xy, self.xy, reach) + ERROR**2 * np.eye(SITES)
        self.z = np.linalg.cholesky(self.total) @ rng.normal(size=SITES)
        data = {"x": self.xy[:, 0], "y": self.xy[:, 1], "z": self.z}
        held = {"range": reach, "sd": 1, "sigma_eps": ERROR, "Intercept": 0}
        self.fit = ng.fit("z ~ 1", data, fixed=held, engine="native")

    def edge(self, direction):
        """How far the mesh reaches from the middle of the sites."""
        steps = np.arange(0, 40, 0.002)
        return steps[self.fit.mesh.locate(5 + steps[:, None] * direction)[0] >= 0].max()

    def both(self, points):
        """The mean and the sd: ours, and the exact ones."""
        ours = self.fit.predict({"x": points[:, 0], "y": points[:, 1]})
        across = covariance(self.xy, points, self.reach)
        weights = np.linalg.solve(self.total, across)
        exact = {"mean": self.z @ weights, "sd": np.sqrt(1 - (across * weights).sum(axis=0))}
        return ours, pd.DataFrame(exact)


def errors(case):
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    directions = np.c_[np.cos(turns), np.sin(turns)]
    reached = np.add.outer([*map(case.edge, directions)], case.reach * np.array(BEYOND))
    ours, exact = case.both(5 + (reached[..., None] * directions[:, None]).reshape(-1, 2))
    gaps = {"mean": (ours["mean"] - exact["mean"]).abs(), "sd": ours["sd"] / exact["sd"]}
    return pd.DataFrame(gaps).assign(range=case.reach, beyond=np.tile(BEYOND, len(turns)))


def draw(case):
    x = np.linspace(7, 22, 400)
    ours, exact = case.both(np.c_[x, np.full(len(x), 5.0)])
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 3), layout="constrained")
    for ax, name in zip(axes, ("mean", "sd"), strict=True):
        ax.plot(x, ours[name], label="predict")
        ax.plot(x, exact[name], "--", label="exact kriging")
        ax.axvspan(x[0], 10, color="0.9", label="among the sites")
        ax.axvline(5 + case.edge(np.array([1.0, 0])), color="k", lw=0.8, label="edge of the mesh")
        ax.set(xlabel="x", ylabel=name, xlim=x[[0, -1]])
    legend = axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(FIGURE, dpi=90)


if __name__ == "__main__":
    table = pd.concat([errors(Case(reach, seed)) for reach in RANGES for seed in range(SEEDS)])
    found = table.groupby(["range", "beyond"]).agg({"mean": "max", "sd": ["min", "max"]})
    print(found.round(3).to_string())
    draw(Case(3.0, 0))
