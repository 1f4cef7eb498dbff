"""INLA's likelihood, with its link, its priors, and what is known of each row."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pyspde_ng.errors import InputError
from pyspde_ng.inla_import.priors import Hyper, tidy
from pyspde_ng.inla_import.term import Draft
from pyspde_ng.rds.code import quoted

_Arguments = Mapping[str, Any]


def _gaussian(draft: Draft, hypers: list[Hyper], arguments: _Arguments) -> None:
    """A row's precision is `scale` times the common one."""
    if hypers[1:] and (not hypers[1]["fixed"] or hypers[1]["initial"] < 36):
        raise InputError("The Gaussian family's precision offset has no counterpart here.")
    scale = draft.rows.of_rows(arguments.get("scale"), 1.0)
    if np.ptp(scale) == 0:
        draft.beliefs.sd("sigma_eps", hypers[0], scale[0] ** -0.5)
        return
    covariate = f"log({quoted(draft.rows.column(scale, 'scale'))})"
    draft.options["varying"] = {"sigma_eps": f"~ {covariate}"}
    draft.beliefs.fixed[f"sigma_eps:{covariate}"] = -0.5
    draft.beliefs.sd("sigma_eps", hypers[0])


def _student(draft: Draft, hypers: list[Hyper], arguments: _Arguments) -> None:
    """INLA's precision is that of the whole error, and σ_ε is its scale."""
    precision, freedom = hypers
    if precision["fixed"]:
        raise InputError("A held precision of the t family has no counterpart here. Free it.")
    draft.beliefs.lose("sigma_eps", precision)
    if freedom["fixed"]:
        draft.beliefs.fixed["eta_eps"] = tidy(2 + np.exp(freedom["initial"]))
    else:
        draft.beliefs.lose("eta_eps", freedom)


def _binomial(draft: Draft, hypers: list[Hyper], arguments: _Arguments) -> None:
    trials = draft.rows.of_rows(arguments.get("Ntrials"), 1.0)
    if (trials != 1).any():
        draft.options["trials"] = draft.rows.column(trials, "Ntrials")


def _tweedie(draft: Draft, hypers: list[Hyper], arguments: _Arguments) -> None:
    power, dispersion = hypers
    if power["fixed"]:
        draft.beliefs.fixed["power"] = tidy(1 + special.expit(power["initial"]))
    else:
        draft.beliefs.lose("power", power)
    draft.beliefs.positive("dispersion", dispersion)


def _with_one(name: str) -> Callable[[Draft, list[Hyper], _Arguments], None]:
    return lambda draft, hypers, _: draft.beliefs.positive(name, hypers[0])


class _Family(NamedTuple):
    options: dict[str, str]
    links: tuple[str, ...]
    read: Callable[[Draft, list[Hyper], _Arguments], None] = lambda *_: None
    takes: tuple[str, ...] = ()  # of E and scale


FAMILIES = {
    "gaussian": _Family({}, ("identity",), _gaussian, ("scale",)),
    "lognormal": _Family({"transform": "log"}, ("identity",), _gaussian),
    "t": _Family({"error": "t"}, ("identity",), _student),
    "poisson": _Family({"family": "poisson"}, ("log",), takes=("E",)),
    "nbinomial": _Family({"family": "negbin"}, ("log",), _with_one("size"), ("E",)),
    "binomial": _Family({"family": "binomial"}, ("logit", "probit", "cloglog"), _binomial),
    "gamma": _Family({"family": "gamma"}, ("log",), _with_one("shape")),
    "beta": _Family({"family": "beta"}, ("logit",), _with_one("precision")),
    "tweedie": _Family({"family": "tweedie"}, ("log",), _tweedie),
}
_OTHER_NAMES = {"normal": "gaussian"}
#: Arguments of inla(), and entries of its controls, that make another model where they are set.
_BEYOND = ("strata", "lp.scale", "link.covariates")
_BEYOND_IN_CONTROL = ("variant", "beta.censor.value", "control.mix")


def family_of(arguments: _Arguments) -> _Family:
    names = np.atleast_1d(arguments["family"]).tolist()
    if len(names) > 1:
        raise InputError(
            f"The model has {len(names)} likelihoods ({', '.join(names)}), and one is carried "
            "over at a time. Fit each response alone. If they are a presence and its amount, give "
            'fit() the SPDE object as mesh=, with family="delta_gamma" or "delta_lognormal".'
        )
    name = names[0].lower()
    if (family := FAMILIES.get(_OTHER_NAMES.get(name, name))) is None:
        limits = (
            " For detection limits, give fit() the SPDE object as mesh=, with below= or above=."
        )
        raise InputError(
            f'The family "{names[0]}" has no counterpart here. Those that have are '
            f"{', '.join(FAMILIES)}.{limits if 'surv' in name else ''}"
        )
    return family


def read_family(result: Mapping[str, Any], draft: Draft) -> list[str]:
    """Adds the family to the draft. Returns the offset that stands for any E=."""
    arguments, rows = result[".args"], draft.rows
    family, control = family_of(arguments), arguments["control.family"]
    control = control[0] if isinstance(control, list) else control
    link = np.atleast_1d(result["misc"]["linkfunctions"]["names"])[0]
    if link not in family.links:
        raise InputError(
            f"The link {link} has no counterpart here. Use {' or '.join(family.links)}."
        )
    beyond = [name for name in _BEYOND if arguments.get(name) is not None]
    beyond += [
        f"control.family${name}" for name in _BEYOND_IN_CONTROL if _is_set(control.get(name))
    ]
    beyond += [
        name
        for name in ("weights", "scale", "E")
        if name not in family.takes and (rows.of_rows(arguments.get(name), 1.0) != 1).any()
    ]
    if beyond:
        raise InputError(
            f"With this family, INLA's {beyond[0]} has no counterpart here. Fit without it."
        )
    draft.options |= family.options | ({} if link == family.links[0] else {"link": str(link)})
    hypers = result["all.hyper"]["family"][0]["hyper"] or {}
    family.read(draft, list(hypers.values()), arguments)
    exposure = rows.of_rows(arguments.get("E"), 1.0)
    return [f"offset(log({quoted(rows.column(exposure, 'E'))}))"] if (exposure != 1).any() else []


def _is_set(value: Any) -> bool:
    return bool(value.get("model") if isinstance(value, Mapping) else value)
