"""What a prediction is of: the meaning of `kind=`, `part=` and `without=` together."""

from typing import Any, NamedTuple

import numpy as np

from pyspde_ng import arguments
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.prediction import posterior
from pyspde_ng.results.result import Result

KINDS = ("field", "mean", "observation", "link")
_LOW = 0.95  # the share of the response's mean, below which an average of the field misleads


class Quantity(NamedTuple):
    kind: str  # "mean" only where that differs from "field"
    parts: Parts

    @property
    def with_error(self) -> bool:
        """Whether the rows must say how large their error is, or how many trials they have."""
        return self.kind in ("mean", "observation")


def _is_bent(model: Model) -> bool:
    """Whether the error moves the response's mean."""
    return bool(model.settings.transform or model.settings.censored)


def quantity(model: Model, kind: Any, part: Any, without: Any) -> Quantity:
    submodels = [name for name in model.family.submodels if name]
    kind, parts = arguments.one_of("kind", kind, (*KINDS, *submodels)), model.parts(part, without)
    if kind in submodels:
        if parts.part:
            raise InputError(f'A part is on the model\'s scale. Leave kind="{kind}" out.')
        place = submodels.index(kind)
        own = (t.name for t in model.terms if t.name in parts.terms and t.submodel.place == place)
        return Quantity(kind, parts._replace(terms=tuple(own), submodel=place))
    if kind == "link" and submodels and not parts.part:
        raise InputError(
            f'family="{model.family.label}" has two links. Give kind="{submodels[0]}" or '
            f"\"{submodels[1]}\" for either part's mean, or part= for one term on its link's scale."
        )
    if parts.part and kind == "observation":
        raise InputError('A part has no measurement error. Leave kind="observation" out.')
    if kind != "mean":
        return Quantity(kind, parts)
    if parts.part:
        raise InputError('A part is on the model\'s scale. Leave kind="mean" out, or use without=.')
    return Quantity("mean" if _is_bent(model) else "field", parts._replace(known=False))


def warn_if_below_mean(result: Result, averages: np.ndarray) -> None:
    """Compares averages of the field with the response's mean at a point that has their value."""
    if not _is_bent(result.model) or not len(averages := averages[averages > 0]):
        return
    (problem, theta, _), unit = result.arrays(), result.model.sites.response_unit
    outcome = posterior.expected_of(problem, theta, unit)
    typical = np.sqrt(np.mean(outcome.scale_at(result.model.error_design(problem, False)) ** 2))
    z = outcome.field.transform.forward(averages / unit)
    if (share := (averages / outcome.at(z[None], np.array([typical]))).min()) < _LOW:
        warn(
            f"This average leaves out the error's part in the response's mean, and is about "
            f"{1 - share:.0%} lower for it. That is right only if sigma_eps is all measurement "
            'error. Give kind="mean" if it is variation at a fine scale, and else kind="field".',
            DataWarning,
        )
