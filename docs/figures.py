"""Draws the manual's own pictures into docs/figures/.

    python docs/figures.py

That of fading comes from benchmarks/fading.py.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

import pyspde_ng as ng

FOLDER = Path(__file__).with_name("figures")
LINE = np.linspace(-40, 160, 1001)


def stations() -> Figure:
    fit = ng.fit("precip ~ 1", ng.datasets.us_precip_1948(), transform="sqrt", engine="native")
    figure, axes = plt.subplots(1, 2, figsize=(9.6, 2.3), layout="constrained")
    for ax, what in zip(axes, ("mean", "sd"), strict=True):
        fit.plot_map(what, ax=ax, units="mm", scale="sqrt")
    return figure


def along_a_line(places: np.ndarray, seed: int) -> np.ndarray:
    """A field with the range 14 and the sd 1."""
    return ng.simulate(LINE, places, kappa=0.25, sigma=0.25, seed=seed)


def parts() -> Figure:
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(0, 45, 40), rng.uniform(68, 100, 30)]
    z = 5 + 0.04 * x + along_a_line(x, 4) + rng.normal(0, 0.3, len(x))
    fit = ng.fit("z ~ x", {"x": x, "z": z}, ("x",), engine="native")
    new = pd.DataFrame({"x": np.linspace(0, 125, 400)})
    whole, trend = fit.predict(new), fit.predict(new, part="trend")
    figure, ax = plt.subplots(figsize=(8.5, 3.3), layout="constrained")
    ax.plot(x, z, "k.", label="measured: trend + field + error")
    ax.plot(new["x"], whole["mean"], label="predicted: trend + field")
    ax.fill_between(new["x"], whole["q0.05"], whole["q0.95"], alpha=0.2, label="its 90% interval")
    ax.plot(new["x"], trend["mean"], "--", label="trend")
    ax.set(xlabel="place", ylabel="value", xlim=(0, 125))
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def limits() -> Figure:
    rng, limit = np.random.default_rng(2), 0.6
    x = np.linspace(0, 100, 401)
    truth = np.exp(1.2 * along_a_line(x, 7))
    data = pd.DataFrame({"x": x, "z": truth * rng.lognormal(0, 0.15, len(x))})[::5]
    data["below"] = data["z"] < limit
    figure, ax = plt.subplots(figsize=(8.5, 3.3), layout="constrained")
    ax.plot(x, truth, color="0.6", label="truth")
    for label, value, below in (("marked", limit, "below"), ("half the limit", limit / 2, None)):
        rows = data.assign(z=data["z"].mask(data["below"], value))
        fit = ng.fit("z ~ 1", rows, ("x",), transform="log", below=below, engine="native")
        found = fit.predict({"x": x}, quantiles=(0.05, 0.5, 0.95))
        ax.plot(x, found["q0.5"], label=label)
        ax.fill_between(x, found["q0.05"], found["q0.95"], alpha=0.2)
    ax.plot("x", "z", "k.", data=data[~data["below"]], label="measured")
    ax.plot("x", "z", "kv", ms=4, data=data[data["below"]].assign(z=limit), label="below the limit")
    ax.set(xlabel="place", ylabel="concentration", yscale="log", xlim=(0, 100))
    figure.legend(loc="outside upper center", ncols=5, frameon=False, fontsize=9)
    return figure


def barrier() -> Figure:
    land, corners = shapely.box(4.6, -6, 5.4, 6.5), [(0, 0), (10, 0), (10, 10), (0, 10)]
    # All readings but the first have so large an error that they say nothing.
    data = pd.DataFrame({"x": [3.9, *range(-2, 3), *range(8, 13)], "y": [4.5, *[11] * 10]})
    data = data.assign(z=[1.0] + [0.0] * 10, se=[0.0] + [1e3] * 10)
    held = {"range": 7, "sd": 1, "sigma_eps": 0.01, "Intercept": 0}
    x, y = np.meshgrid(*[np.linspace(0, 10, 150)] * 2)
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.7), layout="constrained")
    for ax, title, own in zip(axes, ("no barrier", "barrier"), (None, land), strict=True):
        mesh = ng.mesh_2d(corners, (0.3, 1.5), offset=(0.5, 8), barrier=own, engine="builtin")
        fit = ng.fit("z ~ 1", data, mesh=mesh, error_sd="se", fixed=held, engine="native")
        mean = fit.predict({"x": x.ravel(), "y": y.ravel()}, outside="nan")["mean"]
        image = ax.pcolormesh(x, y, mean.to_numpy().reshape(x.shape), vmin=0, vmax=1)
        ax.fill(*land.exterior.xy, color="0.8")
        ax.plot(3.9, 4.5, "k.")
        ax.set(title=title, xlim=(0, 10), ylim=(0, 10), aspect=1, xticks=[], yticks=[])
    figure.colorbar(image, ax=axes, label="prediction from a reading of 1")
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.DataWarning)
    for draw in (stations, parts, limits, barrier):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=90)
