"""The law of the response given its linear predictor.

A new one is a `Likelihood` in a file here, and a line of `LIKELIHOODS`.
"""

from pyspde_ng.likelihoods.delta import DeltaFamily
from pyspde_ng.likelihoods.delta_marginal import DeltaMarginal, DeltaOutcome
from pyspde_ng.likelihoods.family import Family, LinkedFamily
from pyspde_ng.likelihoods.gaussian import Gaussian
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.linked_marginal import LinkedMarginal, LinkedOutcome
from pyspde_ng.likelihoods.marginal import Marginal, Outcome
from pyspde_ng.registry import Registry

#: By the name that `family=` takes, with any other than its usual link in brackets.
LIKELIHOODS = Registry[type[Likelihood]](
    __name__,
    {
        "beta": "beta.Beta",
        "binomial": "binomial.Binomial",
        "binomial(cloglog)": "binomial_links.Cloglog",
        "binomial(probit)": "binomial_links.Probit",
        "gamma": "gamma.Gamma",
        "negbin": "negbin.NegativeBinomial",
        "poisson": "poisson.Poisson",
        "tweedie": "tweedie.Tweedie",
    },
)
#: The law of the amounts above zero in each delta family, likewise.
DELTAS = Registry[type[Likelihood]](
    __name__, {"delta_gamma": "gamma.Gamma", "delta_lognormal": "lognormal.Lognormal"}
)
#: The name of the default family in settings and saved fits.
CONTINUOUS = "continuous"

AnyOutcome = Outcome | LinkedOutcome | DeltaOutcome
AnyMarginal = Marginal | LinkedMarginal | DeltaMarginal


def family_names() -> list[str]:
    return [CONTINUOUS, *LIKELIHOODS, *DELTAS]


def family_named(name: str) -> Family:
    if name in DELTAS:
        return DeltaFamily(name, DELTAS[name])
    return Gaussian() if name == CONTINUOUS else LinkedFamily(name, LIKELIHOODS[name])
