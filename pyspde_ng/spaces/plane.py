"""The plane: coordinates as they stand, or after a projection."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import Mesh, systems
from pyspde_ng.mesh.systems import SPHERE, WGS84, System
from pyspde_ng.spaces.geometry import PlaneGeometry
from pyspde_ng.spaces.places import Places, system_of
from pyspde_ng.spaces.space import Membership, Space
from pyspde_ng.spaces.sphere import Sphere
from pyspde_ng.spaces.surface import Surface
from pyspde_ng.spaces.surface_regions import PlaneRegion

HIGH_LATITUDE = 55


class Plane(Surface):
    where = "in the plane"
    mesh_remedy = "make all meshes with mesh_2d(), in one system"
    mesh_class, geometry, region = Mesh, PlaneGeometry, PlaneRegion
    has_directions = True

    def with_systems(self, given: np.ndarray) -> Space:
        """The system "auto" is equidistant about the centre, in km."""
        if self.crs is None:
            return self
        if self.data_crs is None and not systems.in_range(given):
            raise InputError(
                f"crs= projects longitude and latitude, but {self.coords[0]!r} and "
                f"{self.coords[1]!r} are outside their range. Check their order, or leave crs out "
                "if they are projected already."
            )
        source = self.data_crs or WGS84
        if self.crs == "auto":
            return replace(self, data_crs=source, crs=systems.equidistant(given, source))
        return replace(self, data_crs=source, crs=systems.parse(self.crs).to_string())

    def taken_to(self, kind: type[Space]) -> Space:
        if kind is not Sphere:
            return self
        return Sphere(self.east_first().coords, self.data_crs or WGS84, SPHERE)

    def with_meshes(self, data: pd.DataFrame, meshes: Sequence[Any]) -> tuple[Space, list[Any]]:
        """The sites go to the meshes' projection, unless `crs=` named another."""
        stated = [system_of(mesh) for mesh in meshes]
        space = Plane(self.east_first().coords, self.data_crs, self.crs) if all(stated) else self
        own, first = space.places(data).system.crs, stated[0]
        if (
            own
            and first
            and not systems.same(first, space.crs or own)
            and not systems.is_geographic(first)
            and all(systems.same(first, crs) for crs in stated)
            and space.crs in (None, systems.equidistant(space.coordinates(data), own))
        ):
            space = replace(space, data_crs=own, crs=first)
        return space, [space._moved(mesh, data) for mesh in meshes]

    def _moved(self, mesh: Mesh, data: pd.DataFrame) -> Mesh:
        places = self.places(data)
        system = System.of(self.positions(data), ("", ""), self.crs) if self.crs else places.system
        if system.crs is None:
            return mesh
        vertices, crs = mesh.vertices, system_of(mesh)
        # Bare longitudes and latitudes are on whatever datum the mesh is.
        is_bare = not (self.crs or self.data_crs)
        if crs and not (systems.same(crs, system.crs) or (is_bare and systems.is_geographic(crs))):
            vertices, crs = systems.project(vertices, crs, system.crs), system.crs
            source = systems.title(mesh.crs or "")
            names = f"from {source} to the fit's system, {systems.title(crs)}"
            if not np.isfinite(vertices).all():
                raise InputError(f"The mesh cannot be projected {names}. Make it in that system.")
            message = f"The mesh is projected {names}. Give crs= to work in another."
            warn(message, DataWarning)
            if system.longitudes:
                vertices = system.points(vertices, None)
        vertices = places.ordered(system.together(vertices if crs else places.ordered(vertices)))
        if crs == system_of(mesh) and np.array_equal(vertices, mesh.vertices):
            return mesh
        flipped = systems.north_first(self.coords)
        return replace(mesh, vertices=vertices, crs=None if flipped else crs)

    def doubts(self, places: Places) -> Iterator[tuple[str, str]]:
        # Ocean data often run on past 360 degrees, so that the seam lies on land.
        in_range = systems.in_range(places.sites - (180, 0))
        named = in_range and not self.data_crs and systems.is_longitude(places.axes[0])
        if not (places.system.longitudes or named):
            return
        lon, lat = np.sort(places.sites[:, 0] % 360), places.sites[:, 1]
        span, latitude = 360 - np.diff(lon, append=lon[0] + 360).max(), np.median(np.abs(lat))
        if span > 180 and (self.crs is None or np.ptp(lat) > 90):
            yield (
                f"the sites span {span:.0f} degrees of longitude, and the model is planar, not on "
                "the sphere",
                'give crs="sphere"',
            )
        elif self.crs is None and latitude > HIGH_LATITUDE:
            yield (
                f"at latitude {latitude:.0f} a degree of longitude is "
                f"{np.cos(np.radians(latitude)):.2f} of one of latitude, and the model takes them "
                "as equal",
                'give crs="auto"',
            )

    def among(self, xy: np.ndarray) -> Membership:
        from pyspde_ng.spaces.extents import within_outline

        return within_outline(xy)

    def frequencies(self, direction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        omega = (2 * np.pi * direction / lengths).ravel()
        return np.c_[omega.real, omega.imag]
