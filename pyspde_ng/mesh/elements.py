"""Geometry, adjacency and piecewise linear finite elements of a triangulation."""

import numpy as np
from scipy import sparse


def edge_vectors(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """T × 3 vectors: for each corner, the edge that faces it."""
    corners = np.take(vertices, triangles, axis=0)
    return np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)


def edge_ends(triangles: np.ndarray) -> np.ndarray:
    """3T × 2: row 3t + k has the start and end of the edge that faces corner k of triangle t."""
    return triangles[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2)


def signed_areas(edges: np.ndarray) -> np.ndarray:
    """Areas from `edge_vectors`; positive for counter-clockwise triangles."""
    return (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2


def oriented_areas(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Positive for triangles that are counter-clockwise: on a sphere, as seen from outside."""
    edges = edge_vectors(vertices, triangles)
    if vertices.shape[1] == 2:
        return signed_areas(edges)
    normals = np.cross(edges[:, 0], edges[:, 1]) / 2
    outward = np.einsum("tk,tk->t", normals, vertices[triangles[:, 0]])
    return np.copysign(np.linalg.norm(normals, axis=1), outward)


def twin_edges(triangles: np.ndarray) -> np.ndarray:
    """For each row of `edge_ends`, the row of that edge in the next triangle, or -1."""
    start, end = edge_ends(triangles).T
    keys = np.minimum(start, end) * (triangles.max() + 1) + np.maximum(start, end)
    order = np.argsort(keys)
    pairs = np.flatnonzero(np.diff(keys[order]) == 0)
    twins = np.full(len(keys), -1)
    twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twins


def mass_and_stiffness(
    vertices: np.ndarray,
    triangles: np.ndarray,
    tensor: np.ndarray | None = None,
    weights: np.ndarray | float = 1.0,
) -> tuple[np.ndarray, sparse.csc_array]:
    """h_i = ∫ φ_i and G_ij = ∫ ∇φ_i · H ∇φ_j, where H is `tensor` or the identity.

    A triangle of area a adds a / 3 to h at each corner, and e_i · e_j / (4 a) to G, where e_i
    faces corner i (Lindgren, Rue and Lindström 2011, appendix A.2). Both are multiplied by the
    triangle's weight. Triangles may lie in space, but then take no tensor.
    """
    n = len(vertices)
    edges = edge_vectors(vertices, triangles)
    areas = np.abs(oriented_areas(vertices, triangles))
    h = np.bincount(triangles.ravel(), np.repeat(weights * areas / 3, 3), n)
    turn = np.array([[0, -1], [1, 0]])  # a gradient is at a right angle to its edge
    weighted = edges if tensor is None else edges @ (turn.T @ tensor @ turn)
    local = np.einsum("tik,tjk->tij", weighted, edges) / (4 * areas / weights)[:, None, None]
    corners = triangles.astype(np.int32)
    rows, columns = np.repeat(corners, 3, axis=1).ravel(), np.tile(corners, 3).ravel()
    return h, sparse.coo_array((local.ravel(), (rows, columns)), shape=(n, n)).tocsc()


def centroids(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The mean of each triangle's corners."""
    return (vertices[triangles[:, 0]] + vertices[triangles[:, 1]] + vertices[triangles[:, 2]]) / 3
