"""What R may ask for. Options pass on by name, so a new one in the API needs no code here."""

import difflib
import inspect
import io
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import numpy as np
import pandas as pd

import pyspde_ng as ng
from pyspde_ng.api import inla_results, limits
from pyspde_ng.api.predicting import SWEEPS
from pyspde_ng.api.updating import with_what_remains
from pyspde_ng.arguments import seed_from
from pyspde_ng.errors import InputError
from pyspde_ng.model.joint.settings import BY_RESPONSE
from pyspde_ng.prediction import residuals as of_rows
from pyspde_ng.r_session import figures, fixed_part
from pyspde_ng.r_session.levels import level_effects
from pyspde_ng.r_session.values import cells_for_r, from_r, to_r
from pyspde_ng.r_session.wording import R_ARGUMENTS, in_r_terms
from pyspde_ng.spaces.coordinates import find_coordinates
from pyspde_ng.spaces.georeference import is_grid

Options = dict[str, Any] | None


def _called(function: Callable[..., Any], options: Options, **given: Any) -> Any:
    """Refuses an option that `function` lacks, where Python would raise a TypeError."""
    parameters = inspect.signature(function).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    known = [name for name in parameters if name not in given]
    for name in options or ():
        if name in given or not (takes_any or name in known):
            shown = [R_ARGUMENTS.get(each, each) for each in known]
            near = "".join(f" Did you mean {w}?" for w in difflib.get_close_matches(name, shown, 1))
            choice = f" The options are {', '.join(shown)}." if shown else " Leave it out."
            raise InputError(f"There is no option {name!r}.{near}{choice}")
    return function(**given, **(options or {}))


def fit(options: dict[str, Any], inherited: Options = None) -> ng.Fit:
    """`inherited` has a saved fit's settings, some of which are not arguments."""
    parameters = inspect.signature(ng.fit).parameters
    kept = {k: v for k, v in (inherited or {}).items() if k in parameters and k not in options}
    options = kept | options
    for name in BY_RESPONSE:
        if isinstance(vector := options.get(name), pd.Series):  # a named one
            options[name] = from_r(dict(zip(vector.index, vector.tolist(), strict=True)))
    if not options.get("priors"):  # so that AIC() does not depend on whether INLA is installed
        options.setdefault("engine", "native")
    return with_what_remains(lambda each: _called(ng.fit, each), options, kept)


def auto(options: dict[str, Any]) -> ng.Fit:
    return _called(ng.auto, options)


def blend(options: dict[str, Any]) -> ng.Blend:
    return _called(ng.blend, options)


def mesh(points: Any, coords: Any, options: Options) -> ng.Mesh:
    if isinstance(points, pd.DataFrame) and (coords is not None or points.shape[1] != 2):
        names = list(find_coordinates(points, coords))
        if len(names) == 1:
            raise InputError("A fit on a line chooses its own nodes, or takes a vector as mesh.")
        is_geometry = set(names) == set(points.attrs.get("coords", names))
        points = points[names]
        points.attrs = points.attrs if is_geometry else {}
    return _called(ng.mesh_2d, options, points=points)


def predict(fit: ng.Fit, new: Any, options: Options) -> pd.DataFrame:
    """At the fitted rows where `new` is None."""
    result = _called(fit.predict, options, new=fit.data if new is None else new)
    return cells_for_r(result, new) if is_grid(new) else result.reset_index(drop=True)


def total(fit: ng.Fit, new: Any, options: Options) -> pd.DataFrame:
    table = _called(fit.total, options, new=new)
    return table.reset_index(drop=table.index.names == [None] and len(table) == 1)


def average(fit: ng.Fit, new: Any, options: Options) -> pd.DataFrame:
    table = _called(fit.average, options, new=new)
    return table.reset_index(drop=table.index.names == [None] and len(table) == 1)


def grid(fit: ng.Fit, options: Options) -> pd.DataFrame:
    """The cells to predict, a row each."""
    cells = _called(fit.grid, options)
    (mask,) = cells.data_vars
    inside = cells[mask].expand_dims({d: cells[d] for d in cells.dims if d not in cells[mask].dims})
    table = inside.to_series()
    return table.index[table].to_frame(index=False).iloc[:, ::-1]


def excursion(fit: ng.Fit, new: Any, options: Options) -> pd.DataFrame:
    result = _called(fit.excursion, options, new=new)
    return cells_for_r(result, new) if is_grid(new) else result.reset_index(drop=True)


