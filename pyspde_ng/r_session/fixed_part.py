"""What R calls a model's fixed part: its design, its law, and the fits that leave some of it out.

Smooths and random walks belong to it, since they do not vary about zero as the other terms do.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyspde_ng as ng
from pyspde_ng import limits, terms
from pyspde_ng.api.predicting import SWEEPS
from pyspde_ng.engines import native
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Estimation
from pyspde_ng.errors import ConvergenceWarning, InputError, warn
from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import BARS, split_at, take_calls, unquoted
from pyspde_ng.model.model import Model
from pyspde_ng.model.sites import Sites
from pyspde_ng.prediction import predict
from pyspde_ng.prediction.posterior import Request
from pyspde_ng.results.result import Result
from pyspde_ng.terms.effect import Effect, Source
from pyspde_ng.terms.term import Submodel

_MOST_NODES = 2000  # of the smooths at a grid, whose covariance is dense


def _smooths(model: Model) -> list[Effect]:
    return [effect for effect in model.effects if effect.is_smooth]


def coefficients(fit: ng.Fit) -> np.ndarray:
    """The names of those of all responses."""
    model = fit._result.model
    return np.array(model.parameters.names[model.problem.blocks["beta"]], object)


def design(fit: ng.Fit, new: Any = None) -> dict[str, Any]:
    """The trend's columns in the user's units, at the fitted rows or at `new`, less any offset."""
    model = fit._result.model
    trend, count = model.sites.trend, len(model.settings.submodels)
    matrix = trend.in_user_units(model.data if new is None else new)
    names = model.parameters.names[model.problem.blocks["beta"]]
    kept = [k for k, name in enumerate(trend.names) if name not in trend.offsets]
    sources = trend.sources

    def of(submodel: Submodel) -> dict[str, Any]:
        own = [k for k in kept if sources[k][0] == submodel.place]
        return {
            "name": submodel.name,
            "matrix": matrix[submodel.place :: count, own],
            "names": np.array([names[k] for k in own], object),
            "variables": [
                None if (v := sources[k][1]) is None else np.array(v, object) for k in own
            ],
        }

    return {
        "submodels": [*map(of, model.settings.submodels)],
        "smoothed": np.array([c for effect in _smooths(model) for c in effect.columns], object),
        "response_unit": model.sites.response_unit,
    }


def with_smooths(fit: ng.Fit, new: pd.DataFrame, submodel: int) -> dict[str, Any]:
    """The basis of one submodel's smooths at `new`, and the joint law of β and its nodes."""
    result, model = fit._result, fit._result.model
    own = [effect.name for effect in _smooths(model) if effect.submodel.place == submodel]
    model = model.extended(new, model.parts()._replace(terms=tuple(own), trend=False))
    bases = {effect.name: effect.basis(new) for effect in model.effects if effect.name in own}
    basis = model.widened(bases, len(new))
    nodes = np.unique(basis.indices).astype(np.int64)
    what, remedy = f"The smooths have {len(nodes):,} nodes at this grid", "Give fewer values in at="
    limits.check(len(nodes), _MOST_NODES, what, remedy)
    mean, covariance = _joint_law(fit, replace(result, model=model), nodes)
    return {
        "basis": model.sites.z_unit * basis[:, nodes].toarray(),
        "names": coefficients(fit),
        "mean": mean,
        "covariance": covariance,
    }


def _joint_law(fit: ng.Fit, result: Result, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance given the data of β, in the user's units, and then of the nodes."""
    problem, parameters = result.model.problem, result.model.parameters
    beta, (i, j) = problem.blocks["beta"], np.tril_indices(len(nodes))
    request = Request(nodes, nodes[i] * problem.n + nodes[j], 0)
    (sample,) = predict.samples_of([result], fit._sampling(0, 2, SWEEPS, 1, None), request)
    p, sweeps = sample.beta.shape
    origin = parameters.linear(np.zeros(problem.size))[beta]
    to_user = (parameters.linear(np.eye(problem.size)[beta])[:, beta] - origin).T
    means = np.r_[origin[:, None] + to_user @ sample.beta, sample.mean]
    covariance = np.zeros((len(means),) * 2)
    covariance[p + i, p + j] = covariance[p + j, p + i] = sample.covariance.mean(axis=1)
    for k in range(sweeps):
        slopes = np.r_[to_user, -sample.response[..., k]]
        covariance += slopes @ sample.beta_covariance[..., k] @ slopes.T / sweeps
    return means.mean(axis=1), covariance + np.cov(means, ddof=0)


def restricted(fit: ng.Fit, zeros: list[list[str]]) -> np.ndarray:
    """The highest log-likelihood with each set of coefficients at zero, on the same meshes."""
    result, sites, found = fit._result, fit._result.model.sites, []
    for names in zeros:
        settings = replace(sites.settings, fixed=sites.settings.fixed | dict.fromkeys(names, 0.0))
        model = result.model.on(Sites(settings, sites.data, sites.rules, sites.learnt))
        smaller = native.fit_native(Draft(model), Estimation(engine="native", **result.options))
        if not smaller.converged:
            warn(f"Without {', '.join(names)}: {smaller.message}", ConvergenceWarning)
        found.append(smaller.log_likelihood)
    return np.array(found)


def left_out(fit: ng.Fit, form: str) -> list[str]:
    """`without` for lme4's `re.form`, a formula of the fields and random terms to keep."""
    model, submodels = fit._result.model, fit._result.model.settings.submodels
    rest, calls = take_calls(sides.split(form)[1], ["field", *terms.EFFECTS])
    if rest.strip() not in ("0", "1"):
        raise InputError(
            f"re.form has {rest.strip()!r}, which is no random term. Write those to keep as the "
            "model has them, as in ~ (1 | g) + field()."
        )
    known, kept = {_identity(e) for e in model.effects}, {e.name for e in _smooths(model)}
    for call in calls:
        if call.function == "field":
            name = unquoted(split_at(call.inside, ",")[0].removeprefix("name = "))
            names = {submodel.key(name) for submodel in submodels}
            is_known = names <= {field.name for field in model.fields}
        else:
            same = [effect for effect in model.effects if _squeezed(effect.call) == _squeezed(call)]
            if not same and call.function in BARS:  # as (1 | a) is one term of (1 | a/b)
                same = list(terms.build([call], Source(model.data), submodels))
            names = {effect.name for effect in same}
            is_known = bool(same) and {*map(_identity, same)} <= known
        if not is_known:
            raise InputError(f"re.form has {call}, and the model has not. Write it as it is there.")
        kept |= names
    without = [field.part for field in model.fields if field.name not in kept]
    without += [effect.name for effect in model.effects if effect.name not in kept]
    if {*model.parts(None, without).terms} != kept:
        raise InputError("re.form keeps a group's slope without its intercept. Keep both, or none.")
    return without


def _squeezed(call: object) -> str:
    return "".join(str(call).split()).replace("'", '"')


def _identity(effect: Effect) -> tuple[str, ...]:
    return effect.name, *(panel.title for panel in effect.panels())
