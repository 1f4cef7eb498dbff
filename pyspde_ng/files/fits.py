"""A fit as a versioned R list. docs/file-format.md describes each field."""

import os
import re
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pyspde_ng import rds, terms
from pyspde_ng._version import __version__
from pyspde_ng.errors import InputError
from pyspde_ng.files import joint_fits
from pyspde_ng.files.migrations import migrated
from pyspde_ng.formula.labels import label
from pyspde_ng.formula.rules import Rules
from pyspde_ng.mesh import as_mesh, mesh_to_r_list
from pyspde_ng.model.joint.model import JointModel
from pyspde_ng.model.model import Model
from pyspde_ng.model.settings import Settings
from pyspde_ng.model.sites import Learnt, Sites
from pyspde_ng.rds.writer import are_row_names
from pyspde_ng.results.result import Result
from pyspde_ng.results.summary import directions, smooths, summarise, trace_table
from pyspde_ng.terms.effect import Effect, Source
from pyspde_ng.terms.field import Field

FORMAT, VERSION = "pyspde_ng_fit", 3
_VECTORS = ("linear", "mc_error", "unsettled", "at_limit")
_STORABLE = ("string", "boolean", "integer", "floating", "mixed-integer-float")


def _is_huge(column: pd.Series) -> bool:
    """Whether it has integers that R's numbers cannot hold."""
    return column.dtype.kind in "iu" and bool((column.astype(float).abs() >= 2**53).any())


def _storable(table: pd.DataFrame) -> pd.DataFrame:
    """Values that R has no vector for, such as periods or mixed objects, become their labels."""
    table = table.reset_index(drop=True)
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            table[name] = column.cat.rename_categories(label)
        elif column.dtype.kind == "O" and infer_dtype(column) not in _STORABLE:
            table[name] = column.astype(object).map(label, na_action="ignore")
        elif _is_huge(column):
            table[name] = column.astype(str)
    return table


def _with_row_names(table: pd.DataFrame) -> pd.DataFrame:
    """`_storable`, under the table's index if R can take that as row names."""
    if are_row_names(table.index):
        return _storable(table).set_axis(table.index.rename(None))
    return _storable(table)


def _index_to_r(index: pd.Index) -> dict[str, Any]:
    """R's row names must be unique text or counts, so the index is stored beside the table."""
    levels = {f"level{k}": index.get_level_values(k) for k in range(index.nlevels)}
    return {
        "values": _storable(pd.DataFrame(levels)),
        "names": [None if name is None else str(name) for name in index.names],
    }


def _index_from_r(saved: dict[str, Any]) -> pd.Index:
    levels, names = saved["values"], saved["names"]
    if len(names) > 1:
        return pd.MultiIndex.from_frame(levels, names=names)
    return pd.Index(levels.iloc[:, 0]).rename(names[0])


def _field_to_r(field: Field, first: Field) -> dict[str, Any]:
    """A mesh or a table that is the first field's is stored once, at the top."""
    shared = field.mesh == first.mesh
    return asdict(field.options) | {
        field.replicates.option: field.replicates.column,
        "mesh": None if shared else mesh_to_r_list(field.mesh),
        "node_data": None if field.nodes.equals(first.nodes) else _storable(field.nodes),
    }


def _effect_to_r(effect: Effect) -> dict[str, Any]:
    words = {"name": effect.name, "call": str(effect.call), "noise": effect.noise}
    return words | {"description": effect.describe(), "learnt": effect.saved}


def _fingerprint(model: Model) -> np.ndarray:
    """A weighted mean of each column of each design, and one of each term's basis."""
    problem = model.problem
    sums = [np.abs(effect.component.basis).sum(axis=1)[None] for effect in model.effects]
    arrays = [*problem.designs.values(), *sums]
    return np.concatenate([a @ np.cos(np.arange(a.shape[1])) / a.shape[1] ** 0.5 for a in arrays])


def _vectors(saved: Any) -> dict[str, np.ndarray]:
    return {name: np.atleast_1d(np.asarray(values)) for name, values in dict(saved or {}).items()}


def to_list(result: Result) -> rds.RList:
    model, names = result.model, result.model.parameters.names
    settings = model.options | {"coords": np.array(model.settings.coords, str)}
    options = {k: str(v) if k == "seed" else v for k, v in result.options.items()}
    state = {
        "names": np.array(names),
        "coefficients": len(model.problem.designs["beta"]),
        **{name: getattr(result, name) for name in _VECTORS},
        "covariance": result.covariance,
        "trace": result.trace.reshape(-1, len(names)),
        "chains": len(result.trace),
        "posterior": result.posterior,
        "disagreement": result.disagreement,
        "gaussian_limit": bool(result.gaussian_limits),
        "indistinct": result.indistinct,
        "widening": result.widening,
        "index": _index_to_r(model.data.index),
        "sides": {key: predictor.side.saved for key, predictor in model.predictors.items()},
        "fingerprint": _fingerprint(model),
        "integers": np.array([str(name) for name, c in model.data.items() if _is_huge(c)], object),
    }
    if not (rules := model.sites.rules).strict:
        state["formula_version"] = 1 + rules.r_formulas
    fields = {
        "format": FORMAT,
        "format_version": VERSION,
        "package_version": __version__,
        "engine": result.engine,
        "converged": result.converged,
        "message": result.message,
        "log_likelihood": result.log_likelihood,
        "parameters": summarise(result),
        "directions": directions(result),
        "smooths": smooths(result),
        "penalty": result.penalty,
        "candidates": None if result.candidates is None else result.candidates.reset_index(),
        "trace": trace_table(result),
        "settings": settings,
        "options": options,
        "data": _with_row_names(model.data),
        "response": model.y,
        "sites": model.xy,
        "fields": [_field_to_r(field, model.fields[0]) for field in model.fields],
        "terms": [_effect_to_r(effect) for effect in model.effects],
        "mesh": mesh_to_r_list(model.fields[0].mesh) if model.fields else None,
        "node_data": _storable(model.fields[0].nodes) if model.fields else None,
        "state": state,
    }
    if isinstance(model, JointModel):
        fields |= joint_fits.to_list(model, settings)
    return rds.RList(fields, "pyspde_fit")


