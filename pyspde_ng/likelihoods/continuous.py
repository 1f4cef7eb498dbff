"""A continuous response: g(y) is the linear predictor plus an error, and may be censored.

The error's variance is σ_ε² U, plus a known part at each site if there is one.
"""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Response
from pyspde_ng.core.observation import Observation, SiteRows, Slopes
from pyspde_ng.core.operator import Values
from pyspde_ng.core.scheme import RowScheme
from pyspde_ng.likelihoods import inla_errors
from pyspde_ng.likelihoods.censoring import Censoring, censored_alike
from pyspde_ng.likelihoods.error_law import GAUSSIAN, error_law
from pyspde_ng.likelihoods.marginal import Outcome
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.noise import ERRORS, MixingLaw

SIGMA_EPS = Block(
    "sigma_eps",
    "sites",
    "log",
    unit=lambda units: units.response,
    limits=lambda scales: (1e-3 * scales.spread / scales.gain, 1e2 * scales.spread),
    start=lambda scales: np.log(0.4 * scales.spread),
)


def _shape(name: str, least: float, most: float, start: float) -> Block:
    return Block(
        name,
        link="log",
        limits=lambda _: (least, most),
        start=lambda _: np.log(start),
        leading=False,
    )


_SHAPES = {"t": _shape("eta_eps", 1.0, 200.0, 6.0), "nig": _shape("eta_eps", 1e-2, 200.0, 2.0)}
POWER = _shape("power", 0.05, 2.0, 0.5)


@dataclass(frozen=True, eq=False)
class Continuous(Observation):
    y: np.ndarray
    transform: Transform = field(default_factory=Transform)
    error: str = "gaussian"
    known_sd: np.ndarray | None = None
    estimates_power: bool = False
    #: −1 where y is a limit that the true value lies below, 1 where it lies above, and else 0.
    marks: np.ndarray | None = None
    #: Whether censored rows are sampled because the terms are, and whether they are in any case.
    among_sampled: bool = False
    is_always_sampled: bool = False
    #: The share of σ_ε² that is in the rows. A term that ties several responses has the rest.
    own_share: float = 1.0

    @functools.cached_property
    def scheme(self) -> RowScheme:
        is_sampled = self.mixing or self.among_sampled or self.is_always_sampled
        return Censoring(self) if self.censored.any() and not is_sampled else RowScheme()

    def beside(self, heavy_tailed: bool) -> "Continuous":
        is_same = heavy_tailed == self.among_sampled
        return self if is_same else replace(self, among_sampled=heavy_tailed)

    def always_sampled(self) -> "Continuous":
        return replace(self, is_always_sampled=True)

    def with_responses(self, y: np.ndarray, rng: np.random.Generator) -> "Continuous":
        if self.marks is None:
            return replace(self, y=y)
        y, marks = censored_alike(y, self.y, self.marks, rng)
        return replace(self, y=y, marks=marks)

    @property
    def blocks(self) -> tuple[Block, ...]:
        shape = (_SHAPES[self.error],) if self.mixing else ()
        return (SIGMA_EPS, *shape, *((POWER,) if self.estimates_power else ()))

    @property
    def mixing(self) -> MixingLaw | None:
        return ERRORS[self.error]

    @functools.cached_property
    def side(self) -> np.ndarray:
        at_zero = -((self.y == 0) & self.transform.censored).astype(np.int8)
        return at_zero if self.marks is None else np.where(self.marks, self.marks, at_zero)

    def transform_at(self, values: Values) -> Transform:
        if not self.estimates_power:
            return self.transform
        return replace(self.transform, power=float(values["power"][0]))

    def working_response(self) -> np.ndarray:
        return self.transform.forward(self.y)

    def in_inla(self, held: Values, designs: Values, trend: np.ndarray) -> Response | str:
        return inla_errors.additive(self, held, designs, trend)

    def gaussian(self) -> "Continuous":
        """Limits are taken as they are, and then say nothing sound about the power."""
        return replace(
            self,
            transform=replace(self.transform, censored=False),
            error="gaussian",
            marks=None,
            estimates_power=self.estimates_power and not self.censored.any(),
        )

    def rows(self, values: Values) -> SiteRows:
        scale = self.own_share * values["sigma_eps"] ** 2
        floor = np.zeros(len(scale)) if self.known_sd is None else self.known_sd**2 / scale
        return SiteRows(self.transform_at(values).forward(self.y), scale, floor)

    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        out: dict[str, Slopes] = {"sigma_eps": (0.0, 2.0)}
        if self.known_sd is not None or not self.scheme.is_exact:
            # Of a matched row's U, all but 1 stands for the censoring, and has no σ_ε in it.
            own = u if self.scheme.is_exact else 1.0
            out["sigma_eps"] = 0.0, 2 * own / (u + self.rows(values).floor)
        if self.estimates_power:
            out["power"] = self.transform_at(values).power_slope(self.y), 0.0
        return out

    def log_jacobian(self, values: Values) -> float:
        if not self.estimates_power:
            return 0.0
        return self.transform_at(values).log_jacobian(self.y[~self.censored]).sum()

    def log_jacobian_slopes(self, values: Values) -> dict[str, float]:
        if not self.estimates_power:
            return {}
        return {"power": values["power"][0] * special.xlogy(~self.censored, self.y).sum()}

    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self.transform_at(values).inverse(predictor + noise)

    def predictive(
        self, coefficients: Values, unit: float, with_error: bool, heavy: bool
    ) -> Outcome:
        values = {block.name: block.value(coefficients[block.name]) for block in self.blocks}
        transform, error = self.transform_at(values), GAUSSIAN
        if with_error and self.mixing:
            error = error_law(self.mixing, float(values["eta_eps"][0]), transform.degree)
        moments, reason = 2, ""
        if transform.name == "log":
            if heavy or error.law is not None:
                moments, reason = 0, "the exponential of a heavy-tailed law need not have one"
        elif error.moments <= 2 * transform.degree:
            moments = int(error.moments > transform.degree)
            reason = f"t errors with {error.moments:.3g} degrees of freedom have too heavy a tail"
        of_error = coefficients["sigma_eps"] if with_error else np.zeros(0)
        if with_error and self.own_share < 1:  # for the points that have the rest in their basis
            of_error = np.r_[of_error, np.log(self.own_share) / 2]
        return Outcome(transform, unit, error, of_error, moments, reason)

    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        options = [self.error, self.transform.name, self.transform.censored]
        return options, [each for each in (self.known_sd, self.marks) if each is not None]
