"""`blend`."""

import os
from collections.abc import Sequence
from typing import Any

from pyspde_ng.api.blended_model import Blend
from pyspde_ng.api.searching import Searching, warn_of_search
from pyspde_ng.arguments import typed
from pyspde_ng.progress import bar
from pyspde_ng.selection.blending import blended, check_forest


@typed(but=("seed", "workers"))
def blend(
    formula: str,
    data: Any,
    coords: Sequence[str] | None = None,
    *,
    forest: bool = False,
    new: Any = None,
    budget: float | None = None,
    seed: int | None = 0,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Blend:
    """Mixes the predictive distributions of the models that `auto` tries.

    Where several models predict about equally well, their mixture is usually better than the one
    that happens to win. The weights are those that give the best CRPS at held-out sites. Use `auto`
    if you need one model, with parameters to report.

    Parameters
    ----------
    formula, data, coords
        As for `auto`.
    forest
        Whether to add two quantile forests: one on the covariates and the coordinates, and one on
        the covariates and the fields' predictions. It needs scikit-learn.
    new, seed, progress, workers, executor
        As for `auto`.
    budget
        The seconds for the search, as for `auto`. Forests are grown after it.
    checkpoint
        A folder, as for `auto`. The two can share one, and the search then runs only once.
    **options
        Those of `fit`. What is given holds for all members but the forests.

    Returns
    -------
    Blend
        Print it for its members and weights. It predicts, validates and draws maps as a `Fit` does.

    See Also
    --------
    auto, Blend, compare

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::150]
    >>> blend = ng.blend("precip ~ 1", data, alpha=2, noise="gaussian", error="gaussian")
    >>> list(blend.predict({"lon": [-105.0], "lat": [39.7]}).columns)
    ['mean', 'sd', 'q0.05', 'q0.95', 'mc_error']
    """
    search = Searching("blend", formula, data, coords, new, budget, seed, checkpoint, options)
    if forest:
        check_forest(search.sites)
    with bar("blending models", 1.0, progress) as meter:
        trials = search.run(workers, executor, meter)
        meter.set_postfix_str("weighing them")
        mixture = blended(trials, search.table(trials), search.folds, forest, search.plan.seed)
        meter.update(1 - meter.n)
    warn_of_search(search.judge.chosen(trials), trials)
    return Blend(mixture)
