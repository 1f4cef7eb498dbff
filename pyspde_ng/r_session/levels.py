"""The effect of each level, step or region of the random terms, which R calls `ranef`."""

import numpy as np
import pandas as pd

import pyspde_ng as ng
from pyspde_ng.api.predicting import SWEEPS
from pyspde_ng.formula.labels import label
from pyspde_ng.prediction import predict, targets


def level_effects(
    fit: ng.Fit,
    level: float,
    seed: int | None = 0,
    uncertainty: bool = False,
    chains: int = 2,
    sweeps: int = SWEEPS,
    workers: int | None = None,
) -> pd.DataFrame:
    """A row for each coefficient of each level. Fields and splines have none."""
    effects = [effect for effect in fit._result.model.effects if not effect.has_degrees_of_freedom]
    found = [(e, name, panel) for e in effects for name, panel in e.coefficients().items()]
    labels = pd.DataFrame(
        [
            (effect.part, name, label(value) + ("" if p.curves is None else f":{p.curves[k]}"))
            for effect, name, p in found
            for k, value in enumerate(p.along)
        ],
        columns=["group_name", "term", "level_ids"],
        dtype=object,
    )
    values = np.zeros((0, 5))
    if found:
        how = fit._sampling(seed, chains, sweeps, workers, None)
        fit._check_chains(how, len(labels), levels=2)
        panels = [(effect, panel) for effect, _, panel in found]
        target = targets.at_panels(fit._variants(uncertainty, how.seed), panels)
        units = np.concatenate([np.full(len(panel.along), panel.unit) for _, panel in panels])
        table = predict.predict(target, how, [(1 - level) / 2, (1 + level) / 2], [])
        values = table.to_numpy() / units[:, None]
    return labels.join(
        pd.DataFrame(values, columns=["estimate", "se", "lower", "upper", "mc_error"])
    )
