"""The name that each parameter is shown under, its place in the table, and its unit."""

from collections.abc import Iterable, Mapping

import numpy as np

from pyspde_ng.core.problem import BLOCKS, LOGARITHMIC
from pyspde_ng.model.predictor import Predictor
from pyspde_ng.model.units import Parameters

_FIRST = ("kappa", "sigma", "mu", "eta", "sigma_eps")


def block_units(z: float, length: float, alpha: int) -> dict[str, float]:
    """From the units of the transformed response and of the coordinates."""
    return {
        "kappa": 1 / length,
        "sigma": z / length ** (alpha - 1),
        "eta": length**-2,
        "mu": z / length**alpha,
        "drift": z / length**alpha,
        "sigma_eps": z,
        "beta": z,
    }


def name_parameters(
    blocks: Iterable[str],
    predictors: Mapping[str, Predictor],
    units: Mapping[str, float],
    shift: float,
) -> Parameters:
    """`shift` is what standard units take from the intercept."""
    rows = []
    for block in blocks:
        predictor, unit = predictors.get(block), units.get(block, 1.0)
        terms = zip(predictor.names, predictor.scales, strict=True) if predictor else None
        for term, scale in terms or [("Intercept", 1.0)]:
            constant, logarithmic = term == "Intercept", block in LOGARITHMIC
            if block == "beta":
                name, rank = (f"`{term}`" if term in BLOCKS else term), 1
                offset = shift if constant else 0.0
            else:
                name = block if constant else f"{block}:{term}"
                rank = 0 if name in _FIRST else 2 if constant else 3
                offset = np.log(unit) if constant and logarithmic else 0.0
            factor = (1 if logarithmic else unit) / scale
            rows.append((name, offset, factor, constant and logarithmic, rank))
    names, offsets, factors, exponential, ranks = map(np.array, zip(*rows, strict=True))
    order = np.argsort(ranks, kind="stable").tolist()
    return Parameters(names.tolist(), offsets, factors, exponential, order)
