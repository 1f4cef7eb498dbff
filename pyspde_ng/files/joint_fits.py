"""What a saved fit of several responses has, in place of one response's entries."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.model.joint.model import JointModel
from pyspde_ng.model.joint.reading import build_effects
from pyspde_ng.model.joint.settings import resolve
from pyspde_ng.model.joint.sites import JointSites, filled
from pyspde_ng.terms.effect import Source


def to_list(model: JointModel, settings: dict[str, Any]) -> dict[str, Any]:
    responses = {
        name: {"rows": model.sites.rows[name] + 1, "response": own.y}
        for name, own in model.by_response.items()
    }
    settings = settings | {"formula": np.array(settings["formula"], object)}
    return {"settings": settings, "response": None, "responses": responses}


def sites_of(
    responses: dict[str, Any],
    settings: dict[str, Any],
    table: pd.DataFrame,
    of_terms: dict[str, Any],
    sides: dict[str, Any],
) -> JointSites:
    """`of_terms` and `sides` have what each term and each formula has learnt."""
    options = {name: value for name, value in settings.items() if name != "formula"}
    joint = resolve([*map(str, settings["formula"])], **options)
    rows = {name: np.asarray(responses[name]["rows"], np.int64) - 1 for name in joint.each}
    own: dict[str, dict[str, Any]] = {name: {} for name in joint.each}
    for key, side in sides.items():
        name, block = key.rsplit(" ", 1)
        own[name][block] = side
    effects = build_effects(joint, Source(filled(table), saved=of_terms))
    return JointSites(joint, table, rows, effects, own)
