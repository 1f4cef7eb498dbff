"""Parameter tables: the package's own, the paper's, and the Matérn range and field sd."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.model.model import Model
from pyspde_ng.model.naming import TRACE_COLUMNS, apart_from
from pyspde_ng.operators.anisotropic import ratio_and_angle
from pyspde_ng.operators.fractional import LEAST_ESTIMATED, MOST_ESTIMATED
from pyspde_ng.results.result import Result
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.term import Term

FORMS = ("spde", "paper", "matern")
_NORMAL_QUANTILE = 1.959963984540054


class Quantity(NamedTuple):
    """A row of a table. Its interval is symmetric in log(value − `above`), if that is finite."""

    value: float
    above: float = -np.inf
    least: float = -np.inf  # where the interval is cut off
    most: float = np.inf
    period: float = np.inf
    known: bool = True  # whether it has a standard error
    #: If it lies within `half` of a `middle`, its interval is symmetric in an artanh.
    middle: float = np.nan
    half: float = np.nan


Table = dict[str, Quantity]


def _replaced(table: Table, changes: dict[str, Table]) -> Table:
    """With each named row giving way to some others, in its place.

    A covariate that is called `range`, say, keeps its row beside ours, in backticks.
    """
    taken = {name for rows in changes.values() for name in rows} & table.keys()
    changes = changes | {name: {apart_from(name, table): table[name]} for name in taken}
    rows = (changes.get(name, {name: row}) for name, row in table.items())
    return {name: row for part in rows for name, row in part.items()}


def _alpha(field: Field, table: Table) -> float:
    alpha = field.options.alpha
    return table[field.options.key("alpha")].value if isinstance(alpha, str) else alpha


def _paper(result: Result, field: Field, table: Table) -> Table:
    """Wallin and Bolin's noise is not centred, so its mean moves into the intercept."""
    key, family = field.options.key, field.component.mixing
    sigma = table[key("sigma")]
    if family is None or field.name in result.gaussian_limits:
        return _replaced(table, {key("sigma"): {key("phi"): sigma}, key("mu"): {}, key("eta"): {}})
    if field.by:
        raise InputError(
            f'form="paper" cannot describe the field {field.name!r}, which has by=. '
            "Use the default form."
        )
    mu, eta = table[key("mu")], table[key("eta")]
    name, shape, scale = family.paper_form(eta.value)
    mean = mu.value / table[field.component.key("kappa")].value ** _alpha(field, table)
    intercept = table.get(constant := field.submodel.key("Intercept"), Quantity(0.0))
    table = table | {
        key("mu"): mu._replace(value=mu.value * scale),
        key("sigma"): sigma._replace(value=sigma.value * np.sqrt(scale)),
        constant: intercept._replace(value=intercept.value - mean),
    }
    return _replaced(table, {key("eta"): {key(name): Quantity(shape, 0.0, known=eta.known)}})


def _derived(term: Term | Model, table: Table) -> dict[str, Table]:
    changes = {}
    for name, replaces, inputs, function, is_correlation in term.derived():
        value = float(function(*(table[key].value for key in inputs)))
        known = table[replaces].known
        kind = {"middle": 0.0, "half": 1.0} if is_correlation else {"above": 0.0}
        changes[replaces] = {name: Quantity(value, known=known, **kind)}
    return changes


def _matern(field: Field, table: Table) -> dict[str, Table]:
    key, changes = field.key, _derived(field, table) if field.is_stationary else {}
    if field.options.anisotropic:
        first, second = table[key("aniso_1")], table[key("aniso_2")]
        ratio, angle = ratio_and_angle(first.value, second.value)
        known = first.known and second.known
        changes[key("aniso_1")] = {key("ratio"): Quantity(ratio, 0.0, least=1.0, known=known)}
        changes[key("aniso_2")] = {key("angle"): Quantity(angle, period=180.0, known=known)}
    return changes


def _table(result: Result, form: str, linear: np.ndarray) -> Table:
    parameters, fields = result.model.parameters, result.model.fields
    natural, above = (
        parameters.natural(linear),
        np.where(parameters.exponential, parameters.above, -np.inf),
    )
    limits = [term for term in result.model.terms if term.name in result.gaussian_limits]
    unknown = result.at_limit | np.isin(
        parameters.names, [term.key(name) for term in limits for name in ("mu", "eta")]
    )
    table = {
        parameters.names[k]: Quantity(
            natural[k],
            above[k],
            known=not unknown[k],
            middle=parameters.middle[k],
            half=parameters.half[k],
        )
        for k in parameters.order
    }
    for key in (
        field.options.key("alpha") for field in fields if isinstance(field.options.alpha, str)
    ):
        table[key] = table[key]._replace(least=LEAST_ESTIMATED, most=MOST_ESTIMATED)
    if form == "matern":
        changes = [_matern(field, table) for field in fields]
        changes += [_derived(effect, table) for effect in result.model.effects]
        changes.append(_derived(result.model, table))
        return _replaced(table, {name: rows for each in changes for name, rows in each.items()})
    for field in fields if form == "paper" else ():
        table = _paper(result, field, table)
    return table


