"""What the core needs of an observation model.

Given its auxiliary variables, each site is one Gaussian row: the linear predictor there is
N(target, scale (U + floor)), where U is 1 or follows a noise family.

A response under any other likelihood has no such variables of its own. Its `scheme` chooses U and
the slack so that the row stands for that likelihood.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Response
from pyspde_ng.core.operator import Values
from pyspde_ng.noise import MixingLaw

if TYPE_CHECKING:
    from pyspde_ng.core.scheme import RowScheme


class SiteRows(NamedTuple):
    target: np.ndarray
    scale: np.ndarray
    floor: np.ndarray


#: What a unit change of a block's linear predictor does to the targets and the log variances.
Slopes = tuple[np.ndarray | float, np.ndarray | float]


class Observation(ABC):
    """The responses `y` of N rows, and their law given the linear predictor."""

    y: np.ndarray
    #: How many linear predictors a site has. Each has a row, and a site's rows are consecutive.
    submodels = 1
    #: What multiplies each row's log-likelihood, if anything does.
    weights: np.ndarray | None = None
    #: Where it has several responses, the place of the one that is predicted.
    focus: int | None = None

    @property
    @abstractmethod
    def scheme(self) -> "RowScheme":
        """How its rows are settled and sampled."""

    @property
    @abstractmethod
    def blocks(self) -> tuple[Block, ...]:
        """Its parameters. If it has a `mixing` law, the shape of that is `eta_eps`."""

    @property
    @abstractmethod
    def mixing(self) -> MixingLaw | None:
        """The law of U, or None where U is 1."""

    def mixtures(self) -> list[tuple[str, MixingLaw, slice]]:
        """Returns each law of U, with the block of its shape before it and its rows after it."""
        return [("eta_eps", self.mixing, slice(0, len(self.y)))] if self.mixing else []

    @property
    def side(self) -> np.ndarray:
        """−1 where a row's true target lies below its own, 1 where above it, and else 0."""
        return np.zeros(len(self.y), np.int8)

    @property
    def censored(self) -> np.ndarray:
        return self.side != 0

    @property
    def is_deterministic(self) -> bool:
        """Whether its rows need no sampling."""
        return self.mixing is None and not (self.scheme.is_exact and self.censored.any())

    def beside(self, heavy_tailed: bool) -> "Observation":
        """Returns the same, with the scheme that suits terms which are sampled, or are not."""
        return self

    def always_sampled(self) -> "Observation":
        """Returns the same, but with any censored rows sampled whatever the terms are."""
        return self

    def with_responses(self, y: np.ndarray, rng: np.random.Generator) -> "Observation":
        """Returns the same, had the true responses been those."""
        return replace(self, y=y)  # type: ignore[type-var]

    def strain(self) -> str:
        """Returns why these rows may be more than double precision can hold, with the remedy."""
        return ""

    def in_inla(self, held: Values, designs: Values, trend: np.ndarray) -> Response | str:
        """Returns how R-INLA writes it, or else the words for what INLA lacks.

        `held` has the values of the blocks that are held. INLA fits what is left of the linear
        predictor by `trend`, which has a value for each row.
        """
        return "this kind of response"

    def unbounded_side(self) -> np.ndarray:
        """Returns 1 for each row whose likelihood rises for ever with its linear predictor, −1
        for one where it does as that falls, and else 0."""
        return 1.0 * self.side

    def observed(self) -> np.ndarray:
        """Marks the rows that the data say anything about."""
        return np.ones(len(self.y), bool)

    def rows_of(self, sites: np.ndarray) -> np.ndarray:
        """Returns the numbers of those sites' rows."""
        return (self.submodels * sites[:, None] + np.arange(self.submodels)).ravel()

    def per_row(self, of_sites: np.ndarray, other: Any) -> np.ndarray:
        """Returns the value of the site that each row is held out with, and `other` if none."""
        return of_sites.repeat(self.submodels)

    @property
    def submodel_of_rows(self) -> np.ndarray:
        return np.arange(len(self.y)) % self.submodels

    @abstractmethod
    def working_response(self) -> np.ndarray:
        """The data on the scale of the linear predictor, for starts and limits."""

    @abstractmethod
    def gaussian(self) -> "Observation":
        """The same without heavy tails or censoring. Its blocks are among this one's."""

    @abstractmethod
    def rows(self, values: Values) -> SiteRows:
        """Returns the target, the scale and the floor of each of the N rows."""

    @abstractmethod
    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        """Returns how each block but `eta_eps` moves the rows, given each one's U.

        A block whose score comes from the scheme may be left out.
        """

    @abstractmethod
    def log_jacobian(self, values: Values) -> float:
        """The part of the log-likelihood that depends on the blocks but is not in the rows."""

    @abstractmethod
    def log_jacobian_slopes(self, values: Values) -> dict[str, float]:
        """Returns the derivative of `log_jacobian` in each block that it depends on."""

    @abstractmethod
    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Returns a draw of the N responses. `noise` is a draw of the rows' own errors."""

    @abstractmethod
    def predictive(self, coefficients: Values, unit: float, with_error: bool, heavy: bool) -> Any:
        """How the linear predictor becomes y, in that `unit`. The fields may be `heavy`-tailed."""

    @abstractmethod
    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        """The options and the arrays, other than y, that make it what it is."""
