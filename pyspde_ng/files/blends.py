"""A blend as a versioned R list, which holds each member as a fit's file would."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import rds
from pyspde_ng._version import __version__
from pyspde_ng.errors import InputError
from pyspde_ng.files import fits
from pyspde_ng.prediction.forest import Features, Forest, Trees
from pyspde_ng.prediction.mixture import Member, Mixture
from pyspde_ng.results.result import Result

FORMAT, VERSION = "pyspde_ng_blend", 1
#: What R's methods read of any model, at the top of its list.
_SHARED = ("settings", "data", "response", "sites")


def _forest_to_r(forest: Forest) -> dict[str, Any]:
    own = {"rows": forest.rows, "inputs": forest.inputs, "guided": forest.is_guided}
    return own | {"trees": forest.trees._asdict()}


def to_list(mixture: Mixture) -> rds.RList:
    given, features = fits.to_list(mixture.given), mixture.features
    state = {
        "given": given,
        "guide": mixture.guide,
        "tuned": np.array([member.tuned for member in mixture.fits.values()], float),
        "fold": mixture.fold,
        "fold_weights": mixture.fold_weights,
        "features": features and features.encoding.saved,
        "forests": {name: _forest_to_r(forest) for name, forest in mixture.forests.items()},
    }
    saved = {
        "format": FORMAT,
        "format_version": VERSION,
        "package_version": __version__,
        "weights": pd.DataFrame({"model": mixture.names, "weight": mixture.weights}),
        "members": {name: fits.to_list(member.result) for name, member in mixture.fits.items()},
        "candidates": mixture.candidates.reset_index(),
        **{name: given[name] for name in _SHARED},
        "state": state,
    }
    return rds.RList(saved, "pyspde_blend")


def _forest(saved: dict[str, Any], y: np.ndarray) -> Forest:
    rows = np.asarray(saved["rows"], np.int64).reshape(-1)
    kinds = {name: float if name == "threshold" else np.int64 for name in Trees._fields}
    trees = Trees(*(np.asarray(saved["trees"][n], kind).reshape(-1) for n, kind in kinds.items()))
    inputs = np.asarray(saved["inputs"], float).reshape(len(rows), -1)
    trees.check(inputs.shape[1])
    return Forest(rows, inputs, y[rows], bool(saved["guided"]), trees)


def _from_list(saved: dict[str, Any], path: str | os.PathLike[str]) -> Mixture:
    state, weights = saved["state"], saved["weights"]["weight"].to_numpy(float)
    given = fits.from_contents(state["given"], path)
    members = zip(saved["members"].items(), np.atleast_1d(state["tuned"]), strict=True)
    forests = {name: _forest(f, given.model.y) for name, f in dict(state["forests"] or {}).items()}
    encoding = {n: np.atleast_1d(np.asarray(v)) for n, v in dict(state["features"] or {}).items()}
    mixture = Mixture(
        given,
        {name: Member(fits.from_contents(fit, path), float(n)) for (name, fit), n in members},
        forests,
        Features(given.model, encoding) if forests else None,
        state["guide"],
        weights,
        np.asarray(state["fold_weights"], float).reshape(-1, len(weights)),
        np.asarray(state["fold"], np.int64).reshape(len(given.model.y)),
        saved["candidates"].set_index("model"),
    )
    if mixture.names != list(saved["weights"]["model"]) or mixture.guide not in mixture.fits:
        raise ValueError("its weights are not those of its members")
    if mixture.fold.min() < -1 or mixture.fold.max() >= len(mixture.fold_weights):
        raise ValueError("some of its folds have no weights")
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-9):
        raise ValueError("its weights are not shares that sum to 1")
    return mixture


def read_either(path: str | os.PathLike[str], max_bytes: int | None) -> Mixture | Result:
    """The blend or the fit in a file."""

    def is_either(item: Any) -> bool:
        name = item.get("format") if isinstance(item, dict) else None
        return isinstance(name, str) and name in (FORMAT, fits.FORMAT)

    saved = rds.read(fits.checked_path(path), max_bytes=max_bytes)
    saved = rds.find(saved, is_either, name=None, what="pyspde-ng fit", source=path)
    if saved["format"] == fits.FORMAT:
        return fits.from_contents(saved, path)
    try:
        if (version := saved["format_version"]) <= VERSION:
            return _from_list(saved, path)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The blend in {path} is damaged: {cause}. Use the file as it was saved."
        ) from error
    raise InputError(
        f"{path} is a blend of format version {version:g}, and this pyspde-ng ({__version__}) "
        f"reads up to {VERSION}. Upgrade pyspde-ng to open it."
    )


def write(mixture: Mixture, path: str | os.PathLike[str]) -> None:
    rds.write(fits.checked_path(path), to_list(mixture))