def _check_form(result: Result, form: str) -> None:
    fields = result.model.fields
    if form == "paper" and len(result.model.by_response) > 1:
        raise InputError('form="paper" describes one response. Use the default form, or "matern".')
    stationary = [field.is_stationary for field in fields]
    shown = any(stationary) or not fields or any(field.options.anisotropic for field in fields)
    if (form == "paper" and not all(stationary)) or (form == "matern" and not shown):
        raise InputError(
            f'form="{form}" describes a stationary field, and this one varies. '
            "Use the default form."
        )


def summarise(result: Result, form: str = "spde") -> pd.DataFrame:
    """Errors by the delta method. Intervals of positive parameters are symmetric in the log."""
    _check_form(result, form)
    rows = _table(result, form, result.linear)
    centre, above, least, most, period, known, middle, half = np.array([*rows.values()], float).T

    def values(linear: np.ndarray) -> np.ndarray:
        return np.array([row.value for row in _table(result, form, linear).values()])

    error = np.sqrt(np.diag(result.covariance))
    effects = np.zeros((len(error), len(rows)))  # of one standard error in each parameter
    # Every form is linear in the coefficients, and beside a large one a small step would be lost.
    around = np.where(result.model.problem.mask(["beta"]), 0.0, result.linear)
    with np.errstate(all="ignore"):
        for k in np.flatnonzero(error != 0):
            step = np.where(np.arange(len(error)) == k, 1e-5 * error[k], 0.0)
            change = values(around + step) - values(around - step)
            change = np.where(
                np.abs(change) > period / 2, change - np.sign(change) * period, change
            )
            effects[k] = np.where(np.isfinite(centre), change / 2e-5, 0.0)
    scale = np.where(error > 0, error, 1.0)
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(result.covariance / np.outer(scale, scale))

    def combined(effects: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.einsum("ia,ij,ja->a", effects, correlation, effects), 0))

    with np.errstate(all="ignore"):
        se, mc_error = combined(effects), combined(effects * (result.mc_error / scale)[:, None])
        reach = np.minimum(_NORMAL_QUANTILE * np.hypot(se, mc_error), period / 2)
        excess, bounded = centre - above, np.isfinite(above)
        lower = np.where(bounded, above + excess * np.exp(-reach / excess), centre - reach)
        upper = np.where(bounded, above + excess * np.exp(reach / excess), centre + reach)
        within = (centre - middle) / half
        inner, width = np.arctanh(within), reach / half / (1 - within**2)
        lower = np.where(half > 0, middle + half * np.tanh(inner - width), lower)
        upper = np.where(half > 0, middle + half * np.tanh(inner + width), upper)
    lower, upper = np.maximum(lower, np.minimum(least, centre)), np.minimum(upper, most)
    columns = {"estimate": centre, "se": se, "mc_error": mc_error, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, index=list(rows))
    table.loc[known == 0, ["se", "lower", "upper"]] = np.nan
    if result.posterior is not None:
        names = result.model.parameters.names
        posterior = pd.DataFrame(result.posterior, names, ["se", "lower", "upper"])
        renamed = {name: f"`{name}`" for name in names if f"`{name}`" in rows.keys() - names}
        if form == "paper":
            renamed |= {field.key("sigma"): field.key("phi") for field in result.model.fields}
        table.update(posterior.rename(index=renamed))
    return table


def directions(result: Result) -> pd.DataFrame | None:
    """The ratio and the angle of each anisotropic field, if there is one."""
    terms = [term for term in result.model.settings.fields if term.anisotropic]
    rows = [term.key(name) for term in terms for name in ("ratio", "angle")]
    return summarise(result, "matern").loc[rows] if rows else None


def smooths(result: Result) -> pd.DataFrame | None:
    """The effective degrees of freedom of each smooth, if there is one."""
    table = pd.Series(result.degrees_of_freedom, name="estimate", dtype=float).to_frame()
    return table.assign(se=np.nan, mc_error=0.0, lower=np.nan, upper=np.nan) if len(table) else None


def trace_table(result: Result) -> pd.DataFrame:
    """A row for each chain and iteration, both counted from one."""
    parameters = result.model.parameters
    values = parameters.natural(result.trace).reshape(-1, len(parameters.names))
    counts = np.indices(result.trace.shape[:2]).reshape(2, -1).T + 1
    table = pd.DataFrame(values, columns=parameters.names).iloc[:, parameters.order]
    return pd.concat([pd.DataFrame(counts, columns=TRACE_COLUMNS), table], axis=1)
