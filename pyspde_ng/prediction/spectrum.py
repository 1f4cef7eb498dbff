"""Spatial structure that is left in the residuals, by scale and by direction.

Given the mixing variances, the scaled leave-one-out residuals e = P (y − B β) are N(0, P). The
score for adding a wave of frequency ω to the model is |Σ e exp(i ω·s)|², less its expectation. That
power is averaged over bands of frequencies, and held against the same in data simulated from the
model, which allows for where the sites lie.
"""

from typing import NamedTuple

import numpy as np
from scipy import spatial

from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import sampler
from pyspde_ng.results.result import Result

WAVES = 64  # in a band
MOST_BANDS = 7
SWEEPS = 12  # before V is taken as a draw from its posterior
_BATCH, _ROWS = 20, 5000


class Excess(NamedTuple):
    """The band that departs most from the model."""

    size: float
    p_value: float  # which allows for the choice among the bands
    wavelength: float  # in the mesh's units
    angle: float = np.nan  # in degrees from the x axis, along which the residuals are most alike


def _residuals(result: Result, simulations: int, rng: np.random.Generator) -> np.ndarray:
    """The data's e, and then those of simulated data."""
    problem, theta, _ = result.arrays()
    state = settled(problem, theta)
    for turn in range(0 if problem.is_deterministic else SWEEPS):
        state = sampler.swept(state, rng, turn)
    own = problem.n + problem.observation.rows_of(np.arange(len(result.model.y)))
    out = [state.innovation[None, own].astype(np.float32)]
    for done in range(0, simulations, _BATCH):
        noise = state.noise(rng, min(_BATCH, simulations - done))
        e = state.weight * state.residual(noise, state.regress(noise))
        out.append(e[:, own].astype(np.float32))
    return np.concatenate(out)


def _power(e: np.ndarray, xy: np.ndarray, copy: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """At each frequency, summed over the field's independent copies."""
    power = np.zeros((len(e), len(omega)))
    for label in np.unique(copy):
        own, total = np.flatnonzero(copy == label), np.zeros((len(e), 2 * len(omega)))
        for rows in np.array_split(own, 1 + len(own) // _ROWS):
            phase = (xy[rows] @ omega.T).astype(np.float32)
            total += e[:, rows] @ np.c_[np.cos(phase), np.sin(phase)]
        power += (total**2).reshape(len(e), 2, -1).sum(axis=1)
    return power


def _largest(statistics: np.ndarray) -> tuple[int, float]:
    """The band whose first row stands out most from the others, and the p-value of that."""
    scores = (statistics - statistics[1:].mean(axis=0)) / statistics[1:].std(axis=0)
    return int(scores[0].argmax()), float(np.mean(scores.max(axis=1) >= scores[0].max()))


def excesses(result: Result, seed: int) -> tuple[Excess, Excess | None]:
    """The largest power in a band, over that expected; and the most that the power varies with
    the direction, as the amplitude of cos 2φ over the mean. Only the plane has directions."""
    model, rng = result.model, np.random.default_rng([seed, 3])
    xy, distinct = model.sites.standard_xy, np.unique(model.sites.standard_xy, axis=0)
    closest = np.quantile(spatial.KDTree(distinct).query(distinct, 2)[0][:, 1], 0.25)
    shortest = float(np.clip(2.5 * closest, 1e-4, 0.2))
    bands = int(np.clip(np.log(1 / shortest) / np.log(2.2), 2, MOST_BANDS))
    lengths = shortest ** ((np.arange(bands)[:, None] + rng.random((bands, WAVES))) / bands)
    direction = np.exp(1j * np.pi * (np.arange(WAVES) + 0.5) / WAVES)
    omega = model.sites.space.frequencies(direction, lengths)

    e = _residuals(result, 199 if len(xy) < 20_000 else 99, rng)
    copy = model.fields[0].replicates.of_sites if model.fields else np.zeros(len(xy))
    count = len(model.settings.submodels)
    power = np.sum([_power(e[:, k::count], xy, copy, omega) for k in range(count)], axis=0)
    power = (power / power[1:].mean(axis=0)).reshape(len(e), bands, WAVES)
    wavelengths = model.sites.length * np.median(lengths, axis=1)

    level = power.mean(axis=2)
    band, p_value = _largest(np.log(level))
    by_scale = Excess(float(level[0, band]), p_value, wavelengths[band])
    if not model.sites.space.has_directions:
        return by_scale, None
    lean = 2 * (power @ direction**2) / power.sum(axis=2)
    lean = np.c_[lean, lean @ np.arange(1, bands + 1) / np.arange(bands + 1).sum()]  # all together
    band, p_value = _largest(np.abs(lean))
    angle = (np.degrees(np.angle(lean[0, band])) / 2 + 90) % 180
    wavelength = np.r_[wavelengths, np.median(wavelengths)][band]
    return by_scale, Excess(float(np.abs(lean[0, band])), p_value, wavelength, angle)
