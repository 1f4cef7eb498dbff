"""What `family=` names: all that the package needs to know of a kind of response."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyspde_ng.core.observation import Observation
from pyspde_ng.likelihoods.counts import check_whole, nearly_whole
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.linked import Linked
from pyspde_ng.likelihoods.links import LOG, LOG_COUNT
from pyspde_ng.likelihoods.separation import check_separation


class Family(ABC):
    """Its methods take N responses `y` and the user's `Settings`. `name` is the response's."""

    #: The options of `fit` that belong to some families, and which this one takes.
    options: tuple[str, ...] = ()
    #: The one of them that gives something known of each row, as a column or a number.
    known_option: str
    #: Whether the response is its linear predictor plus an error, with a scale `sigma_eps`.
    has_error = False
    #: Whether its mean is the exponential of the linear predictor, whatever the options.
    has_log_link = False
    #: The names of its linear predictors, each of which gets all of the formula's terms.
    submodels: tuple[str, ...] = ("",)
    #: Its name in the description of a model. The default family has none.
    label = ""
    #: What `check` advises where intervals do not cover, unless the advice depends on the model.
    advice = ""

    @abstractmethod
    def check(self, name: str, y: np.ndarray, known: np.ndarray | None, settings: Any) -> None:
        """Raises InputError if it cannot take these responses."""

    @abstractmethod
    def read_known(self, source: Any, values: np.ndarray, unit: float, fitted: bool) -> np.ndarray:
        """Checks the N values of `known_option`, and returns them in standard units."""

    @abstractmethod
    def observation(self, y: np.ndarray, known: np.ndarray | None, settings: Any) -> Observation:
        """Returns the observation model of responses in standard units."""

    @abstractmethod
    def check_trend(self, name: str, of: Any, design: np.ndarray, terms: dict[str, bool]) -> None:
        """Raises InputError if the trend has no estimate, or leaves nothing to explain.

        `of` is its observation model. `design` has a row for each of `terms`, which says whether
        that coefficient is free.
        """

    @abstractmethod
    def at_points(
        self, error: np.ndarray, known: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Returns the design that its outcome's `scale_at` takes, and each point's known sd.

        `error` is the design of `sigma_eps` at the points, with no rows if there is none.
        """

    def with_marks(self, of: Any, marks: np.ndarray) -> Observation:
        """Returns that observation model with its limits, if it takes `below` and `above`."""
        return of

    @abstractmethod
    def weighted(self, of: Any, weights: np.ndarray) -> Observation:
        """Returns that observation model, with a weight on each of its N sites."""

    def hides_rows(self, of: Any) -> bool:
        """Says whether an independent effect of each row would leave that observation model's law
        as it is, but for its own parameters."""
        return self.has_error

    def read(self, y: np.ndarray) -> np.ndarray:
        """Returns the responses as they are meant."""
        return y

    def is_far_from_zero(self, y: np.ndarray, left: np.ndarray) -> bool:
        """Says whether what the trend has `left` of the responses lies in their last digits."""
        return False

    def unit(self, y: np.ndarray, settings: Any, far_from_zero: bool, intercept: bool) -> float:
        """Returns the standard unit of the response, for a trend with or without an intercept."""
        return 1.0

    def rounded(self, y: np.ndarray) -> np.ndarray:
        """Returns responses in standard units without the digits that depend on the user's unit."""
        return y

    def doubts(self, name: str, y: np.ndarray, settings: Any) -> Iterator[tuple[str, str]]:
        """Yields each finding that speaks against this family, with the next step."""
        yield from ()


@dataclass(frozen=True)
class LinkedFamily(Family):
    """The family of any `Likelihood`."""

    name: str
    kind: type[Likelihood]

    known_option = "trials"

    @property
    def options(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("trials",) if self.kind.has_trials else ()

    @property
    def label(self) -> str:  # type: ignore[override]
        return self.name

    @property
    def advice(self) -> str:  # type: ignore[override]
        return self.kind.advice

    @property
    def has_log_link(self) -> bool:  # type: ignore[override]
        return self.kind.link in (LOG, LOG_COUNT)

    def check(self, name: str, y: np.ndarray, known: np.ndarray | None, settings: Any) -> None:
        self.kind({}, np.ones(len(y)) if known is None else known).check(name, y)

    def read_known(self, source: Any, values: np.ndarray, unit: float, fitted: bool) -> np.ndarray:
        remedy = "Give whole numbers, and drop the rows that have no trial"
        check_whole(f"trials={source!r}", values := nearly_whole(values), int(fitted), remedy)
        return values

    def observation(self, y: np.ndarray, known: np.ndarray | None, settings: Any) -> Linked:
        return Linked(y, self.name, self.kind, np.ones(len(y)) if known is None else known)

    def weighted(self, of: Any, weights: np.ndarray) -> Observation:
        return replace(of, weights=weights.repeat(of.submodels))

    def read(self, y: np.ndarray) -> np.ndarray:
        return nearly_whole(y) if self.kind.is_whole else y

    def hides_rows(self, of: Any) -> bool:
        return self.kind.has_trials and bool((of.trials == 1).all())

    def check_trend(self, name: str, of: Any, design: np.ndarray, terms: dict[str, bool]) -> None:
        free = [term for term, is_free in terms.items() if is_free]
        check_separation(name, of.unbounded_side(), design[[*terms.values()]], free)

    def at_points(
        self, error: np.ndarray, known: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        return error if known is None else known[None], None
