"""A mesh on a line."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng import limits
from pyspde_ng.errors import InputError
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.tables import as_frame, is_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EPOCH, _DAY = pd.Timestamp(0, tz="UTC"), pd.Timedelta(days=1)
_TOLERANCE = 1e-6  # as a share of the mesh's extent
MAX_NODES = 500_000


def check_size(nodes: int) -> None:
    """For a mesh that a user gives."""
    remedy = "Give fewer: a tenth of the range apart is enough. Or leave mesh= out"
    limits.check(nodes, MAX_NODES, f"The mesh on the line has {nodes:,} nodes", remedy)


def as_days(dates: Any) -> np.ndarray:
    """Since 1970, as R counts them. Dates with no time zone are in UTC."""
    since = pd.to_datetime(pd.Series(dates), utc=True) - _EPOCH
    return (since / _DAY).to_numpy(float, na_value=np.nan)


def as_dates(days: np.ndarray, zone: Any = None) -> pd.DatetimeIndex:
    """Inverts `as_days`, to the microsecond."""
    microseconds = np.rint(days * 86_400e6).astype("datetime64[us]")
    return pd.DatetimeIndex(microseconds, tz="UTC").tz_convert(zone)


def on_line(points: Any, what: str = "points") -> np.ndarray:
    """N × 1 numbers, from numbers or dates in a sequence or in one column."""
    try:
        frame = as_frame(points) if is_table(points) else pd.DataFrame(points)
        (column,) = (values for _, values in frame.items())
        is_dates = pd.api.types.infer_dtype(column).startswith("date")
        return (as_days(column) if is_dates else column.to_numpy(float, na_value=np.nan))[:, None]
    except (TypeError, ValueError):
        raise InputError(
            f"On a line, the {what} must be one column of numbers or dates. Give that alone."
        ) from None


def mass_and_stiffness(nodes: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
    """A segment of length d adds d / 2 to h at each end, and ±1 / d to G."""
    gaps = np.diff(nodes[:, 0])
    h, diagonal = (np.r_[0, each] + np.r_[each, 0] for each in (gaps / 2, 1 / gaps))
    return h, sparse.diags_array([-1 / gaps, diagonal, -1 / gaps], offsets=[-1, 0, 1]).tocsc()


class LineMesh(Mesh):
    """`vertices` is n × 1 and ascends. Each row of `triangles` has the two ends of a segment."""

    @classmethod
    def through(cls, nodes: Any, engine: str = "builtin") -> "LineMesh":
        return cls(nodes, np.empty((0, 2), np.int64), engine)

    def __repr__(self) -> str:
        return f"<Mesh of {self.n:,} nodes on a line, {self._extent_of(self.vertices)}>"

    def _checked_vertices(self) -> np.ndarray:
        nodes = on_line(self.vertices, "mesh's nodes")[:, 0].copy()
        if len(nodes) < 2 or not (np.diff(nodes) > 1e-9 * np.ptp(nodes)).all():
            raise InputError(
                "A mesh on a line needs two or more nodes, in ascending order, with none missing "
                "or repeated. Give them as in np.linspace(0, 100, 501)."
            )
        return nodes[:, None]

    def _checked_triangles(self, vertices: np.ndarray) -> np.ndarray:
        return np.arange(len(vertices) - 1)[:, None] + np.arange(2)

    @functools.cached_property
    def _fem(self) -> tuple[np.ndarray, sparse.csc_array]:
        return mass_and_stiffness(self.vertices)

    def _locator_of(self, triangles: np.ndarray) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
        return functools.partial(_locate, self.vertices[:, 0])

    def _placed(self, points: Any) -> np.ndarray:
        return on_line(points)

    def _extent_of(self, xy: np.ndarray) -> str:
        known = xy[np.isfinite(xy)]
        return f"{known.min():.7g} to {known.max():.7g}" if len(known) else "nothing"

    def _outside_remedy(self) -> str:
        return (
            "Dates count in days since 1970. Fit with nodes that reach farther, as in "
            "mesh=np.linspace(...) or pd.date_range(...)."
        )

    def boundary_edges(self) -> np.ndarray:
        """The first node and the last."""
        return np.array([[0], [self.n - 1]])

    def boundary_distance(self, points: Any) -> np.ndarray:
        """To the nearer end, or NaN outside the mesh."""
        xy = self._placed(points)
        nearest = np.abs(xy - self.vertices[[0, -1], 0]).min(axis=1)
        return np.where(self._locator(xy)[0] < 0, np.nan, nearest)

    def plot(self, ax: "Axes | None" = None, *, points: Any = None) -> "Axes":
        """Draws the length of each segment, and the points along the axis."""
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        nodes = self.vertices[:, 0]
        ax.stairs(np.diff(nodes), nodes, color="0.45", baseline=None)
        if points is not None:
            at = self._placed(points)[:, 0]
            ax.plot(at, np.zeros(len(at)), "|", color="tab:red")
        ax.set(ylabel="distance between nodes", title=f"{self.n:,} nodes ({self.engine})")
        return ax


def _locate(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    at, slack = points[:, 0], _TOLERANCE * np.ptp(nodes)
    inside = (at >= nodes[0] - slack) & (at <= nodes[-1] + slack)
    segment = np.clip(np.searchsorted(nodes, at) - 1, 0, len(nodes) - 2)
    share = np.clip((at - nodes[segment]) / np.diff(nodes)[segment], 0, 1)
    return np.where(inside, segment, -1), np.where(inside[:, None], np.c_[1 - share, share], 0.0)
