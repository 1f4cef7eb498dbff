"""Meshes for the fields that were given none.

The paper's planar field, alone or one to each response, gets that of `remeshing`. Any other model
is first fitted roughly, as a Gaussian one on small meshes. Each field then gets a mesh that suits
its range and direction, and the rough estimate becomes the start. The space's `Region` makes these
meshes.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.engines.pilot import pilot_fit
from pyspde_ng.engines.remeshing import remeshed, resolution, spacings_of
from pyspde_ng.formula import sides
from pyspde_ng.inference.gaussian import TOLERANCE
from pyspde_ng.linalg import patterns
from pyspde_ng.mesh import mesh_2d
from pyspde_ng.model.model import Model
from pyspde_ng.model.prepare import bind, given_meshes, in_space_of
from pyspde_ng.model.sites import Sites
from pyspde_ng.results.ranges import Reach
from pyspde_ng.spaces.region import Demand, Layout
from pyspde_ng.terms.replicates import Replicates

#: Nodes along one range: enough for a rough field, for the shortest field, and for any other.
ROUGH, SHORTEST, OTHER = 40, 24, 12
FEWEST = 3.5  # that show a field at all
#: A longer field's spacing over a shorter rival's, which takes up what its mesh cannot show. On a
#: finer mesh it would be drawn to the short scales, where most of the likelihood lies.
SEPARATION = 5
MOST_STRETCH = np.log(4.0)
_PILOT_COARSENING = 1.8
#: Levels that occur all over the region tie a mesh's nodes together. The smaller of the two sets
#: then makes a dense block of the factor, and the mesh keeps that to about this size.
MOST_CROSSED = 2000


class Draft(NamedTuple):
    """A model that is ready to be fitted."""

    model: Model
    #: Where the search may begin, by the parameters' names.
    guess: Mapping[str, float] = {}
    #: The fields whose meshes were chosen here.
    chosen: tuple[str, ...] = ()
    #: The model on the default mesh of the first release, if the mesh was chosen here.
    released: Model | None = None
    #: How near the maximum an exact fit must come, in standard errors.
    tolerance: float = TOLERANCE

    def as_released(self) -> "Draft":
        return Draft(self.released or self.model)


def draft(
    sites: Sites, mesh: Any, node_data: Any, start: Mapping[str, float], mesher: str
) -> Draft:
    meshes = given_meshes(sites.settings, mesh)
    sites = in_space_of(sites, meshes)
    settings, terms = sites.settings, sites.settings.fields
    wanted = [k for k, given in enumerate(meshes) if given is None]
    most = MOST_CROSSED if wanted and _widespread_levels(sites) > MOST_CROSSED else np.inf
    is_classic = all(term.is_classic for term in terms) and most == np.inf and not sites.areas
    is_classic &= len({term.submodel for term in terms}) == len(terms) == len(wanted)
    if wanted and sites.space.has_directions and is_classic:
        mesh = mesh_2d(sites.xy, engine=mesher, crs=settings.crs or settings.data_crs)
        first = bind(sites, [replace(mesh, unbounded=True)] * len(terms), node_data)
        return Draft(*remeshed(first, node_data, start, mesher), released=first)
    if not wanted:
        return Draft(bind(sites, meshes, node_data))

    layout, spacings = _layout(sites, most), np.zeros(len(terms))
    region, demands = sites.space.region(layout), layout.demands
    for k in wanted:
        term, rank = terms[k], sum(terms[k].rivals(other) for other in terms[:k])
        spacings[k] = (
            region.finest(demands[k]) * _PILOT_COARSENING * 2.5**rank * (1.5 if term.by else 1)
        )
        meshes[k] = region.mesh(spacings[k], sites.length * (0.4 if rank else 0.25))
    reaches, guess, _ = pilot = pilot_fit(bind(sites, meshes, node_data), start)

    # A range that its mesh could not show says little, so it does not decide the order.
    shown = np.maximum([reach.typical for reach in reaches], FEWEST * spacings)
    order = sorted(range(len(terms)), key=lambda k: (bool(terms[k].by), shown[k]))
    for rank, k in enumerate(order):
        term, reach, enough = terms[k], reaches[k], np.inf
        if shorter := [spacings[j] for j in order[:rank] if term.rivals(terms[j])]:
            spacing = np.clip(SEPARATION * shorter[-1], shown[k] / OTHER, shown[k] / FEWEST)
            spacings[k] = max(spacing, region.finest(demands[k]))
            if reach.typical < spacings[k]:  # from the pilot's estimate it would stay white noise
                guess = {name: v for name, v in guess.items() if not name.startswith(term.key(""))}
        else:
            across = ROUGH if term.alpha != 2 and reach.alpha < 2.5 else SHORTEST
            across = (
                OTHER if any(terms[j].submodel == term.submodel for j in order[:rank]) else across
            )
            enough = region.enough(demands[k], reach.typical, across)
            if sites.areas and len(terms) == 1:  # many cells show detail far below the range
                centres = np.unique(sites.xy, axis=0)
                enough = min(enough, resolution(spacings_of(centres), sites.length, pilot))
            spacings[k] = max(region.finest(demands[k], reach.typical), enough)
            enough = enough if sites.copies.of_fields[term.name].independent else np.inf
        if k in wanted:
            made = region.mesh(spacings[k], shown[k], _stretch(reach), enough)
            meshes[k] = replace(made, unbounded=True)
    return Draft(bind(sites, meshes, node_data), guess, tuple(terms[k].name for k in wanted))


def _stretch(reach: Reach) -> np.ndarray | None:
    """The map under which the field's mesh is regular."""
    if reach.anisotropy is None:
        return None
    excess = max(np.linalg.norm(reach.anisotropy) / MOST_STRETCH, 1)
    return reach._replace(anisotropy=reach.anisotropy / excess).metric


def _widespread_levels(sites: Sites) -> int:
    """Counts the effects' nodes whose rows have an sd of over a twentieth of the region."""
    count, xy = 0, sites.standard_xy
    for effect in (effect for effect in sites.effects if not effect.submodel.place):
        uses = patterns.ones_on(effect.component.basis).T
        rows = np.maximum(uses.sum(axis=1), 1)[:, None]
        count += int(((uses @ xy**2 / rows - (uses @ xy / rows) ** 2).sum(axis=1) > 0.05**2).sum())
    return count


def _layout(sites: Sites, most: float) -> Layout:
    settings, copies = sites.settings, sites.copies.of_fields

    def plain_range(mesh: Any) -> float:
        """That of one field with α = 2, which can be fitted on a mesh of any fineness."""
        plain = replace(
            settings,
            formula=f"{sides.split(settings.formula)[0]} ~ {settings.terms_of('beta')}",
            alpha=2,
            replicate=settings.fields[0].copied_by,
            varying={},
            fixed={},
            priors={},
        )
        return pilot_fit(bind(Sites(plain, sites.data), [mesh], None), {}).reaches[0].typical

    def demand(alpha: float | str, own: Replicates) -> Demand:
        return Demand(alpha, len(own), lambda count, cost: min(own.most_nodes(count, cost), most))

    demands = [demand(term.alpha, copies[term.name]) for term in settings.fields]
    across, crs = (
        min(each.least_across for each in copies.values()),
        settings.crs or settings.data_crs,
    )
    extent = sites.extent
    return Layout(
        sites.xy,
        sites.standard_xy,
        extent,
        sites.standard(extent),
        sites.length,
        crs,
        demands,
        across,
        plain_range,
    )
