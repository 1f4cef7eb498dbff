"""The binomial law under the probit and the complementary log-log link."""

from abc import abstractmethod

import numpy as np
from scipy import special

from pyspde_ng.core.inla_forms import Law
from pyspde_ng.likelihoods.binomial import Binomial
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.links import Link

#: A log probability, its slope in the predictor, and minus its second derivative.
_Curve = tuple[np.ndarray, np.ndarray, np.ndarray]


class _Relinked(Likelihood):
    """It is no `Binomial`, whose Pólya-Gamma variables suit the logit alone."""

    is_whole = has_trials = True

    @abstractmethod
    def outcomes(self, predictor: np.ndarray) -> tuple[_Curve, _Curve]:
        """Returns the curves of a success and of a failure."""

    @property
    def _logistic(self) -> Binomial:
        return Binomial(self.values, self.trials)

    def _odds(self, predictor: np.ndarray) -> np.ndarray:
        success, failure = self.outcomes(predictor)
        return success[0] - failure[0]

    def check(self, name: str, y: np.ndarray) -> None:
        self._logistic.check(name, y)

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        (success, failure), rest = self.outcomes(predictor), self.trials - y
        ways = -np.log(self.trials + 1) - special.betaln(y + 1, rest + 1)
        return ways + y * success[0] + rest * failure[0]

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (success, failure), rest = self.outcomes(predictor), self.trials - y
        return y * success[1] + rest * failure[1], y * success[2] + rest * failure[2]

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return self._logistic.cdf(y, self._odds(predictor))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._logistic.moments(self._odds(predictor))

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        return self._logistic.draw(rng, self._odds(predictor))

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds, variance = self._logistic.first_row(y)
        return self.link.forward(special.expit(odds)), variance / 2

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        return self._logistic.unbounded_side(y)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self.link.forward(special.expit(self._logistic.threshold(y, probability)))


def _normal(z: np.ndarray) -> _Curve:
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
    return special.log_ndtr(z), hazard, hazard * (z + hazard)


class Probit(_Relinked):
    in_inla = Law("binomial", link="probit")
    link = Link(lambda mean: special.ndtri(np.clip(mean, 0, 1)), special.ndtr)

    def outcomes(self, predictor: np.ndarray) -> tuple[_Curve, _Curve]:
        log_chance, slope, curvature = _normal(-predictor)
        return _normal(predictor), (log_chance, -slope, curvature)


class Cloglog(_Relinked):
    in_inla = Law("binomial", link="cloglog")
    link = Link(
        lambda mean: np.log(-np.log1p(-np.clip(mean, 0, 1))),
        lambda predictor: -np.expm1(-np.exp(np.minimum(predictor, 30))),
    )

    def outcomes(self, predictor: np.ndarray) -> tuple[_Curve, _Curve]:
        rate = np.exp(predictor.clip(-300, 300))
        ratio = 1 / special.exprel(-rate)  # the rate over the chance of a success
        slope = ratio * np.exp(-rate)
        return (np.log(-np.expm1(-rate)), slope, slope * (ratio - 1)), (-rate, -rate, rate)

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.where(y < self.trials, np.minimum(mean, 4), mean)
