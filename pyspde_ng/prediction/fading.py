"""The model with its fields continued to points beyond their default meshes.

`spaces/continued.py` gives the law there. This chooses each field's lattice, and refuses the points
that cannot be meant.
"""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyspde_ng.core.noise_blocks import sigma_over_sd
from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import OutsideMesh
from pyspde_ng.mesh import Mesh, SphereMesh, globe, lattice, systems
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.results.ranges import reach_of
from pyspde_ng.results.result import Result
from pyspde_ng.spaces.continued import Chart, Continued, nearest_on, rows_beyond
from pyspde_ng.terms.field import Field, matern_range

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas

#: How far beyond the mesh a point may lie, in diagonals of the sites' bounding box.
FARTHEST = 2
#: The lattice's nodes along one range. It is the finest of these that is not large.
ACROSS = (8, 5, 3)
LARGE, LARGEST = 100_000, 500_000  # nodes, over all copies of a field
MARGIN = 1.2  # in ranges, at which the lattice's own boundary adds under 1% to a variance


class _Shape(NamedTuple):
    """A field at its typical node. Lengths are in the mesh's unit."""

    node: int
    kappa: float
    alpha: float
    range: float
    spacing: float  # of its mesh, at the sites
    metric: np.ndarray | None


def continued(
    result: Result, xy: np.ndarray, areas: "Areas | None", parts: Parts, is_drawn: bool
) -> Model:
    """Returns the result's own model if no field of the `parts` goes on to any of the points.

    Otherwise every field goes on that can, so that one seed gives the same draws to each part and
    response. Unless the points are to be drawn jointly, one node of a lattice serves them all.
    """
    model, needed = result.model, {field.name for field in result.model.fields_in(parts)}
    beyond = []
    for group in model.coupled_fields:
        if group[0].mesh.unbounded and len(rows := rows_beyond(group[0].geometry, xy, areas)):
            refusal = next(filter(None, (_refusal(field, xy, rows) for field in group)), None)
            if refusal is None:
                beyond.append((group, xy[rows]))
            elif needed & {field.name for field in group}:
                raise OutsideMesh(refusal)
    if not needed & {field.name for group, _ in beyond for field in group}:
        return model
    (problem, theta, _), meshes = result.arrays(), {}
    for group, points in beyond:
        shapes = [_shape(field, problem, theta) for field in group]
        own, chart, spacing = _lattice(group[0], shapes, points, is_drawn)
        for field, shape in zip(group, shapes, strict=True):
            meshes[field.name] = _continued(field, shape, own, chart, spacing)
    return model.with_meshes(meshes)


def _refusal(field: Field, xy: np.ndarray, rows: np.ndarray) -> str | None:
    mesh, points = field.mesh, xy[rows]
    of = f" of the field {field.name!r}" * bool(field.name)
    start = f"{len(rows):,} of {len(xy):,} points are outside the mesh{of}."
    points = points[np.isfinite(points).all(axis=1)]
    most = FARTHEST * np.linalg.norm(np.ptp(field.sites.spanned, axis=0))
    # The first test keeps a huge coordinate from overflowing in the second.
    points = points[np.abs(points - mesh.vertices[0]).max(axis=1) < 1e3 * most]
    gaps = points - nearest_on(mesh, points, np.eye(xy.shape[1]))
    if far := len(rows) - int((np.linalg.norm(gaps, axis=1) <= most).sum()):
        return (
            f"{start} {far:,} of them lie beyond it by more than {FARTHEST} times the sites' "
            f"extent, which is too far to be meant. {mesh._spans(xy)} Check the coordinates' "
            "unit, order and system. If they are right, fit with a mesh= that covers them."
        )
    if field.key("drift") in field.predictors:
        return (
            f"{start} A drift is a part of the mean, and is not known there. Fit with a mesh= "
            "that covers the points, or give the drift's covariates in the formula."
        )
    return None


def _shape(field: Field, problem: Problem, theta: np.ndarray) -> _Shape:
    """The typical node is that of a site, with about the mean of the sites' variances."""
    reach, component, dimension = reach_of(field, problem, theta), field.component, field.dimension
    kappa, sigma = (
        problem.value_in(component, theta, name).reshape(-1, field.mesh.n).mean(axis=0)
        for name in ("kappa", "sigma")
    )
    nodes = component.basis.argmax(axis=1) % field.mesh.n
    variances = (sigma / sigma_over_sd(kappa, reach.alpha, dimension))[nodes] ** 2
    node, length = int(nodes[np.abs(variances - variances.mean()).argmin()]), field.sites.length
    spacing = (np.median(component.h[nodes]) / lattice.CELL[dimension]) ** (1 / dimension) * length
    own = kappa[node] / length
    distance = matern_range(own, reach.alpha, dimension)
    return _Shape(node, own, reach.alpha, distance, spacing, reach.metric)


def _lattice(
    field: Field, shapes: Sequence[_Shape], points: np.ndarray, is_drawn: bool
) -> tuple[Mesh, Chart, float]:
    """Returns it with its chart and its spacing, which is no finer than the mesh's."""
    flatten, first = np.asarray, shapes[0]
    if isinstance(field.mesh, SphereMesh):
        target = globe.azimuthal(globe.cap(field.mesh.vertices)[0])
        flatten = functools.partial(systems.project, source=systems.SPHERE, target=target)
    origin, copies = flatten(field.mesh.vertices[:1]), len(field.replicates)
    if not is_drawn:
        flatten, origin = functools.partial(_at_origin, field.dimension), 0 * origin
    metric = np.eye(field.dimension) if first.metric is None else first.metric
    ranges = [shape.range for shape in shapes]
    large = min(LARGE / copies, field.replicates.most_nodes(np.inf, 1.0))
    for across in ACROSS:
        spacing = max(min(ranges) / across, first.spacing)
        chart = Chart(flatten, origin, metric / spacing)
        most = LARGEST / copies if across == ACROSS[-1] else large
        if own := lattice.around(chart(points), MARGIN * max(ranges) / spacing, most):
            return own, chart, spacing
    raise OutsideMesh(
        f"{len(points):,} points are outside the mesh. To go on to them, a field with the range "
        f"{min(ranges):.4g} would need over {LARGEST:,} further nodes. Give fewer points at once."
    )


def _at_origin(dimension: int, xy: np.ndarray) -> np.ndarray:
    return np.zeros((len(xy), dimension))


def _continued(field: Field, shape: _Shape, own: Mesh, chart: Chart, spacing: float) -> Continued:
    on_lattice, on_mesh = (
        lattice.covariances(shape.kappa * each, shape.alpha, field.dimension)
        for each in (spacing, shape.spacing)
    )
    # What the mesh is too coarse to show went into the error, and must not count twice.
    shares = on_lattice / min(on_mesh[0], 1.0)
    metric = np.eye(field.mesh.vertices.shape[1]) if shape.metric is None else shape.metric
    nu = shape.alpha - field.dimension / 2
    return Continued(field.mesh, own, chart, shape.node, shape.kappa, nu, metric, shares)