def _number(value: Any) -> float:
    return np.nan if pd.isna(value) else float(value)


def _outlines(names: Any) -> list[str]:
    """Version 1 quoted fewer names, and could garble a factor's level."""
    return [re.sub(r"`|\[.*\]", "", name) for name in names]


def _from_list(saved: dict[str, Any], version: int) -> Result:
    """`saved` is in the current format, and was written in that `version`."""
    state, options = saved["state"], dict(saved["options"] or {})
    settings: dict[str, Any] = dict(saved["settings"])
    settings["coords"] = tuple(map(str, np.atleast_1d(settings["coords"])))
    settings |= {name: dict(settings[name] or {}) for name in ("varying", "fixed", "priors")}
    data = saved["data"].set_axis(_index_from_r(state["index"]))
    for name in data.columns.intersection(np.atleast_1d(state["integers"])):
        data[name] = pd.to_numeric(data[name].astype(object).map(int))
    fields = saved["fields"] or []
    first = as_mesh(saved["mesh"]) if fields else None
    meshes = [first if field["mesh"] is None else as_mesh(field["mesh"]) for field in fields]
    nodes = [saved["node_data"] if f["node_data"] is None else f["node_data"] for f in fields]
    written = state.get("formula_version", version)
    rules = Rules(r_formulas=written > 1, strict=written > 2)
    of_terms = {term["name"]: _vectors(term["learnt"]) for term in saved["terms"] or ()}
    sides = {
        key: {kind: _vectors(values) for kind, values in side.items()}
        for key, side in dict(state["sides"] or {}).items()
    }
    if saved.get("responses"):
        sites = joint_fits.sites_of(saved["responses"], settings, data, of_terms, sides)
        model: Model = JointModel(sites, meshes, nodes)
    else:
        read = Settings(**settings)
        effects = terms.build(read.calls, Source(data, saved=of_terms), read.submodels)
        model = Model(Sites(read, data, rules, Learnt(effects, None, sides)), meshes, nodes)
    compared = list if version > 1 else _outlines
    if compared(state["names"]) != compared(model.parameters.names):
        raise ValueError("its parameters are not those of its formula and data")
    if (expected := state["fingerprint"]) is not None and not np.allclose(
        _fingerprint(model), np.asarray(expected, float), rtol=1e-5, atol=1e-5
    ):
        raise ValueError("its formula and data no longer give the columns that were fitted")
    if "seed" in options:
        options |= {"seed": int(options["seed"]), "start": dict(options["start"] or {})}
    size = len(model.parameters.names)
    return Result(
        model,
        saved["engine"],
        **{name: np.asarray(state[name]).reshape(size) for name in _VECTORS},
        covariance=np.asarray(state["covariance"], float).reshape(size, size),
        trace=np.asarray(state["trace"], float).reshape(int(state["chains"]), -1, size),
        log_likelihood=_number(saved["log_likelihood"]),
        disagreement=_number(state["disagreement"]),
        message=saved["message"],
        indistinct=state["indistinct"],
        posterior=state["posterior"],
        options=options,
        candidates=_candidates(saved.get("candidates")),
        widening=float(state.get("widening", 1.0)),
    )


def _candidates(table: pd.DataFrame | None) -> pd.DataFrame | None:
    return None if table is None else table.set_index("model")


def write(result: Result, path: str | os.PathLike[str], request: str | None = None) -> None:
    """`request` is a digest of what was asked for, by which `read` can know the fit again."""
    saved = to_list(result)
    if request is not None:
        saved["request"] = request
    rds.write(checked_path(path), saved)


def checked_path(path: Any) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'A {type(path).__name__} is not a path. Give one, such as "fit.rds".')
    return path


def read(
    path: str | os.PathLike[str], max_bytes: int | None = None, request: str | None = None
) -> Result:
    return from_contents(rds.read(checked_path(path), max_bytes=max_bytes), path, request)


def from_contents(saved: Any, path: str | os.PathLike[str], request: str | None = None) -> Result:
    """The fit in what was read from that path."""

    def is_fit(item: Any) -> bool:
        return (
            isinstance(item, dict)
            and isinstance(item.get("format"), str)
            and item["format"] == FORMAT
        )

    saved = rds.find(saved, is_fit, name=None, what="pyspde-ng fit", source=path)
    if request is not None and str(saved.get("request")) != request:
        raise InputError(f"{path} holds a fit with other data, mesh or settings.")
    try:
        if (version := saved["format_version"]) <= VERSION:
            return _from_list(migrated(saved, VERSION), version)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"The fit in {path} is damaged: {cause}. Use the file as it was saved."
        ) from error
    raise InputError(
        f"{path} has format version {version:g}, and this pyspde-ng ({__version__}) reads up to "
        f"{VERSION}. Upgrade pyspde-ng to open it."
    )
