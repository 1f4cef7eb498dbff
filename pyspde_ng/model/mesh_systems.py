"""Bringing the sites and their meshes into one coordinate system."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.mesh import LineMesh, Mesh, SphereMesh, systems
from pyspde_ng.mesh.systems import System
from pyspde_ng.model.sites import Sites
from pyspde_ng.spaces.places import Places, system_of

_LINE, _PLANE, _SPHERE = "on a line", "in the plane", "on the sphere"
_REMEDIES = {
    _LINE: "give its nodes, as in mesh=np.linspace(0, 100, 501)",
    _PLANE: "make all meshes with mesh_2d(), in one system",
    _SPHERE: 'make it with mesh_2d(points, crs="sphere")',
}


def reconcile(sites: Sites, meshes: Sequence[Any]) -> tuple[Sites, list[Any]]:
    """The sites go to the meshes' projection, unless `crs=` named another. Else the meshes move."""
    sites = in_space_of(sites, meshes)
    if len(sites.settings.coords) == 1 or sites.settings.crs == systems.SPHERE:
        return sites, list(meshes)
    stated = [system_of(mesh) for mesh in meshes]
    if all(stated) and systems.north_first(sites.settings.coords):
        sites = Sites(replace(sites.settings, coords=sites.settings.coords[::-1]), sites.data)
    settings, own = sites.settings, Places.of(sites, ()).system.crs
    working, first = settings.crs or own, stated[0]
    if (
        own
        and first
        and not systems.same(first, working)
        and not systems.is_geographic(first)
        and all(systems.same(first, crs) for crs in stated)
        and settings.crs in (None, systems.equidistant(sites.given, own))
    ):
        sites = Sites(replace(settings, data_crs=own, crs=first), sites.data)
    return sites, [_moved(mesh, sites) if isinstance(mesh, Mesh) else mesh for mesh in meshes]


def in_space_of(sites: Sites, meshes: Sequence[Any]) -> Sites:
    """A mesh on the sphere takes the sites there. Meshes that are still None are passed over."""
    settings = sites.settings
    kinds = {_space_of(mesh) for mesh in meshes if mesh is not None}
    if kinds == {_SPHERE} and len(settings.coords) == 2 and settings.crs != systems.SPHERE:
        coords = settings.coords[:: -1 if systems.north_first(settings.coords) else 1]
        own = settings.data_crs or systems.WGS84
        return Sites(replace(settings, coords=coords, data_crs=own, crs=systems.SPHERE), sites.data)
    space = _LINE if len(settings.coords) == 1 else _PLANE
    space = _SPHERE if settings.crs == systems.SPHERE else space
    if others := sorted(kinds - {space}):
        raise InputError(
            f"The sites are {space}, but a mesh is {others[0]}. Leave mesh= out, or "
            f"{_REMEDIES[space]}."
        )
    return sites


def _space_of(mesh: Any) -> str:
    return (
        _LINE if isinstance(mesh, LineMesh) else _SPHERE if isinstance(mesh, SphereMesh) else _PLANE
    )


def _moved(mesh: Mesh, sites: Sites) -> Mesh:
    settings, places = sites.settings, Places.of(sites, ())
    system = System.of(sites.xy, ("", ""), settings.crs) if settings.crs else places.system
    if system.crs is None:
        return mesh
    vertices, crs = mesh.vertices, system_of(mesh)
    # Bare longitudes and latitudes are on whatever datum the mesh is.
    is_bare = not (settings.crs or settings.data_crs)
    if crs and not systems.same(crs, system.crs) and not (is_bare and systems.is_geographic(crs)):
        vertices, crs = systems.project(vertices, crs, system.crs), system.crs
        names = f"from {systems.title(mesh.crs or '')} to the fit's system, {systems.title(crs)}"
        if not np.isfinite(vertices).all():
            raise InputError(f"The mesh cannot be projected {names}. Make it in that system.")
        message = f"The mesh is projected {names}. Give crs= to work in another."
        warnings.warn(message, DataWarning, stacklevel=7)
        if system.longitudes:
            vertices = system.points(vertices, None)
    vertices = places.ordered(system.together(vertices if crs else places.ordered(vertices)))
    if crs == system_of(mesh) and np.array_equal(vertices, mesh.vertices):
        return mesh
    flipped = systems.north_first(settings.coords)
    return replace(mesh, vertices=vertices, crs=None if flipped else crs)
