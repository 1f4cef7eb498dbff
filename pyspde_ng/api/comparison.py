"""`compare`."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api.blended_model import Blend
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.validating import FOLD_SWEEPS
from pyspde_ng.errors import InputError
from pyspde_ng.prediction import crossval
from pyspde_ng.prediction.folds import divide, groups_of


def compare(
    fits: Mapping[str, Fit | Blend],
    folds: Any = 10,
    seed: int | None = 0,
    *,
    response: str | None = None,
    hold_out: str = "all",
    blocks: float | None = None,
    by: Any = None,
    refit: bool = False,
    baseline: str | None = None,
    chains: int = 2,
    sweeps: int = FOLD_SWEEPS,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Cross-validates models of the same data on the same folds: a row a model.

    Scores are on the response's original scale, and lower is better. A residual is the prediction
    less the observation. A score that does not exist for a model is NaN, and `note` says why.

    Parameters
    ----------
    fits
        The fits or blends by name. All are of the same rows, in the same order.
    folds
        The number of random folds, a label for each row, or "loo" to leave out one site at a time.
    seed
        Of the folds and the simulation. None picks one.
    response
        Which one, in a model of several.
    hold_out
        In such a model: "all" the responses at a site, or only this "response".
    blocks
        Keeps squares of this side, in the mesh's units, together in a fold.
    by
        What else is kept together: "site", "time", "future" or a column, as for
        `Fit.cross_validate`.
    refit
        Estimates the parameters again without each fold. By default they come from all the data,
        as in the paper.
    baseline
        The model that the paired differences `crps_diff` are taken from. By default the first.
    chains, sweeps
        For each fold of a model that is not Gaussian. `crps_mc_error` is what they leave.
    workers, executor
        Where the folds run, as for `Fit.predict`.
    progress
        Whether to show progress on stderr.

    Returns
    -------
    DataFrame
        A row for each model. Look first at `crps`, the continuous ranked probability score: a mean
        absolute error of the whole predictive distribution. A model beats the baseline if its
        `crps_diff` is below zero by twice `crps_diff_se`. `coverage90` should be near 0.9.

    See Also
    --------
    auto, Fit.cross_validate, Fit.loo

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::20]
    >>> plain = ng.fit("precip ~ 1", data)
    >>> root = ng.fit("precip ~ 1", data, transform="sqrt")
    >>> ng.compare({"plain": plain, "square root": root}, folds="loo")["crps"].idxmin()
    'square root'
    """
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit | Blend) for f in fits.values())
    ):
        raise InputError('Give the fits by name, as in compare({"tGauss": a, "GAL": b}).')
    baseline = next(iter(fits)) if baseline is None else baseline
    if not isinstance(baseline, Hashable) or baseline not in fits:
        raise InputError(f"baseline={baseline!r} is not among the fits. Give one of {list(fits)}.")
    fits = {name: fit._of(response) for name, fit in fits.items()}
    reference = fits[baseline]._result.model
    tolerance = np.minimum(1e-9 * np.abs(reference.y), 1e-4 * np.ptp(reference.y))
    for name, fit in fits.items():
        model = fit._result.model
        if len(model.y) != len(reference.y) or (np.abs(model.y - reference.y) > tolerance).any():
            raise InputError(
                f"{name!r} ({len(model.y):,} rows) and {baseline!r} ({len(reference.y):,} rows) "
                "were fitted to different responses. Fit both to the same rows in the same order, "
                "with missing values dropped first, and give a transform as transform=."
            )
        if (model.sites.marks != reference.sites.marks).any():
            raise InputError(
                f"{name!r} and {baseline!r} take different rows as limits, so their scores are not "
                "of the same data. Give both the same below= and above=."
            )
    seed = arguments.seed_from(seed)
    # All models get the folds of one: the first that has the times or the column that `by` names,
    # or else the coordinates.
    every = [reference.sites, *(fit._result.model.sites for fit in fits.values())]
    word = by if isinstance(by, str) else None
    sites = max(
        every,
        key=lambda s: (word in s.data, s.has_steps and by is not None, bool(s.space.coords)),
    )
    holding = {name: fit._holding_out(hold_out, folds, blocks, by) for name, fit in fits.items()}
    if isinstance(folds, str) and folds.lower() == "loo":
        by = groups_of(sites, by)
    else:
        folds, blocks = divide(sites, folds, blocks, by, seed), None
    how = (folds, seed, blocks, by, refit, chains, sweeps, workers, executor, progress)
    results = {name: fit._validate(str(name), holding[name], *how) for name, fit in fits.items()}
    common = np.all([result.sites["pit"].notna() for result in results.values()], axis=0)
    rows = [
        crossval.summarise(result, results[baseline], common)
        | {"engine": fits[name]._result.engine, "note": result.note}
        for name, result in results.items()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(fits), name="model"))
