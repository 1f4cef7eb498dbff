"""Arguments that several public functions share."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng import arguments
from pyspde_ng.api import limits
from pyspde_ng.errors import InputError
from pyspde_ng.parallel import Runner
from pyspde_ng.prediction.sampling import Sampling

#: Below this many nodes and sites, workers start only once a job has run for so many seconds.
#: Starting them takes over three, and they save less than half of what is left.
SMALL, PATIENCE = 2500, 7.0


def runner(size: int | None, tasks: int, workers: Any, executor: Any) -> Runner:
    """`size` is None for tasks that are worth a worker however small the problem is."""
    workers = None if workers is None else arguments.whole("workers", workers, 1)
    chosen = Runner.choose(workers, executor, tasks)
    if workers is None and size is not None and size < SMALL:
        return replace(chosen, not_before=time.monotonic() + PATIENCE)
    return chosen


def sampling(
    size: int,
    seed: Any,
    chains: Any,
    sweeps: Any,
    workers: Any,
    executor: Any,
    progress: bool,
    tasks: int = 0,
) -> Sampling:
    chains, sweeps = limits.count("chains", chains, 2), limits.count("sweeps", sweeps, 4)
    where = runner(size, tasks or chains, workers, executor)
    return Sampling(
        arguments.seed_from(seed), chains, sweeps, where, arguments.flag("progress", progress)
    )


def levels(name: str, values: Any) -> list[float]:
    """Each distinct one, in the order given."""
    values = [] if values is None else values
    size = len(values) if isinstance(values, range) else np.size(values)
    limits.check(f"{name}=", limits.LEVELS, "Give fewer.", values=size)
    return list(dict.fromkeys(arguments.number(name, value) for value in np.ravel(values).tolist()))


def probabilities(values: Any) -> list[float]:
    values = levels("quantiles", values)
    if not all(0 < value < 1 for value in values):
        raise InputError(f"quantiles={values} must lie between 0 and 1, as in (0.05, 0.95).")
    return values
