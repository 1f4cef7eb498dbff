"""The spaces that sites lie in. A new one is a `Space` in a file here, which `space_of` chooses."""

from collections.abc import Sequence
from typing import Any

from pyspde_ng.errors import InputError
from pyspde_ng.mesh.systems import SPHERE
from pyspde_ng.spaces.line import Line
from pyspde_ng.spaces.nowhere import Nowhere
from pyspde_ng.spaces.plane import Plane
from pyspde_ng.spaces.space import Space
from pyspde_ng.spaces.sphere import Sphere


def space_of(coords: Sequence[str], data_crs: str | None = None, crs: str | None = None) -> Space:
    kinds: list[type[Space]] = [Nowhere, Line, Sphere if crs == SPHERE else Plane]
    return kinds[len(coords)](tuple(coords), data_crs, crs)


def kind_of(mesh: Any) -> type[Space]:
    """Returns the kind of space that a mesh covers."""
    kinds: list[type[Space]] = [Line, Sphere, Plane]
    return next(kind for kind in kinds if isinstance(mesh, kind.mesh_class))


def holding(space: Space, meshes: Sequence[Any]) -> Space:
    """Returns the space in which the meshes put the sites. Any that are None are passed over."""
    kinds = {kind_of(mesh) for mesh in meshes if mesh is not None}
    space = space.taken_to(*kinds) if len(kinds) == 1 else space
    if others := sorted(kind.where for kind in kinds - {type(space)}):
        raise InputError(
            f"The sites are {space.where}, but a mesh is {others[0]}. Leave mesh= out, or "
            f"{space.mesh_remedy}."
        )
    return space
