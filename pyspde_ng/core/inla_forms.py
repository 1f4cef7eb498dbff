"""How a term or a response is written for R-INLA, in standard units.

Terms, operators and observation models each return their own form from `in_inla`. One that returns
none cannot be fitted by the INLA engine, and nor can a parameter that its form does not mention.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Hyper(NamedTuple):
    """One of INLA's hyperparameters on its internal scale: `offset` + Σ slope × parameter."""

    name: str  # its short name in INLA
    slopes: Mapping[str, float]  # by the names of the blocks, on the scales of their links
    offset: float = 0.0
    #: Which parameter of those blocks, where they have several.
    entry: int = 0
    #: Given where INLA takes no prior for it but one that makes exp(exponent × it) exponential.
    exponent: float | None = None


#: The log precision of a term whose scale is its sd, and the logit of its lag-one correlation.
PRECISION = Hyper("prec", {"sigma": -2})
CORRELATION = Hyper("rho", {"rho": 2})


class BuiltIn(NamedTuple):
    """One of INLA's own latent models. Its `hypers` are in INLA's order."""

    model: str
    size: int  # the nodes of one copy
    hypers: tuple[Hyper, ...]
    options: Mapping[str, Any]  # further arguments of f(), as numbers and arrays
    copies: int = 1
    #: The correlation of each copy with the next, unless they are independent.
    group: Hyper | None = None
    #: Rows × the nodes of all copies, where those are not the component's.
    basis: sparse.csr_array | None = None


class Written(NamedTuple):
    """A model that INLA lacks, as a K of r_bridge/R/inla_generic.R. It takes any priors, and may
    share a parameter with another such term."""

    model: str
    #: For each argument of that K, the names of the blocks whose linear predictors it joins.
    blocks: Mapping[str, tuple[str, ...]]
    options: Mapping[str, Any]
    copies: int = 1  # how many independent ones there are of that K
    steps: int = 1  # into how many steps of an AR(1) its nodes divide


Latent = BuiltIn | Written


class Law(NamedTuple):
    """A likelihood of INLA's. Its `hypers` are in INLA's order."""

    family: str
    hypers: tuple[Hyper, ...] = ()
    link: str = "default"
    #: How far our linear predictor lies above INLA's, given the observation model's part of θ.
    excess: Callable[[np.ndarray], float] | None = None


class Response(NamedTuple):
    """The N rows' responses, whose linear predictor is `offset` + what INLA fits / `unit`."""

    laws: tuple[Law, ...]  # which the rows follow in turn
    y: np.ndarray  # NaN where a row has none
    offset: np.ndarray
    unit: float = 1.0
    trials: np.ndarray | None = None
    #: The sd of an independent error that is added to each row's linear predictor.
    known_sd: np.ndarray | None = None
    #: −1 where the true value lies below y, 1 where it lies above, and else 0.
    side: np.ndarray | None = None
    #: N × parameters: the design of the log precision, where that varies.
    design: np.ndarray | None = None
    #: The held blocks whose values have gone into this form.
    absorbed: tuple[str, ...] = ()
    #: Where the `hypers` stand for the blocks only roughly: the map from the parameters that they
    #: stand for exactly to the true ones, both in the order of the observation model's blocks.
    correction: Callable[[np.ndarray], np.ndarray] | None = None
