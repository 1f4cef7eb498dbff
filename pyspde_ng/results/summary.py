"""Parameter tables: the package's own, the paper's, and the Matérn range and field sd."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.results.result import Result

FORMS = ("spde", "paper", "matern")
_NORMAL_QUANTILE = 1.959963984540054
_POSITIVE = {"phi", "tau", "nu2", "range", "sd"}
Values = dict[str, float]


def _paper(result: Result, values: Values) -> Values:
    """Wallin and Bolin's noise is not centred, so its mean moves into the intercept."""
    family, out = result.model.problem.family, dict(values)
    if family is None or result.gaussian_limit:
        return {
            "phi" if k == "sigma" else k: v for k, v in values.items() if k not in ("mu", "eta")
        }
    name, out["eta"], scale = family.paper_form(values["eta"])
    out["mu"], out["sigma"] = values["mu"] * scale, values["sigma"] * np.sqrt(scale)
    mean = values["mu"] / values["kappa"] ** result.model.settings.alpha
    out["Intercept"] = values.get("Intercept", 0.0) - mean
    return {name if k == "eta" else k: v for k, v in out.items()}


def _matern(result: Result, values: Values) -> Values:
    """The range is where the correlation is about 0.14."""
    smoothness, kappa = result.model.settings.alpha - 1, values["kappa"]
    power = values["sigma"] ** 2 + values.get("mu", 0.0) ** 2 / values.get("eta", 1.0)
    sd = np.sqrt(power / (4 * np.pi * smoothness)) / kappa**smoothness
    rest = {k: v for k, v in values.items() if k not in ("kappa", "sigma")}
    return {"range": np.sqrt(8 * smoothness) / kappa, "sd": sd, **rest}


def summarise(result: Result, form: str = "spde") -> pd.DataFrame:
    """Errors by the delta method. Intervals of positive parameters are symmetric in the log."""
    parameters = result.model.parameters
    if form != "spde" and result.model.settings.varying.keys() & {"kappa", "sigma", "mu"}:
        raise InputError(
            f'form="{form}" describes a stationary field, and this one varies. '
            "Use the default form."
        )
    convert: Callable[[Result, Values], Values]
    convert = {"paper": _paper, "matern": _matern}.get(form, lambda _, values: values)

    def evaluate(linear: np.ndarray) -> pd.Series:
        natural = parameters.natural(linear)
        return pd.Series(
            convert(result, {parameters.names[k]: natural[k] for k in parameters.order})
        )

    estimate, error = evaluate(result.linear), np.sqrt(np.diag(result.covariance))
    effects = np.zeros((len(error), len(estimate)))  # of one standard error in each parameter
    for k in np.flatnonzero(error != 0):
        step = np.where(np.arange(len(error)) == k, 1e-5 * error[k], 0.0)
        change = evaluate(result.linear + step) - evaluate(result.linear - step)
        effects[k] = np.where(np.isfinite(estimate), change / 2e-5, 0.0)
    scale = np.where(error > 0, error, 1.0)
    correlation = np.nan_to_num(result.covariance / np.outer(scale, scale))

    def combined(effects: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.einsum("ia,ij,ja->a", effects, correlation, effects), 0))

    se, mc_error = combined(effects), combined(effects * (result.mc_error / scale)[:, None])
    positive = estimate.index.isin(
        _POSITIVE | {*np.array(parameters.names)[parameters.exponential]}
    )
    reach, centre = _NORMAL_QUANTILE * np.hypot(se, mc_error), estimate.to_numpy()
    with np.errstate(all="ignore"):
        lower = np.where(positive, centre * np.exp(-reach / centre), centre - reach)
        upper = np.where(positive, centre * np.exp(reach / centre), centre + reach)
    columns = {"estimate": centre, "se": se, "mc_error": mc_error, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, index=estimate.index)
    unknown = {
        *np.array(parameters.names)[result.at_limit],
        *(("mu", "eta") if result.gaussian_limit else ()),
    }
    table.loc[table.index.isin(unknown), ["se", "lower", "upper"]] = np.nan
    if result.posterior is not None:
        posterior = pd.DataFrame(result.posterior, parameters.names, ["se", "lower", "upper"])
        table.update(posterior.rename(index={"sigma": "phi"} if form == "paper" else {}))
    return table


def trace_table(result: Result) -> pd.DataFrame:
    """A row for each chain and iteration, both counted from one."""
    parameters = result.model.parameters
    values = parameters.natural(result.trace).reshape(-1, len(parameters.names))
    chain, iteration = np.indices(result.trace.shape[:2]).reshape(2, -1) + 1
    table = pd.DataFrame(values, columns=parameters.names).iloc[:, parameters.order]
    return pd.concat([pd.DataFrame({".chain": chain, ".iteration": iteration}), table], axis=1)
