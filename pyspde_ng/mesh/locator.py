"""Finding the triangle that holds a point, through a grid of buckets."""

import numpy as np

from pyspde_ng.compiled import njit

# A point this close to the mesh, as a share of its extent, counts as on its boundary.
_TOLERANCE = 1e-6


class Locator:
    """Lists, for each cell of a regular grid, the triangles whose bounding boxes meet it."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray) -> None:
        self._origin = vertices.min(axis=0)
        size = vertices.max(axis=0) - self._origin
        self._slack = _TOLERANCE * size.max()
        cells = 2 * len(triangles)
        self._shape = np.ceil(size / np.sqrt(size.prod() / cells)).clip(1, cells).astype(np.int64)
        self._density = self._shape / size
        self._corners = (vertices - self._origin)[triangles]
        a, b, c = self._corners.transpose(1, 0, 2)
        first = self._cell(np.minimum(np.minimum(a, b), c) - self._slack)
        last = self._cell(np.maximum(np.maximum(a, b), c) + self._slack)
        self._starts, self._members = _fill(first, last, self._shape)

    def _cell(self, xy: np.ndarray) -> np.ndarray:
        return (xy * self._density).astype(np.int64).clip(0, self._shape - 1)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        grid = self._shape, self._density, self._starts, self._members
        return _search(points - self._origin, self._corners, self._slack, *grid)


@njit(cache=True)
def _fill(first: np.ndarray, last: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = np.zeros(shape[0] * shape[1] + 1, np.int64)
    for t in range(len(first)):
        for i in range(first[t, 0], last[t, 0] + 1):
            for j in range(first[t, 1], last[t, 1] + 1):
                starts[i * shape[1] + j] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    # Each entry is now its bucket's end. Filling backwards moves it to the start.
    members = np.empty(starts[-1], np.int32)
    for t in range(len(first)):
        for i in range(first[t, 0], last[t, 0] + 1):
            for j in range(first[t, 1], last[t, 1] + 1):
                starts[i * shape[1] + j] -= 1
                members[starts[i * shape[1] + j]] = t
    return starts, members


@njit(cache=True, error_model="numpy")
def _search(
    points: np.ndarray,
    corners: np.ndarray,
    slack: float,
    shape: np.ndarray,
    density: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    found = np.full(len(points), -1, np.int64)
    weights = np.zeros((len(points), 3))
    for p in range(len(points)):
        x, y = points[p, 0], points[p, 1]
        if not (
            -slack <= x <= shape[0] / density[0] + slack
            and -slack <= y <= shape[1] / density[1] + slack
        ):
            continue
        i = min(max(int(x * density[0]), 0), shape[0] - 1)
        j = min(max(int(y * density[1]), 0), shape[1] - 1)
        cell = i * shape[1] + j
        nearest = slack * slack
        # The second pass, for a point in no triangle, takes the nearest one within the slack.
        for lenient in range(2):
            for k in range(starts[cell], starts[cell + 1]):
                t = members[k]
                ax, ay = corners[t, 0, 0] - x, corners[t, 0, 1] - y
                bx, by = corners[t, 1, 0] - x, corners[t, 1, 1] - y
                cx, cy = corners[t, 2, 0] - x, corners[t, 2, 1] - y
                u, v, w = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
                if lenient:
                    gap = max(
                        min(u, 0.0) ** 2 / ((bx - cx) ** 2 + (by - cy) ** 2),
                        min(v, 0.0) ** 2 / ((cx - ax) ** 2 + (cy - ay) ** 2),
                        min(w, 0.0) ** 2 / ((ax - bx) ** 2 + (ay - by) ** 2),
                    )
                    if gap > nearest:
                        continue
                    nearest = gap
                    u, v, w = max(u, 0.0), max(v, 0.0), max(w, 0.0)
                elif min(u, v, w) < 0:
                    continue
                found[p] = t
                total = u + v + w
                weights[p, 0], weights[p, 1], weights[p, 2] = u / total, v / total, w / total
                if not lenient:
                    break
            if found[p] >= 0:
                break
    return found, weights