def simulate(fit: ng.Fit, new: Any, nsim: Any, seed: Any, options: Options) -> pd.DataFrame:
    """New responses at the fitted rows, or else draws at `new` given the data."""
    count = limits.count("n", nsim, 1)
    if new is None:
        limits.check("The sample", limits.VALUES, "Give fewer.", rows=len(fit.data), draws=count)
        seeds = np.random.default_rng(seed_from(seed)).integers(2**62, size=count).tolist()
        return pd.DataFrame(np.array([_called(fit.simulate, options, seed=s) for s in seeds]).T)
    draws = _called(fit.sample, options, new=new, n=count, seed=seed)
    if is_grid(new):
        return cells_for_r(draws.to_dataset("draw"), new)
    return draws.reset_index(drop=True)


def terms(fit: ng.Fit, part: Any, options: Options) -> list[dict[str, Any]]:
    """The panels of the terms that are no fields, for R to draw."""

    def panels(
        level: float = 0.9,
        seed: int = 0,
        uncertainty: bool = False,
        sweeps: int = SWEEPS,
        workers: int | None = None,
    ) -> list[Any]:
        return fit._panels(fit._chosen_terms(part), level, seed, uncertainty, sweeps, workers)

    if not (found := _called(panels, options)):
        raise InputError("There are only fields to draw. Plot the raster that predict() returns.")
    return [
        {"title": p.title, "style": p.style, "variable": p.along.name, "table": table}
        for _, p, table in found
    ]


def summary(fit: ng.Fit, form: Any) -> pd.DataFrame:
    return fit.summary(form)


def check(fit: ng.Fit, options: Options) -> pd.DataFrame:
    with redirect_stdout(io.StringIO()):  # R prints the table, in its own terms
        table = _called(fit.check, options)
    return table.assign(**{name: table[name].map(in_r_terms) for name in ("finding", "advice")})


def loo(fit: ng.Fit, options: Options) -> pd.DataFrame:
    return _called(fit.loo, options).reset_index(drop=True)


def cross_validate(fit: ng.Fit, options: Options) -> pd.DataFrame:
    return _called(fit.cross_validate, options).reset_index(drop=True)


def jumps(fit: ng.Fit, options: Options) -> pd.DataFrame:
    return _called(fit.jumps, options).reset_index(drop=True)


def outliers(fit: ng.Fit, options: Options) -> pd.DataFrame:
    """Without the data's columns, which R has."""
    return _called(fit.outliers, options).iloc[:, fit.data.shape[1] :].reset_index(drop=True)


def residuals(fit: ng.Fit, kind: str, options: Options) -> np.ndarray:
    def found(seed: int = 0, sweeps: int = SWEEPS, workers: int | None = None) -> np.ndarray:
        function = {"pearson": of_rows.pearson, "quantile": of_rows.quantile}[kind]
        return function(fit._result, fit._sampling(seed, 2, sweeps, workers, None))

    return _called(found, options)


def ranef(fit: ng.Fit, level: float, options: Options) -> pd.DataFrame:
    return _called(level_effects, options, fit=fit, level=level)


def figure(fit: ng.Fit, what: str, inches: list[float], options: Options) -> dict[str, Any]:
    method = figures.method_of(fit, what)
    given = figures.as_in_python(fit, method, options or {})
    return figures.pixels(lambda: _called(method, given), inches)


def compare(fits: dict[str, ng.Fit], options: Options) -> pd.DataFrame:
    table = _called(ng.compare, options, fits=fits).rename_axis(None)
    return table.assign(note=table["note"].map(in_r_terms))


def from_inla(path: str, options: Options) -> dict[str, Any]:
    """The fit, and the table of all variables, with rows counted as in R."""
    options = dict(options or {})
    terms, coords = options.pop("terms", None), options.pop("coords", None)
    arguments = inla_results.arguments_of(path, coords, terms, sys.maxsize, options, first_row=1)
    return {"fit": to_r(ng.fit(**arguments)), "data": arguments["data"]}


def to_inla(fit: ng.Fit, options: Options) -> dict[str, Any]:
    parts = _called(fit.to_inla, options)
    mesh = parts["mesh"]
    mesh = {name: to_r(each) for name, each in mesh.items()} if isinstance(mesh, dict) else mesh
    return parts | {"mesh": to_r(mesh)}


def nongaussianity(fit: ng.Fit, options: Options) -> dict[str, Any]:
    test = _called(ng.nongaussianity, options, fit=fit)
    public = {name: value for name, value in vars(test).items() if name[0] != "_"}
    return public | {"text": in_r_terms(repr(test))}


TASKS: dict[str, Callable[..., Any]] = {
    task.__name__: task
    for task in (
        fit,
        auto,
        blend,
        mesh,
        predict,
        total,
        average,
        grid,
        excursion,
        simulate,
        terms,
        summary,
        check,
        loo,
        cross_validate,
        jumps,
        outliers,
        residuals,
        ranef,
        figure,
        fixed_part.coefficients,
        fixed_part.design,
        fixed_part.with_smooths,
        fixed_part.restricted,
        fixed_part.left_out,
        compare,
        from_inla,
        to_inla,
        nongaussianity,
    )
}
