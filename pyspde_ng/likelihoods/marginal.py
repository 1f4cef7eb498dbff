"""The predictive law at each point: a mixture of normal laws for z, taken back to y."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from pyspde_ng.likelihoods import mixture_kernels as kernels
from pyspde_ng.likelihoods.error_law import GAUSSIAN, ErrorLaw
from pyspde_ng.likelihoods.transform import Transform

#: Takes points × values to the range within which a score tells them apart.
Clip = Callable[[np.ndarray], np.ndarray]
ZEROS_AS_PROBABILITIES = "The log score takes zeros as probabilities: compare it among such models."
#: Where a variance is less than this share of E y², subtracting (E y)² would lose its digits.
_NARROW = 1e-5
_NODES = np.linspace(-7, 10, 681)  # further up, where the mean of a log-normal law lies
_WEIGHTS = special.softmax(-(_NODES**2) / 2)


@dataclass(frozen=True)
class Outcome:
    """How the linear predictor becomes y."""

    transform: Transform
    response_unit: float  # the unit of y
    error: ErrorLaw = GAUSSIAN
    #: Of log σ_ε; empty where the field itself is predicted.
    error_coefficients: np.ndarray = field(default_factory=lambda: np.zeros(0))
    moments: int = 2  # how many of the mean and the variance are finite
    reason: str = ""  # why that is less than two

    is_whole = False

    @property
    def shows_zero(self) -> bool:
        """Whether a prediction gives the probability of a zero."""
        return self.transform.censored

    @property
    def lacks(self) -> str:
        """A sentence on the moments that do not exist, or nothing."""
        what = ("mean or variance", "variance", "")[self.moments]
        return what and f"The prediction has no finite {what}: {self.reason}."

    def log_score_note(self, zeros: int, undefined: bool) -> str:
        """Returns what a reader of the log score should know, given so many observed zeros."""
        if zeros and self.transform.folded:
            return f"No log score: the density is infinite at the {zeros:,} zeros."
        if undefined:
            return "No log score: some observations have a density that rounds to zero."
        if zeros and self.transform.has_atom:
            return ZEROS_AS_PROBABILITIES
        return ""

    def scale_at(self, design: np.ndarray) -> np.ndarray:
        """Each point's σ_ε."""
        return np.exp(self.error_coefficients @ design) * bool(len(self.error_coefficients))

    def marginal(self, mean: np.ndarray, variance: np.ndarray, error_sd: np.ndarray) -> "Marginal":
        """The law of y, from points × components of the linear predictor."""
        return Marginal(mean, variance, error_sd, self)

    def respond(self, z: np.ndarray, error_sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws of y, from points × draws of the linear predictor."""
        if error_sd.any():
            z = z + error_sd[:, None] * self.error.draw(rng, z.shape)
        with np.errstate(over="ignore"):
            return self.response_unit * self.transform.inverse(z)


@dataclass(frozen=True)
class Marginal:
    mean: np.ndarray  # points × components
    variance: np.ndarray
    error_sd: np.ndarray
    outcome: Outcome

    @property
    def link_variance(self) -> np.ndarray:
        """Of z in each component, with U = 1."""
        return self.variance + self.error_sd[:, None] ** 2

    @property
    def _mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        error = self.outcome.error
        return self.mean, self.variance, np.outer(self.error_sd**2, error.values), error.weights

    def _normal_moments(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E y and E y² of normal components."""
        transform, mean = self.outcome.transform, self.mean
        if transform.name == "log":
            return np.exp(mean + variance / 2), np.exp(2 * (mean + variance))
        if transform.name == "boxcox":
            base, spread = 1 + transform.power * mean, transform.power**2 * variance
            first, second = kernels.power_moments(base.ravel(), spread.ravel(), transform.degree)
            return first.reshape(mean.shape), second.reshape(mean.shape)
        raw = [np.ones(1), mean]
        if transform.censored:  # the recursion below holds for E z₊^k too
            ratio = mean / np.sqrt(variance)
            raw[0] = special.ndtr(ratio)
            raw[1] = mean * raw[0] + np.sqrt(variance / (2 * np.pi)) * np.exp(-(ratio**2) / 2)
        degree = int(transform.degree)
        for k in range(2, 2 * degree + 1):
            raw.append(mean * raw[k - 1] + (k - 1) * variance * raw[k - 2])
        return raw[degree], raw[2 * degree]

    def _mean_and_variance(self, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of y in normal components. Across a narrow one, the transform is all but linear."""
        transform = self.outcome.transform
        if transform.name is None and not transform.censored:
            return self.mean, variance
        first, second = self._normal_moments(variance)
        spread = second - first**2
        if (narrow := spread < _NARROW * second).any():
            mean, sd = self.mean[narrow], np.sqrt(variance[narrow])
            low, high = transform.inverse(mean - sd), transform.inverse(mean + sd)
            first = first.copy()
            first[narrow], spread[narrow] = (low + high) / 2, (high - low) ** 2 / 4
        return first, spread

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's E y, and the mixture's variance. NaN where they are not finite."""
        outcome = self.outcome
        if outcome.moments == 0:
            return np.full_like(self.mean, np.nan), np.full(len(self.mean), np.nan)
        first, second = np.zeros_like(self.mean), np.zeros(len(self.mean))
        centre = outcome.transform.inverse(self.mean.mean(axis=1, keepdims=True))
        for value, weight in zip(outcome.error.values, outcome.error.weights, strict=True):
            mean, spread = self._mean_and_variance(
                self.variance + value * self.error_sd[:, None] ** 2
            )
            first += weight * (mean - centre)
            second += weight * (spread + (mean - centre) ** 2).mean(axis=1)
        variance = outcome.response_unit**2 * np.maximum(second - first.mean(axis=1) ** 2, 0)
        means = outcome.response_unit * (centre + first)
        return means, variance if outcome.moments == 2 else np.nan * variance

    def quantile(self, probability: float) -> np.ndarray:
        transform = self.outcome.transform
        z = kernels.quantile(
            probability, special.ndtri(probability), transform.folded, *self._mixture
        )
        return self.outcome.response_unit * transform.inverse(z)

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Y ≤ y), and the log density at y; at an atom, the log probability."""
        transform, response_unit = self.outcome.transform, self.outcome.response_unit
        bounded = transform.name is not None or transform.censored
        scaled = np.maximum(y, 0) / response_unit if bounded else y / response_unit
        with np.errstate(divide="ignore", invalid="ignore"):
            z = transform.forward(scaled)
            below, density = kernels.distribution(z, *self._mixture)
            if transform.folded:
                mirrored = kernels.distribution(-z, *self._mixture)
                below, density = below - mirrored[0], density + mirrored[1]
            log_density = np.log(density / response_unit) + transform.log_jacobian(scaled)
            if transform.has_atom:
                log_density = np.where(y == 0, np.log(below), log_density)
        return np.where(bounded & (y < 0), 0.0, below), log_density

    def at_observations(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`distribution`, with the finer rule for the error that an outlier's density needs."""
        below, log_density = self.distribution(y)
        far = np.abs(below - 0.5) > 0.495
        if self.outcome.error.law is not None and far.any():
            outcome = replace(self.outcome, error=self.outcome.error.refined())
            tails = Marginal(self.mean[far], self.variance[far], self.error_sd[far], outcome)
            below[far], log_density[far] = tails.distribution(y[far])
        return below, log_density

    def just_below(self, y: np.ndarray, below: np.ndarray) -> np.ndarray:
        """P(Y < y), from P(Y ≤ y)."""
        return np.where(self.outcome.transform.has_atom & (y == 0), 0.0, below)

    def distances(self, y: np.ndarray, clip: Clip) -> tuple[np.ndarray, np.ndarray] | None:
        """E|Y − y| and E|Y − Y′|, where one normal component gives them to four digits."""
        outcome = self.outcome
        if self.mean.shape[1] > 1 or outcome.error.law is not None:
            return None
        z = self.mean + np.sqrt(self.link_variance) * _NODES
        values, y = clip(outcome.response_unit * outcome.transform.inverse(z)), clip(y)
        order = np.argsort(values, axis=1, kind="stable")
        values, weights = np.take_along_axis(values, order, 1) - y[:, None], _WEIGHTS[order]
        balance = 2 * np.cumsum(weights, axis=1) - weights - 1
        return (np.abs(values) * weights).sum(axis=1), 2 * (values * weights * balance).sum(axis=1)

    def draw(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """Independent draws of y, one from each of the points × draws `components`."""
        index = components + self.mean.shape[1] * np.arange(len(self.mean))[:, None]
        normal = rng.standard_normal(index.shape)
        z = self.mean.take(index) + np.sqrt(self.variance).take(index) * normal
        return self.outcome.respond(z, self.error_sd, rng)
