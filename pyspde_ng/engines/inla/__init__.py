"""The R-INLA engine, for models with Gaussian noise. Each term says how INLA writes it."""

from pyspde_ng.engines.inla.automatic import is_automatic
from pyspde_ng.engines.inla.defaults import chosen_priors
from pyspde_ng.engines.inla.fitting import fit_inla

__all__ = ["chosen_priors", "fit_inla", "is_automatic"]
