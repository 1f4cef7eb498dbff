"""A response with an additive error, as R-INLA writes it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pyspde_ng.core.inla_forms import Hyper, Law, Response
from pyspde_ng.core.operator import Values

if TYPE_CHECKING:
    from pyspde_ng.likelihoods.continuous import Continuous

MOST_VARYING = 10  # the coefficients of a log precision that INLA has room for


def _from_unit_variance(theta: np.ndarray) -> np.ndarray:
    """INLA's t law has the error's sd and ν − 2 where ours has its scale and ν."""
    log_sd, log_excess, *rest = theta
    log_freedom = np.logaddexp(np.log(2), log_excess)
    return np.array([log_sd + (log_excess - log_freedom) / 2, log_freedom, *rest])


def additive(
    of: "Continuous", held: Values, designs: Mapping[str, np.ndarray], trend: np.ndarray
) -> Response | str:
    """INLA's tolerances are absolute, so it gets what the `trend` leaves, at unit variance."""
    if of.estimates_power and "power" not in held:
        return "an estimated transform. Hold power with fixed="
    left = of.transform_at(held).forward(of.y) - trend
    unit, design = float(np.sqrt(np.mean(left**2))), designs["sigma_eps"]
    precision = Hyper("prec", {"sigma_eps": -2}, 2 * np.log(unit))
    response = Response(
        (Law("gaussian", (precision,)),),
        left / unit,
        np.zeros(len(left)),
        unit,
        known_sd=of.known_sd,
        absorbed=("power",),
    )
    features = {
        "censored values": of.censored.any(),
        "a varying sigma_eps": len(design) > 1,
        f"{of.error} errors": of.mixing is not None,
    }
    if len(present := [words for words, found in features.items() if found]) > 1:
        return f"both {present[0]} and {present[1]}"
    if of.censored.any():  # a survival time whose logarithm is normal
        return response._replace(laws=(Law("lognormalsurv", (precision,)),), side=of.side)
    if len(design) > MOST_VARYING:
        return f"more than {MOST_VARYING} coefficients in sigma_eps"
    if len(design) > 1:
        slopes = (Hyper(f"beta{k + 1}", precision.slopes, 0.0, k) for k in range(1, len(design)))
        law = Law("ggaussian", (precision._replace(name="beta1"), *slopes))
        return response._replace(laws=(law,), design=design.T)
    if of.error == "t":
        return _student(response, precision, held)
    return present[0] if present else response


def _student(response: Response, precision: Hyper, held: Values) -> Response | str:
    if "eta_eps" not in held:
        law = Law("t", (precision, Hyper("dof", {"eta_eps": 1})))
        return response._replace(laws=(law,), correction=_from_unit_variance)
    if (freedom := float(held["eta_eps"][0])) < 2.001:
        return "t errors of infinite variance. Hold eta_eps above 2"
    precision = precision._replace(offset=precision.offset + np.log(1 - 2 / freedom))
    law = Law("t", (precision, Hyper("dof", {}, np.log(freedom - 2))))
    return response._replace(laws=(law,), absorbed=(*response.absorbed, "eta_eps"))
