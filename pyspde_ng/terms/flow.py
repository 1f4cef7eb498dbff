"""Which fields a flow can carry."""

from pyspde_ng.core.elements import Elements
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import SphereMesh
from pyspde_ng.operators import Anisotropic, Matern, Recipe
from pyspde_ng.operators.advection import InFlow
from pyspde_ng.spaces.geometry import Geometry


def in_flow(name: str, recipe: Recipe, geometry: Geometry, elements: Elements) -> InFlow:
    """Returns what makes the operator of all steps, from the recipe and the elements of one."""
    has, mesh = f"The field{f' {name!r}' * bool(name)} has advection", geometry.mesh
    if recipe.alpha is None or recipe.alpha % 2:
        raise InputError(f"{has}, which needs an even alpha. Give it alpha=2, or 4 to be smoother.")
    if recipe.kind not in (Matern, Anisotropic):
        raise InputError(f"{has}, which cannot carry its operator=. Leave one of them out.")
    if isinstance(mesh, SphereMesh):
        raise InputError(
            f"{has}, but no velocity is the same all over the sphere. Project the region with "
            'crs="auto", or leave advection out.'
        )
    if mesh.barrier is not None:
        raise InputError(
            f"{has}, whose uniform flow would pass through the mesh's barrier. Give it a mesh with "
            "no barrier, or leave advection out."
        )
    return InFlow(recipe, elements, *geometry.cells())
