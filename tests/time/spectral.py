"""Advection and diffusion, solved exactly for each wave of a periodic region. It needs no mesh."""

import numpy as np
import pandas as pd

SIDE, PERIOD, WAVES = 10.0, 64.0, 256
RANGE, RHO, DIFFUSION, ERROR = 4.0, 0.85, 0.02, 0.2


def drifting(velocity, sites=60, steps=20, seed=0):
    """A table of x, y, t and z; or with no y, for a velocity of one number.

    The field has the sd 1. It is forced all the time by a Matérn field of that `RANGE`.
    """
    rng, dimension = np.random.default_rng(seed), len(velocity)
    axis = 2 * np.pi * np.fft.fftfreq(WAVES, PERIOD / WAVES)
    waves = np.stack(np.meshgrid(*[axis] * dimension), axis=-1).reshape(-1, dimension)
    squares = (waves**2).sum(axis=1)
    decay = DIFFUSION * squares - np.log(RHO)
    variances = (8 * (2 - dimension / 2) / RANGE**2 + squares) ** -2.0 / decay
    carried = np.exp(-decay - 1j * waves @ velocity)

    def stationary():
        return np.sqrt(variances / variances.sum()) * (rng.normal(size=(len(waves), 2)) @ [1, 1j])

    xy, amplitudes, values = rng.uniform(0, SIDE, (sites, dimension)), stationary(), []
    at_sites = np.exp(1j * xy @ waves.T)
    for _ in range(steps):
        values.append((at_sites @ amplitudes).real + rng.normal(0, ERROR, sites))
        amplitudes = carried * amplitudes + np.sqrt(1 - np.abs(carried) ** 2) * stationary()
    table = pd.DataFrame(np.tile(xy, (steps, 1)), columns=["x", "y"][:dimension])
    return table.assign(t=np.arange(steps).repeat(sites), z=np.ravel(values))
