"""Meshes for the fields that were given none.

The paper's single field gets that of `remeshing`. Any other model is first fitted roughly, as a
Gaussian one on small meshes. Each field then gets a mesh that suits its range and direction, and
the rough estimate becomes the start.

These meshes are regular lattices, refined only where the sites crowd. A node at each site would
give the field more variance there than at new points, which matters for a rough field, and short
edges cost an operator of high order its digits.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import spatial

from pyspde_ng.engines.pilot import pilot_fit
from pyspde_ng.engines.remeshing import remeshed
from pyspde_ng.mesh import Mesh, mesh_2d
from pyspde_ng.model.field_terms import FieldTerm
from pyspde_ng.model.model import Model
from pyspde_ng.model.prepare import bind, given_meshes
from pyspde_ng.model.sites import Sites
from pyspde_ng.results.ranges import Reach

#: Nodes along one range: enough for a rough field, for the shortest field, and for any other.
ROUGH, SHORTEST, OTHER = 40, 24, 12
#: The same, for which a mesh may exceed its usual size; and the fewest that show a field at all.
NEEDED, FEWEST = 5, 3.5
#: A longer field's spacing over a shorter rival's, which takes up what its mesh cannot show. On a
#: finer mesh it would be drawn to the short scales, where most of the likelihood lies.
SEPARATION = 5
MOST_NODES = 120_000  # of one field, over all its copies
MOST_STRETCH = np.log(4.0)
_PILOT_COARSENING = 1.8
_WORK_IN_TIME = 4e9  # the steps times the cube of the nodes among the sites
_CROWD = 5  # so many sites within half a spacing make a crowd
_LATTICE_AREA = np.sqrt(3) / 2  # of a node, over the square of the spacing
_LONGEST_EDGE = 1 / 0.7  # that `mesh_2d` must allow, over the spacing that it then uses


class Draft(NamedTuple):
    """A model that is ready to be fitted."""

    model: Model
    #: Where the search may begin, by the parameters' names.
    guess: Mapping[str, float] = {}
    #: The fields whose meshes were chosen here.
    chosen: tuple[str, ...] = ()
    #: The model on the default mesh of the first release, if the mesh was chosen here.
    released: Model | None = None

    def as_released(self) -> "Draft":
        return Draft(self.released or self.model)


class _Region:
    def __init__(self, sites: Sites) -> None:
        self._sites, hull = sites, spatial.ConvexHull(sites.standard_xy)
        self._corners = sites.xy[hull.vertices]
        self._area = (hull.volume + 0.02 * hull.area) * sites.length**2

    def finest(self, term: FieldTerm, reach: float = np.inf) -> float:
        """The least spacing of the nodes that the data repay, for a field of that range."""
        sites, copies = self._sites, len(self._sites.copies_of(term))
        count = min(len(np.unique(sites.standard_xy.view(complex))), len(sites.y) / copies)
        cost = 1 if term.alpha == 2 else 2
        most = max(min(1000 + 4 * count, MOST_NODES / cost / copies), 200)
        if term.time is not None:  # a step costs the cube of its nodes
            most = min(
                most, np.clip(3 * count, 80, (_WORK_IN_TIME / copies) ** (1 / 3) / cost**0.5)
            )
        usual = min(most, 250 * np.sqrt(len(sites.y) / copies) / cost)
        least, spacing = np.sqrt(self._area / np.array([most, usual]) / _LATTICE_AREA)
        return float(np.clip(reach / NEEDED, least, spacing))

    def _crowded(self, spacing: float, enough: float) -> tuple[np.ndarray, float]:
        """Points at which the sites are much closer than the nodes, and the spacing for there."""
        xy = np.unique(self._sites.xy, axis=0)
        apart = spatial.KDTree(xy).query(xy, [min(_CROWD, len(xy))])[0][:, 0]
        xy, cell = xy[apart < spacing / 2], max(enough, spacing / 8)
        origin = self._corners.min(axis=0)
        while cell < spacing / 2:
            cells = np.unique(np.rint((xy - origin) / cell), axis=0)
            if len(cells) * spacing**2 < self._area:  # no more than the lattice has
                return origin + cell * cells, cell
            cell *= 1.4
        return xy[:0], spacing

    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        """For a field of that range. It is regular after the linear map `metric`.

        Where the sites crowd, its spacing goes down to what is `enough`.
        """
        settings, length = self._sites.settings, self._sites.length
        in_time = bool(self._sites.timelines)
        metric = np.eye(2) if metric is None else metric
        spacing, origin = min(spacing, length / (6 if in_time else 10)), self._corners.min(axis=0)
        inner = max(spacing, min(reach / 2, length / 25))
        outer = np.clip(1.25 * reach, 0.25 * length * np.linalg.norm(metric, 2), 4 * length)
        edges = _LONGEST_EDGE * spacing, max(3 * spacing, outer / 2.5)
        crowded, cell = (
            self._crowded(spacing, enough) if enough < spacing / 2 else (self._corners[:0], spacing)
        )
        points = (np.r_[self._corners, crowded] - origin) @ metric.T
        mesh = mesh_2d(
            points, edges, cell if cell == spacing else 0.7 * cell, (inner, outer), engine="builtin"
        )
        vertices = mesh.vertices @ np.linalg.inv(metric).T + origin
        return Mesh(vertices, mesh.triangles, mesh.engine, settings.crs or settings.data_crs)


def draft(
    sites: Sites, mesh: Any, node_data: Any, start: Mapping[str, float], mesher: str
) -> Draft:
    settings = sites.settings
    terms, meshes = settings.fields, given_meshes(settings, mesh)
    wanted = [k for k, given in enumerate(meshes) if given is None]
    if wanted and len(terms) == 1 and terms[0].is_classic:
        mesh = mesh_2d(sites.xy, engine=mesher, crs=settings.crs or settings.data_crs)
        first = bind(sites, [mesh], node_data)
        return Draft(*remeshed(first, node_data, start, mesher), released=first)
    if not wanted:
        return Draft(bind(sites, meshes, node_data))

    region, spacings = _Region(sites), np.zeros(len(terms))
    for k in wanted:
        term, rank = terms[k], sum(_are_rivals(terms[k], other) for other in terms[:k])
        spacings[k] = region.finest(term) * _PILOT_COARSENING * 2.5**rank * (1.5 if term.by else 1)
        meshes[k] = region.mesh(spacings[k], sites.length * (0.4 if rank else 0.25))
    reaches, guess, _ = pilot_fit(bind(sites, meshes, node_data), start)

    # A range that its mesh could not show says little, so it does not decide the order.
    shown = np.maximum([reach.typical for reach in reaches], FEWEST * spacings)
    order = sorted(range(len(terms)), key=lambda k: (bool(terms[k].by), shown[k]))
    for rank, k in enumerate(order):
        term, reach, enough = terms[k], reaches[k], np.inf
        if shorter := [spacings[j] for j in order[:rank] if _are_rivals(term, terms[j])]:
            spacing = np.clip(SEPARATION * shorter[-1], shown[k] / OTHER, shown[k] / FEWEST)
            spacings[k] = max(spacing, region.finest(term))
            if reach.typical < spacings[k]:  # from the pilot's estimate it would stay white noise
                guess = {name: v for name, v in guess.items() if not name.startswith(term.key(""))}
        else:
            across = OTHER if rank else ROUGH if term.alpha != 2 and reach.alpha < 2.5 else SHORTEST
            enough = reach.typical / across
            spacings[k] = max(region.finest(term, reach.typical), enough)
            enough = enough if term.time is None else np.inf
        if k in wanted:
            meshes[k] = region.mesh(spacings[k], shown[k], _stretch(reach), enough)
    return Draft(bind(sites, meshes, node_data), guess, tuple(terms[k].name for k in wanted))


def _stretch(reach: Reach) -> np.ndarray | None:
    """The map under which the field's mesh is regular."""
    if reach.anisotropy is None:
        return None
    excess = max(np.linalg.norm(reach.anisotropy) / MOST_STRETCH, 1)
    return reach._replace(anisotropy=reach.anisotropy / excess).metric


def _are_rivals(first: FieldTerm, second: FieldTerm) -> bool:
    return (first.by, first.replicate, first.time) == (second.by, second.replicate, second.time)
