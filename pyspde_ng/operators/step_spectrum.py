"""Two corrections to an implicit step of advection and diffusion, from what it does to waves.

The step multiplies a wave by (1 − i z/2) / (1 + i z/2 + p), where z is its wavenumber along the
flow times the speed, and p its squared wavenumber times the diffusion. Lengths are in units of 1/κ.
"""

import numpy as np
from scipy import optimize

#: Wavenumbers, for integrals over the spectrum of a Matérn field.
_WAVES = np.geomspace(1e-3, 1e3, 600)
_LEAST_DISTANCE = 1e-6


class Spectrum:
    """Of a Matérn field, as far as a mesh with that spacing shows it."""

    def __init__(self, alpha: float, dimension: int, spacing: float) -> None:
        self._smoothness, self._dimension = alpha - dimension / 2, dimension
        shown = np.exp(-((_WAVES * min(spacing, 10) / np.pi) ** 2))
        #: The variance at each of the wavenumbers, along one direction.
        self._along = _WAVES * shown / (1 + _WAVES**2) ** (self._smoothness + 0.5)

    def speed_factor(self, distance: float, diffusion: float) -> float:
        """Returns what the speed must be multiplied by, for the covariance between two steps to
        peak at that distance. The step delays short waves, so it is above one.

        Little of the peak is left beyond one range, and there the factor levels off.
        """
        reach = np.sqrt(8 * self._smoothness)
        distance = max(distance / (1 + (distance / reach) ** 4) ** 0.25, _LEAST_DISTANCE)
        phase, damping = distance * _WAVES, 1 + diffusion * _WAVES**2
        # Waves that are far shorter than the distance cancel, which a sum would not show.
        slopes = _WAVES * self._along * np.exp(1j * phase - (phase / 20) ** 2)

        def slope(factor: float) -> float:
            half = 0.5j * factor * phase
            return float((slopes @ ((1 - half) / (damping + half))).imag)

        return optimize.brentq(slope, 0.5, 1e4, xtol=1e-14)

    def restoring(self, rho: float, diffusion: float) -> float:
        """Returns the r for which the filter 1 + r p gives back the variance that diffusion takes.

        Without a flow, the stationary spectrum is then the Matérn one times
        (1 + r p)² / ((1 + p / (1 − ρ)) (1 + p / (1 + ρ))), and its integral is quadratic in r.
        """
        p = diffusion * _WAVES**2
        variance = self._along * (_WAVES**2 / (1 + _WAVES**2)) ** ((self._dimension - 1) / 2)
        left = variance / ((1 + p / (1 - rho)) * (1 + p / (1 + rho)))
        square, linear = left @ p**2, left @ p
        lost = (2 * linear + square) / (1 - rho**2)
        return float(lost / (linear + np.sqrt(linear**2 + square * lost)))
