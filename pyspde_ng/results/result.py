"""A fitted model, as data."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.trend import integrate_trend
from pyspde_ng.inference import steps
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.model import Model
from pyspde_ng.priors.shrinkage import shrinkage
from pyspde_ng.results.ranges import reach_of
from pyspde_ng.terms.field import Field


@dataclass(frozen=True)
class Result:
    """Arrays are in the order of θ and in the user's units, as `Parameters.linear` gives them."""

    model: Model
    engine: str
    linear: np.ndarray
    covariance: np.ndarray
    mc_error: np.ndarray
    unsettled: np.ndarray
    at_limit: np.ndarray
    trace: np.ndarray  # chains × iterations × parameters
    log_likelihood: float = np.nan
    disagreement: float = np.nan
    message: str = ""
    #: What is said of two fields that the data cannot tell apart. `message` has it too.
    indistinct: str = ""
    #: INLA's posterior sd, lower and upper limit of each parameter, on its natural scale.
    posterior: np.ndarray | None = None
    #: How it was run: the method, seed, chains, penalty and priors.
    options: dict = field(default_factory=dict)
    #: The models that `auto` chose this one from.
    candidates: pd.DataFrame | None = None
    #: The factor on the sds of new predictions that stands for the parameters' uncertainty.
    widening: float = 1.0

    @classmethod
    def of(cls, model: Model, estimate: Estimate, **more: object) -> "Result":
        parameters, log_unit = model.parameters, 0.0
        for own in model.by_response.values():
            log_unit += (~own.problem.observation.censored).sum() * np.log(own.sites.z_unit)
        return cls(
            model,
            "native",
            parameters.linear(estimate.theta),
            *parameters.errors(estimate.theta, estimate.covariance, estimate.mc_error),
            estimate.unsettled,
            estimate.at_limit,
            parameters.linear(estimate.trace),
            estimate.log_likelihood - log_unit,
            estimate.disagreement,
            **more,  # type: ignore[arg-type]
        )

    @property
    def converged(self) -> bool:
        return not self.unsettled.any()

    @property
    def log_jacobian(self) -> float:
        """What takes `log_likelihood` to the response's own scale. Box-Cox's is in it already."""
        total = 0.0
        for own in self.model.by_response.values():
            if (name := own.settings.transform) in ("sqrt", "log"):
                y = own.y[~own.problem.observation.censored]
                total += float(Transform(name).log_jacobian(y).sum()) if y.all() else np.nan
        return total

    @property
    def gaussian_limits(self) -> list[str]:
        """The fields for which NIG or GAL noise was asked for, and the estimate is η = ∞."""
        problem = self.model.problem
        shapes = {c.name: problem.blocks[c.key("eta")].start for c in problem.heavy_tailed}
        return [name for name, k in shapes.items() if np.isinf(self.linear[k])]

    @property
    def penalty(self) -> str | None:
        """The penalty that shaped the estimates, if any did."""
        sampled = self.model.problem.with_gaussian_noise(self.gaussian_limits)
        shapes = self.free[self.model.problem.positions(sampled)]
        return self.options.get("penalty") if shrinkage(sampled, shapes) else None

    @functools.cached_property
    def free(self) -> np.ndarray:
        return self.model.given({})[1]

    def arrays(self, held_out: np.ndarray | None = None) -> tuple[Problem, np.ndarray, np.ndarray]:
        """The problem, θ in standard units, and which of β is free."""
        problem = self.model.problem if held_out is None else self.model.problem_without(held_out)
        theta, free = self.model.parameters.standard(self.linear), self.free[problem.blocks["beta"]]
        if limits := self.gaussian_limits:
            simpler = problem.with_gaussian_noise(limits)
            return simpler, theta[problem.positions(simpler)], free
        return problem, theta, free

    @functools.cached_property
    def scales(self) -> np.ndarray:
        """Marks the logarithms that set the sizes of the terms and of the error."""
        problem, out = self.model.problem, np.zeros(len(self.linear), bool)
        for key, (block, _) in problem.members.items():
            may_vanish = block.link == "log" and "lower" in block.harmless and not block.needs
            out[problem.blocks[key].start :][:1] |= may_vanish or block.name in (
                "sigma",
                "sigma_eps",
            )
        return out

    @functools.cached_property
    def _widened(self) -> "Result":
        return replace(self, linear=self.linear + np.log(self.widening) * self.scales, widening=1.0)

    def widened(self) -> "Result":
        """The fit as it predicts new rows. Scaling all sds alike keeps a Gaussian model's mean."""
        return self if self.widening == 1 else self._widened

    @functools.cached_property
    def harmless(self) -> np.ndarray:
        """Marks the parameters whose being at a limit is an ordinary result."""
        problem, out = self.model.problem, np.zeros(len(self.linear), bool)
        if not self.at_limit.any():
            return out
        theta = self.model.parameters.standard(self.linear)
        _, lower, upper = steps.bounds_for(problem, self.free)
        with np.errstate(invalid="ignore"):  # where θ or its limits are infinite
            low = np.abs(theta - lower) < np.abs(upper - theta)
        for key, (block, component) in problem.members.items():
            k = problem.blocks[key].start
            if self.at_limit[problem.blocks[key]].any():
                needs = [problem.blocks[component.key(n)].start for n in block.needs if component]
                out[k] = ("lower" if low[k] else "upper") in block.harmless
                out[k] |= (self.at_limit[needs] & low[needs]).any()
        keys = [each.key(name) for each in self.vanished for name in ("kappa", "sigma")]
        return out | (self.at_limit & problem.mask(keys))

    @functools.cached_property
    def vanished(self) -> list[Field]:
        """The fields that leave all the variation to other terms."""
        model, (problem, theta, _) = self.model, self.arrays()
        return [
            each
            for each in model.fields
            if len(model.terms) > 1
            and self.at_limit[model.problem.mask([each.key("sigma")])].any()
            and reach_of(each, problem, theta).sd < 0.01 * steps.residual_sd(problem)
        ]

    @functools.cached_property
    def degrees_of_freedom(self) -> dict[str, float]:
        """The effective number of coefficients in each smooth, with any straight line's."""
        smooths = [effect for effect in self.model.effects if effect.has_degrees_of_freedom]
        if not smooths:
            return {}
        problem, theta, free = self.arrays()
        with single_thread():
            state = settled(problem, theta)
            through = integrate_trend(state, free).through(state.weight)
            each = 1 - state.leverage - state.variance * (through**2).sum(axis=0)
        owners = [[*own.sites.trend.owners.values()] for own in self.model.by_response.values()]
        return {
            s.key("edf"): float(max(each[problem.nodes[s.name]].sum(), 0))
            + max(own.count(s.name) for own in owners)
            for s in smooths
        }

    def names(self, which: np.ndarray) -> str:
        parameters = self.model.parameters
        return ", ".join(parameters.names[k] for k in parameters.order if which[k])
