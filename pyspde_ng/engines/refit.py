"""The same model, fitted again to some of its rows."""

from dataclasses import replace

import numpy as np

from pyspde_ng.engines import inla, native
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Estimation, Execution
from pyspde_ng.errors import ConvergenceWarning, warn
from pyspde_ng.limits import MAX_ITERATIONS
from pyspde_ng.parallel import Runner
from pyspde_ng.results.result import Result


def refit_without(result: Result, rows: np.ndarray, runner: Runner) -> Result:
    """From scratch, on the same mesh, so that nothing is carried over from the rows left out."""
    model, options = result.model, dict(result.options)
    kept = np.setdiff1d(np.arange(len(model.y)), rows)
    smaller = model.on_rows(kept)
    if result.engine == "inla":
        priors = inla.chosen_priors(model, options["priors"] or {})
        refitted = inla.fit_inla(smaller, priors, {})
    else:
        # A saved fit may come from a release that had no limit.
        options["max_iterations"] = min(options["max_iterations"], MAX_ITERATIONS)
        estimation = Estimation(engine="native", **options)
        refitted = native.fit_native(Draft(smaller), estimation, Execution(runner=runner))
    if not refitted.converged:
        warn(f"In one fold: {refitted.message}", ConvergenceWarning)
    return replace(refitted, model=model.alike(refitted.model))
