"""`auto`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pyspde_ng import deadline
from pyspde_ng.api.attempts import estimates
from pyspde_ng.api.engines import warn_of_outcome
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.options import runner
from pyspde_ng.api.searching import Searching, warn_of_search
from pyspde_ng.arguments import typed
from pyspde_ng.engines import native
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Execution
from pyspde_ng.parallel import Runner
from pyspde_ng.progress import bar
from pyspde_ng.results.result import Result
from pyspde_ng.selection.trials import Trial


@typed(but=("seed", "workers"))
def auto(
    formula: str,
    data: Any,
    coords: Sequence[str] | None = None,
    *,
    new: Any = None,
    budget: float | None = None,
    seed: int | None = 0,
    progress: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Fit:
    """Chooses a model by how well it predicts held-out sites, and fits it.

    It tries transforms and families first. It then adds, one at a time: shrinkage, random effects
    and smooths for the formula's covariates; anisotropy and more fields; interactions; varying
    variances; another smoothness; and heavy tails in the field and in the error. All are scored on
    the same folds, by the CRPS on the response's own scale, with parameters that have not seen the
    held-out rows. A richer model wins only if it clearly beats the simpler ones.

    Parameters
    ----------
    formula, data, coords
        As for `fit`. Each covariate is kept, though its term may change, and no other column is
        used.
    new
        The points to be predicted, as a table or a grid. Held-out sites then lie about as far from
        the data as these do. If a table's times lie after the data's, forecasts are scored.
    budget
        In seconds. The model as given is always fitted, and others are dropped when time is up.
        By default no clock is read, and the slowest candidates are left out of large data.
    seed
        The same seed gives the same result, unless a `budget` runs out.
    progress
        Whether to show progress on stderr.
    checkpoint
        A folder that keeps each candidate as it is done. The same call resumes from it, to the same
        result, and a call that would give another is refused.
    workers, executor
        Where the candidates run: local processes, a Dask Client or a concurrent.futures.Executor.
    **options
        Those of `fit`. What is given is not chosen, so ``transform=None`` rules transforms out.

    Returns
    -------
    Fit
        Its `candidates` has a row for each model: the `crps`, its difference from the winner's
        with a standard error, the `seconds` that it took, and a `note` if it was dropped.
        Its predictions are a little wider than those of `fit`, for its parameters' uncertainty.

    See Also
    --------
    blend, fit, compare, Fit.check

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::80]
    >>> best = ng.auto("precip ~ 1", data, alpha=2, noise="gaussian", error="gaussian")
    >>> list(best.candidates.index[:2])
    ['as given', 'square root']
    """
    search = Searching("auto", formula, data, coords, new, budget, seed, checkpoint, options)
    with bar("choosing a model", 1.0, progress) as meter:
        trials = search.run(workers, executor, meter)
        best = search.judge.chosen(trials)
        meter.set_postfix_str(f"chose {best.candidate}")
        result = _finished(best, search, runner(None, search.plan.chains, workers, executor))
        meter.update(1 - meter.n)
    warn_of_search(best, trials)
    warn_of_outcome(result)
    return Fit(replace(result, candidates=search.table(trials)))


def _finished(best: Trial, search: Searching, where: Runner) -> Result:
    """The winner, fitted until it converges."""
    assert best.result is not None
    result, plan = best.result, search.plan
    if result.arrays()[0].is_deterministic:
        made = Draft(result.model, estimates(result))
        return replace(native.fit_native(made, plan), widening=result.widening)
    if result.converged:
        return result
    # With a start for η, no test of normality can make it another model than the one scored.
    plan = replace(plan, start=estimates(result))
    how = Execution(search.saved.path(best.candidate, "-chains"), where)
    try:
        with deadline.until(search.end):
            finished = native.fit_native(Draft(result.model), plan, how)
    except deadline.OutOfTime:
        message = f"The fit has not converged in {result.names(result.unsettled)}: time ran out."
        return replace(result, message=f"{message} Raise budget=.")
    return replace(finished, widening=result.widening)
