"""What a model needs of each random term of its formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.block import Units
from pyspde_ng.core.component import Component, qualified
from pyspde_ng.core.inla_forms import Latent


class Derived(NamedTuple):
    """A quantity that is easier to read than the parameter which it replaces in a summary."""

    name: str
    replaces: str
    inputs: tuple[str, ...]  # the parameters that it follows from
    #: Takes their values, in the user's units. It must be picklable.
    function: Callable[..., float]
    is_correlation: bool = False  # if not, it is positive


def noise_sd(sigma: float, mu: float = 0.0, eta: float = 1.0) -> float:
    """Returns the sd of a unit of noise. NIG and GAL noise owe some of it to their skewness."""
    return np.sqrt(sigma**2 + mu**2 / eta)


class Submodel(NamedTuple):
    """One of a response's linear predictors. A hurdle has two, and each has all the terms."""

    place: int = 0
    #: It comes before the names of its terms and coefficients. An only one has none.
    name: str = ""

    def key(self, name: str) -> str:
        return qualified(self.name, name) if name else self.name


ONLY = Submodel()


class Term(ABC):
    """A term, bound to the N rows of the data. It sees tables, and hands the core arrays."""

    #: It comes before the names of its parameters. A model's only field may have none.
    name: str
    #: What `part=` and `without=` call it. Several terms may make one part.
    part: str
    noise: str
    submodel: Submodel
    #: The columns that a row needs for its contribution, other than the coordinates.
    columns: list[str]
    #: How many lengths make up a volume of its space, for a prior on its range.
    dimension: int = 1
    #: Whether it could be driven by NIG or GAL noise, so that a test for that has a meaning.
    takes_noise: bool = True

    @property
    @abstractmethod
    def component(self) -> Component:
        """Its operator, its noise, and its basis at the data: N × nodes."""

    @abstractmethod
    def basis(self, frame: pd.DataFrame, xy: np.ndarray) -> sparse.csr_array:
        """Returns its contribution to each row of a table, as rows × nodes in sorted rows.

        `xy` has the rows' positions. A row that it does not touch may be empty.
        """

    @abstractmethod
    def units(self, response: float) -> Units:
        """Returns the units of its parameters, given that of the linear predictor."""

    @abstractmethod
    def node_table(self) -> pd.DataFrame:
        """Returns a row for each node, with the columns that say where its noise acts."""

    def derived(self) -> list[Derived]:
        """Returns what `summary("matern")` shows in place of some parameters."""
        return []

    def distance(self, parameter: str) -> Callable[[float], tuple[float, float]] | None:
        """Returns the map from a share to its distance from the simplest model, and the slope of
        that, which a penalised-complexity prior needs. None where the term has no such share."""
        return None

    def in_inla(self) -> list[Latent]:
        """Returns the ways in which R-INLA can write it with Gaussian noise, best first."""
        return []

    def key(self, name: str) -> str:
        return qualified(self.name, name)

    @property
    def noise_parameters(self) -> tuple[str, ...]:
        """The names of the arguments of `noise_sd`."""
        names = ("sigma",) if self.noise == "gaussian" else ("sigma", "mu", "eta")
        return tuple(map(self.key, names))
