"""Whether a fit can be trusted, a line a question."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pyspde_ng.core.component import qualified
from pyspde_ng.model.misspecification import misspecifications
from pyspde_ng.operators.advection import VELOCITY
from pyspde_ng.results.ranges import Reach, edge_share, margin_share, reach_of
from pyspde_ng.results.result import Result
from pyspde_ng.terms.field import Field

MAX_DISAGREEMENT = 3.5
MAX_EDGE = 1 / 3  # as shares of the range
MIN_MARGIN = 0.75
MAX_DRIFT = 0.6  # in a step
#: Whether a check passes, what it found, and the next step if it fails.
Line = tuple[bool, str, str]


def _reaches(result: Result) -> list[tuple[Field, Reach]]:
    problem, theta, _ = result.arrays()
    shown = [field for field in result.model.fields if field not in result.vanished]
    return [(field, reach_of(field, problem, theta)) for field in shown]


def _limited(result: Result) -> str:
    """A σ_ε of zero is sound beside known errors, or where the field has a node to spare for each
    row. With fewer nodes, only a response that follows a formula is fitted exactly."""
    at_limit = result.at_limit & ~result.harmless
    for name, model in result.model.by_response.items():
        nodes = sum(len(np.unique(term.component.basis.indices)) for term in model.terms)
        if model.settings.error_sd is not None or nodes >= len(model.y):
            at_limit &= ~result.model.problem.mask([qualified(name, "sigma_eps")])
    return result.names(at_limit)


def grave_fault(result: Result) -> str:
    """What makes the estimates meaningless although they have converged, if anything does."""
    if limited := _limited(result):
        return f"The estimate of {limited} is at a limit, so the data do not determine it."
    for field, reach in _reaches(result):
        estimated = result.free[result.model.problem.blocks[field.component.key("kappa")].start]
        if estimated and (edge := edge_share(field, reach)) > 1:
            shown = f"the field {field.name!r}" if field.name else "the field"
            return f"The mesh's edges are {edge:.1f} times the range, so it cannot show {shown}."
    return ""


def _edge_line(field: Field, reach: Reach) -> Line:
    edge = edge_share(field, reach)
    remedy = field.sites.space.edge_remedy
    return (
        edge <= MAX_EDGE,
        f"edges at the sites are {edge:.2f} of the range, {reach.typical:.3g}",
        f"{remedy} {reach.typical / 5:.2g} or less",
    )


def _boundary_line(field: Field, reach: Reach) -> Line:
    margin = margin_share(field, reach)
    if margin == np.inf:
        return True, "the field meets no edge of the mesh", ""
    remedy = field.sites.space.margin_remedy
    longest = reach.typical * (1.0 if reach.metric is None else np.linalg.norm(reach.metric, 2))
    return (
        margin >= MIN_MARGIN,
        f"the outermost sites are {margin:.2f} ranges from the boundary",
        f"{remedy} {1.5 * longest:.2g} or more, or put the trend in the formula",
    )


def _flow_line(result: Result, field: Field, reach: Reach) -> Line:
    keys = [field.key(block.name) for block in VELOCITY[: field.geometry.dimension]]
    velocity = result.linear[result.model.problem.mask(keys)]
    share = np.linalg.norm(velocity if reach.metric is None else reach.metric @ velocity)
    share /= reach.typical
    return (
        bool(share <= MAX_DRIFT),
        f"the flow crosses {share:.2f} of the range in a step",
        f"forecasts fade too fast: divide step= by {np.ceil(2 * share):.0f}",
    )


def _of_all(check: Callable[[Field, Reach], Line], reaches: list[tuple[Field, Reach]]) -> Line:
    lines = {f"for {f.name}, " * bool(f.name): check(f, reach) for f, reach in reaches}
    return (
        all(ok for ok, _, _ in lines.values()),
        "; ".join(name + finding for name, (_, finding, _) in lines.items()),
        "; ".join(name + advice for name, (ok, _, advice) in lines.items() if not ok),
    )


def run_checks(result: Result, more: dict[str, Line]) -> pd.DataFrame:
    """Columns `ok`, `finding` and, where a check fails, `advice`. `more` comes last."""
    reaches, iterations = _reaches(result), result.trace.shape[1]
    sampled, limited = np.isfinite(result.disagreement), _limited(result)
    sound = "no parameter is at a limit"
    if ordinary := result.names(result.harmless):
        sound = f"{ordinary} at a limit, which is an ordinary result"
    unsuited = misspecifications(result.model)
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
        "mesh edge": _of_all(_edge_line, reaches),
        "boundary": _of_all(_boundary_line, reaches),
        "limits": (
            not limited,
            f"{limited} at a limit" if limited else sound,
            "the data do not bound it: simplify the model, or hold it with fixed=",
        ),
        "data": (
            not unsuited,
            "; ".join(item.finding for item in unsuited) or "nothing speaks against this model",
            "; ".join(item.advice for item in unsuited),
        ),
    }
    if not reaches:
        del rows["mesh edge"], rows["boundary"]
    if drifting := [(field, reach) for field, reach in reaches if field.options.advection]:
        rows["flow"] = _of_all(partial(_flow_line, result), drifting)
    if len(reaches) > 1 or result.indistinct:
        remedy = result.indistinct.rpartition(". ")[2].rstrip(".")
        rows["fields"] = (
            not result.indistinct,
            result.indistinct.partition(": ")[0].replace("The data", "the data", 1)
            or "no two fields are confounded",
            remedy[:1].lower() + remedy[1:],
        )
    table = pd.DataFrame.from_dict(rows | more, "index", columns=["ok", "finding", "advice"])
    table.loc[table["ok"], "advice"] = ""
    return table
