"""The models that `engine="auto"` gives to INLA."""

from pyspde_ng.engines.allowed import first_beyond
from pyspde_ng.model.model import Model
from pyspde_ng.spaces import Plane

_FEATURES = (Plane.where, "transform", "fixed", "priors")
_PRIORS = ("range", "sd", "sigma_eps")


def is_automatic(model: Model) -> bool:
    """Whether it is one plain Gaussian field in the plane, with at most INLA's usual priors."""
    settings = model.settings
    if settings.transform == "boxcox" and "power" not in settings.fixed:
        return False
    usual = (str(k).lower() in _PRIORS and len(prior) == 2 for k, prior in settings.priors.items())
    return first_beyond(model, _FEATURES) is None and all(usual)
