"""Fitting a model again, with changes."""

import difflib
import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, MissingColumn, UnknownParameter, warn
from pyspde_ng.formula import revision
from pyspde_ng.formula.labels import label
from pyspde_ng.model.joint.settings import resolve
from pyspde_ng.model.model import Model
from pyspde_ng.rds.objects import with_shapes
from pyspde_ng.results.result import Result

if TYPE_CHECKING:
    from pyspde_ng.api.fitted_model import Fit


class Updating:
    _result: Result
    #: The fitted rows with further columns, where the user has no table of them.
    _table: pd.DataFrame | None = None

    def update(self, formula: str | Sequence[str] | None = None, **changes: Any) -> "Fit":
        """Fits the model again with some changes, as R's update() does.

        All else stays: the rows, the meshes, the priors and the options. So the two fits can be
        compared. A prior or a held value whose parameter is gone is left out, with a warning.

        Parameters
        ----------
        formula
            A new one, in which a dot stands for that side of the old: ``". ~ . + elev"``.
        **changes
            Any arguments of `fit`, each of which replaces the old one whole. A fit keeps only the
            columns that it uses, so a new covariate needs `data`. ``mesh=None`` makes new meshes.
            After a fit by INLA, `engine` is "auto".

        Returns
        -------
        Fit
            A new one. This one is unchanged.

        See Also
        --------
        fit, compare

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> other = fit.update(". ~ . + lon", transform="sqrt")
        >>> list(other.params.index), other.mesh == fit.mesh
        (['kappa', 'sigma', 'sigma_eps', 'Intercept', 'lon'], True)
        """
        from pyspde_ng.api.fitting import fit

        check_options(changes, known := inspect.signature(fit).parameters)
        model = self._result.model
        options = {name: v for name, v in _options(self._result).items() if name in known}
        if formula is not None:
            options["formula"] = _revised(options["formula"], formula)
        if "link" in changes and isinstance(options["family"], str):
            options["family"] = options["family"].partition("(")[0]
        inputs = _inputs(model, self._table, options | changes, changes)
        try:
            inherited = options.keys() - changes.keys()
            new = with_what_remains(lambda each: fit(**each), options | inputs | changes, inherited)
        except MissingColumn as error:
            if "data" in changes:
                raise
            remedy = "A fit keeps only the columns that it uses, so give the whole table as data=."
            raise MissingColumn(f"{error} {remedy}") from None
        new._table = None if "data" in changes else self._table
        return new


def check_options(given: Collection[str], known: Collection[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        near = "".join(
            f" Did you mean {word}?" for word in difflib.get_close_matches(unknown[0], known, 1)
        )
        raise InputError(f"There is no option {unknown[0]!r}.{near} Give arguments of fit().")


def with_what_remains(
    fit: Callable[[dict[str, Any]], "Fit"], options: dict[str, Any], inherited: Collection[str]
) -> "Fit":
    """Fits, less those entries of the `inherited` options whose parameter is gone."""
    gone = []
    while True:
        try:
            made = fit(options)
            break
        except UnknownParameter as error:
            if error.option not in inherited or error.name not in options[error.option]:
                raise
            rest = {k: v for k, v in dict(options[error.option]).items() if k != error.name}
            options = options | {error.option: rest}
            gone.append(f"{error.name!r} of {error.option}=")
    if gone:
        warn(
            f"Left out, since the new model has no such parameter: {', '.join(gone)}.", DataWarning
        )
    return made


def _revised(old: Any, new: Any) -> Any:
    """One new formula revises each of several old ones, and a list revises them in turn."""
    if isinstance(new, str):
        return (
            revision.revised(old, new) if isinstance(old, str) else _revised(old, [new] * len(old))
        )
    if not isinstance(new, list | tuple):
        raise InputError(f"formula={new!r} is not a formula. Give one such as '. ~ . + elev'.")
    olds = [old] if isinstance(old, str) else old
    if len(new) < len(olds) and any(str(each).lstrip().startswith(".") for each in new):
        raise InputError(f"There are {len(olds)} formulas. Revise each, or write the new in full.")
    return [*map(revision.revised, olds, new), *new[len(olds) :]]


def _options(result: Result) -> dict[str, Any]:
    """The arguments that made the fit, other than its inputs."""
    settings = result.model.settings
    own = result.model.options | {"coords": settings.coords or None}
    if result.engine == "inla":
        return own
    return own | result.options | {"engine": "native"}


def _inputs(
    model: Model, table: pd.DataFrame | None, options: dict[str, Any], changed: Collection[str]
) -> dict[str, Any]:
    """The data, meshes, node covariates and neighbours, as far as the new model uses them."""
    inputs = {"data": _in_system(model.data if table is None else table, model)}
    if options["spatial"] and model.fields and not {"coords", "crs"} & {*changed}:
        inputs["mesh"] = _meshes(model, options["formula"])
    tables = [
        field.nodes for field in model.fields if field.node_columns - {*field.sites.space.coords}
    ]
    if tables and {*(options["varying"] or ())} - {"sigma_eps"}:
        inputs["node_data"] = _in_system(pd.concat(tables, ignore_index=True), model)
    for effect in model.effects:
        if effect.takes_neighbours and f"{effect.call.function}(" in str(options["formula"]):
            saved = effect.learnt()
            ids, own = saved["regions"], np.arange(len(saved["regions"]))
            ends = {end: ids[np.r_[own, saved[end] - 1]] for end in ("from", "to")}
            inputs["neighbours"] = pd.DataFrame(ends)
            if effect.shapes is not None and not model.settings.data_crs:
                rows = inputs["data"]
                shapes = effect.shapes.reindex(effect.variable(rows).map(label))
                inputs["data"] = with_shapes(rows, shapes, effect.crs)
    return inputs


def _meshes(model: Model, formula: Any) -> Any:
    """The one mesh of all fields, or else each remaining field's own."""
    first, *others = model.meshes
    if all(mesh == first for mesh in others):
        return first
    if isinstance(formula, str):
        fields = replace(model.settings, formula=formula, varying={}).fields
    else:
        fields = resolve(formula, ()).together.fields
    names = [each.name for each in fields]
    return {field.name: field.mesh for field in model.fields if field.name in names} or None


def _in_system(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    table, settings = table.copy(), model.settings
    if settings.data_crs:
        table.attrs = {"coords": settings.coords, "crs": settings.data_crs}
    return table
