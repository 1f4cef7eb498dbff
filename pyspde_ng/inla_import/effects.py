"""Terms that have no mesh: groups, series, walks and regions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyspde_ng.errors import InputError
from pyspde_ng.inla_import.priors import kind_of, tidy
from pyspde_ng.inla_import.rows import same
from pyspde_ng.inla_import.scope import numbers
from pyspde_ng.inla_import.term import Term
from pyspde_ng.rds.code import quoted


def _named(term: Term, function: str, column: str, *arguments: str) -> str:
    """A term is called after its column, unless INLA called it something else."""
    own = [] if column == term.name else [f"name={term.name!r}"]
    return term.written(function, column, *arguments, *own)


def _unconstrained(term: Term) -> None:
    if term.argument("constr"):
        raise InputError("Its constr = TRUE has no counterpart here.")


def iid(term: Term) -> str:
    term.allow()
    if term.argument("constr"):
        term.centre()
    term.draft.beliefs.sd(f"{term.name}.sd", term.hypers[0])
    levels = term.values.to_numpy()[term.nodes()]
    return _named(term, "iid", term.rows.labels(levels, term.inputs["main"], term.name))


def _steps(term: Term) -> tuple[str, float]:
    """A column in which its nodes are evenly spaced, and their spacing."""
    nodes = term.nodes()
    column, step = term.rows.steps(nodes + 1, term.inputs["main"], f"{term.name}_step")
    if step == 1 and column.startswith(f"{term.name}_step"):
        term.draft.notes.append(
            f"INLA took the values of {term.label} as evenly spaced steps. The column {column} "
            "counts them, and predictions need it."
        )
    return column, step


def ar1(term: Term) -> str:
    term.allow()
    _unconstrained(term)
    precision, rho, *mean = term.hypers
    if mean and (not mean[0]["fixed"] or mean[0]["initial"]):
        raise InputError("It has a mean of its own, which here is the intercept.")
    term.draft.beliefs.sd(f"{term.name}.sd", precision)
    term.draft.beliefs.correlation(f"{term.name}.rho", rho)
    column, step = _steps(term)
    return _named(term, "ar1", column, f"step={step:.15g}")


def ou(term: Term) -> str:
    """INLA's correlation is exp(−φ distance), so the range is 2/φ."""
    term.allow()
    _unconstrained(term)
    term.draft.beliefs.sd(f"{term.name}.sd", term.hypers[0])
    term.draft.beliefs.positive(f"{term.name}.range", term.hypers[1], -1.0, 2.0)
    times = numbers(term.values)[term.nodes()]
    return _named(term, "ou", term.rows.expression(times, term.inputs["main"], term.name))


def typical_variance(count: int, order: int, is_cyclic: bool) -> float:
    """The geometric mean of a walk's variances, with unit differences and no free polynomial."""
    if is_cyclic:
        return (
            float(np.sum((2 * np.sin(np.pi * np.arange(1, count) / count)) ** (-2 * order))) / count
        )
    free = np.linalg.qr(np.vander(np.linspace(-1, 1, count), order))[0]
    response, back = np.eye(count, 1)[:, 0], free
    for _ in range(order):  # the walk is L e, where L sums cumulatively `order` times
        response, back = response.cumsum(), back[::-1].cumsum(axis=0)[::-1]
    forth = back
    for _ in range(order):
        forth = forth.cumsum(axis=0)
    variances = (response**2).cumsum() + (free * (free @ (back.T @ back) - 2 * forth)).sum(axis=1)
    return float(np.exp(np.log(variances).mean()))


