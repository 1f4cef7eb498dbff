"""Whether a fit can be trusted, a line a question."""

import numpy as np
import pandas as pd

from pyspde_ng.model.misspecification import misspecifications
from pyspde_ng.results.result import Result

MAX_DISAGREEMENT = 3.5
MAX_EDGE = 1 / 3  # as shares of the range
MIN_MARGIN = 0.75


def _range_and_edge(result: Result) -> tuple[np.ndarray, float]:
    """The range at each site, and the typical edge there as a share of it."""
    model = result.model
    problem, theta, _ = result.arrays()
    kappa = problem.basis @ problem.value(theta, "kappa") / model.length
    reach = np.sqrt(8 * (problem.alpha - 1)) / kappa
    return reach, float(np.median(model.mesh.edge_length_at(model.xy) / reach))


def grave_fault(result: Result) -> str:
    """What makes the estimates meaningless although they have converged, if anything does."""
    if limited := result.names(result.at_limit):
        return f"The estimate of {limited} is at a limit, so the data do not determine it."
    if result.free[0] and (edge := _range_and_edge(result)[1]) > 1:
        return f"The mesh's edges are {edge:.1f} times the range, so it cannot show the field."
    return ""


def run_checks(result: Result) -> pd.DataFrame:
    """Columns `ok`, `finding` and, where a check fails, `advice`."""
    model, (reach, edge) = result.model, _range_and_edge(result)
    margin = float(np.quantile(model.mesh.boundary_distance(model.xy) / reach, 0.01))
    typical, iterations = float(np.median(reach)), result.trace.shape[1]
    sampled, limited = np.isfinite(result.disagreement), result.names(result.at_limit)
    unsuited = misspecifications(model)
    rows = {
        "convergence": (
            result.converged,
            f"converged after {iterations} iteration{'s' * (iterations != 1)}"
            if result.converged
            else f"not converged in {result.names(result.unsettled)}",
            "raise max_iterations, or hold a parameter with fixed=",
        ),
        "chains": (
            not result.disagreement > MAX_DISAGREEMENT,
            f"they differ by {result.disagreement:.1f} times their Monte Carlo noise"
            if sampled
            else "there are none to compare",
            "fit again with more chains, and look at plot_trace()",
        ),
        "mesh edge": (
            edge <= MAX_EDGE,
            f"edges at the sites are {edge:.2f} of the range, {typical:.3g}",
            f"make the mesh with an inner max_edge of {typical / 5:.2g} or less",
        ),
        "boundary": (
            margin >= MIN_MARGIN,
            f"the outermost sites are {margin:.2f} ranges from the boundary",
            f"make the mesh with an outer offset of {1.5 * typical:.2g} or more, or put the trend "
            "in the formula",
        ),
        "limits": (
            not limited,
            f"{limited} at a limit" if limited else "no parameter is at a limit",
            "the data do not bound it: simplify the model, or hold it with fixed=",
        ),
        "data": (
            not unsuited,
            "; ".join(item.finding for item in unsuited) or "nothing speaks against this model",
            "; ".join(item.advice for item in unsuited),
        ),
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["ok", "finding", "advice"])
    table.loc[table["ok"], "advice"] = ""
    return table
