"""Any latent Gaussian model, fitted by R-INLA. R/inla_model.R describes the model's parts.

It needs no rpy2: unless this process has started R already, INLA runs in an R of its own.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from r_bridge import session, startup, worker
from r_bridge.errors import RError
from r_bridge.marginals import Hyperposterior


class Posterior(NamedTuple):
    """What INLA reports of the free hyperparameters, and of the model's `combinations`."""

    hyper: Hyperposterior
    #: A row for each combination: its mean, sd, and 2.5% and 97.5% quantiles.
    combinations: np.ndarray
    covariance: np.ndarray  # of the combinations
    #: The mean and the sd of the linear predictor, at each of the model's `predicted` rows.
    predictor: np.ndarray
    converged: bool


def _flattened(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Nested values as named arrays of numbers, which R's `unflattened` puts together again."""
    if isinstance(value, list | tuple):
        value = dict(enumerate(value, 1))
    if sparse.issparse(value):
        entries = sparse.coo_array(value)
        rows = np.vstack([(*entries.shape, 0), np.c_[entries.row, entries.col, entries.data]])
        yield f"{path}-sparse", rows
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(f"{path}-{key}", item)
    elif isinstance(value, str):
        yield f"{path}-text", np.array([*map(ord, value)], float)
    elif value is not None:
        is_flag = isinstance(value, bool | np.bool_)
        yield f"{path}-{'flag' if is_flag else 'numbers'}", np.asarray(value, float)


def fit(model: Mapping[str, Any], hyperparameters: int) -> Posterior:
    """Fits a model that has so many free hyperparameters. Raises RError where INLA fails."""
    arguments = dict(_flattened("model", model))
    if startup.running():
        session.require("INLA")
        found = session.evaluate("fit_inla_model", **arguments)
    else:
        found = worker.evaluate("INLA", "fit_inla_model", arguments, math.inf)
    if len(found["mode"]) != hyperparameters:
        raise RError(
            f"INLA has {len(found['mode'])} hyperparameters where {hyperparameters} were written."
        )
    if not all(np.isfinite(values).all() for values in found.values()):
        raise RError("INLA's posterior is not finite.")
    axes = found["axes"].reshape(hyperparameters, hyperparameters) * np.sqrt(found["variances"])
    marginals = [found[f"marginal{k + 1}"] for k in range(hyperparameters)]
    table = found["combinations"].reshape(-1, 4)
    return Posterior(
        Hyperposterior(found["mode"], marginals, axes, found["below"], found["above"]),
        table,
        found["covariance"].reshape(len(table), len(table)),
        found["predictor"].reshape(-1, 2),
        bool(found["converged"].all()),
    )
