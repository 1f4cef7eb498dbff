"""Pieces of one endless regular mesh, on a line or in the plane, whose edges have length 1.

A node is a complex number with whole parts, which count steps along two axes at 60 degrees.
"""

import numpy as np
from scipy import special

from pyspde_ng.mesh.line import LineMesh
from pyspde_ng.mesh.mesh import Mesh

_SECOND_AXIS = np.exp(1j * np.pi / 3)
#: By the dimension: the steps to a node's neighbours, and the size of its cell.
_STEPS = {1: np.array([1, -1]), 2: np.array([1, 1j, 1j - 1, -1, -1j, 1 - 1j])}
CELL = {1: 1.0, 2: _SECOND_AXIS.imag}
_TRIANGLES = np.array([[0, 1, 1j], [0, 1j, 1j - 1]])
_FREQUENCIES = 2 * np.pi * np.fft.fftfreq(256)
#: A smaller κ would need more frequencies, and its covariances are all but the limit's.
_LEAST_KAPPA = 0.1


def around(points: np.ndarray, margin: float, most: float) -> Mesh | None:
    """The piece that passes each point by `margin`, or None if it has over `most` nodes."""
    dimension = points.shape[1]
    second = points[:, 1] / _SECOND_AXIS.imag if dimension == 2 else 0.0
    nodes = np.unique(np.rint(points[:, 0] - second / 2) + 1j * np.rint(second))
    rim = nodes
    for _ in range(int(np.ceil(margin / CELL[dimension])) + 1):
        rim = np.setdiff1d(rim[:, None] + _STEPS[dimension], nodes)
        if len(nodes := np.sort(np.r_[nodes, rim])) > most:
            return None
    if dimension == 1:
        return LineMesh.through(nodes.real)
    corners = (nodes[:, None, None] + _TRIANGLES).reshape(-1, 3)
    found = np.minimum(np.searchsorted(nodes, corners), len(nodes) - 1)
    places = nodes.real + nodes.imag * _SECOND_AXIS
    return Mesh(np.c_[places.real, places.imag], found[(nodes[found] == corners).all(axis=1)])


def covariances(kappa: float, alpha: float, dimension: int) -> np.ndarray:
    """A Matérn field's variance at a node, and its covariance along an edge.

    Both are shares of the variance that the field would have with no mesh.
    """
    kappa, first, half = max(kappa, _LEAST_KAPPA), _FREQUENCIES[:, None], dimension / 2
    laplacian = 2 - 2 * np.cos(first)
    if dimension == 2:
        laplacian = 2 / 3 * (laplacian + laplacian.T + 2 - 2 * np.cos(first - first.T))
    exact = kappa**dimension / (4 * np.pi) ** half / special.poch(alpha - half, half)
    spectrum = (1 + laplacian / kappa**2) ** -alpha / CELL[dimension] / exact
    return np.array([spectrum.mean(), (spectrum * np.cos(first)).mean()])
