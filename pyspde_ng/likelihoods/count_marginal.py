"""The predictive law of a count, or of its mean, from a mixture of normal laws for the link."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyspde_ng.likelihoods import mixture_kernels as kernels
from pyspde_ng.likelihoods.count_laws import LAWS, NODES, WEIGHTS, CountLaw, Tilted

_INNER = np.abs(NODES) < 6  # beyond which a threshold's quantiles lose their digits
_ONE_SD = special.ndtr(np.array([-1.0, 1.0]))


@dataclass(frozen=True)
class CountOutcome:
    """How the linear predictor becomes a count if `is_discrete`, and else its mean a trial."""

    name: str
    size: float | None  # of a negative binomial
    is_discrete: bool

    moments = 2
    lacks = ""

    @property
    def shows_zero(self) -> bool:
        return self.is_discrete

    def scale_at(self, design: np.ndarray) -> np.ndarray:
        """Each point's size, from a row of trials if there is one."""
        return design[0] if len(design) else np.full(design.shape[1], self.size or 1.0)

    def marginal(self, mean: np.ndarray, variance: np.ndarray, size: np.ndarray) -> "CountMarginal":
        return CountMarginal(mean, np.maximum(variance, 1e-12), size, self)

    def respond(self, z: np.ndarray, size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        law = LAWS[self.name](size[:, None])
        return law.draw(rng, z) if self.is_discrete else law.inverse_link(z)


@dataclass(frozen=True)
class CountMarginal:
    mean: np.ndarray  # points × components
    variance: np.ndarray
    size: np.ndarray
    outcome: CountOutcome

    @property
    def link_variance(self) -> np.ndarray:
        return self.variance

    def _law(self, rows: np.ndarray | slice = slice(None)) -> CountLaw:
        return LAWS[self.outcome.name](self.size[rows, None])

    @property
    def _mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.mean, self.variance, np.zeros((len(self.mean), 1)), np.ones(1)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's mean, and the mixture's variance."""
        law, sd = self._law(), np.sqrt(self.variance)

        def at(eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if self.outcome.is_discrete:
                return law.moments(eta)
            return law.inverse_link(eta), 0 * eta

        centre = at(self.mean.mean(axis=1, keepdims=True))[0]
        first, second = np.zeros_like(self.mean), np.zeros(len(self.mean))
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            mean, variance = at(self.mean + sd * node)
            first += weight * (mean - centre)
            second += weight * (variance + (mean - centre) ** 2).mean(axis=1)
        return centre + first, np.maximum(second - first.mean(axis=1) ** 2, 0)

    def _below(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A count is at most y where η is below a random threshold. The quadrature runs over the
        narrower of the two, across which the other's distribution is smooth."""
        whole, sd, out = np.maximum(np.floor(y), 0)[:, None], np.sqrt(self.variance[rows]), 0.0 * y
        with np.errstate(all="ignore"):
            width = np.diff(self._law(rows).threshold(whole, _ONE_SD))[:, 0] / 2
        sharp = width < np.median(sd, axis=1)
        for part, over_threshold in ((sharp, True), (~sharp, False)):
            law, mean, own = self._law(rows[part]), self.mean[rows[part]], sd[part]
            for node, weight in zip(NODES[_INNER], WEIGHTS[_INNER], strict=True):
                if over_threshold:
                    at = law.threshold(whole[part], special.ndtr(node))
                    below = special.ndtr((at - mean) / own)
                else:
                    below = law.below(whole[part], mean + own * node)
                out[part] += weight / WEIGHTS[_INNER].sum() * below.mean(axis=1)
        return np.where(y < 0, 0.0, np.minimum(out, 1))

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        """P(Y ≤ y)."""
        if self.outcome.is_discrete:
            return (self._below(y, np.arange(len(y))),)
        with np.errstate(divide="ignore"):
            return (kernels.distribution(self._law().link(y), *self._mixture)[0],)

    def quantile(self, probability: float) -> np.ndarray:
        link = kernels.quantile(probability, special.ndtri(probability), False, *self._mixture)
        if not self.outcome.is_discrete:
            return self._law().inverse_link(link)
        # The quantile lies in (low, high]. The trial doubles until it is above, and then bisects.
        low, high = np.full(len(link), -1.0), np.full(len(link), np.inf)
        trial = np.floor(self._law().moments(link[:, None])[0][:, 0])
        while len(rows := np.flatnonzero(high - low > np.maximum(1, 1e-9 * low))):
            enough = (self._below(trial[rows], rows) >= probability) | ~(trial[rows] < 1e18)
            high[rows[enough]], low[rows[~enough]] = trial[rows[enough]], trial[rows[~enough]]
            trial = np.where(np.isinf(high), 2 * low + 1, np.floor((low + high) / 2))
        return high

    def at_observations(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Y ≤ y), and the log probability of y."""
        law = LAWS[self.outcome.name](self.size[:, None, None])
        each = Tilted.of(law, y[:, None, None], self.mean[..., None], self.variance[..., None])
        log_probability = special.logsumexp(each.log_mass, axis=1) - np.log(self.mean.shape[1])
        return self.distribution(y)[0], log_probability

    def just_below(self, y: np.ndarray, below: np.ndarray) -> np.ndarray:
        """P(Y < y)."""
        return self.distribution(y - 1)[0]

    def distances(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """E|Y − y| and E|Y − Y′|, where they need no draws."""
        if self.outcome.name != "binomial" or (self.size > 1).any():
            return None
        chance = self.moments()[0].mean(axis=1)
        return np.abs(chance - y), 2 * chance * (1 - chance)

    def draw(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """Independent draws, one from each of the points × draws `components`."""
        mean, variance = (np.take_along_axis(a, components, 1) for a in (self.mean, self.variance))
        return self.outcome.respond(rng.normal(mean, np.sqrt(variance)), self.size, rng)