def walk(term: Term) -> str:
    term.allow(("cyclic", "scale.model"))
    order, is_cyclic, draft = int(term.model[-1]), bool(term.argument("cyclic")), term.draft
    is_numeric = pd.api.types.is_numeric_dtype(term.values) and not is_cyclic
    places = numbers(term.values) if is_numeric else np.arange(term.size, dtype=float)
    if not same(places, np.linspace(places[0], places[-1], term.size)):
        raise InputError("Its values are unevenly spaced, and a walk here has a regular step.")
    if term.argument("scale.model"):
        factor = typical_variance(term.size, order, is_cyclic) ** -0.5
    else:
        factor = (places[1] - places[0]) ** (order - 0.5)
    draft.beliefs.sd(f"{term.name}.sd", term.hypers[0], factor)
    weight, nodes = term.action.weight, term.nodes()
    if term.argument("constr", True):
        draft.needed[term.label] = weight
    elif term.groups * term.replicates > 1:
        raise InputError("With constr = FALSE each copy has its own level, which it lacks here.")
    else:
        draft.unpenalised.append(weight)
    if order == 2 and not is_cyclic:
        draft.unpenalised.append(weight * (nodes - (term.size - 1) / 2))
    column, step = _steps(term)
    period = [f"period={term.size * step:.15g}"] * is_cyclic
    return _named(term, term.model, column, f"step={step:.15g}", *period)


def _pairs(graph: Any, count: int) -> pd.DataFrame:
    """From a matrix or from INLA's own graph. Each region is also a pair with itself."""
    if isinstance(graph, Mapping) and "nbs" in graph:
        lists = [numbers(each).astype(int) for each in graph["nbs"]]
        first, second = np.repeat(np.arange(count), [*map(len, lists)]), np.concatenate(lists) - 1
    elif sparse.issparse(graph) or np.ndim(graph) == 2:
        first, second = sparse.csr_array(graph).nonzero()
    else:
        raise InputError(
            "Its graph is a file or a list, which is not opened. Give the graph as neighbours=, "
            "with the regions numbered from 1."
        )
    own = np.arange(count)
    return pd.DataFrame({"from": np.r_[own, first] + 1, "to": np.r_[own, second] + 1})


def bym2(term: Term) -> str:
    term.allow(("graph", "scale.model", "adjust.for.con.comp"))
    for name in ("constr", "adjust.for.con.comp"):
        if not term.argument(name, True):
            raise InputError(f"Its {name} = FALSE has no counterpart here.")
    draft, count, share = term.draft, term.size // 2, f"{term.name}.share"
    if (nodes := term.nodes()).max() >= count:
        raise InputError("Some rows see its structured part alone, which none can here.")
    if draft.given.get("neighbours") is None:
        pairs = _pairs(term.argument("graph"), count)
        if not pairs.equals(draft.options.setdefault("neighbours", pairs)):
            raise InputError("An earlier term has another graph, and a model here has one.")
    precision, phi = term.hypers[:2]
    draft.beliefs.sd(f"{term.name}.sd", precision)
    if phi["fixed"]:
        draft.beliefs.fixed[share] = tidy(special.expit(phi["initial"]))
    elif kind_of(phi) == "normal" and (given := numbers(phi["param"]))[1] > 0:
        draft.beliefs.normal(share, given[0] / 2, 0.5 / np.sqrt(given[1]))
    elif pair := _share_prior(term):
        draft.beliefs.priors[share] = pair
    else:
        draft.beliefs.lose(share, phi)
    return _named(term, "areal", quoted(term.rows.column(nodes + 1, term.name)))


def _share_prior(term: Term) -> tuple[float, ...] | None:
    """The result has a PC prior on the share as a table, so its pair is read from the formula."""
    try:
        hyper = term.argument("hyper", {})
    except InputError:
        return None
    own: Any = next((hyper[name] for name in ("phi", "theta2", "logit phi") if name in hyper), {})
    if {"prior", "param"} & {*term.call.named} or own.get("prior", "pc") != "pc":
        return None
    return tuple(map(tidy, numbers(own.get("param", (0.5, 0.5)))[:2]))


#: By INLA's name of the model. Each adds the term's priors to the draft, and returns its text.
EFFECTS: dict[str, Callable[[Term], str]] = {
    "iid": iid,
    "ar1": ar1,
    "ou": ou,
    "rw1": walk,
    "rw2": walk,
    "bym2": bym2,
}
