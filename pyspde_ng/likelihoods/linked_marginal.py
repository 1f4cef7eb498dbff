"""The predictive law of a response under a `Likelihood`, or of its mean.

The linear predictor at each point is a mixture of normal laws.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyspde_ng.likelihoods import mixture_kernels as kernels
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.marginal import ZEROS_AS_PROBABILITIES, Clip
from pyspde_ng.likelihoods.quadrature import NODES, WEIGHTS, Tilted

_INNER = np.abs(NODES) < 6  # beyond which a threshold's quantiles lose their digits
_ONE_SD = special.ndtr(np.array([-1.0, 1.0]))


@dataclass(frozen=True)
class LinkedOutcome:
    """How the linear predictor becomes a response if `observed`, and else its mean a trial."""

    kind: type[Likelihood]
    values: Mapping[str, float]
    observed: bool

    moments = 2
    lacks = ""

    @property
    def is_whole(self) -> bool:
        return self.observed and self.kind.is_whole

    @property
    def shows_zero(self) -> bool:
        return self.is_whole or (self.observed and self.kind.has_zeros)

    def log_score_note(self, zeros: int, undefined: bool) -> str:
        """Returns what a reader of the log score should know, if anything."""
        if self.is_whole:
            return "The log score is of probabilities: compare it among models of counts."
        if self.shows_zero and zeros:
            return ZEROS_AS_PROBABILITIES
        return ""

    def scale_at(self, design: np.ndarray) -> np.ndarray:
        """Returns each point's trials, from a design that has a row of them or none."""
        return design[0] if len(design) else np.ones(design.shape[1])

    def marginal(
        self, mean: np.ndarray, variance: np.ndarray, trials: np.ndarray
    ) -> "LinkedMarginal":
        return LinkedMarginal(mean, np.maximum(variance, 1e-12), trials, self)

    def respond(self, z: np.ndarray, trials: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        law = self.kind(self.values, trials[:, None])
        return law.draw(rng, z) if self.observed else law.link.inverse(z)


@dataclass(frozen=True)
class LinkedMarginal:
    mean: np.ndarray  # points × components
    variance: np.ndarray
    trials: np.ndarray
    outcome: LinkedOutcome

    @property
    def link_variance(self) -> np.ndarray:
        return self.variance

    def _law(self, rows: np.ndarray | slice = slice(None)) -> Likelihood:
        return self.outcome.kind(self.outcome.values, self.trials[rows, None])

    @property
    def _mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.mean, self.variance, np.zeros((len(self.mean), 1)), np.ones(1)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's mean, and the mixture's variance."""
        law, sd = self._law(), np.sqrt(self.variance)

        def at(predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if self.outcome.observed:
                return law.moments(predictor)
            return law.link.inverse(predictor), 0 * predictor

        centre = at(self.mean.mean(axis=1, keepdims=True))[0]
        first, second = np.zeros_like(self.mean), np.zeros(len(self.mean))
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            mean, variance = at(self.mean + sd * node)
            first += weight * (mean - centre)
            second += weight * (variance + (mean - centre) ** 2).mean(axis=1)
        return centre + first, np.maximum(second - first.mean(axis=1) ** 2, 0)

    def _below(self, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A response is at most y where its predictor is below a random threshold. The quadrature
        runs over the narrower of the two, across which the other's distribution is smooth."""
        level = np.maximum(np.floor(y) if self.outcome.is_whole else y, 0)[:, None]
        sd, out = np.sqrt(self.variance[rows]), 0.0 * y
        with np.errstate(all="ignore"):
            width = np.diff(self._law(rows).threshold(level, _ONE_SD))[:, 0] / 2
        sharp = width < np.median(sd, axis=1)
        for part, over_threshold in ((sharp, True), (~sharp, False)):
            law, mean, own = self._law(rows[part]), self.mean[rows[part]], sd[part]
            for node, weight in zip(NODES[_INNER], WEIGHTS[_INNER], strict=True):
                if over_threshold:
                    at = law.threshold(level[part], special.ndtr(node))
                    below = special.ndtr((at - mean) / own)
                else:
                    below = law.cdf(level[part], mean + own * node)
                out[part] += weight / WEIGHTS[_INNER].sum() * below.mean(axis=1)
        return np.where(y < 0, 0.0, np.minimum(out, 1))

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        """P(Y ≤ y)."""
        if self.outcome.observed:
            return (self._below(y, np.arange(len(y))),)
        with np.errstate(divide="ignore"):
            return (kernels.distribution(self._law().link.forward(y), *self._mixture)[0],)

    def quantile(self, probability: float) -> np.ndarray:
        link = kernels.quantile(probability, special.ndtri(probability), False, *self._mixture)
        if not self.outcome.observed:
            return self._law().link.inverse(link)
        if not self.outcome.is_whole:
            return self.solve(np.full(len(link), probability), link)
        # The quantile lies in (low, high]. The trial doubles until it is above, and then bisects.
        low, high = np.full(len(link), -1.0), np.full(len(link), np.inf)
        trial = np.floor(self._law().moments(link[:, None])[0][:, 0])
        while len(rows := np.flatnonzero(high - low > np.maximum(1, 1e-9 * low))):
            enough = (self._below(trial[rows], rows) >= probability) | ~(trial[rows] < 1e18)
            high[rows[enough]], low[rows[~enough]] = trial[rows[enough]], trial[rows[~enough]]
            trial = np.where(np.isinf(high), 2 * low + 1, np.floor((low + high) / 2))
        return high

    def solve(self, probability: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The quantile of a continuous response, by secants on the scales of the link and the
        probit. A step that leaves what is known to hold the quantile gives way to bisection."""
        back, count = self._law().link.inverse, len(start)
        low, high = np.full(count, -np.inf), np.full(count, np.inf)
        now, last, last_miss = start.copy(), start - 1, np.full(count, np.nan)
        rows = np.arange(count)
        if self.outcome.shows_zero:
            is_zero = self._below(np.zeros(count), rows) >= probability
            now[is_zero], rows = -np.inf, rows[~is_zero]
        for _ in range(100):
            at, below = now[rows], self._below(back(now[rows]), rows)
            miss = special.ndtri(np.clip(below, 1e-15, 1 - 1e-15)) - special.ndtri(
                probability[rows]
            )
            low[rows], high[rows] = np.where(miss < 0, [at, high[rows]], [low[rows], at])
            with np.errstate(all="ignore"):
                secant = at - np.clip(miss * (at - last[rows]) / (miss - last_miss[rows]), -30, 30)
                middle = (low[rows] + high[rows]) / 2
            middle = np.where(np.isfinite(middle), middle, at - np.sign(miss))
            moved = np.where((secant > low[rows]) & (secant < high[rows]), secant, middle)
            last[rows], last_miss[rows] = at, miss
            unsettled = (np.abs(miss) > 1e-6) & (np.abs(moved - at) > 1e-10)
            if not len(rows := rows[unsettled]):
                break
            now[rows] = moved[unsettled]
        return back(now)

    def at_observations(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Y ≤ y), and the log density of y."""
        law = self.outcome.kind(self.outcome.values, self.trials[:, None, None])
        each = Tilted.of(law, y[:, None, None], self.mean[..., None], self.variance[..., None])
        log_density = special.logsumexp(each.log_mass, axis=1) - np.log(self.mean.shape[1])
        return self.distribution(y)[0], log_density

    def just_below(self, y: np.ndarray, below: np.ndarray) -> np.ndarray:
        """P(Y < y)."""
        return self.distribution(y - 1)[0] if self.outcome.is_whole else np.where(y == 0, 0, below)

    def distances(self, y: np.ndarray, clip: Clip) -> tuple[np.ndarray, np.ndarray] | None:
        """E|Y − y| and E|Y − Y′|, where they need no draws."""
        if not self.outcome.kind.has_trials or (self.trials > 1).any():
            return None
        chance = self.moments()[0].mean(axis=1)
        return np.abs(chance - y), 2 * chance * (1 - chance)

    def draw(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """Independent draws, one from each of the points × draws `components`."""
        mean, variance = (np.take_along_axis(a, components, 1) for a in (self.mean, self.variance))
        return self.outcome.respond(rng.normal(mean, np.sqrt(variance)), self.trials, rng)
