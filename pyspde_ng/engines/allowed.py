"""Which of a model's features go beyond those that an engine or a method lists as allowed.

Features are read from the fields of `Settings` and `FieldOptions`, and from the terms. So a new one
is refused until someone allows it.
"""

import dataclasses
from collections.abc import Collection, Iterator
from typing import Any

from pyspde_ng.model.model import Model
from pyspde_ng.terms.field_options import FieldOptions

#: Settings that only say where the data are, or that are defaults of the fields' own options.
_NO_FEATURES = (
    "formula",
    "coords",
    "data_crs",
    "crs",
    "noise",
    "alpha",
    "anisotropic",
    "replicate",
)
_PLAIN_FIELD = FieldOptions("", "gaussian", 2, False)
#: How a message calls a feature, where "name=value" would not do.
_WORDS = {
    "noise": "NIG or GAL noise",
    "error": "non-Gaussian errors",
    "anisotropic": "anisotropy",
    "by": "a slope that varies in space (by=)",
    "error_sd": "known errors (error_sd=)",
    "varying": "varying parameters",
    "replicate": "replicates",
    "time": "time",
    "censored": "censored values",
}


def _changed(given: Any, plain: Any, skipped: Collection[str]) -> Iterator[tuple[str, str]]:
    for name in (item.name for item in dataclasses.fields(given) if item.name not in skipped):
        if (value := getattr(given, name)) != getattr(plain, name):
            yield name, _WORDS.get(name, f"{name}={value!r}")


def _features(model: Model) -> Iterator[tuple[str, str]]:
    settings = model.settings
    if len(model.by_response) > 1:
        yield "responses", "several responses"
    if len(model.fields) > 1:
        yield "fields", "several fields"
    if model.sites.areas:
        yield "areas", "rows that are areas"
    for effect in model.effects:
        yield "effects", f"the term {effect.call}"
    for field in model.fields:
        yield settings.space.where, f"a field {settings.space.where}"
        if field.mesh.barrier is not None:
            yield "barrier", "a barrier"
        yield from _changed(field.options, _PLAIN_FIELD, ("name",))
    if not model.problem.observation.censored.any():  # the option then changes nothing in a fit
        settings = dataclasses.replace(settings, censored=False)
    yield from _changed(settings, type(settings)(settings.formula, settings.coords), _NO_FEATURES)


def first_beyond(model: Model, allowed: Collection[str]) -> str | None:
    """Returns the words for the model's first feature that is not `allowed`, if it has one."""
    return next((words for name, words in _features(model) if name not in allowed), None)
