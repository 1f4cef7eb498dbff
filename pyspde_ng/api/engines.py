"""How a model is to be fitted, and by which engine."""

import warnings
from dataclasses import dataclass
from typing import Any

import r_bridge
from pyspde_ng import arguments
from pyspde_ng.engines import inla, native
from pyspde_ng.errors import ConvergenceWarning, InputError
from pyspde_ng.model.model import Model
from pyspde_ng.model.settings import named
from pyspde_ng.results.checks import grave_fault
from pyspde_ng.results.result import Result


@dataclass(frozen=True)
class Plan:
    """The arguments of `fit` that bear on the result, apart from the model."""

    engine: str
    method: str
    chains: int
    seed: int
    max_iterations: int
    start: dict[str, float]
    priors: dict[str, Any]

    @classmethod
    def checked(
        cls,
        engine: Any,
        method: Any,
        chains: Any,
        seed: Any,
        max_iterations: Any,
        start: Any,
        priors: Any,
    ) -> "Plan":
        plan = cls(
            arguments.one_of("engine", engine, ("auto", "native", "inla")),
            arguments.one_of("method", method, native.METHODS),
            arguments.whole("chains", chains, 2),
            arguments.seed_from(seed),
            arguments.whole("max_iterations", max_iterations, 2),
            named("start", start, '{"eta": 1}'),
            named("priors", priors, '{"range": (5, 0.5)}'),
        )
        if plan.priors and plan.engine == "native":
            raise InputError(
                'The native engine uses no priors. Leave them out, or give engine="inla".'
            )
        return plan

    def by_inla(self, model: Model) -> Result | None:
        """None where the native engine is to run. This may start R, so no worker calls it."""
        if self.engine == "inla" or self.priors:
            return inla.fit_inla(model, self.priors, self.start)
        if self.engine == "auto" and not inla.obstacle(model) and r_bridge.available("INLA"):
            try:
                return inla.fit_inla(model, self.priors, self.start)
            except r_bridge.RError as error:
                message = f"INLA failed, so the native engine runs: {error}"
                warnings.warn(message, r_bridge.RWarning, stacklevel=3)
        return None

    def natively(self, model: Model, **how: Any) -> Result:
        """`how` has the checkpoint, runner and report, none of which changes the result."""
        options = native.Options(
            self.method, self.chains, self.seed, self.max_iterations, self.start, **how
        )
        return native.fit_native(model, options)


def warn_of_outcome(result: Result) -> None:
    if not result.converged:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=3)
    elif fault := grave_fault(result):
        warnings.warn(f"{fault} check() gives the next step.", ConvergenceWarning, stacklevel=3)
