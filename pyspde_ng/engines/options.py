"""How a model is to be fitted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from pyspde_ng import arguments, limits
from pyspde_ng.model.settings import named
from pyspde_ng.parallel import Runner

#: The default limit on iterations; and that below `SMALL` nodes and rows, where few places have a
#: jump, so that the standard errors take more draws to measure.
ITERATIONS, SMALL_ITERATIONS, SMALL = 1000, 3000, 6000
#: Under the default limit, a small fit that is stalled gives up after so many iterations of a node
#: or row, which take some 15 seconds, and at least so many iterations.
PATIENCE, LEAST_PATIENCE = 540_000, 128


@dataclass(frozen=True)
class Estimation:
    """The arguments of `fit` that bear on the result, apart from the model."""

    engine: str
    method: str
    chains: int
    seed: int
    max_iterations: int | None
    start: dict[str, float]
    penalty: str | None = None

    def __post_init__(self) -> None:
        checked = {
            "engine": arguments.one_of("engine", self.engine, ("auto", "native", "inla")),
            "method": arguments.one_of("method", self.method, ("accelerated", "plain")),
            "chains": arguments.whole("chains", self.chains, 2),
            "seed": arguments.seed_from(self.seed),
            "max_iterations": None
            if self.max_iterations is None
            else arguments.whole("max_iterations", self.max_iterations, 2),
            "start": named("start", self.start, '{"eta": 1}'),
            "penalty": arguments.one_of("penalty", self.penalty, ("pc", None)),
        }
        if checked["method"] == "plain":  # the paper's M-step has no place for one
            checked["penalty"] = None
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name, most in (
            ("chains", limits.MAX_CHAINS),
            ("max_iterations", limits.MAX_ITERATIONS),
        ):
            count = checked[name] or 0
            limits.check(count, most, f"{name}={count:,} is asked for", "Give fewer")

    def iterations_for(self, size: int) -> int:
        return self.max_iterations or (SMALL_ITERATIONS if size < SMALL else ITERATIONS)

    def patience_for(self, size: int) -> float:
        is_patient = self.max_iterations is not None or size >= SMALL
        return math.inf if is_patient else max(PATIENCE / size, LEAST_PATIENCE)

    def as_released(self) -> "Estimation":
        """What the first release made of the same call."""
        return replace(self, penalty=None, max_iterations=self.max_iterations or ITERATIONS)


@dataclass(frozen=True)
class Execution:
    """Where a fit runs and what it leaves on the way. None of it changes the result."""

    checkpoint: Path | None = None
    runner: Runner = field(default_factory=Runner)
    report: Callable[[int, float], None] = lambda iterations, progress: None
    announce: Callable[[str], None] = lambda line: None
