"""From the user's arguments to a Model."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.mesh import as_mesh, mesh_2d
from pyspde_ng.model import input_checks
from pyspde_ng.model.coordinates import choose_systems, find_coordinates, numbers
from pyspde_ng.model.misspecification import misspecifications
from pyspde_ng.model.model import Model, positions, response_terms, site_columns
from pyspde_ng.model.nodes import node_table
from pyspde_ng.model.settings import Settings
from pyspde_ng.tables import as_frame, match_column


def prepare(
    formula: str, data: Any, coords: Any, mesh: Any, node_data: Any, crs: Any, **options: Any
) -> Model:
    frame = as_frame(data)
    if options.get("replicate") is not None:
        options["replicate"] = match_column(frame, options["replicate"])
    settings = Settings(formula, find_coordinates(frame, coords), **options)
    if node_data is not None and not {*settings.varying} - {"sigma_eps"}:
        message = "node_data= is not used, since nothing in varying= lies at the nodes."
        warnings.warn(message, DataWarning, stacklevel=3)
    own_crs = (
        frame.attrs.get("crs") if settings.coords == tuple(frame.attrs.get("coords", ())) else None
    )
    columns = response_terms(settings, frame).columns + site_columns(
        settings, frame, ("beta", "sigma_eps")
    )
    frame = input_checks.complete_rows(frame, list(dict.fromkeys(columns))).copy()
    frame.attrs = {}

    given = np.column_stack([numbers(frame, name) for name in settings.coords])
    input_checks.check_sites(given, 4)
    data_crs, crs = choose_systems(given, settings.coords, own_crs, crs)
    settings = replace(settings, data_crs=data_crs, crs=crs)
    xy = positions(settings, frame)
    if not np.isfinite(xy).all():
        raise InputError(
            f"Some sites cannot be projected to {crs}. Choose a system that covers them."
        )
    mesh = mesh_2d(xy, crs=crs or data_crs) if mesh is None else as_mesh(mesh)

    model = Model(settings, frame, mesh, node_table(node_data, mesh.vertices, settings))
    problem = model.problem
    input_checks.check_sites(xy, int((problem.penalty == 0).sum()))
    z, design = problem.transform.forward(problem.y), problem.designs["beta"].T
    if np.std(z - design @ np.linalg.lstsq(design, z)[0]) < 1e-7 * np.std(z):
        raise InputError(
            f"The covariates explain {model.response!r} exactly, which leaves no field to fit. "
            "Check that the response is not among them."
        )
    for finding, advice in misspecifications(model):
        warnings.warn(f"The fit may mislead: {finding}. Next: {advice}.", DataWarning, stacklevel=3)
    return model
