"""The sphere, with lengths in km."""

from dataclasses import replace

import numpy as np

from pyspde_ng.mesh import SphereMesh, globe, systems
from pyspde_ng.spaces.geometry import SphereGeometry
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.space import CELLS, Membership, Space
from pyspde_ng.spaces.surface import Surface
from pyspde_ng.spaces.surface_regions import SphereRegion

_POLES = np.array([[0.0, -90], [0, 90]])


class Sphere(Surface):
    where = "on the sphere"
    mesh_remedy = 'make it with mesh_2d(points, crs="sphere")'
    mesh_class, geometry, region = SphereMesh, SphereGeometry, SphereRegion

    def with_systems(self, given: np.ndarray) -> Space:
        return replace(self, data_crs=self.data_crs or systems.WGS84)

    def for_distances(self, xy: np.ndarray, places: Places) -> np.ndarray:
        return systems.project(xy, places.system.crs, systems.SPHERE)

    def on_map(self, places: Places) -> np.ndarray:
        """Longitudes that go all round keep their own seam."""
        xy = super().on_map(places)
        return places.sites.copy() if np.ptp(xy[:, 0]) >= globe.ALL_ROUND else xy

    def among(self, xy: np.ndarray) -> Membership:
        from pyspde_ng.spaces.extents import within_outline_on_globe

        return within_outline_on_globe(xy)

    def grid_axes(
        self, places: Places, corners: np.ndarray, cells: int, covers: Membership | None
    ) -> list[np.ndarray]:
        from pyspde_ng.spaces.extents import on_globe

        if not places.system.longitudes:
            return super().grid_axes(places, corners, cells, covers)
        return on_globe(corners, cells, covers(_POLES) if covers else np.zeros(2, bool))

    def cells_to_draw(self, rows: int) -> int:
        """A map of the world is wide."""
        return 2 * CELLS

    def frequencies(self, direction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Its waves are those of the space around it."""
        along = globe.lattice(2 * len(direction))[: len(direction)] / globe.RADIUS
        return (2 * np.pi * along / lengths[..., None]).reshape(-1, 3)
