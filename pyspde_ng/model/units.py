"""Standard units, in which the sites span 1 and the response is near 1."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pyspde_ng import arguments
from pyspde_ng.errors import InputError, UnknownParameter
from pyspde_ng.rounding import on_grid


@dataclass(frozen=True)
class Coupling:
    """The units of a field's σ, μ and γ depend on its α. Where that is estimated, θ holds them as
    for α = 2, and the user's values are exp(`slope` (α − 2)) times as large."""

    alpha: int  # the entry of θ that holds log(α − 1)
    shifted: list[int]  # logarithms, to which the exponent is added
    scaled: list[int]
    slope: float

    @property
    def first(self) -> int:
        return self.alpha

    def moved(self, index: np.ndarray) -> "Coupling":
        """Returns the same for a larger θ, in which this one's entries lie at `index`."""
        shifted, scaled = index[self.shifted].tolist(), index[self.scaled].tolist()
        return Coupling(int(index[self.alpha]), shifted, scaled, self.slope)

    def apply(self, values: np.ndarray, sign: int) -> np.ndarray:
        exponent = sign * self.slope * np.expm1(np.nan_to_num(values[..., [self.alpha]]))
        values = values.copy()
        values[..., self.shifted] += exponent
        values[..., self.scaled] *= np.exp(exponent)
        return values

    def jacobian(self, linear: np.ndarray) -> np.ndarray:
        """Of `apply`, at the point that it takes to `linear`."""
        out, rate = np.eye(len(linear)), self.slope * np.exp(linear[self.alpha])
        out[self.scaled, self.scaled] = np.exp(rate - self.slope)
        out[self.shifted, self.alpha] = rate
        out[self.scaled, self.alpha] = rate * linear[self.scaled]
        return out


@dataclass(frozen=True)
class Orthogonalisation:
    """For a design that was made orthogonal, θ holds `upper` times the user's coefficients."""

    entries: slice
    upper: np.ndarray

    @property
    def first(self) -> int:
        return self.entries.start

    def moved(self, index: np.ndarray) -> "Orthogonalisation":
        """As `Coupling.moved`."""
        start = int(index[self.first])
        return Orthogonalisation(slice(start, start + len(self.upper)), self.upper)

    def apply(self, values: np.ndarray, sign: int) -> np.ndarray:
        """A NaN reaches only the values that depend on it."""
        values, own = values.copy(), values[..., self.entries].reshape(-1, len(self.upper)).T
        known = np.nan_to_num(own)
        mapped = linalg.solve_triangular(self.upper, known) if sign > 0 else self.upper @ known
        mapped[(self.upper != 0) @ np.isnan(own)] = np.nan
        values[..., self.entries] = mapped.T.reshape(*values.shape[:-1], len(self.upper))
        return values

    def jacobian(self, linear: np.ndarray) -> np.ndarray:
        return self.apply(np.eye(len(linear)), 1).T


@dataclass(frozen=True)
class Parameters:
    """The names of θ's entries, and the map to the user's units.

    A *linear* value is offset + factor θ, but for any `couplings`. It is the parameter itself, or
    where `exponential` the logarithm of its excess over `above`, or for one that lies within `half`
    of a `middle`, as a correlation does, the artanh of its distance from there in those units.
    """

    names: list[str]
    offset: np.ndarray
    factor: np.ndarray
    exponential: np.ndarray
    above: np.ndarray
    middle: np.ndarray  # NaN unless it is bounded on both sides
    half: np.ndarray
    order: list[int]  # in which they are shown; an offset's coefficient is not
    couplings: list[Orthogonalisation | Coupling]
    rounded: bool = True

    def linear(self, theta: np.ndarray) -> np.ndarray:
        linear = self.offset + self.factor * theta
        for coupling in self.couplings:
            linear = coupling.apply(linear, 1)
        return linear

    def standard(self, linear: np.ndarray) -> np.ndarray:
        for coupling in self.couplings:
            linear = coupling.apply(linear, -1)
        theta = (linear - self.offset) / self.factor
        return on_grid(theta, 30) if self.rounded else theta

    def errors(
        self, theta: np.ndarray, covariance: np.ndarray, mc_error: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariance and the Monte Carlo error of the linear values, from those of θ."""
        covariance = covariance * np.outer(self.factor, self.factor)
        mc_error = mc_error * self.factor
        if not np.isfinite(covariance).all():
            return covariance, mc_error
        for coupling in self.couplings:
            # Monte Carlo errors are taken to be correlated as the estimates are.
            jacobian, error = coupling.jacobian(self.linear(theta)), np.sqrt(np.diag(covariance))
            effects = jacobian * mc_error / np.where(error > 0, error, 1.0)
            mc_error = np.sqrt(np.abs(np.diag(effects @ covariance @ effects.T)))
            covariance = jacobian @ covariance @ jacobian.T
        return covariance, mc_error

    def natural(self, linear: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            values = np.where(self.exponential, self.above + np.exp(linear), linear)
        return np.where(np.isnan(self.half), values, self.middle + self.half * np.tanh(linear))

    def read_guess(self, values: Mapping[str, float]) -> np.ndarray:
        """`read`, less any value that overflowed, as σ can at the far origin of a covariate."""
        least = dict(zip(self.names, np.where(self.exponential, self.above, -np.inf), strict=True))
        return self.read("start", {k: v for k, v in values.items() if least[k] < v < np.inf})

    def read(self, argument: str, values: Mapping[str, float]) -> np.ndarray:
        """θ from values by name, with NaN for those not given."""
        linear = np.full(len(self.names), np.nan)
        for name, value in values.items():
            if name not in self.names:
                known = ", ".join(self.names[k] for k in self.order)
                message = f"{argument} names {name!r}, but the parameters are: {known}."
                raise UnknownParameter(message, argument, name)
            k = self.names.index(name)
            value = arguments.number(f"{argument}[{name!r}]", value, self.exponential[k])
            if self.exponential[k] and value <= self.above[k]:
                raise InputError(
                    f"{argument}[{name!r}]={value:g} cannot be used. "
                    f"Give a number above {self.above[k]:g}."
                )
            if (half := self.half[k]) > 0:
                if not abs(value - (middle := self.middle[k])) < half:
                    raise InputError(
                        f"{argument}[{name!r}]={value:g} cannot be used. Give a "
                        f"{'number' if middle else 'correlation'} between {middle - half:g} and "
                        f"{middle + half:g}."
                    )
                value = np.arctanh((value - middle) / half)
            linear[k] = np.log(value - self.above[k]) if self.exponential[k] else value
        return self.standard(linear)
